package block

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// visitor walks expressions and everything in their subqueries.
type visitor struct {
	column func(*resolve.Column)
	item   func(*resolve.Item)
}

func (v visitor) expr(e *resolve.Expr) {
	e.Walk(func(e *resolve.Expr) bool {
		if e.Column != nil {
			v.column(e.Column)
		} else if e.Item != nil {
			v.from(e.Item)
		}
		return true
	})
}

func (v visitor) from(it *resolve.Item) {
	if v.item != nil {
		v.item(it)
	}
	switch v.expr(it.Call); {
	case it.Kind == resolve.Join:
		v.from(it.Left)
		v.from(it.Right)
		for _, c := range it.On {
			v.expr(c)
		}
	case it.Query != nil && !it.IsView():
		v.query(it.Query)
	}
}

func (v visitor) query(q *resolve.Query) {
	if q.Left != nil {
		v.query(q.Left)
		v.query(q.Right)
	}
	for _, it := range q.From {
		v.from(it)
	}
	for _, e := range slices.Concat(q.Where, q.AfterJoin()) {
		v.expr(e)
	}
}

// tracing returns a visitor of the tables' columns, which looks into computed ones.
func (s *Statement) tracing(found func(*Table, *resolve.Column)) visitor {
	var v visitor
	seen := map[*resolve.Column]bool{}
	v.column = func(c *resolve.Column) {
		if t, c := s.Trace(c); t != nil {
			found(t, c)
		} else if s.opened[c.Item] && !seen[c] {
			seen[c] = true
			v.expr(c.Expr)
		}
	}
	return v
}

// TablesIn returns those of b that an expression refers to, and whether it also refers to an outer block.
func (s *Statement) TablesIn(e *resolve.Expr, b *Block) (set Set, outer bool) {
	s.tracing(func(t *Table, _ *resolve.Column) {
		if t.Block == b {
			set |= t.Bit
		}
		for around := b.Parent; around != nil; around = around.Parent {
			outer = outer || t.Block == around
		}
	}).expr(e)
	return set, outer
}

func (s *Statement) tablesIn(e *resolve.Expr, b *Block) Set {
	set, _ := s.TablesIn(e, b)
	return set
}

func (s *Statement) refersTo(it *resolve.Item, b *Block) Set {
	return s.tablesIn(&resolve.Expr{Item: it}, b)
}

// isCorrelated reports whether an item refers to anything outside itself.
func (s *Statement) isCorrelated(it *resolve.Item) bool {
	inside := map[*resolve.Item]bool{}
	var used []*resolve.Item
	visitor{item: func(it *resolve.Item) { inside[it] = true }, column: func(c *resolve.Column) { used = append(used, c.Item) }}.from(it)
	return slices.ContainsFunc(used, func(it *resolve.Item) bool { return !inside[it] })
}

// Correlated reports whether a sealed table's rows depend on other tables.
func (s *Statement) Correlated(t *Table) bool { return s.isCorrelated(t.Item) }

// findIdle marks the outer joins that PostgreSQL leaves out: those by a key whose columns nothing reads.
func (s *Statement) findIdle(b *Block) {
	var read Set
	for _, e := range b.Query.AfterJoin() {
		read |= s.tablesIn(e, b)
	}
	for _, c := range b.conditions {
		read |= s.tablesIn(c, b)
	}
	for t := range b.In(b.Own) {
		read |= t.Needs
	}
	for _, g := range b.Groups {
		if g.Kind != Left {
			read |= g.Needs
		}
	}
	for _, g := range slices.Backward(b.Groups) {
		if g.Idle = g.Kind == Left && g.All&read == 0 && !g.Loops && s.matchesOnce(b, g, func(Term) bool { return true }); !g.Idle {
			read |= g.Needs
		}
	}
}
