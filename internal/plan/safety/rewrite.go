package safety

import (
	"context"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/typing"
)

// Rewrite says how far the text of a statement may change. It never changes once it is returned.
type Rewrite struct {
	// Graph has only the pull-ups and the copied filters that may be written.
	Graph *joingraph.Graph
	// Units is nil if some join is rewritten, and else says why none is.
	Units error

	// dependents has an entry for each block that is rewritten.
	dependents map[*joingraph.Block][]*resolve.Column
}

// Changes reports whether a block's FROM and WHERE are replaced.
func (r *Rewrite) Changes(b *joingraph.Block) bool {
	_, changes := r.dependents[b]
	return changes
}

// Dependents returns the columns to add to a block's GROUP BY.
func (r *Rewrite) Dependents(b *joingraph.Block) []*resolve.Column { return r.dependents[b] }

// NewRewrite takes the graph of a statement that is [Understood]. It fails only if ctx ends.
func NewRewrite(ctx context.Context, g *joingraph.Graph) (*Rewrite, error) {
	types := typing.NewChecker(g.Schema)
	g, err := joingraph.New(ctx, g.Statement, g.Query, g.Schema, joingraph.Options{
		Keeps: func(it *resolve.Item, reader *resolve.Query) bool {
			return it.IsView() || reader.GroupingSets || it.CTE != nil && (it.CTE.Shared() || g.Shadows) ||
				slices.ContainsFunc(it.Query.Outputs, func(o *resolve.Output) bool { return o.Expr == nil || o.Expr.Column == nil || o.Expr.Outer })
		},
		Copies: func(f *joingraph.ConstantFilter, to joingraph.Term) bool {
			if f.Origin == joingraph.PushedDown { // it is not written, and PostgreSQL derives it by itself
				return f.Single
			}
			return typing.Interchangeable(types.Of(f.Expr), types.Of(to.Expr))
		},
	})
	if err != nil {
		return nil, err
	}
	r := &Rewrite{Graph: g, Units: reason.FewTables, dependents: map[*joingraph.Block][]*resolve.Column{}}
	outer, refusals := make([][]*joingraph.Block, len(g.Blocks)), make([]error, len(g.Blocks))
	for i, b := range slices.Backward(g.Blocks) {
		outer[i], refusals[i] = outerBlocks(g, b), mayReplace(g, b, types)
		if refusals[i] == nil && slices.ContainsFunc(outer[i], func(around *joingraph.Block) bool { return refusals[around.Index] != nil }) {
			refusals[i] = reason.JoinsCorrelated
		}
	}
	// A block of one table has nothing to reorder, but must take new names if a block that refers to it does.
	needed, joins := make([]bool, len(g.Blocks)), false
	for i, b := range g.Blocks {
		switch {
		case refusals[i] != nil && len(b.Tables) > 1:
			r.Units = refusals[i]
		case refusals[i] == nil && (len(b.Tables) > 1 || needed[i]):
			r.dependents[b], joins = dependents(g, b), true
			for _, around := range outer[i] {
				needed[around.Index] = true
			}
		}
	}
	if joins {
		r.Units = nil
	}
	return r, nil
}

// outerBlocks returns those around a block to which it refers.
func outerBlocks(g *joingraph.Graph, b *joingraph.Block) (blocks []*joingraph.Block) {
	if b.Parent != nil {
		g.References(func(t *joingraph.Table, _ *resolve.Column) {
			if !slices.Contains(blocks, t.Block) && b.IsInside(t.Block) {
				blocks = append(blocks, t.Block)
			}
		}, &resolve.Expr{Item: &resolve.Item{Query: b.Query}})
	}
	return blocks
}

// mayReplace returns why a block must stay as it is, or nil.
func mayReplace(g *joingraph.Graph, b *joingraph.Block, types *typing.Checker) error {
	switch {
	case b.InView:
		return reason.JoinsInView
	case b.Repeat || hasSeveralReaders(b):
		return reason.JoinsShared
	case slices.ContainsFunc(dependents(g, b), func(c *resolve.Column) bool {
		t := types.Column(c)
		return b.Query.GroupingSets || !types.IsOrdered(t) && !types.IsOrdered(t.Element())
	}):
		return reason.JoinsGrouped
	}
	var joinsByName func(it *resolve.Item) bool
	joinsByName = func(it *resolve.Item) bool {
		if it.Kind != resolve.Join {
			return g.IsPulledUp(it) && slices.ContainsFunc(it.Query.From, joinsByName)
		}
		return it.Natural || joinsByName(it.Left) || joinsByName(it.Right) || slices.ContainsFunc(it.Merged, func(c *resolve.Column) bool {
			return c.Used && (b.Query.GroupingSets || !typing.Interchangeable(types.Of(c.Expr.Args[0]), types.Of(c.Expr.Args[1])))
		})
	}
	if slices.ContainsFunc(b.Query.From, joinsByName) || slices.ContainsFunc(b.PulledUp, joinsByName) {
		return reason.JoinsByCatalog
	}
	return nil
}

// hasSeveralReaders reports whether PostgreSQL plans a block's text anew for each of several uses of a CTE.
func hasSeveralReaders(b *joingraph.Block) bool {
	for ; b != nil; b = b.Parent {
		if t := b.Holder; t != nil && t.Item.CTE != nil && t.Item.CTE.Shared() && t.Item.CTE.Inlined() {
			return true
		}
	}
	return false
}

// dependents returns the columns that a block uses after grouping on the strength of a primary key in its GROUP BY.
func dependents(g *joingraph.Graph, b *joingraph.Block) (columns []*resolve.Column) {
	q := b.Query
	// grouped has the columns that are items of GROUP BY, and always those of them that are in every grouping set.
	var grouped, always []*resolve.Column
	for _, item := range q.GroupBy {
		item.Walk(func(e *resolve.Expr) bool {
			if e = q.Expression(e); e.Column != nil {
				_, c := g.Trace(e.Column)
				if grouped = append(grouped, c); item.Kind != resolve.Clause {
					always = append(always, c)
				}
			}
			return e.Kind == resolve.Row || e.Kind == resolve.Clause
		})
	}
	hasKey := func(t *joingraph.Table) bool {
		return t.Base == t.Item && t.Stored.Access != nil && len(t.Stored.Access.PrimaryKey) > 0 &&
			!slices.ContainsFunc(t.Stored.Access.PrimaryKey, func(name string) bool {
				return !slices.Contains(always, t.Item.Columns[slices.Index(t.Item.Relation.Columns, name)])
			})
	}
	for _, root := range q.AfterJoin() {
		root.Walk(func(e *resolve.Expr) bool {
			if always != nil && (e.Column != nil || e.Item != nil) {
				g.References(func(t *joingraph.Table, c *resolve.Column) {
					if t.Block == b && c != nil && hasKey(t) && !slices.Contains(grouped, c) && !slices.Contains(columns, c) {
						columns = append(columns, c)
					}
				}, e)
			}
			return !e.IsAggregate()
		})
	}
	return columns
}

var hideable = []string{"int2", "int4", "int8", "numeric", "text", "varchar", "uuid"}

// MayHide returns the value of a filter, and the type in which a COALESCE can hide it from the planner. The value is nil if none can.
func MayHide(g *joingraph.Graph, f *joingraph.ConstantFilter) (value *resolve.Expr, typeName string) {
	typeName = typing.NewChecker(g.Schema).Of(f.Expr).Name
	i := slices.IndexFunc(f.Condition.Args, func(e *resolve.Expr) bool {
		// A varchar is compared as whatever type a parameter has been given.
		return e.IsLiteral() && e.Span.End > 0 && (typeName != "varchar" || e.Kind == resolve.String)
	})
	if !f.Single || f.Column == nil || i < 0 || !slices.Contains(hideable, typeName) {
		return nil, ""
	}
	return f.Condition.Args[i], typeName
}
