package sqltocq

import (
	"fmt"
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// filterTerm is a conjunct of a table's filter, in a form that other spellings of it share.
type filterTerm struct {
	// key is empty for a conjunct that no statement can be recognised to repeat.
	key string
	// equals is set if the conjunct is column = constant; key then names the column.
	equals *value
	class  typeClass
}

// cover records that a statement repeats a term of an atom's filter. Every
// summarised row meets it, so it takes no other part in the estimate.
type cover struct {
	atom *atom
	term int
	// same compares the statement's constant with the filter's.
	same *check
}

func parseFilter(table *Table) []filterTerm {
	if table.Filter == "" {
		return nil
	}
	stmt, err := pgparse.Parse("SELECT WHERE (" + table.Filter + "\n)")
	if err != nil {
		return []filterTerm{{}}
	}
	a, row := &atom{}, rowType{}
	for i := range table.Columns {
		row.columns = append(row.columns, namedOperand{table.Columns[i].Name, operand{atom: a, column: &table.Columns[i]}})
	}
	s := &scope{from: fromItem{row, []rangeRow{{table.Schema, table.Name, row}}}}
	var terms []filterTerm
	for _, n := range pgparse.Conjuncts(stmt.GetSelectStmt().GetWhereClause()) {
		term, _ := s.filterTermOf(n, false)
		terms = append(terms, term)
	}
	return terms
}

// filterTermOf normalises a condition on the columns of one atom, and returns one of them.
func (s *scope) filterTermOf(n *pg.Node, negated bool) (filterTerm, operand) {
	if n.GetBoolExpr().GetBoolop() == pg.BoolExprType_NOT_EXPR {
		return s.filterTermOf(n.GetBoolExpr().GetArgs()[0], !negated)
	}
	if o, v := s.columnEquals(n, negated); v != nil && o.atom != nil {
		return filterTerm{key: "=" + o.column.Name, equals: v, class: o.column.class()}, o
	}
	var (
		key    strings.Builder
		column operand
		known  = true
	)
	fmt.Fprint(&key, negated)
	pgparse.Walk(n, func(m *pg.Node) bool {
		if v, ok := constantOf(m); ok {
			known = known && v.param == 0
			fmt.Fprintf(&key, " %q %t", v.text, v.null)
			return false
		}
		switch m := m.GetNode().(type) {
		case *pg.Node_ColumnRef:
			o := s.column(m.ColumnRef)
			if known = known && o.atom != nil && (column.atom == nil || column.atom == o.atom); known {
				column = o
				fmt.Fprintf(&key, " column %q", o.column.Name)
			}
			return false
		case *pg.Node_AExpr:
			fmt.Fprint(&key, " ", m.AExpr.GetKind())
		case *pg.Node_BoolExpr:
			fmt.Fprint(&key, " ", m.BoolExpr.GetBoolop(), len(m.BoolExpr.GetArgs()))
		case *pg.Node_NullTest:
			fmt.Fprint(&key, " ", m.NullTest.GetNulltesttype())
		case *pg.Node_BooleanTest:
			fmt.Fprint(&key, " ", m.BooleanTest.GetBooltesttype())
		case *pg.Node_String_:
			fmt.Fprintf(&key, " name %q", m.String_.GetSval())
		case *pg.Node_List, *pg.Node_FuncCall, *pg.Node_CoalesceExpr, *pg.Node_TypeCast, *pg.Node_AArrayExpr:
			fmt.Fprintf(&key, " %T", m)
		default:
			known = false
		}
		return known
	})
	if !known || column.atom == nil {
		return filterTerm{}, operand{}
	}
	return filterTerm{key: key.String()}, column
}

// columnEquals recognises column = constant, and the other ways to say it of a boolean.
func (s *scope) columnEquals(n *pg.Node, negated bool) (operand, *value) {
	truth := func(b bool) *value { return &value{text: strconv.FormatBool(b != negated)} }
	switch node := n.GetNode().(type) {
	case *pg.Node_ColumnRef:
		return s.operand(n), truth(true)
	case *pg.Node_BooleanTest:
		o := s.operand(node.BooleanTest.GetArg())
		notNull := o.column != nil && o.column.NotNull
		switch kind := node.BooleanTest.GetBooltesttype(); {
		case (kind == pg.BoolTestType_IS_TRUE || kind == pg.BoolTestType_IS_FALSE) && (!negated || notNull):
			return o, truth(kind == pg.BoolTestType_IS_TRUE)
		case (kind == pg.BoolTestType_IS_NOT_TRUE || kind == pg.BoolTestType_IS_NOT_FALSE) && (negated || notNull):
			return o, truth(kind == pg.BoolTestType_IS_NOT_FALSE)
		}
	case *pg.Node_AExpr:
		o, values, equals, ok := s.comparison(node.AExpr)
		switch {
		case !ok || len(values) != 1 || values[0].array:
		case equals != negated:
			return o, &values[0]
		case values[0].cast == classBool && values[0].param == 0:
			text, _ := classBool.canonical(values[0].text)
			return o, &value{text: strconv.FormatBool(text == "f")}
		}
	}
	return operand{}, nil
}

// coverFilter absorbs a condition that repeats a term of a table's filter.
func (t *translation) coverFilter(n *pg.Node, negated bool, s *scope, b *block) bool {
	if !t.graph.filtered {
		return false
	}
	term, column := s.filterTermOf(n, negated)
	if term.key == "" {
		return false
	}
	for i, wanted := range t.graph.filters[column.atom.relation] {
		if wanted.key != term.key {
			continue
		}
		c := cover{atom: column.atom, term: i}
		if wanted.equals != nil {
			c.same = &check{subject: *term.equals, op: oneOf, values: []value{{text: wanted.equals.text, cast: wanted.class}}}
		}
		if b.sees(column.owner) || c.same != nil && b.require(column.owner) {
			b.covers = append(b.covers, c)
			return true
		}
	}
	return false
}
