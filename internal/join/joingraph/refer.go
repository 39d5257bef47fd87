package joingraph

import "github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"

// Trace follows a column through joins and the subqueries that were pulled up. It ends at a
// table's column, or else without a table at one that such a subquery computes.
func (g *Graph) Trace(c *resolve.Column) (*Table, *resolve.Column) {
	for c.Source() != nil && (c.Item.Kind == resolve.Join || g.IsPulledUp(c.Item) && !g.IsPlaceholder(c)) {
		c = c.Source()
	}
	return g.tables[c.Item], c
}

// IsPlaceholder reports whether a column of a subquery that was pulled up can be
// NULL although its definition is not, because an outer join has found no match.
func (g *Graph) IsPlaceholder(c *resolve.Column) bool {
	return g.pulledUp[c.Item].nullable && (c.Expr == nil || c.Expr.Column == nil || c.Expr.Outer)
}

// References calls found for each table that some expressions refer to, with the column
// if they name one. It also reports the tables inside their subqueries, once those are known.
func (g *Graph) References(found func(*Table, *resolve.Column), list ...*resolve.Expr) {
	var seen map[*resolve.Column]bool
	v := resolve.Visitor{Item: resolve.OutsideViews}
	v.Expr = func(e *resolve.Expr) bool {
		if e.Column == nil {
			return true
		}
		switch t, c := g.Trace(e.Column); {
		case t != nil:
			found(t, c)
		case g.IsPulledUp(c.Item) && !seen[c]:
			if seen == nil {
				seen = map[*resolve.Column]bool{}
			}
			seen[c] = true
			v.WalkExpr(c.Expr)
			if from := g.pulledUp[c.Item]; from.nullable {
				for t := range from.block.In(from.tables) {
					found(t, nil)
				}
			}
		}
		return true
	}
	v.WalkExpr(list...)
}

// TablesIn returns those of b that an expression refers to, and whether it also refers to an outer block.
func (g *Graph) TablesIn(e *resolve.Expr, b *Block) (set Set, outer bool) {
	g.References(func(t *Table, _ *resolve.Column) {
		if t.Block == b {
			set |= t.Bit
		} else if !outer {
			outer = b.IsInside(t.Block)
		}
	}, e)
	return set, outer
}

// IsInside reports whether another block is around b.
func (b *Block) IsInside(outer *Block) bool {
	for around := b.Parent; around != nil; around = around.Parent {
		if around == outer {
			return true
		}
	}
	return false
}

func (g *Graph) tablesIn(b *Block, list ...*resolve.Expr) (set Set) {
	g.References(func(t *Table, _ *resolve.Column) {
		if t.Block == b {
			set |= t.Bit
		}
	}, list...)
	return set
}

func (g *Graph) refersTo(it *resolve.Item, b *Block) Set {
	if it.Kind == resolve.Table {
		return 0
	}
	return g.tablesIn(b, &resolve.Expr{Item: it})
}
