package discover

import (
	"context"
	"slices"
)

// group is the tables of one graph, with the near misses that would belong to it.
type group struct {
	members, nearMisses []*reading
}

// group puts the mapped tables that share resources together, and with them the narrow tables that do.
func (f *finder) group(ctx context.Context, observed bool) ([]*group, error) {
	var groups []*group
	var waiting []*reading
	for _, r := range f.readings {
		if r.verdict != mapped {
			waiting = append(waiting, r)
			continue
		}
		merged := &group{}
		for i, g := range groups {
			if partner, err := f.partner(ctx, r, g); err != nil {
				return nil, err
			} else if partner != nil {
				merged.members, groups[i] = append(merged.members, g.members...), nil
			}
		}
		merged.members = append(merged.members, r)
		groups = append(slices.DeleteFunc(groups, func(g *group) bool { return g == nil }), merged)
	}
	// Classes go last, since the pairs that share their resources may only just have joined.
	slices.SortStableFunc(waiting, func(a, b *reading) int { return int(weight(1, a.object == nil) - weight(1, b.object == nil)) })
	var alone []*group
	for _, r := range waiting {
		placed, err := f.place(ctx, r, groups)
		if err != nil {
			return nil, err
		}
		if !placed && r.verdict == nearMiss {
			alone = append(alone, &group{nearMisses: []*reading{r}})
		}
	}
	for _, g := range groups {
		g.demote(observed)
	}
	return append(groups, alone...), nil
}

// place adds a table that is not mapped for its own sake to the first group that it shares resources with.
func (f *finder) place(ctx context.Context, r *reading, groups []*group) (bool, error) {
	for _, g := range groups {
		partner, err := f.partner(ctx, r, g)
		switch {
		case err != nil:
			return false, err
		case partner == nil:
		case r.completes(partner):
			r.decide(mapped, "it shares its resources with "+partner.String())
			g.members = append(g.members, r)
			return true, nil
		case r.verdict == nearMiss:
			g.nearMisses = append(g.nearMisses, r)
			return true, nil
		}
	}
	return false, nil
}

// completes reports whether a table belongs to the graph of another that it shares resources with.
// A reference to the same entities is not enough, since half an application refers to its users.
func (r *reading) completes(partner *reading) bool {
	s, o := r.subject, r.object
	switch {
	case r.reason == historyReason, s.referenced:
		return false
	case r.observed && r.use.With[partner.QualifiedName]:
		return r.joined(s) && (r.verdict == nearMiss || !s.isKey() && !s.isRowID())
	case !r.isNarrow():
		return false
	case s.target == nil || partner.predicate != nil && partner.predicate.target == s.target:
		return true
	}
	return partner.chain && o != nil && (o.target != nil && r.indexed(s) && r.indexed(o) || kindWords.names(o.Name))
}

// demote takes out the tables that the role may not read, or that the workload does not join.
func (g *group) demote(observed bool) {
	g.members = slices.DeleteFunc(g.members, func(r *reading) bool {
		switch {
		case r.missingGrants() != "":
		case observed && r.use.Joins == 0 && !(r.classes && slices.ContainsFunc(g.members, func(m *reading) bool { return m.use.Joins > 0 })):
			r.reason += ", but the workload never joins it"
		default:
			return false
		}
		g.nearMisses = append(g.nearMisses, r)
		return true
	})
}

func (r *reading) missingGrants() string {
	return missingGrants(append([]*column{r.subject, r.predicate, r.object, r.subjectType, r.objectType, r.graph(), r.filter.column}, r.values...)...)
}

// comparedTables bounds the work of finding a table's graph by its values.
const comparedTables = 20

// partner returns a member of g that shares resources with r, or nil.
func (f *finder) partner(ctx context.Context, r *reading, g *group) (*reading, error) {
	if i := slices.IndexFunc(g.members, r.isTiedTo); i >= 0 {
		return g.members[i], nil
	}
	for _, other := range g.members[:min(len(g.members), comparedTables)] {
		if shares, err := f.shareValues(ctx, r, other); shares || err != nil {
			return other, err
		}
	}
	return nil, nil
}

func (r *reading) ends() []*column {
	if r.object == nil {
		return []*column{r.subject}
	}
	return []*column{r.subject, r.object}
}

// isTiedTo goes by the catalog and the workload.
func (r *reading) isTiedTo(other *reading) bool {
	if r.use.With[other.QualifiedName] || r.root() == other.root() {
		return true
	}
	for _, a := range r.ends() {
		for _, b := range other.ends() {
			if sameTarget(a, b) || a.target == b || b.target == a {
				return true
			}
		}
	}
	// A table for each predicate or class.
	s := r.subject
	return r.Schema == other.Schema && s.Name == other.subject.Name && s.family() == other.subject.family() && !apart(s, other.subject) &&
		(r.predicate == nil || other.predicate == nil || r.rows == 0 || other.rows == 0) && (subjectWords.names(s.Name) || slices.Contains(r.twins, other.table))
}

// shareValues stays within a schema, since others may well hold copies.
func (f *finder) shareValues(ctx context.Context, a, b *reading) (bool, error) {
	if a.Schema != b.Schema {
		return false, nil
	}
	if a.subject.dense() {
		// Any small numbers overlap. The parts of one store also agree on the subject's name, and divide the predicates or have a dictionary.
		encoded := a.hasRDFNames() && slices.ContainsFunc(f.tables, func(t *table) bool { return t.Schema == a.Schema && dictionaryWords.names(t.Name) })
		if a.subject.Name != b.subject.Name || apart(a.subject, b.subject) || a.predicate == nil || b.predicate == nil ||
			a.predicate.shared(b.predicate) > 0 && !encoded {
			return false, nil
		}
	}
	for _, pair := range [][2]*column{{a.subject, b.subject}, {b.subject, a.subject}, {a.subject, b.object}, {a.object, b.subject}} {
		if pair[0] == nil || pair[1] == nil || pair[0].dense() && pair[0].Name != pair[1].Name {
			continue
		}
		if share, err := f.found(ctx, pair[0], pair[1]); share > muchOverlap || err != nil {
			return true, err
		}
	}
	return false, nil
}
