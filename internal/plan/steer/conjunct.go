package steer

import (
	"errors"
	"math"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// conjunct is one of the conditions that AND joins in ON or WHERE.
type conjunct struct {
	pgparse.Span
	node *pg.Node
	refs []reference
	// role is decided by classify.
	role role
	// onlyEquals is set if its only operators are =, IN and OR.
	onlyEquals bool
	// casts is set if it has a cast or a subquery, so that a value may not take its column's type.
	casts bool
}

type role uint8

const (
	general  role = iota // it stays in WHERE
	equality             // it is part of a class
	pin                  // it is one of a class's pins
	local                // it is about one table
)

// readCondition splits ON or WHERE, whose columns must belong to the visible tables.
func (j *join) readCondition(n *pg.Node, visible []*table) ([]*conjunct, error) {
	if n == nil {
		return nil, nil
	}
	var conjuncts []*conjunct
	var starts []int
	for _, node := range pgparse.Conjuncts(n) {
		c := &conjunct{node: node}
		start, err := c.inspect()
		if err != nil {
			return nil, err
		}
		if c.refs, err = j.references(node, visible, nil); err != nil {
			return nil, err
		}
		conjuncts, starts = append(conjuncts, c), append(starts, start)
	}
	spans := j.conjunctsAround(starts[0])
	for i, c := range conjuncts {
		if len(spans) != len(conjuncts) || starts[i] < spans[i].Start || starts[i] >= spans[i].End {
			return nil, errors.New("its conditions could not be told apart")
		}
		c.Span = spans[i]
	}
	return conjuncts, nil
}

// inspect returns where the first operand of c is. It refuses a condition that
// can fail on some rows, because the plan decides which rows it meets.
func (c *conjunct) inspect() (start int, err error) {
	start, c.onlyEquals = math.MaxInt, true
	errMayFail := errors.New("one of its conditions might raise an error under one plan and not under another")
	pgparse.Walk(c.node, func(m *pg.Node) bool {
		switch m := m.GetNode().(type) {
		case *pg.Node_ColumnRef:
			start = min(start, int(m.ColumnRef.GetLocation()))
		case *pg.Node_AConst:
			if m.AConst.GetLocation() >= 0 {
				start = min(start, int(m.AConst.GetLocation()))
			}
		case *pg.Node_ParamRef:
			start = min(start, int(m.ParamRef.GetLocation()))
		case *pg.Node_SubLink:
			c.casts = true
			start = min(start, int(m.SubLink.GetLocation()))
			if m.SubLink.GetSubLinkType() != pg.SubLinkType_EXPR_SUBLINK { // PostgreSQL would make the others joins
				err = errSubquery
			}
		case *pg.Node_AExpr:
			operator := pgparse.BuiltinName(m.AExpr.GetName())
			c.onlyEquals = c.onlyEquals && operator == "=" && m.AExpr.GetKind() != pg.A_Expr_Kind_AEXPR_DISTINCT
			if operator != "=" && operator != "<>" && (operator != "-" || m.AExpr.GetLexpr() != nil) {
				err = errMayFail
			}
		case *pg.Node_BoolExpr:
			c.onlyEquals = c.onlyEquals && m.BoolExpr.GetBoolop() == pg.BoolExprType_OR_EXPR
		case *pg.Node_TypeCast:
			c.casts = true
			to := pgparse.BuiltinName(m.TypeCast.GetTypeName().GetNames())
			if !isConstant(m.TypeCast.GetArg()) && to != "text" && to != "varchar" {
				err = errMayFail
			}
		case *pg.Node_NullTest, *pg.Node_BooleanTest, *pg.Node_RowExpr:
			c.onlyEquals = false
		case *pg.Node_List, *pg.Node_AArrayExpr, *pg.Node_String_, *pg.Node_Integer,
			*pg.Node_SelectStmt, *pg.Node_ResTarget, *pg.Node_RangeVar:
		default:
			err = errMayFail
		}
		return err == nil
	})
	return start, err
}

func isConstant(n *pg.Node) bool {
	constant := true
	pgparse.Walk(n, func(m *pg.Node) bool {
		constant = constant && m.GetColumnRef() == nil
		return constant
	})
	return constant
}

// isEquals reports whether c is a single =.
func (c *conjunct) isEquals() bool {
	return c.onlyEquals && c.node.GetAExpr().GetKind() == pg.A_Expr_Kind_AEXPR_OP
}

// classify gives each conjunct its role, and makes sure that together they
// say what the plan was made for.
func (j *join) classify(q cq.Query) error {
	for _, c := range j.conjuncts {
		if len(c.refs) == 0 {
			continue
		}
		first, x := c.refs[0], c.node.GetAExpr()
		switch {
		case slices.ContainsFunc(c.refs, func(r reference) bool { return r.table.on != nil }):
			for _, r := range c.refs {
				r.table.selected = true
			}
		case c.isEquals() && x.GetLexpr().GetColumnRef() != nil && x.GetRexpr().GetColumnRef() != nil && first.column != c.refs[1].column:
			c.role = equality
			first.class.merge(c.refs[1].class)
		case slices.ContainsFunc(c.refs, func(r reference) bool { return r.table != first.table }):
		case c.onlyEquals && !slices.ContainsFunc(c.refs, func(r reference) bool { return r.column != first.column }):
			c.role = pin
		default:
			c.role = local
		}
	}
	for _, c := range j.conjuncts {
		if c.role != pin {
			continue
		}
		col := c.refs[0].column
		col.class.pins = append(col.class.pins, c)
		if d := col.table.dictionary; d != nil && col.Name == d.Term {
			id := col.table.column(d.ID).class
			id.names = append(id.names, c)
		}
	}
	if !j.accountsFor(q) {
		return errors.New("it gives a join condition or a constant in a form that an index may not use")
	}
	return nil
}

// accountsFor reports whether the classes have all the joins and constants of q.
func (j *join) accountsFor(q cq.Query) bool {
	first := map[cq.Var]*column{}
	for i, a := range q.Atoms {
		mapped := &j.graph.Tables[a.Relation]
		for position, name := range [4]string{mapped.Subject, mapped.Predicate, mapped.Object, mapped.Graph} {
			col, term := j.atoms[i].column(name), a.Terms()[position]
			if col == nil {
				continue
			}
			pinned := col.class.pins != nil || col.class.names != nil
			listed := func(r cq.Restriction) bool { return r.Var == term.Var && r.OneOf != nil }
			if !pinned && (!term.IsVar() || slices.ContainsFunc(q.Restrictions, listed)) {
				return false
			}
			if other := first[term.Var]; term.IsVar() && other == nil {
				first[term.Var] = col
			} else if term.IsVar() && other.class != col.class {
				return false
			}
		}
	}
	return true
}
