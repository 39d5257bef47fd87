package steer

import (
	"math"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// model implements [joinorder.Model] for one block. sizes.go has its rows, and this file its costs.
type model struct {
	*planner
	block  *block.Block
	tables []*table
	ties   []*tie

	// query is the join of the mapped tables in atoms, as if it were all inner.
	query    cq.Query
	atoms    []*resolve.Item
	subjoins *estimator.Subjoins
	joins    map[block.Set]float64
	// wanted is the most rows that are read of its result.
	wanted float64
	// beliefs holds the rows that PostgreSQL has been seen to expect of some joins.
	beliefs map[block.Set]float64

	// sizer gives the rows of any of its plans.
	sizer *joinorder.Problem
	plan  *joinorder.Plan
	// cost is the plan's, up to where it stops.
	cost float64
	// collapse, unless 0, is the join_collapse_limit under which the plan is to be found.
	collapse int
	// sorted is set if the plan reads its first table in the order of that key.
	sorted *resolve.SortKey
}

func (p *planner) newModel(b *block.Block) (*model, error) {
	m := &model{planner: p, block: b, joins: map[block.Set]float64{}, beliefs: map[block.Set]float64{}}
	for i, t := range b.Tables {
		m.tables = append(m.tables, &table{Table: t, id: tableID{len(p.models), i}, indexes: t.Indexes(), columns: t.UsedKeys(), needs: t.Needs})
	}
	for g := range b.Walk() {
		for _, class := range slices.Concat(g.Classes, g.Links) {
			tie := &tie{Class: class}
			for _, term := range class.Terms {
				tie.tables |= term.Table.Bit
			}
			for bit := range tie.tables.Each() {
				t := m.table(bit)
				t.ties, t.neighbours = append(t.ties, tie), t.neighbours|tie.tables&^bit
			}
			m.ties = append(m.ties, tie)
		}
	}
	for _, t := range m.tables {
		for _, pin := range t.Pins {
			if pin.Through != nil && p.Backend != Rewrite { // PostgreSQL learns the ids only by the join
				t.needs |= pin.Through.Bit
			}
		}
	}
	if err := m.summarise(); err != nil {
		return m, err
	}
	if b.Link != nil && b.Link.Kind == resolve.Exists && b.Arm == nil {
		m.wanted = 1
	}
	m.guessFactors()
	return m, nil
}

func (m *model) table(bit block.Set) *table { return m.tables[bit.First()] }

func (m *model) problem(o joinorder.Options) *joinorder.Problem {
	o.EitherSide, o.Deadline = m.Backend == Rewrite, m.deadline
	// PostgreSQL does not consider a cross product that it can avoid.
	o.Tied = o.Tied || m.Backend != Rewrite && slices.ContainsFunc(m.tables, func(t *table) bool { return t.needs != t.Needs })
	return joinorder.NewProblem(m.block.Group, m, o)
}

func (m *model) rows(tables block.Set) float64 {
	if m.sizer == nil {
		m.sizer = m.problem(joinorder.Options{})
	}
	return m.sizer.Rows(tables)
}

// Neighbours implements [joinorder.Model].
func (m *model) Neighbours(bit block.Set) block.Set { return m.table(bit).neighbours }

// Needs implements [joinorder.Model].
func (m *model) Needs(bit block.Set) block.Set { return m.table(bit).needs }

// Belief implements [joinorder.Model]. A join inherits the error of the largest part of it that has been seen.
func (m *model) Belief(tables block.Set, rows float64) float64 {
	var largest block.Set
	for seen := range m.beliefs {
		if tables.Has(seen) && (seen.Len() > largest.Len() || seen.Len() == largest.Len() && seen > largest) {
			largest = seen
		}
	}
	if largest == 0 {
		return rows
	}
	return rows * m.beliefs[largest] / m.rows(largest)
}

// A lookup is assumed to search guessedPartitions, and a page to hold rowsPerPage.
const guessedPartitions, rowsPerPage = 4, 100

// Read implements [joinorder.Model].
func (m *model) Read(bit, bound block.Set, rows float64) float64 {
	_, cost := m.access(m.table(bit), bound, rows)
	return cost
}

// access returns the best index for finding a table's rows, or nil, and the cost.
func (m *model) access(t *table, bound block.Set, rows float64) (best *block.Index, cost float64) {
	if t.Base == nil {
		cost = joinorder.ReadCost * m.Join(t.Bit)
		for _, inner := range t.Inner {
			cost += m.models[inner].cost
		}
		return nil, cost
	}
	if m.lessons.of(t) == unindexed {
		bound = 0
	}
	cost = m.readBy(t, nil, nil, bound, rows)
	for i, x := range t.indexes {
		if c := m.readBy(t, x.Keys, t.prefix(x.Keys, bound), bound, rows); c < cost {
			best, cost = &t.indexes[i], c
		}
	}
	if t.scan > 0 && t.scan < cost { // by an index or an operator that we do not know
		return nil, t.scan
	}
	return best, cost
}

// known returns the keys that have values, given a row of the bound tables.
func (t *table) known(bound block.Set) (pinned, joined []string) {
	for _, pin := range t.Pins {
		pinned = append(pinned, pin.Key)
	}
	for _, tie := range t.ties {
		if tie.tables&bound&^t.Bit == 0 {
			continue
		}
		for _, term := range tie.Terms {
			if term.Table == t.Table && !slices.Contains(pinned, term.Key) {
				joined = append(joined, term.Key)
			}
		}
	}
	return pinned, joined
}

// prefix returns the first keys of an index, as far as they are known.
func (t *table) prefix(keys []string, bound block.Set) []string {
	pinned, joined := t.known(bound)
	for i, key := range keys {
		if !slices.Contains(pinned, key) && !slices.Contains(joined, key) {
			return keys[:i]
		}
	}
	return keys
}

// readBy returns the cost of finding so many rows by the first of an index's keys. Each known key
// that goes unused is guessed to make the search read ten times more, but
// constants no more than they narrow the whole table.
func (m *model) readBy(t *table, keys, used []string, bound block.Set, rows float64) float64 {
	all := max(float64(t.Stored.Rows), m.Join(t.Bit))
	if len(used) == 0 {
		return joinorder.ReadCost * all
	}
	pinned, joined := t.known(bound)
	unused := func(known []string) float64 {
		slices.Sort(known)
		return float64(len(slices.DeleteFunc(slices.Compact(known), func(key string) bool { return slices.Contains(used, key) })))
	}
	missed := min(unused(pinned), math.Log10(all/m.Join(t.Bit)))
	if slices.ContainsFunc(joined, func(key string) bool { return slices.Contains(used, key) }) {
		missed += unused(joined)
	} else {
		rows = m.Join(t.Bit)
	}
	if t.atoms != 0 {
		rows /= t.factor
	} else if t.Conditions != nil {
		missed++
	}
	if missed > 0 && !m.isKey(t, used) {
		rows = max(rows, 1) * math.Pow(10, missed)
	}
	descents := 1.0
	if t.Stored.Partitioned {
		descents = guessedPartitions
	}
	cost := joinorder.LookupCost*descents + joinorder.ReadCost*min(rows, all)
	if slices.ContainsFunc(t.columns, func(column string) bool { return !slices.Contains(keys, column) }) {
		cost += joinorder.FetchCost * min(rows, all/rowsPerPage) // a bitmap visits each page once
	}
	return cost
}

// isKey reports whether a unique index shows that some keys find at most one row.
func (m *model) isKey(t *table, used []string) bool {
	for _, x := range t.indexes {
		for _, plain := range t.Stored.Indexes {
			if plain.Unique && plain.Name == x.Definition.Name && len(x.Keys) == len(plain.Columns) && slices.Equal(x.Keys, used) {
				return true
			}
		}
	}
	return false
}
