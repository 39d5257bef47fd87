package discover

import (
	"cmp"
	"context"
	"maps"
	"reflect"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

const (
	// manyTables is how many tables with the same columns are taken for a layout, and for a wildcard.
	manyTables = 3
	// sampledTables bounds the work of finding the dictionary of a schema's tables.
	sampledTables = 20
)

// narrow is a table of one or two columns, apart from a graph column or a filter.
// Its entry has no Object if it is a class table.
type narrow struct {
	*catalog.Relation
	entry   config.PropertyTable
	subject sqltocq.Column
	named   bool
}

// shape is the entry without the table's name.
func (n narrow) shape() config.PropertyTable {
	shape := n.entry
	shape.Name = ""
	return shape
}

func asNarrow(r *catalog.Relation) (narrow, bool) {
	n := narrow{Relation: r}
	var rest columns
	n.entry.ClassTable, rest = entryFor(r)
	if len(rest) > 2 {
		rest.take(idNames)
	}
	unnamed := rest
	if n.subject = rest.take(subjectNames); n.subject.Name != "" {
		n.entry.Object, n.entry.Graph = rest.take(objectNames).Name, rest.take(graphNames).Name
		n.entry.Subject, n.named = n.subject.Name, len(rest) == 0
	}
	if n.named {
		return n, familyOf(n.subject) != ""
	}
	if len(unnamed) == 0 || len(unnamed) > 2 || !unnamed.oneFamily() {
		return n, false
	}
	n.subject = unnamed[0]
	n.entry.Subject, n.entry.Object, n.entry.Graph = n.subject.Name, "", ""
	if len(unnamed) == 2 {
		n.entry.Object = unnamed[1].Name
	}
	return n, true
}

func (f *finder) findVerticalTables(ctx context.Context) error {
	groups := map[string][]narrow{}
	for _, r := range f.tables {
		if n, ok := asNarrow(r); ok {
			key := r.Schema + "\x00" + string(familyOf(n.subject))
			groups[key] = append(groups[key], n)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(groups)) {
		tables, err := f.plausible(ctx, groups[key])
		if err != nil {
			return err
		}
		// Class tables alone have nothing to join.
		if slices.ContainsFunc(tables, func(n narrow) bool { return n.entry.Object != "" }) {
			if err := f.addVerticalGraph(ctx, tables); err != nil {
				return err
			}
		}
	}
	return nil
}

// plausible keeps the tables with telling column names, those whose columns
// many others have too, and those that share terms with another of the group.
func (f *finder) plausible(ctx context.Context, group []narrow) ([]narrow, error) {
	shapes := map[config.PropertyTable]int{}
	for _, n := range group {
		shapes[n.shape()]++
	}
	evident := func(n narrow) bool { return n.named || shapes[n.shape()] >= manyTables }
	// Numbers are shared by accident, so they are no evidence.
	values, tablesWith := make([]set, len(group)), map[string]int{}
	if familyOf(group[0].subject) != number && slices.ContainsFunc(group, func(n narrow) bool { return !evident(n) }) {
		for i, n := range group {
			var err error
			if values[i], err = f.terms(ctx, n); err != nil {
				return nil, err
			}
			for value := range values[i] {
				tablesWith[value]++
			}
		}
	}
	var kept, guessed []narrow
	for i, n := range group {
		shared := 0
		for value := range values[i] {
			shared += min(1, tablesWith[value]-1)
		}
		if evident(n) || 4*shared > len(values[i]) {
			if kept = append(kept, n); !n.named && n.entry.Object != "" {
				guessed = append(guessed, n)
			}
		}
	}
	if len(guessed) > 0 {
		f.note("Tables such as %s (%d in all) look like property tables by their shape, not their names; check their columns.", guessed[0], len(guessed))
	}
	return kept, nil
}

func (f *finder) terms(ctx context.Context, n narrow) (set, error) {
	s, err := f.sample(ctx, n.Relation, n.entry.Subject, cmp.Or(n.entry.Object, n.entry.Subject))
	return distinct(s...), err
}

func (f *finder) addVerticalGraph(ctx context.Context, tables []narrow) error {
	schema := tables[0].Schema
	g := f.newGraph(schema)
	if schema == "public" {
		g = f.newGraph("vertical")
	}
	if subject := tables[0].subject; familyOf(subject) != text {
		values := set{}
		for _, n := range tables[:min(len(tables), sampledTables)] {
			terms, err := f.terms(ctx, n)
			if err != nil {
				return err
			}
			maps.Copy(values, terms)
		}
		found, err := f.findDictionaries(ctx, schema, subject, values)
		if err != nil {
			return err
		}
		for _, d := range found {
			g.Dictionaries = append(g.Dictionaries, d.entry())
			tables = slices.DeleteFunc(tables, func(n narrow) bool { return n.Relation == d.Relation })
		}
	}
	var exact, wildcards []config.PropertyTable
	best := 0
	for _, n := range tables {
		if rank, ok := isTypeName(n.Name); ok && n.entry.Object != "" && (g.TypePredicate == "" || rank < best) {
			g.TypePredicate, best = n.String(), rank
		}
		wildcard := n.entry
		wildcard.Name = catalog.Spell(schema) + ".*"
		if exact = append(exact, n.entry); !slices.Contains(wildcards, wildcard) {
			wildcards = append(wildcards, wildcard)
		}
	}
	short, long := withTables(g, wildcards), withTables(g, exact)
	if len(exact) > manyTables*len(wildcards) && f.sameTables(ctx, short, long) {
		long = short
	}
	if len(exact) > 0 {
		f.Graphs = append(f.Graphs, long)
	}
	return nil
}

func withTables(g config.Graph, entries []config.PropertyTable) config.Graph {
	for _, entry := range entries {
		if entry.Object == "" {
			g.ClassTables = append(g.ClassTables, entry.ClassTable)
		} else {
			g.PropertyTables = append(g.PropertyTables, entry)
		}
	}
	return g
}

// sameTables asks the catalog, so that a wildcard is printed only if it catches nothing else.
func (f *finder) sameTables(ctx context.Context, a, b config.Graph) bool {
	first, firstErr := catalog.Read(ctx, f.conn, a)
	second, secondErr := catalog.Read(ctx, f.conn, b)
	return firstErr == nil && secondErr == nil && reflect.DeepEqual(first.Tables, second.Tables)
}
