package safety

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/typing"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Options are those of one execution.
type Options struct {
	// AnyOrder allows replies that depend on the order in which the join gives its rows.
	AnyOrder bool
	// Params are the bound values. One that is missing is taken to be harmless.
	Params []sqltocq.Param
	// ParamTypes has the OIDs of their types, or 0 where the server will infer one.
	ParamTypes []uint32
}

// checker is the state of one descent. It keeps the first reason that it finds.
type checker struct {
	*joingraph.Graph
	Options
	types *typing.Checker
	err   error
}

func (c *checker) refuse(why error) {
	if c.err == nil {
		c.err = why
	}
}

// Understood returns why a statement is not a SELECT of which every name and relation is known, or nil.
func Understood(s *resolve.Statement) (err error) {
	switch {
	case s.Use != resolve.Returned || s.Query == nil:
		return reason.NotSelect
	case s.Doubt != "":
		return reason.Doubt.Worded(s.Doubt)
	}
	resolve.Visitor{
		Query: func(q *resolve.Query) bool {
			if q.Locks {
				err = reason.Locks
			}
			return err == nil
		},
		Item: func(it *resolve.Item) bool {
			if it.Kind == resolve.Unresolved || it.Kind == resolve.Table && it.Relation == nil {
				err = reason.UnknownRelation
			}
			return err == nil
		},
	}.WalkQuery(s.Query)
	return err
}

// Check returns why another plan could change the reply to a statement, or nil.
func Check(g *joingraph.Graph, o Options) error {
	if err := Understood(g.Statement); err != nil {
		return err
	}
	c := &checker{Graph: g, Options: o, types: typing.NewChecker(g.Schema, o.ParamTypes...)}
	c.query(g.Query, nil, true)
	return c.err
}

// query checks q, whose tables are those of the block b if it has none of its own.
// mayFail is set if every plan evaluates its outputs on the same rows.
func (c *checker) query(q *resolve.Query, b *joingraph.Block, mayFail bool) {
	if own := c.BlockOf(q); own != nil {
		b = own
	}
	if !mayFail && (c.mayBeNegative(q.Limit) || c.mayBeNegative(q.Offset)) {
		c.refuse(reason.MayFail.About("a LIMIT or an OFFSET"))
	}
	if mayFail = mayFail && !q.Limited(); q.Left != nil {
		c.query(q.Left, b, mayFail)
		c.query(q.Right, b, mayFail)
	}
	for _, it := range q.From {
		c.item(it, b, mayFail && len(q.From) == 1 && q.Where == nil && q.Having == nil)
	}
	for _, e := range q.Where {
		c.condition(e, b)
	}
	for _, e := range q.AfterJoin() {
		if e == q.Having {
			c.having(e, b, mayFail)
		} else {
			c.expr(e, b, mayFail)
		}
	}
	if b.Query == q && picksRows(b) && !c.AnyOrder && !c.orderFixes(b) {
		c.refuse(reason.Order)
	}
}

// picksRows reports whether the order in which a block's join gives its rows decides which it returns, or how.
func picksRows(b *joingraph.Block) bool {
	q := b.Query
	listed := b.Link != nil && b.Link.Kind == resolve.ArrayQuery && b.Arm == nil
	return q.Limited() && (!q.WithTies || q.Skips()) && !b.TestsExistence() || q.DistinctOn != nil || listed
}

func (c *checker) item(it *resolve.Item, b *joingraph.Block, mayFail bool) {
	switch it.Kind {
	case resolve.Join:
		if it.JoinType == resolve.Full {
			c.refuse(reason.FullJoin)
			return
		}
		c.item(it.Left, b, false)
		c.item(it.Right, b, false)
		for _, e := range it.On {
			c.condition(e, b)
		}
	case resolve.Subquery:
		c.query(it.Query, b, mayFail)
	case resolve.Function:
		c.expr(it.Call, b, mayFail)
	default:
	}
}

// condition checks a part of a WHERE or an ON. To size a comparison with a
// column, the server works out its constants while it plans, even the stable ones.
func (c *checker) condition(e *resolve.Expr, b *joingraph.Block) {
	mayFail := c.operation(e, b, false)
	sized := slices.Contains([]resolve.Kind{resolve.Operator, resolve.In, resolve.Any, resolve.All, resolve.Between}, e.Kind) && e.HasColumn()
	for _, arg := range e.Args {
		if !mayFail && (e.Kind == resolve.And || e.Kind == resolve.Or || e.Kind == resolve.Not) {
			c.condition(arg, b)
		} else {
			c.expr(arg, b, mayFail || sized && c.isConstant(arg))
		}
	}
}

// having lets no part fail that lacks an aggregate. PostgreSQL may move any such part into
// the join, once it has taken a NOT, a BETWEEN or a comparison of rows apart.
func (c *checker) having(e *resolve.Expr, b *joingraph.Block, mayFail bool) {
	if e.IsAggregate() || !e.Has((*resolve.Expr).IsAggregate) {
		c.expr(e, b, mayFail && e.IsAggregate())
		return
	}
	mayFail = c.operation(e, b, mayFail)
	for _, arg := range e.Args {
		c.having(arg, b, mayFail)
	}
}

// expr refuses what is impure, and unless mayFail also what raises an error on some rows.
func (c *checker) expr(e *resolve.Expr, b *joingraph.Block, mayFail bool) {
	mayFail = c.operation(e, b, mayFail)
	for _, arg := range e.Args {
		c.expr(arg, b, mayFail)
	}
}

// operation checks e and its subquery, but not its arguments. It returns whether those may fail.
func (c *checker) operation(e *resolve.Expr, b *joingraph.Block, mayFail bool) bool {
	if c.err != nil {
		return true
	}
	if e.Item != nil { // it may stop at its first row, or run only for some rows
		c.query(e.Item.Query, b, mayFail && (e.Kind == resolve.ScalarQuery || e.Kind == resolve.ArrayQuery))
	}
	switch {
	case isImpure(e):
		c.refuse(reason.Impure.About(describe(e)))
	case c.dependsOnOrder(e, b) && !c.AnyOrder:
		c.refuse(reason.Order)
	case mayFail, c.isTotal(e, b):
	case c.isConstant(e) && !e.Has(c.failsLate), c.isIndexed(e, b):
		mayFail = true
	default:
		c.refuse(reason.MayFail.About(describe(e)))
	}
	return mayFail
}

// describe names an operation, but none of its constants.
func describe(e *resolve.Expr) string {
	switch e.Kind {
	case resolve.Cast:
		return "a cast to " + e.Name
	case resolve.ScalarQuery:
		return "a subquery that may have several rows"
	case resolve.Call, resolve.Choice:
		return e.Name
	case resolve.Array, resolve.Subscript, resolve.ArrayQuery:
		return "an array"
	default:
		return "the operator " + e.Name
	}
}

// isImpure reports whether e calls a function that is not known to give the same value under any plan.
func isImpure(e *resolve.Expr) bool {
	switch e.Kind {
	case resolve.Call, resolve.Operator, resolve.In, resolve.Any, resolve.All, resolve.InQuery, resolve.AllOfQuery:
		return e.Function == resolve.Impure || e.Function == resolve.Unfamiliar && !e.Window
	default:
		return e.Function == resolve.Impure
	}
}

// dependsOnOrder reports whether e is an aggregate or a window function whose value may depend on the order of its rows.
func (c *checker) dependsOnOrder(e *resolve.Expr, b *joingraph.Block) bool {
	if e.Window {
		return !e.Sorted || !c.isBuiltIn(e)
	}
	ordered := e.Function == resolve.OrderedAggregate || e.Function == resolve.Aggregate && !c.isBuiltIn(e)
	return ordered && !e.Sorted && !c.readsInOrder(b)
}

func (c *checker) isBuiltIn(call *resolve.Expr) bool {
	// Its arguments are followed by those of FILTER and OVER.
	var types []typing.Type
	for _, arg := range call.Args {
		if types = append(types, c.types.Of(arg)); !c.types.IsBuiltIn(call.Name, types...) {
			return false
		}
	}
	return c.types.IsBuiltIn(call.Name)
}

// readsInOrder recognises the aggregate of a subquery whose ORDER BY leaves no doubt.
func (c *checker) readsInOrder(b *joingraph.Block) bool {
	if len(b.Tables) != 1 || b.Query.GroupBy != nil || len(b.Tables[0].Inner) != 1 {
		return false
	}
	inner := b.Tables[0].Inner[0]
	return inner.Arm == nil && c.orderFixes(inner)
}

// RunsPolicyCode reports whether a row policy calls a function that plans queries, and so
// would see the settings of steering. restricted is set if policies apply on the graph's own tables.
func RunsPolicyCode(g *joingraph.Graph, restricted bool) bool {
	return slices.ContainsFunc(g.Blocks, func(b *joingraph.Block) bool {
		return slices.ContainsFunc(b.Tables, func(t *joingraph.Table) bool {
			return t.Stored != nil && t.Stored.Access != nil && t.Stored.Access.PolicyRunsCode && (restricted || t.Base.Is(resolve.Unmapped))
		})
	})
}
