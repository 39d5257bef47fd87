package freshness

import (
	"cmp"
	"fmt"
	"math"

	"github.com/dustin/go-humanize"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
)

// Stop says why statements are not steered.
type Stop struct {
	// Reason is what their records say.
	Reason reason.Reason
	// Cause and Fix are clauses for the operator. They may name tables.
	Cause, Fix string
}

// state is how the database stood to a version when it was last looked at.
type state struct {
	// stop applies to the whole graph, and each of tables to the statements that read one. Any may be nil.
	stop   *Stop
	tables []*Stop
	drift  float64
	// due says why another summary should be built, or is "".
	due string
	// sizes adds figures to that, which change too often to be logged.
	sizes string
}

var unread = &Stop{reason.CatalogUnread, "the catalog has not been read", "run `pgsumrdf check`"}

// Stopped returns nil if the graph is steered, and else why some or all of its statements are not.
// Given queries, it answers for just the tables that they read. The graph may be nil.
func (g *Graph) Stopped(queries ...cq.Query) *Stop {
	if g == nil {
		return unread
	}
	s := g.state.Load()
	switch {
	case s == nil:
		return nil
	case s.stop != nil:
		return s.stop
	case len(queries) == 0:
		return cmp.Or(s.tables...)
	}
	var stop *Stop
	for _, q := range queries {
		for _, atom := range q.Atoms {
			stop = cmp.Or(stop, s.tables[atom.Relation])
		}
		for _, nested := range q.Nested {
			stop = cmp.Or(stop, g.Stopped(nested.Query))
		}
	}
	return stop
}

// Drift returns the largest share of rows that has changed in any table or dictionary
// since the summary was built. It is infinite if a mapped column has changed or is gone.
func (g *Graph) Drift() float64 {
	if s := g.state.Load(); s != nil {
		return s.drift
	}
	return 0
}

// Due says why another summary should be built. It is "" if this one is good enough.
func (g *Graph) Due() string {
	s := g.state.Load()
	switch {
	case s == nil:
		return ""
	case s.sizes != "":
		return s.due + "; " + s.sizes
	}
	return s.due
}

// assess works out the state of a version.
func (k *Keeper) assess(g *Graph) *state {
	s := &state{tables: make([]*Stop, len(g.Schema.Tables))}
	if k.outdated {
		s.due = "the graph's config has changed"
	}
	switch {
	case k.unreadable != nil:
		if s.stop = k.unreadable; s.stop.Reason == reason.Stale {
			s.drift = math.Inf(1)
		}
	case k.mapping == nil:
		s.stop = unread
	}
	switch {
	case k.summary == nil:
		s.due = "there is no summary " + k.graph.Summary
		s.stop = cmp.Or(s.stop, &Stop{reason.Stale, s.due, k.fix()})
	case k.mapping != nil:
		k.assessTables(s, g)
	}
	return s
}

func (k *Keeper) assessTables(s *state, g *Graph) {
	const redefined = " was summarised with other tables or columns than the config maps now"
	if !sameDictionaries(k.summary.Schema, g.Schema) {
		s.due, s.drift = "the graph"+redefined, math.Inf(1)
		s.stop = cmp.Or(s.stop, &Stop{reason.Stale, s.due, k.fix()})
	}
	built := byName(k.summary.Schema)
	for i, t := range relationsOf(g.Schema) {
		old, known := built[t.QualifiedName]
		name, m := catalog.Spell(t.Schema, t.Name), cmp.Or(k.meters[t.QualifiedName], &meter{})
		share := m.share(old.Rows)
		var cause string
		switch {
		case t.Schema == gone:
			s.due = cmp.Or(s.due, t.Name+" is no longer mapped")
		case known && !sameMapping(old, t):
			cause, share = name+redefined, math.Inf(1)
			s.due = cause
		case !known:
			s.due = cmp.Or(s.due, name+" is not in the summary")
		case k.surveys[t.QualifiedName].found:
			s.due = cmp.Or(s.due, name+" has a predicate or a graph that the summary lacks")
		case share >= k.Freshness.RebuildAt:
			s.due = cmp.Or(s.due, "the rows of "+name+" have changed")
			s.sizes = cmp.Or(s.sizes, fmt.Sprintf("%s had %s rows and has %s", name, humanize.Comma(old.Rows), humanize.Comma(old.Rows+int64(m.gained))))
		}
		if cause == "" && share >= k.Freshness.StaleAt {
			cause = "the share of changed rows in " + name + " has reached freshness.stale_at"
			s.due = cmp.Or(s.due, cause)
		}
		if s.drift = max(s.drift, share); cause != "" && i < len(s.tables) {
			s.tables[i] = &Stop{reason.Stale, cause, k.fix()}
		}
	}
}
