package discover

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
)

func (f *finder) findTripleTables(ctx context.Context) error {
	for _, r := range slices.Clone(f.tables) {
		t, ok := tripleByNames(r)
		if !ok {
			var err error
			if t, ok, err = f.tripleByShape(ctx, r); err != nil {
				return err
			}
		}
		if !ok {
			continue
		}
		f.tables = slices.DeleteFunc(f.tables, func(other *catalog.Relation) bool { return other == r })
		if err := f.addTripleGraph(ctx, r, t); err != nil {
			return err
		}
	}
	return nil
}

func tripleByNames(r *catalog.Relation) (t config.TripleTable, ok bool) {
	var rest columns
	t.ClassTable, rest = entryFor(r)
	t.Subject, t.Predicate, t.Object = rest.take(subjectNames).Name, rest.take(predicateNames).Name, rest.take(objectNames).Name
	t.Graph = rest.take(graphNames).Name
	if object, _ := r.Column(t.Object); !object.NotNull {
		t.Literal = rest.take(literalNames).Name
	}
	return t, t.Subject != "" && t.Predicate != "" && t.Object != ""
}

// tripleByShape accepts three columns of one type if one has far fewer values
// than the others, and those two share values, as the nodes of a graph do.
func (f *finder) tripleByShape(ctx context.Context, r *catalog.Relation) (t config.TripleTable, ok bool, err error) {
	var rest columns
	t.ClassTable, rest = entryFor(r)
	rest.take(idNames)
	if len(rest) == 4 {
		t.Graph = rest.take(graphNames).Name
	}
	if len(rest) != 3 || !rest.oneFamily() {
		return t, false, nil
	}
	s, err := f.sample(ctx, r, rest[0].Name, rest[1].Name, rest[2].Name)
	if err != nil {
		return t, false, err
	}
	values := []set{distinct(s[0]), distinct(s[1]), distinct(s[2])}
	for _, order := range [][3]int{{0, 1, 2}, {1, 0, 2}, {0, 2, 1}} {
		subjects, predicates, objects := values[order[0]], values[order[1]], values[order[2]]
		if len(predicates) > 1 && 3*len(predicates) <= 2*min(len(subjects), len(objects)) && subjects.overlaps(objects) {
			t.Subject, t.Predicate, t.Object = rest[order[0]].Name, rest[order[1]].Name, rest[order[2]].Name
			f.note("%s looks like a triple table by its data, not its names; check its columns.", r)
			return t, true, nil
		}
	}
	return t, false, nil
}

func (f *finder) addTripleGraph(ctx context.Context, r *catalog.Relation, t config.TripleTable) error {
	g := f.newGraph(r.Name)
	g.TripleTables = []config.TripleTable{t}
	s, err := f.sample(ctx, r, t.Subject, t.Predicate, t.Object)
	if err != nil {
		return err
	}
	subject, _ := r.Column(t.Subject)
	found, err := f.findDictionaries(ctx, r.Schema, subject, distinct(s...))
	if err != nil {
		return err
	}
	predicates := slices.Sorted(maps.Keys(distinct(s[1])))
	spelling := map[string]string{}
	for _, d := range found {
		g.Dictionaries = append(g.Dictionaries, d.entry())
		terms, err := f.lookUp(ctx, d, predicates)
		if err != nil {
			return err
		}
		maps.Copy(spelling, terms)
	}

	best := 0
	for _, p := range predicates {
		term := cmp.Or(spelling[p], p)
		if rank, ok := isTypeName(term); ok && (g.TypePredicate == "" || rank < best) {
			g.TypePredicate, best = term, rank
		}
	}
	if g.TypePredicate == "" {
		if p := typeByShape(s); p != "" {
			g.TypePredicate = cmp.Or(spelling[p], p)
			f.note("The type predicate of %s was chosen by its data: most subjects have it, with few values.", r)
		}
	}
	f.Graphs = append(f.Graphs, g)
	return nil
}

// typeByShape returns the predicate that the most subjects have, among those
// that half of them have and that sort them into groups of five or more.
func typeByShape(s sample) string {
	subjects, objects := map[string][]string{}, map[string][]string{}
	for i, p := range s[1] {
		subjects[p], objects[p] = append(subjects[p], s[0][i]), append(objects[p], s[2][i])
	}
	best, most := "", len(distinct(s[0]))/2
	for _, p := range slices.Sorted(maps.Keys(subjects)) {
		members, classes := len(distinct(subjects[p])), len(distinct(objects[p]))
		if members > most && classes > 1 && 5*classes <= members {
			best, most = p, members
		}
	}
	return best
}
