package resolve

import (
	"slices"
	"strconv"

	pg "github.com/pganalyze/pg_query_go/v5"
)

func (r *resolver) query(n *pg.SelectStmt, s *scope) *Query {
	q := &Query{WithTies: n.GetLimitOption() == pg.LimitOption_LIMIT_OPTION_WITH_TIES, Locks: n.GetLockingClause() != nil}
	if s, q.With = r.with(n.GetWithClause(), s); q.With != nil {
		q.WithSpan = r.from(n.GetWithClause().GetLocation(), q.With[len(q.With)-1].Span)
	}
	switch {
	case n.GetLarg() != nil:
		if q.Operation, q.All = Union, n.GetAll(); n.GetOp() != pg.SetOperation_SETOP_UNION {
			q.Operation = IntersectOrExcept
		}
		q.Left, q.Right = r.query(n.GetLarg(), s), r.query(n.GetRarg(), s)
		for _, o := range q.Left.Outputs {
			q.Outputs = append(q.Outputs, &Output{Name: o.Name})
		}
		q.Open = q.Left.Open
	case n.GetValuesLists() != nil:
		q.Operation = Values
		for _, list := range n.GetValuesLists() {
			q.Rows = append(q.Rows, &Expr{Kind: Row, Args: r.exprs(list.GetList().GetItems(), s)})
		}
		for i := range q.Rows[0].Args {
			q.Outputs = append(q.Outputs, &Output{Name: "column" + strconv.Itoa(i+1)})
		}
	default:
		s = r.selectBlock(n, q, s)
	}
	for _, item := range n.GetSortClause() {
		sort := item.GetSortBy()
		key := SortKey{Expr: r.outputOrExpr(sort.GetNode(), q, s), Descending: sort.GetSortbyDir() == pg.SortByDir_SORTBY_DESC}
		nulls := sort.GetSortbyNulls()
		key.Using = sort.GetUseOp() != nil
		key.Custom = key.Using ||
			nulls == pg.SortByNulls_SORTBY_NULLS_FIRST && !key.Descending || nulls == pg.SortByNulls_SORTBY_NULLS_LAST && key.Descending
		q.OrderBy = append(q.OrderBy, key)
	}
	q.Limit, q.Offset = r.expr(n.GetLimitCount(), s), r.expr(n.GetLimitOffset(), s)
	return q
}

// selectBlock returns the scope with the block's own tables.
func (r *resolver) selectBlock(n *pg.SelectStmt, q *Query, s *scope) *scope {
	var from names
	for _, node := range n.GetFromClause() {
		it, more := r.item(node, s, from)
		q.From, from = append(q.From, it), from.beside(more)
	}
	for i, t := range from.tables {
		if slices.ContainsFunc(from.tables[:i], func(u table) bool { return u.alias == t.alias && t.alias != "" }) {
			r.doubt("two of its tables have the same name")
		}
	}
	s = s.inner(from)
	q.Where = r.conjuncts(n.GetWhereClause(), s)

	clauses := r.clausesOf(n)
	q.FromSpan, q.GroupSpan = clauses.from, clauses.group
	for i, target := range n.GetTargetList() {
		r.output(target.GetResTarget(), clauses.outputs[i], q, s)
	}
	for _, node := range n.GetGroupClause() {
		q.GroupingSets = q.GroupingSets || node.GetGroupingSet() != nil
		q.GroupBy = append(q.GroupBy, r.groupItem(node, q, s))
	}
	q.Having, q.Windows = r.expr(n.GetHavingClause(), s), r.exprs(n.GetWindowClause(), s)
	for _, node := range n.GetDistinctClause() {
		if q.Distinct = true; node.GetNode() != nil {
			q.DistinctOn = append(q.DistinctOn, r.outputOrExpr(node, q, s))
		}
	}
	return s
}

func (r *resolver) output(target *pg.ResTarget, span Span, q *Query, s *scope) {
	path := namesOf(target.GetVal().GetColumnRef().GetFields())
	if last := len(path) - 1; last >= 0 && path[last] == "" {
		all, known := s.from.row, true
		if last > 0 {
			all, known = r.table(path[:last], target.GetVal().GetColumnRef().GetLocation(), s)
		}
		if !known || all.open != nil || all.columns == nil {
			q.Open = true
			r.doubt(doubtName)
		}
		for _, c := range all.columns {
			c.Starred = true
			e := use(c.Column)
			e.Name, e.Outer = c.name, last > 0 && !s.from.has(c.Column)
			q.Outputs = append(q.Outputs, &Output{Name: c.name, Expr: e, Star: span})
		}
		return
	}
	o := &Output{Name: target.GetName(), Aliased: target.GetName() != "", Expr: r.expr(target.GetVal(), s)}
	if !o.Aliased {
		o.Name, _ = outputName(o.Expr)
	}
	o.Expr.Span = r.withoutAlias(span, o.Aliased)
	// The fields of a row can expand to many columns.
	q.Open = q.Open || o.Expr.Kind == Other && !o.Aliased && target.GetVal().GetAIndirection() != nil
	q.Outputs = append(q.Outputs, o)
}

// groupItem resolves an item of GROUP BY. Unlike ORDER BY, that looks at the tables' columns first.
func (r *resolver) groupItem(n *pg.Node, q *Query, s *scope) *Expr {
	list := func(kind Kind, location int32, nodes []*pg.Node) *Expr {
		r.saw(location)
		e := &Expr{Kind: kind}
		for _, node := range nodes {
			e.Args = append(e.Args, r.groupItem(node, q, s))
		}
		return e
	}
	switch path := namesOf(n.GetColumnRef().GetFields()); {
	case n.GetGroupingSet() != nil:
		return list(Clause, n.GetGroupingSet().GetLocation(), n.GetGroupingSet().GetContent())
	case n.GetRowExpr().GetRowFormat() == pg.CoercionForm_COERCE_IMPLICIT_CAST: // (a, b) lists two items
		return list(Row, n.GetRowExpr().GetLocation(), n.GetRowExpr().GetArgs())
	case len(path) != 1:
	case r.find(s.from.row, path[0]) != nil:
		return r.expr(n, s)
	case s.from.open != nil, slices.Contains(systemColumns, path[0]):
		r.doubt(doubtName)
	}
	return r.outputOrExpr(n, q, s)
}

// outputOrExpr resolves an item of a clause in which a name or a number can stand for an output.
func (r *resolver) outputOrExpr(n *pg.Node, q *Query, s *scope) *Expr {
	if number := n.GetAConst().GetIval(); number != nil {
		r.saw(n.GetAConst().GetLocation())
		if i := int(number.GetIval()) - 1; 0 <= i && i < len(q.Outputs) {
			return &Expr{Kind: OutputRef, Number: i}
		}
		r.doubt(doubtName)
	}
	if path := namesOf(n.GetColumnRef().GetFields()); len(path) == 1 {
		if i := slices.IndexFunc(q.Outputs, func(o *Output) bool { return o.Name == path[0] }); i >= 0 {
			first := q.Outputs[i].Expr
			if slices.ContainsFunc(q.Outputs[i+1:], func(o *Output) bool { return o.Name == path[0] && (first == nil || !Same(o.Expr, first)) }) {
				r.doubt(doubtName)
			}
			return &Expr{Kind: OutputRef, Number: i, Span: r.dottedName(n.GetColumnRef().GetLocation(), path[0])}
		}
	}
	return r.expr(n, s)
}

// conjuncts splits an ON or a WHERE.
func (r *resolver) conjuncts(n *pg.Node, s *scope) []*Expr {
	var exprs []*Expr
	var extents []extent
	for _, node := range operandsOfAnd(n) {
		extents = append(extents, r.measure(func() { exprs = append(exprs, r.expr(node, s)) }))
	}
	for i, span := range r.conjunctSpans(extents) {
		exprs[i].Span = span
	}
	return exprs
}

// subquery resolves a query in parentheses.
func (r *resolver) subquery(n *pg.SelectStmt, s *scope) *Item {
	it, before := &Item{Kind: Subquery}, len(r.Relations)
	it.Span = r.parenthesesAround(r.measure(func() { it.Query = r.query(n, s) }))
	it.Reads, it.Open = slices.Clip(r.Relations[before:]), it.Query.Open
	for i, o := range it.Query.Outputs {
		if it.Open {
			i = -1
		}
		it.Columns = append(it.Columns, &Column{Name: o.Name, Item: it, Index: i, Expr: o.Expr})
	}
	return it
}
