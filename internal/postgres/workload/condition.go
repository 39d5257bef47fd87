package workload

import (
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Condition tests one column. It holds no expression, so that it is safe to run whoever wrote it.
type Condition struct {
	Column string
	Test   Test
	// Value is the constant of Equals, as text.
	Value string
}

// Test is the kind of a condition.
type Test int

// The tests that can mark rows as live.
const (
	Equals Test = iota
	// EqualsParameter is also what pg_stat_statements leaves of Equals.
	EqualsParameter
	IsNull
	IsNotTrue
)

// Conditions returns the simple ones among the conjuncts of an expression on a table, such as a partial index's.
func Conditions(text string, on *catalog.Relation) (tests []Condition) {
	if text == "" {
		return nil
	}
	conjuncts, _, _ := resolve.Conditions(text, relationOf(on)) // what cannot be parsed is not simple
	for _, e := range conjuncts {
		if c, test := conditionOf(e); c != nil {
			tests = append(tests, test)
		}
	}
	return tests
}

// conditionOf returns no column for a condition that is not simple.
func conditionOf(e *resolve.Expr) (*resolve.Column, Condition) {
	var test Condition
	subject := e
	switch {
	case e.Kind == resolve.ColumnRef:
		test.Value = "true"
	case e.Kind == resolve.Not, e.Kind == resolve.BooleanTest && e.Name == "IS_FALSE":
		subject, test.Value = e.Args[0], "false"
	case e.Kind == resolve.BooleanTest && e.Name == "IS_TRUE":
		subject, test.Value = e.Args[0], "true"
	case e.Kind == resolve.BooleanTest && e.Name == "IS_NOT_TRUE":
		subject, test.Test = e.Args[0], IsNotTrue
	case e.Kind == resolve.IsNull:
		subject, test.Test = e.Args[0], IsNull
	case e.Is("="):
		var value *resolve.Expr
		if subject, value = uncast(e.Args[0]), uncast(e.Args[1]); subject.IsLiteral() {
			subject, value = value, subject
		}
		switch {
		case value.Kind == resolve.Param:
			test.Test = EqualsParameter
		case value.IsLiteral() && value.Kind != resolve.Null:
			test.Value = value.Text
		default:
			return nil, test
		}
	}
	if subject.Kind != resolve.ColumnRef || subject.Column == nil {
		return nil, test
	}
	c := subject.Column.Origin()
	test.Column = c.Name
	return c, test
}

func uncast(e *resolve.Expr) *resolve.Expr {
	for e.Kind == resolve.Cast {
		e = e.Args[0]
	}
	return e
}
