// Package cost says how long PostgreSQL takes to read tables and to join them.
package cost

import (
	"math"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/join/rows"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
)

// Model has the sizes of one block's joins, and the ways to read its tables.
type Model struct {
	*rows.Sizer
	Facts
	tables []table
}

// Facts are what a model takes besides the sizes.
type Facts struct {
	Backend  plan.Backend
	Feedback Feedback
	// Inner has the cost of evaluating each block before the model's.
	Inner []float64
	// Scans has PostgreSQL's own cost of reading the tables that it was asked about.
	Scans map[*joingraph.Table]float64
}

type table struct {
	// columns are those that are read of it, as an index would have them.
	columns []string
	// joins are its terms in classes and links, each with the other tables of that class.
	joins             []joinKey
	neighbours, needs joingraph.Set
}

type joinKey struct {
	key    string
	others joingraph.Set
}

// NewModel returns that of a sizer's block.
func NewModel(sizer *rows.Sizer, facts Facts) *Model {
	m := &Model{Sizer: sizer, Facts: facts, tables: make([]table, len(sizer.Block.Tables))}
	for i, t := range m.Block.Tables {
		m.tables[i] = table{columns: t.UsedKeys(), needs: t.Needs}
		for _, f := range t.Filters {
			if f.Origin == joingraph.Decoded && m.Backend != plan.Rewrite { // PostgreSQL learns the ids only by the join
				m.tables[i].needs |= f.Dictionary.Bit
			}
		}
	}
	for g := range m.Block.Walk() {
		for _, class := range slices.Concat(g.Classes, g.Links) {
			tables := class.Tables()
			for _, term := range class.Terms {
				t, others := m.table(term.Table.Bit), tables&^term.Table.Bit
				t.joins, t.neighbours = append(t.joins, joinKey{term.Key, others}), t.neighbours|others
			}
		}
	}
	return m
}

func (m *Model) table(bit joingraph.Set) *table { return &m.tables[bit.First()] }

// Neighbours returns the tables that an equality ties to one.
func (m *Model) Neighbours(bit joingraph.Set) joingraph.Set { return m.table(bit).neighbours }

// Needs returns the tables that must come before one.
func (m *Model) Needs(bit joingraph.Set) joingraph.Set { return m.table(bit).needs }

// Remedy returns that of a table.
func (m *Model) Remedy(t *joingraph.Table) Remedy { return m.Feedback.Remedies[IDOf(t)] }

// PostgresRows returns how many rows PostgreSQL is thought to expect of a join that has so
// many. A join inherits the error of the largest part of it that has been seen.
func (m *Model) PostgresRows(tables joingraph.Set, rows float64) float64 {
	largest := JoinID{Block: m.Block.Index}
	for seen := range m.Feedback.PostgresRows {
		if n := seen.Tables.Len() - largest.Tables.Len(); seen.Block == largest.Block && tables.Has(seen.Tables) && (n > 0 || n == 0 && seen.Tables > largest.Tables) {
			largest = seen
		}
	}
	if largest.Tables == 0 {
		return rows
	}
	return rows * m.Feedback.PostgresRows[largest] / m.Rows(largest.Tables)
}

// Read returns the cost of finding so many rows of a table, given a row of the bound ones.
func (m *Model) Read(bit, bound joingraph.Set, rows float64) float64 {
	_, cost := m.Access(m.Block.Table(bit), bound, rows)
	return cost
}

// Access returns the best index for finding a table's rows, or nil, and the cost.
func (m *Model) Access(t *joingraph.Table, bound joingraph.Set, rows float64) (best *joingraph.Index, cost float64) {
	if t.Base == nil {
		cost = Read * m.Join(t.Bit)
		for _, inner := range t.Inner {
			cost += m.Inner[inner.Index]
		}
		return nil, cost
	}
	if bound != 0 && m.Backend == plan.Rewrite && t.GetsPushedDown() { // its filter would not pass the fence around a lookup
		return nil, math.Inf(1)
	}
	if m.Remedy(t) == NoLookup {
		bound = 0
	}
	cost = m.ReadBy(t, nil, nil, bound, rows)
	indexes := t.Indexes()
	for i, x := range indexes {
		if c := m.ReadBy(t, x.Keys, m.Prefix(t, x.Keys, bound), bound, rows); c < cost {
			best, cost = &indexes[i], c
		}
	}
	if scan := m.Scans[t]; scan > 0 && scan < cost { // by an index or an operator that we do not know
		return nil, scan
	}
	return best, cost
}

// known returns the keys that have values, given a row of the bound tables.
func (m *Model) known(t *joingraph.Table, bound joingraph.Set) (filtered, joined []string) {
	for _, f := range t.Filters {
		filtered = append(filtered, f.Key)
	}
	for _, j := range m.table(t.Bit).joins {
		if j.others&bound != 0 && !slices.Contains(filtered, j.key) {
			joined = append(joined, j.key)
		}
	}
	return filtered, joined
}

// Prefix returns the first keys of an index, as far as they are known.
func (m *Model) Prefix(t *joingraph.Table, keys []string, bound joingraph.Set) []string {
	filtered, joined := m.known(t, bound)
	for i, key := range keys {
		if !slices.Contains(filtered, key) && !slices.Contains(joined, key) {
			return keys[:i]
		}
	}
	return keys
}

// ReadBy returns the cost of finding so many rows by the first of an index's keys. Each known key that
// goes unused makes the search read more, but constants no more than they narrow the whole table.
func (m *Model) ReadBy(t *joingraph.Table, keys, used []string, bound joingraph.Set, rows float64) float64 {
	all := max(float64(t.Stored.Rows), m.Join(t.Bit))
	if len(used) == 0 {
		return Read * all
	}
	filtered, joined := m.known(t, bound)
	unused := func(known []string) float64 {
		slices.Sort(known)
		return float64(len(slices.DeleteFunc(slices.Compact(known), func(key string) bool { return slices.Contains(used, key) })))
	}
	missed := min(unused(filtered), math.Log(all/m.Join(t.Bit))/math.Log(missedKey))
	if slices.ContainsFunc(joined, func(key string) bool { return slices.Contains(used, key) }) {
		missed += unused(joined)
	} else {
		rows = m.Join(t.Bit)
	}
	if m.Atom(t) != nil {
		rows /= m.Selectivity(t)
	} else if t.Conditions != nil {
		missed++
	}
	if missed > 0 && !slices.ContainsFunc(t.Indexes(), func(x joingraph.Index) bool { return x.Definition.Unique && slices.Equal(x.Keys, used) }) {
		rows = max(rows, 1) * math.Pow(missedKey, missed)
	}
	descents := 1.0
	if t.Stored.Partitioned {
		descents = GuessedPartitions
	}
	cost := Lookup*descents + Read*min(rows, all)
	if slices.ContainsFunc(m.table(t.Bit).columns, func(column string) bool { return !slices.Contains(keys, column) }) {
		cost += Fetch * min(rows, all/rowsPerPage) // a bitmap visits each page once
	}
	return cost
}

// ReadSorted returns the cost of reading all of a table's rows in the order of a key, by an index.
func (m *Model) ReadSorted(t *joingraph.Table, key string) float64 {
	varies := func(k string) bool {
		return !slices.ContainsFunc(t.Filters, func(f *joingraph.ConstantFilter) bool { return f.Key == k && f.Single })
	}
	cost := math.Inf(1)
	for _, x := range t.Indexes() {
		if fixed := slices.Index(x.Keys, key); x.Definition.Sorted && fixed >= 0 && !slices.ContainsFunc(x.Keys[:fixed], varies) {
			cost = min(cost, m.ReadBy(t, x.Keys, x.Keys[:fixed], 0, m.Join(t.Bit)))
		}
	}
	return cost
}

// Share is the part of the join's rows after which the block can stop, if they come in the right order.
func (m *Model) Share() float64 {
	q := m.Block.Query
	if math.IsInf(m.Wanted, 1) || q.Grouped() || q.Distinct {
		return 1
	}
	return min(1, Lateness*max(m.Wanted, 1)/m.Rows(m.Block.All))
}
