package rows

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Coverage is what the summary and the statistics say of one block, for given parameters.
type Coverage struct {
	// Query is the join of its mapped tables, as if it were all inner. Items has the table of each atom.
	Query cq.Query
	Items []*resolve.Item
	// Tables runs parallel to the block's.
	Tables []TableCoverage
	// Equated has, for each class and link, the tables whose terms are one variable of the query.
	Equated map[*joingraph.Class]joingraph.Set
	// Wanted is the most rows that are read of its result.
	Wanted float64
}

// TableCoverage is what they say of one table.
type TableCoverage struct {
	// Atoms has a bit for each atom that it stands for. A subquery lends those of its own join.
	Atoms uint64
	// Rows are those of a table without atoms, under the Covered conditions. They are 0 for a subquery.
	Rows float64
	// Covered holds its conditions that the query or Rows account for, and Uncovered the rest.
	Covered, Uncovered []*resolve.Expr
}

// Measured is what PostgreSQL has said of a table with uncovered conditions.
type Measured struct {
	// Rows is its estimate under the conditions that it was asked about, and CoveredRows that under the covered ones alone.
	Rows, CoveredRows float64
	// Complete is set if it was asked about all of them.
	Complete bool
}

// Sizer gives high estimates for the joins of one block. It is not safe for concurrent use.
type Sizer struct {
	Graph *joingraph.Graph
	Block *joingraph.Block
	Coverage

	ctx       context.Context
	estimator *estimator.Estimator
	subjoins  *estimator.Subjoins
	// factors has each table's rows if it has no atoms, and else the share of theirs that it keeps.
	factors []float64
	classes []class
	joins   map[joingraph.Set]float64
	// inner holds those of the blocks before it.
	inner []*Sizer
}

// class is one of the block's classes or links.
type class struct {
	*joingraph.Class
	tables, equated joingraph.Set
	// distinct has the number of values of each term, once it is needed.
	distinct []float64
}

// NewSizer takes the sizers of the blocks before b. Once ctx has ended, its figures mean nothing.
func NewSizer(ctx context.Context, g *joingraph.Graph, b *joingraph.Block, c Coverage, e *estimator.Estimator, inner []*Sizer) *Sizer {
	s := &Sizer{Graph: g, Block: b, Coverage: c, ctx: ctx, estimator: e, inner: inner}
	if c.Items != nil {
		s.subjoins = e.Subjoins(c.Query, time.Time{})
	}
	for group := range b.Walk() {
		for _, equal := range slices.Concat(group.Classes, group.Links) {
			s.classes = append(s.classes, class{Class: equal, tables: equal.Tables(), equated: c.Equated[equal]})
		}
	}
	s.Measure(nil)
	return s
}

// Close lets the estimator reuse its memory.
func (s *Sizer) Close() {
	if s.subjoins != nil {
		s.subjoins.Close()
	}
}

// Measure sizes the tables anew, with what PostgreSQL has said of some. The inner blocks must come first.
func (s *Sizer) Measure(measured map[*joingraph.Table]Measured) {
	s.joins, s.factors = map[joingraph.Set]float64{}, make([]float64, len(s.Tables))
	for i := range s.classes {
		s.classes[i].distinct = nil
	}
	for i, t := range s.Block.Tables {
		s.guessFactor(i)
		switch m, asked := measured[t]; {
		case !asked:
		case s.Tables[i].Atoms != 0: // it takes the conditions to be independent, which a tenant and its predicates are not
			s.factors[i] = min(s.factors[i], math.Sqrt(m.Rows/max(m.CoveredRows, 1)))
		case m.Complete:
			s.factors[i] = max(m.Rows, 1)
		default:
			s.factors[i] = min(s.factors[i], max(m.Rows, 1))
		}
	}
}

// guessFactor takes an uncovered condition to keep every row, unless it is a filter.
func (s *Sizer) guessFactor(i int) {
	t, c, factor := s.Block.Tables[i], s.Tables[i], &s.factors[i]
	switch {
	case t.Inner != nil && c.Atoms != 0:
		*factor = s.inner[t.Inner[0].Index].beyondAtoms()
	case c.Atoms != 0:
		*factor = 1
	case t.Inner != nil:
		for _, b := range t.Inner {
			*factor += s.inner[b.Index].resultRows()
		}
	default:
		*factor = c.Rows
	}
	for _, f := range t.Filters {
		_, correlated := s.Graph.TablesIn(f.Condition, s.Block)
		if slices.Contains(c.Uncovered, f.Condition) && (t.Stored != nil && c.Atoms == 0 || c.Atoms != 0 && (correlated || f.Expr.Column == nil)) {
			*factor *= listSelectivity(float64(f.Values), s.distinctValues(f.Term))
		}
	}
	if c.Atoms == 0 {
		*factor = max(*factor, 1)
	}
}

// Selectivity is the share of a mapped table's atom that its uncovered conditions keep.
func (s *Sizer) Selectivity(t *joingraph.Table) float64 { return s.factors[t.Bit.First()] }

// beyondAtoms is the ratio of the block's rows to those that the summary gives the atoms that it lends.
func (s *Sizer) beyondAtoms() float64 {
	var atoms uint64
	for t := range s.Block.Own.Each() {
		atoms |= s.Tables[t.First()].Atoms
	}
	const most = 1e6
	return min(max(s.resultRows(), 1)/max(s.subjoins.Rows(atoms), 1), most)
}

// resultRows bounds the rows that the block's query returns.
func (s *Sizer) resultRows() float64 {
	if q := s.Block.Query; q.GroupBy == nil && q.Grouped() {
		return 1
	}
	return min(s.Rows(s.Block.All), s.Wanted)
}

// Rows returns those of some of the block's tables, joined as the statement says.
func (s *Sizer) Rows(tables joingraph.Set) float64 {
	return WithGroups(s.Join, s.Block.Group, 0, tables)
}

// Join returns the rows of the inner join of some tables.
func (s *Sizer) Join(tables joingraph.Set) float64 {
	rows, ok := s.joins[tables]
	if ok || s.ctx.Err() != nil {
		return max(rows, fewest)
	}
	var atoms uint64
	rows = 1
	for t := range tables.Each() {
		atoms, rows = atoms|s.Tables[t.First()].Atoms, rows*s.factors[t.First()]
	}
	if atoms != 0 {
		rows *= s.subjoins.Rows(atoms)
	}
	for i := range s.classes {
		if c := &s.classes[i]; (c.tables&tables).Len() > 1 && !c.equated.Has(c.tables&tables) {
			rows *= s.selectivity(c, tables)
		}
	}
	s.joins[tables] = min(max(rows, fewest), 1e200)
	return s.joins[tables]
}

// fewest keeps ratios of rows finite.
const fewest = 1e-3

// selectivity is that of the equalities in a class that the summary's query lacks. As
// many rows are taken to match as could: no side has more values than its filters leave rows.
func (s *Sizer) selectivity(c *class, tables joingraph.Set) float64 {
	if c.distinct == nil {
		for _, term := range c.Terms {
			values := min(s.distinctValues(term), max(s.Join(term.Table.Bit), 1))
			for _, f := range term.Table.Filters {
				if f.Key == term.Key {
					values = min(values, float64(f.Values))
				}
			}
			c.distinct = append(c.distinct, values)
		}
	}
	sides, inSummary := make([]float64, 0, len(c.Terms)), math.Inf(1)
	for i, term := range c.Terms {
		switch {
		case !tables.Has(term.Table.Bit):
		case c.equated.Has(term.Table.Bit):
			inSummary = min(inSummary, c.distinct[i])
		default:
			sides = append(sides, c.distinct[i])
		}
	}
	if !math.IsInf(inSummary, 1) {
		sides = append(sides, inSummary)
	}
	selectivity, _ := equiJoin(sides)
	return selectivity
}

// Atom returns that of a mapped table, or nil.
func (s *Sizer) Atom(t *joingraph.Table) *cq.Atom {
	if i := slices.Index(s.Items, t.Base); i >= 0 {
		return &s.Query.Atoms[i]
	}
	return nil
}

// IsRough reports whether the size of a join rests on more than the summary.
func (s *Sizer) IsRough(tables joingraph.Set) bool {
	for t := range s.Block.In(tables) {
		c := s.Tables[t.Bit.First()]
		isDecoder := t.Base.Is(resolve.Dictionary) && t.Conditions == nil
		if t.Base == nil && (c.Uncovered != nil || !s.isPlainJoin(t)) || t.Base != nil && !isDecoder && (c.Atoms == 0 || c.Uncovered != nil) {
			return true
		}
	}
	for g := range s.Block.Walk() {
		crosses := tables&g.All != 0 && !g.All.Has(tables)
		if crosses && g.Kind != joingraph.Left || slices.ContainsFunc(g.JoinFilters, func(c *resolve.Expr) bool {
			own, _ := s.Graph.TablesIn(c, s.Block)
			return tables.Has(own)
		}) {
			return true
		}
	}
	return false
}

// isPlainJoin reports whether a subquery has just the rows of the joins in it, and those are not rough.
func (s *Sizer) isPlainJoin(t *joingraph.Table) bool {
	return t.Inner != nil && !slices.ContainsFunc(t.Inner, func(b *joingraph.Block) bool {
		return b.Query.Grouped() || b.Query.Distinct || b.Query.Limit != nil || s.inner[b.Index].IsRough(b.All)
	})
}
