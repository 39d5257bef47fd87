package sqltocq

import (
	"context"
	"strconv"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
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

func parseFilter(table *Table, relation *resolve.Relation) []filterTerm {
	if table.Filter == "" {
		return nil
	}
	conditions, _, err := resolve.Conditions(table.Filter, relation)
	if err != nil {
		return []filterTerm{{}}
	}
	t, a := newTranslation(context.Background(), nil, &joingraph.Graph{}), &atom{}
	var terms []filterTerm
	for _, c := range conditions {
		c.Walk(func(e *resolve.Expr) bool {
			if e.Column != nil {
				t.columns[e.Column] = operand{atom: a, column: &table.Columns[e.Column.Index]}
			}
			return true
		})
		term, _ := t.filterTermOf(c, false)
		terms = append(terms, term)
	}
	return terms
}

// filterTermOf normalises a condition on the columns of one atom, and returns one of them.
func (t *translation) filterTermOf(n *resolve.Expr, negated bool) (filterTerm, operand) {
	if n.Kind == resolve.Not {
		return t.filterTermOf(n.Args[0], !negated)
	}
	if o, v := t.columnEquals(n, negated); v != nil && o.atom != nil {
		return filterTerm{key: "=" + o.column.Name, equals: v, class: classOfColumn(o.column)}, o
	}
	var column operand
	known := true
	key := n.Key(func(c *resolve.Column) string {
		o := t.column(c)
		if known = known && o.atom != nil && (column.atom == nil || column.atom == o.atom); !known {
			return ""
		}
		column = o
		return o.column.Name
	})
	if !known || column.atom == nil {
		return filterTerm{}, operand{}
	}
	return filterTerm{key: strconv.FormatBool(negated) + key}, column
}

// columnEquals recognises column = constant, and the other ways to say it of a boolean.
func (t *translation) columnEquals(n *resolve.Expr, negated bool) (operand, *value) {
	truth := func(b bool) *value { return &value{text: strconv.FormatBool(b != negated)} }
	switch n.Kind {
	case resolve.ColumnRef:
		return t.operand(n), truth(true)
	case resolve.BooleanTest:
		o := t.operand(n.Args[0])
		notNull := o.column != nil && o.column.NotNull
		switch kind := n.Name; {
		case (kind == "IS_TRUE" || kind == "IS_FALSE") && (!negated || notNull):
			return o, truth(kind == "IS_TRUE")
		case (kind == "IS_NOT_TRUE" || kind == "IS_NOT_FALSE") && (negated || notNull):
			return o, truth(kind == "IS_NOT_FALSE")
		}
	default:
		o, values, equals, ok := t.comparison(n)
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
func (t *translation) coverFilter(n *resolve.Expr, negated bool, p *pattern) bool {
	if !t.graph.filtered {
		return false
	}
	term, column := t.filterTermOf(n, negated)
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
		if p.within(column.owner) || c.same != nil && p.require(column.owner) {
			p.covers = append(p.covers, c)
			return true
		}
	}
	return false
}
