package build

import (
	"cmp"
	"context"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/summary"
	"github.com/pgsumrdf/pgsumrdf/internal/summary/typed"
	"github.com/pgsumrdf/pgsumrdf/summarystore"
)

// FromSource builds what [Typed] does with one partition, without seeing the
// triples, which must be more than target. It is for this module's --in-database.
func FromSource(ctx context.Context, source typed.Source, target int) (*summarystore.Summary, error) {
	d, table, typeOf, err := readSource(ctx, source)
	if err != nil {
		return nil, err
	}
	step, triples, err := source.Summarize(ctx, table.Steps(target), target)
	if err != nil {
		return nil, err
	}
	for r, t := range typeOf {
		typeOf[r] = step[t]
	}
	s, a := d.assemble(typeOf)
	final := make([]uint32, len(table.Types))
	for r, b := range typeOf {
		final[b] = a[r]
	}
	labels := map[labelKey]*summary.Label{}
	for i := range s.Labels {
		l := &s.Labels[i]
		labels[labelKey{l.Relation, l.P, l.G}], l.Edges = l, nil
	}
	for _, t := range triples {
		p := source.Predicates()[t.Predicate]
		l := labels[labelKey{p.Relation, a[d.find(p.P)[0]], a[d.find(p.G)[0]]}]
		l.Edges = append(l.Edges, summary.Edge{S: final[t.S], O: final[t.O], Weight: t.Weight, Rows: t.Rows})
	}
	for _, l := range s.Labels {
		slices.SortFunc(l.Edges, summary.CompareEdges)
	}
	s.Method = string(Typed)
	if s.Schema, err = source.Schema(); err != nil {
		return nil, err
	}
	return summarystore.New(s)
}

// readSource returns data with all of the source's resources and labels, but not its triples.
func readSource(ctx context.Context, source typed.Source) (*data, *typed.Table, assignment, error) {
	type member struct {
		hash      uint64
		typeIndex uint32
	}
	var members []member
	g := NewGraph()
	table, err := source.Resources(ctx, func(resource []byte, typeIndex uint32) {
		id := g.intern(resource)
		members = append(members, member{g.resources[id].hash, typeIndex})
	})
	if err != nil {
		return nil, nil, nil, err
	}
	subjectsAndObjects := len(g.resources)
	for _, p := range source.Predicates() {
		// One row, on resources that are needed anyway, makes the label.
		g.Add(p.Relation, []byte(p.P), []byte(p.P), []byte(p.P), []byte(p.G))
	}
	for _, r := range g.resources[subjectsAndObjects:] {
		members = append(members, member{r.hash, uint32(len(table.Types))})
		table.Types = append(table.Types, typed.Type{})
	}
	if err := source.Terms(ctx, g.AddTerm); err != nil {
		return nil, nil, nil, err
	}
	d := g.freeze(Options{})
	sortByHash(members, func(m member) uint64 { return m.hash }, func(a, b member) int {
		return cmp.Or(cmp.Compare(a.hash, b.hash), cmp.Compare(a.typeIndex, b.typeIndex))
	})
	members = slices.CompactFunc(members, func(a, b member) bool { return a.hash == b.hash })
	typeOf := make(assignment, len(members))
	for r, pinned := range d.pinned() {
		typeOf[r] = members[r].typeIndex
		y := &table.Types[typeOf[r]]
		if y.Kind, y.Datatype = d.resources[r].kind, d.resources[r].datatype; pinned {
			y.Role = typed.Label
		}
	}
	return d, table, typeOf, nil
}
