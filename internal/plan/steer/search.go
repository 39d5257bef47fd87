package steer

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

const (
	// A rewritten lookup keeps PostgreSQL from using parallel workers above it. So
	// a long plan does without lookups if that costs at most parallelGain times more.
	longPlan, parallelGain = float64(300 * time.Millisecond), 1.3
	// A plan that stops early is taken to get lateness times further than it should, since
	// matches cluster. If it may not stop at all, it must cost at most maxRegret times the best.
	lateness, maxRegret = 10, 30
)

// search chooses the block's plan.
func (m *model) search() error {
	// What a view joins cannot be reordered by a rewrite, whose settings leave it only hash joins.
	frozen := m.Backend == Rewrite && m.block.InView
	m.sorted, m.collapse = nil, 0
	m.plan = m.problem(joinorder.Options{Hashes: frozen, Loops: m.lessons.loops && !frozen}).Best()
	if m.plan == nil {
		return errors.New("a constant reaches a table only through a join, which hints cannot express; rewrite mode can")
	}
	if m.Backend == Rewrite && m.plan.Cost > longPlan && !m.lessons.loops {
		if hashed := m.problem(joinorder.Options{Hashes: true}).Best(); hashed != nil && hashed.Cost < m.plan.Cost*parallelGain {
			m.plan = hashed
		}
	}
	m.cost = m.plan.Cost
	if share := m.share(); share < 1 && !frozen && !m.lessons.neverStops {
		m.stopEarly(share)
	}
	// The limit is one for all blocks.
	if m.Backend == PlanAdvice && m.cost == m.plan.Cost && !slices.ContainsFunc(m.Blocks, func(b *block.Block) bool { return b != m.block && len(b.Tables) > 2 }) {
		m.shortenSearch()
	}
	return nil
}

// share is the part of the join's rows after which the block can stop, if they come in the right order.
func (m *model) share() float64 {
	q := m.block.Query
	if math.IsInf(m.wanted, 1) || q.Grouped() || q.Distinct {
		return 1
	}
	return min(1, lateness*max(m.wanted, 1)/m.rows(m.block.All))
}

// stopEarly tries chains of lookups, which give their first rows at once and keep the order of their first table.
func (m *model) stopEarly(share float64) {
	q, limit := m.block.Query, m.plan.Cost*maxRegret
	loops := m.problem(joinorder.Options{Loops: true})
	for t := range m.block.In(m.block.Own) {
		var key *resolve.SortKey
		if q.OrderBy != nil {
			if key = m.sortKeyOn(t); key == nil {
				continue
			}
		}
		plan := loops.From(t.Bit)
		if plan == nil || t.Base == nil {
			continue
		}
		cost := plan.Cost
		if key != nil {
			cost += m.sortedRead(m.table(t.Bit), key) - m.Read(t.Bit, 0, m.Join(t.Bit))
		}
		if cost < limit && cost*share < m.cost {
			m.plan, m.cost, m.sorted = plan, cost*share, key
		}
	}
}

// sortKeyOn returns the first key of ORDER BY as a column of the table, or nil.
func (m *model) sortKeyOn(t *block.Table) *resolve.SortKey {
	key := m.block.Query.OrderBy[0]
	if key.Kind == resolve.OutputRef {
		key.Expr = m.block.Query.Outputs[key.Number].Expr
	}
	if key.Column == nil || key.Custom {
		return nil
	}
	// A rewrite's fences hide from PostgreSQL that an equal column gives the same order.
	if owner, _ := m.Trace(key.Column); owner != t {
		return nil
	}
	return &key
}

// sortedRead returns the cost of reading all of a table's rows in the order of a key, by an index.
func (m *model) sortedRead(t *table, key *resolve.SortKey) float64 {
	cost := math.Inf(1)
	for _, x := range t.indexes {
		fixed := slices.Index(x.Keys, block.KeyOf(key.Expr, t.Base))
		isFixed := func(k string) bool {
			return slices.ContainsFunc(t.Pins, func(pin *block.Pin) bool { return pin.Key == k && pin.Condition.Is("=") && pin.Through == nil })
		}
		if x.Definition.Sorted && fixed >= 0 && !slices.ContainsFunc(x.Keys[:fixed], func(k string) bool { return !isFixed(k) }) {
			cost = min(cost, m.readBy(t, x.Keys, x.Keys[:fixed], 0, m.Join(t.Bit)))
		}
	}
	return cost
}
