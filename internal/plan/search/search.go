// Package search chooses the plan of each block of a statement, as far as a back end can express it.
package search

import (
	"iter"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/join/rows"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/safety"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Problem is a statement with its sizes.
type Problem struct {
	// Sizers runs parallel to the blocks of its graph.
	Sizers []*rows.Sizer
	// Facts needs no Inner, which the search fills in.
	cost.Facts
	// Rewrite is nil for a hint.
	Rewrite *safety.Rewrite
	// Past the deadline, the search settles for less.
	Deadline time.Time
}

// Plan is that of a statement.
type Plan struct {
	// Blocks runs parallel to those of its graph.
	Blocks []*Block
	// Cost is the modelled running time, in nanoseconds.
	Cost float64
}

// Block is the plan of one block.
type Block struct {
	*cost.Model
	Tree *joinorder.Plan
	// Cost is the tree's, up to where it stops.
	Cost float64
	// Steered is unset if its joins are left to PostgreSQL, or if their text has been planned before.
	Steered bool
	// CollapseLimit, unless 0, is the join_collapse_limit under which the tree is to be found.
	CollapseLimit int
	// Sorted is set if it reads its first table in the order of that key.
	Sorted *resolve.SortKey
}

// Worst returns the cost of a bad order, or about the limit if that is less.
func (p Problem) Worst(limit float64) (total float64) {
	p.Inner = nil
	for _, sizer := range p.Sizers {
		worst := p.joins(cost.NewModel(sizer, p.Facts), joinorder.Options{}).Worst(limit)
		p.Inner, total = append(p.Inner, worst), total+worst
	}
	return total
}

// Best returns the cheapest plan that it finds.
func (p Problem) Best() (*Plan, error) {
	best := &Plan{}
	p.Inner = nil
	for _, sizer := range p.Sizers {
		b, err := p.block(cost.NewModel(sizer, p.Facts))
		if err != nil {
			return nil, err
		}
		if best.Blocks, p.Inner = append(best.Blocks, b), append(p.Inner, b.Cost); b.Block.Holder == nil { // the rest are counted where they are read
			best.Cost += b.Cost
		}
	}
	return best, nil
}

func (p Problem) joins(m *cost.Model, o joinorder.Options) *joinorder.Problem {
	o.EitherSide, o.Deadline = p.Backend == plan.Rewrite, p.Deadline
	// PostgreSQL does not consider a cross product that it can avoid.
	o.Tied = o.Tied || slices.ContainsFunc(m.Block.Tables, func(t *joingraph.Table) bool { return m.Needs(t.Bit) != t.Needs })
	return joinorder.NewProblem(m.Block.Group, m, o)
}

func (p Problem) block(m *cost.Model) (*Block, error) {
	// The settings of a rewrite leave a unit only hash joins.
	isUnit := p.Rewrite != nil && !p.Rewrite.Changes(m.Block) && !m.Block.Repeat
	tree := p.joins(m, joinorder.Options{Hashes: isUnit, Loops: p.Feedback.OnlyLookups && !isUnit}).Best()
	if tree == nil && p.Feedback.OnlyLookups {
		return nil, reason.Oversized
	} else if tree == nil {
		return nil, reason.ConstantByJoin
	}
	if p.Backend == plan.Rewrite && tree.Cost > cost.LongPlan && !p.Feedback.OnlyLookups {
		if hashed := p.joins(m, joinorder.Options{Hashes: true}).Best(); hashed != nil && hashed.Cost < tree.Cost*cost.ParallelGain {
			tree = hashed
		}
	}
	b := Block{Model: m, Tree: tree, Cost: tree.Cost, Steered: !isUnit && !m.Block.Repeat}
	if m.Share() < 1 && (!isUnit || len(m.Block.Tables) == 1) && !p.Feedback.NoEarlyStop {
		b = p.stoppingEarly(b)
	}
	// The collapse limit is one for all blocks.
	if p.Backend == plan.PlanAdvice && !b.StopsEarly() &&
		!slices.ContainsFunc(p.Sizers, func(s *rows.Sizer) bool { return s.Block != m.Block && len(s.Block.Tables) > 2 }) {
		b = p.inStages(b)
	}
	return &b, nil
}

// StopsEarly reports whether the plan counts on not being run to its end.
func (b *Block) StopsEarly() bool { return b.Cost < b.Tree.Cost }

// stoppingEarly tries chains of lookups, which give their first rows at once and keep the order of their first table.
func (p Problem) stoppingEarly(best Block) Block {
	m := best.Model
	q, limit, share := m.Block.Query, best.Tree.Cost*cost.MaxRegret, m.Share()
	loops := p.joins(m, joinorder.Options{Loops: true})
	for t := range m.Block.In(m.Block.Own) {
		var key *resolve.SortKey
		if q.OrderBy != nil {
			if key = sortKeyOn(m.Graph, t); key == nil {
				continue
			}
		}
		tree := loops.From(t.Bit)
		if tree == nil || t.Base == nil {
			continue
		}
		whole := tree.Cost
		if key != nil {
			whole += m.ReadSorted(t, joingraph.KeyOf(key.Expr, t.Base)) - m.Read(t.Bit, 0, m.Join(t.Bit))
		}
		if whole < limit && whole*share < best.Cost {
			best.Tree, best.Cost, best.Sorted = tree, whole*share, key
		}
	}
	return best
}

// sortKeyOn returns the first key of ORDER BY as a column of the table, or nil.
func sortKeyOn(g *joingraph.Graph, t *joingraph.Table) *resolve.SortKey {
	q := t.Block.Query
	key := q.OrderBy[0]
	if key.Expr = q.Expression(key.Expr); key.Column == nil || key.Custom {
		return nil
	}
	// A rewrite's fences hide from PostgreSQL that an equal column gives the same order.
	if owner, _ := g.Trace(key.Column); owner != t {
		return nil
	}
	return &key
}

// Joining returns the blocks whose order is to be imposed.
func (p *Plan) Joining() []*Block {
	return slices.DeleteFunc(slices.Clone(p.Blocks), func(b *Block) bool { return !b.Steered || b.Tree.Tables.Len() < 2 })
}

// Read is a table of a plan, with the tables that are bound when it is read, and its rows then.
type Read struct {
	Table *joingraph.Table
	Bound joingraph.Set
	Rows  float64
}

// Reads returns the tables of the plan.
func (b *Block) Reads() (reads []Read) {
	var walk func(p *joinorder.Plan, bound joingraph.Set)
	walk = func(p *joinorder.Plan, bound joingraph.Set) {
		switch {
		case p.Method == joinorder.Scan:
			reads = append(reads, Read{b.Block.Table(p.Tables), bound, p.Rows})
		case p.Method == joinorder.Nested:
			walk(p.Inner, bound)
		case p.Method != joinorder.Lookup:
			walk(p.Outer, bound)
			walk(p.Inner, bound)
		case p.Inner.Group != nil:
			walk(p.Outer, bound)
			walk(p.Inner, p.Inner.Group.Needs)
		default:
			walk(p.Outer, bound)
			reads = append(reads, Read{b.Block.Table(p.Inner.Tables), bound | p.Outer.Tables, p.Rows / max(p.Outer.Rows, 1e-9)})
		}
	}
	walk(b.Tree, 0)
	return reads
}

// ForcedIndexes yields the tables whose index the writer must name, each with that index.
func (b *Block) ForcedIndexes() iter.Seq2[*joingraph.Table, string] {
	return func(yield func(*joingraph.Table, string) bool) {
		for _, r := range b.Reads() {
			if b.Remedy(r.Table) != cost.ForceIndex || r.Table.Stored.Partitioned {
				continue
			}
			if index, _ := b.Access(r.Table, r.Bound, r.Rows); index != nil && !yield(r.Table, index.Definition.Name) {
				return
			}
		}
	}
}
