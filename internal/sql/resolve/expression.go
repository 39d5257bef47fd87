package resolve

import (
	"slices"
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v5"
)

func (r *resolver) exprs(list []*pg.Node, s *scope) []*Expr {
	var exprs []*Expr
	for _, n := range list {
		if e := r.expr(n, s); e != nil {
			exprs = append(exprs, e)
		}
	}
	return exprs
}

// expr returns nil for an absent expression.
func (r *resolver) expr(n *pg.Node, s *scope) *Expr {
	r.grow(1)
	of := func(kind Kind, name string, location int32, args ...*pg.Node) *Expr {
		r.saw(location)
		return &Expr{Kind: kind, Name: name, Args: r.exprs(args, s)}
	}
	switch m := n.GetNode().(type) {
	case nil:
		return nil
	case *pg.Node_ColumnRef:
		return r.column(m.ColumnRef, s)
	case *pg.Node_AConst:
		e := literal(m.AConst)
		e.Span = r.constant(m.AConst.GetLocation())
		return e
	case *pg.Node_ParamRef:
		return &Expr{Kind: Param, Number: int(m.ParamRef.GetNumber()), Span: r.constant(m.ParamRef.GetLocation())}
	case *pg.Node_TypeCast:
		to := m.TypeCast.GetTypeName()
		e := of(Cast, nameOf(to.GetNames()), m.TypeCast.GetLocation(), m.TypeCast.GetArg())
		e.Function = r.catalog.Function("::" + lastName(to.GetNames()))
		e.Modifiers, e.ToArray = r.exprs(to.GetTypmods(), s), len(to.GetArrayBounds()) > 0
		return e
	case *pg.Node_AExpr:
		return r.operator(m.AExpr, s)
	case *pg.Node_BoolExpr:
		return of(connectives[m.BoolExpr.GetBoolop()], "", m.BoolExpr.GetLocation(), m.BoolExpr.GetArgs()...)
	case *pg.Node_NullTest:
		if m.NullTest.GetNulltesttype() == pg.NullTestType_IS_NULL {
			return of(IsNull, "", m.NullTest.GetLocation(), m.NullTest.GetArg())
		}
		return of(IsNotNull, "", m.NullTest.GetLocation(), m.NullTest.GetArg())
	case *pg.Node_BooleanTest:
		return of(BooleanTest, m.BooleanTest.GetBooltesttype().String(), m.BooleanTest.GetLocation(), m.BooleanTest.GetArg())
	case *pg.Node_RowExpr:
		return of(Row, "", m.RowExpr.GetLocation(), m.RowExpr.GetArgs()...)
	case *pg.Node_AArrayExpr:
		return of(Array, "array", m.AArrayExpr.GetLocation(), m.AArrayExpr.GetElements()...)
	case *pg.Node_CaseExpr:
		return of(Choice, "case", m.CaseExpr.GetLocation(), slices.Concat([]*pg.Node{m.CaseExpr.GetArg()}, m.CaseExpr.GetArgs(), []*pg.Node{m.CaseExpr.GetDefresult()})...)
	case *pg.Node_CaseWhen:
		return of(Choice, "when", m.CaseWhen.GetLocation(), m.CaseWhen.GetExpr(), m.CaseWhen.GetResult())
	case *pg.Node_CoalesceExpr:
		return of(Choice, "coalesce", m.CoalesceExpr.GetLocation(), m.CoalesceExpr.GetArgs()...)
	case *pg.Node_MinMaxExpr:
		return of(Choice, keywordOf(m.MinMaxExpr.GetOp().String(), "IS_"), m.MinMaxExpr.GetLocation(), m.MinMaxExpr.GetArgs()...)
	case *pg.Node_SqlvalueFunction:
		return of(Choice, keywordOf(m.SqlvalueFunction.GetOp().String(), "SVFOP_"), m.SqlvalueFunction.GetLocation())
	case *pg.Node_FuncCall:
		return r.call(m.FuncCall, s)
	case *pg.Node_GroupingFunc:
		e := of(Call, "grouping", m.GroupingFunc.GetLocation(), m.GroupingFunc.GetArgs()...)
		e.Function = Aggregate
		r.checkAggregate(e)
		return e
	case *pg.Node_CollateClause:
		return of(Collate, nameOf(m.CollateClause.GetCollname()), m.CollateClause.GetLocation(), m.CollateClause.GetArg())
	case *pg.Node_AIndirection:
		return r.indirection(m.AIndirection, s)
	case *pg.Node_WindowDef:
		return &Expr{Kind: Clause, Args: r.children(n, s)}
	case *pg.Node_SubLink:
		return r.subLink(m.SubLink, s)
	case *pg.Node_SortBy:
		return r.expr(m.SortBy.GetNode(), s)
	case *pg.Node_String_, *pg.Node_Integer, *pg.Node_Boolean, *pg.Node_AStar:
		return nil
	case *pg.Node_JsonArrayAgg, *pg.Node_JsonObjectAgg:
		return &Expr{Kind: Call, Function: OrderedAggregate, Args: r.children(n, s)}
	case *pg.Node_SelectStmt:
		return &Expr{Kind: ArrayQuery, Item: r.subquery(m.SelectStmt, s)}
	}
	r.doubt(doubtSyntax)
	return &Expr{Args: r.children(n, s)}
}

// indirection understands subscripts. A field's name could also call a function.
func (r *resolver) indirection(n *pg.A_Indirection, s *scope) *Expr {
	e := &Expr{Kind: Subscript, Args: r.exprs([]*pg.Node{n.GetArg()}, s)}
	for _, step := range n.GetIndirection() {
		if step.GetAIndices() == nil || step.GetAIndices().GetIsSlice() {
			e.Kind = Other
			r.doubt(doubtSyntax)
		}
		e.Args = append(e.Args, r.children(step, s)...)
	}
	return e
}

// checkAggregate doubts one that may belong to an outer query, as it does if all its columns do.
func (r *resolver) checkAggregate(call *Expr) {
	if (call.HasColumn() || call.HasSubquery()) && !call.Has(func(e *Expr) bool { return e.Column != nil && !e.Outer }) {
		r.doubt("one of its aggregates may belong to an outer query")
	}
}

var connectives = map[pg.BoolExprType]Kind{pg.BoolExprType_AND_EXPR: And, pg.BoolExprType_OR_EXPR: Or, pg.BoolExprType_NOT_EXPR: Not}

func keywordOf(constant, prefix string) string {
	return strings.ToLower(strings.TrimSuffix(strings.TrimPrefix(constant, prefix), "_N"))
}

// children resolves whatever lies directly below a node.
func (r *resolver) children(n *pg.Node, s *scope) []*Expr {
	var below []*pg.Node
	walkNodes(n, func(m *pg.Node) bool {
		if m != n {
			below = append(below, m)
		}
		return m == n
	})
	return r.exprs(below, s)
}

func nameOf(list []*pg.Node) string {
	if name := builtinName(list); name != "" {
		return name
	}
	return strings.Join(namesOf(list), ".")
}

func literal(c *pg.A_Const) *Expr {
	switch val := c.GetVal().(type) {
	case nil:
		return &Expr{Kind: Null}
	case *pg.A_Const_Sval:
		return &Expr{Kind: String, Text: val.Sval.GetSval()}
	case *pg.A_Const_Ival:
		return &Expr{Kind: Integer, Text: strconv.Itoa(int(val.Ival.GetIval()))}
	case *pg.A_Const_Fval:
		return &Expr{Kind: Decimal, Text: val.Fval.GetFval()}
	case *pg.A_Const_Boolval:
		return &Expr{Kind: Boolean, Text: strconv.FormatBool(val.Boolval.GetBoolval())}
	}
	return &Expr{}
}

func (r *resolver) operator(x *pg.A_Expr, s *scope) *Expr {
	r.saw(x.GetLocation())
	operands := []*pg.Node{x.GetLexpr(), x.GetRexpr()}
	if list := x.GetRexpr().GetList(); list != nil {
		operands = append(operands[:1], list.GetItems()...)
	}
	e := &Expr{Kind: Operator, Name: nameOf(x.GetName()), Function: r.functionKind(x.GetName()), Args: r.exprs(operands, s)}
	e.Qualified = len(x.GetName()) > 1
	switch x.GetKind() {
	case pg.A_Expr_Kind_AEXPR_IN:
		e.Kind = In
	case pg.A_Expr_Kind_AEXPR_OP_ANY:
		e.Kind = Any
	case pg.A_Expr_Kind_AEXPR_OP_ALL:
		e.Kind = All
	case pg.A_Expr_Kind_AEXPR_DISTINCT:
		e.Kind, e.Name = DistinctFrom, "<>"
	case pg.A_Expr_Kind_AEXPR_NOT_DISTINCT:
		e.Kind = DistinctFrom
	case pg.A_Expr_Kind_AEXPR_NULLIF:
		e.Kind, e.Name = Choice, "nullif"
	case pg.A_Expr_Kind_AEXPR_BETWEEN, pg.A_Expr_Kind_AEXPR_NOT_BETWEEN, pg.A_Expr_Kind_AEXPR_BETWEEN_SYM, pg.A_Expr_Kind_AEXPR_NOT_BETWEEN_SYM:
		e.Kind = Between
	default:
	}
	return e
}

func (r *resolver) call(c *pg.FuncCall, s *scope) *Expr {
	r.saw(c.GetLocation())
	e := &Expr{
		Kind: Call, Name: nameOf(c.GetFuncname()), Function: r.functionKind(c.GetFuncname()), Args: r.exprs(c.GetArgs(), s),
		Star: c.GetAggStar(), Distinct: c.GetAggDistinct(), Filtered: c.GetAggFilter() != nil, Window: c.GetOver() != nil,
	}
	order := r.exprs(c.GetAggOrder(), s)
	if e.Function == Unfamiliar && (e.Star || e.Distinct || e.Filtered || order != nil) {
		e.Function = OrderedAggregate
	}
	if e.Name == "current_setting" && len(e.Args) > 0 && strings.Contains(e.Args[0].Text, ".") && e.Args[0].Kind == String && !strings.HasPrefix(strings.ToLower(e.Args[0].Text), "pg") {
		e.Function = Pure // an application's own setting, which no plan changes
	}
	e.Sorted = e.Distinct || c.GetAggWithinGroup() || order != nil && !slices.ContainsFunc(e.Args, func(arg *Expr) bool {
		return !arg.IsLiteral() && !slices.ContainsFunc(order, func(key *Expr) bool { return Same(key, arg) })
	})
	window := c.GetOver()
	if e.Window { // a frame of ROWS, or one defined elsewhere, may tell tied rows apart
		const frameOfRows = 0x4
		e.Sorted = (e.Function == Aggregate || e.Name == "rank" || e.Name == "dense_rank") &&
			window.GetFrameOptions()&frameOfRows == 0 && window.GetName()+window.GetRefname() == ""
	}
	rest := slices.Concat([]*pg.Node{c.GetAggFilter(), window.GetStartOffset(), window.GetEndOffset()}, window.GetPartitionClause(), window.GetOrderClause())
	if e.Args = slices.Concat(e.Args, order, r.exprs(rest, s)); e.IsAggregate() {
		r.checkAggregate(e)
	}
	return e
}

func (r *resolver) subLink(link *pg.SubLink, s *scope) *Expr {
	r.saw(link.GetLocation())
	operator := link.GetOperName()
	if operator == nil {
		operator = []*pg.Node{pg.MakeStrNode("=")}
	}
	e := &Expr{Kind: ScalarQuery, Qualified: len(operator) > 1, Args: r.exprs([]*pg.Node{link.GetTestexpr()}, s)}
	switch link.GetSubLinkType() {
	case pg.SubLinkType_EXISTS_SUBLINK:
		e.Kind, e.Name = Exists, "exists"
	case pg.SubLinkType_ARRAY_SUBLINK:
		e.Kind, e.Name = ArrayQuery, "array"
	case pg.SubLinkType_ANY_SUBLINK:
		e.Kind, e.Name, e.Function = InQuery, nameOf(operator), r.functionKind(operator)
	case pg.SubLinkType_ALL_SUBLINK:
		e.Kind, e.Name, e.Function = AllOfQuery, nameOf(operator), r.functionKind(operator)
	default:
	}
	e.Item = r.subquery(link.GetSubselect().GetSelectStmt(), s)
	return e
}

// outputName is the name that PostgreSQL gives an output without an alias. One
// that is not firm yields to the name of a type or of a CASE around it.
func outputName(e *Expr) (name string, firm bool) {
	switch e.Kind {
	case ColumnRef:
		return e.Name, true
	case Collate, Subscript:
		return outputName(e.Args[0])
	case Cast:
		if name, firm = outputName(e.Args[0]); !firm {
			name = e.Name[strings.LastIndexByte(e.Name, '.')+1:]
		}
		return name, firm
	case Choice:
		if e.Name != "case" {
			return e.Name, true
		}
		if last := e.Args[len(e.Args)-1]; !last.IsWhen() {
			if name, firm = outputName(last); firm {
				return name, true
			}
		}
		return e.Name, false
	case Call, Array, Exists, ArrayQuery:
		return e.Name[strings.LastIndexByte(e.Name, '.')+1:], true
	case Row:
		return "row", true
	case ScalarQuery:
		if outputs := e.Item.Query.Outputs; len(outputs) > 0 {
			return outputs[0].Name, true
		}
	case Other:
		if e.Text != "" {
			return e.Text[strings.LastIndexByte(e.Text, '.')+1:], true
		}
	default:
	}
	return "?column?", false
}
