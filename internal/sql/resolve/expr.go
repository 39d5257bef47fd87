package resolve

import (
	"fmt"
	"slices"
	"strings"
)

// Kind tells expressions apart.
type Kind uint8

// The kinds of expressions. Comments name the fields of [Expr] that they set besides Args.
const (
	// Other is any syntax that is not listed below.
	Other     Kind = iota
	ColumnRef      // Column, and Name as the text spells it, without a qualifier
	// OutputRef is an item of ORDER BY or GROUP BY that names or numbers an output: Number.
	OutputRef
	Null
	String  // Text
	Integer // Text
	Decimal // Text
	Boolean // Text
	Param   // Number
	// Cast has the type's Name and Modifiers, and ToArray.
	Cast
	Operator     // Name, Function
	In           // Name is = or <>, and the list follows the subject
	Any          // Name, Function
	All          // Name, Function
	Between      // Name is BETWEEN, NOT BETWEEN and so on
	DistinctFrom // also its negation, whose Name is not "<>"
	And
	Or
	Not
	IsNull
	IsNotNull
	BooleanTest // Name is IS_TRUE, IS_NOT_FALSE and so on
	Row
	Array
	// Choice picks one of its arguments, or a value of the session: CASE, COALESCE,
	// GREATEST, NULLIF, CURRENT_DATE and their kin. Name tells which.
	Choice
	Call    // Name, Function and the flags
	Collate // Name
	// Subscript has an array and then its bounds.
	Subscript
	// Clause holds the expressions of a grouping set, or of a window's definition.
	Clause

	// The rest have a subquery in Item.

	Exists
	InQuery    // Name, Function; the argument is the subject
	AllOfQuery // likewise
	ScalarQuery
	ArrayQuery
)

// Expr is an expression.
type Expr struct {
	Kind Kind
	// Span is set for columns, literals of one token, outputs and the conditions of ON and WHERE.
	Span Span
	Args []*Expr
	// Name is that of an operator, a function or a type. It has its schema unless that is pg_catalog.
	Name string
	// Qualified marks an operator that is written with its schema. Its bare name may mean another.
	Qualified bool
	// Text is a constant's value, or a column's name as it is written.
	Text   string
	Number int
	Column *Column
	Item   *Item

	// Outer marks a column of a query around the one that names it.
	Outer bool

	Modifiers []*Expr
	ToArray   bool

	Function FunctionKind
	// Star, Distinct, Filtered and Window mark a call with *, DISTINCT, FILTER or OVER.
	// Sorted marks one whose value does not depend on the order in which the rows come.
	Star, Distinct, Filtered, Window, Sorted bool
}

// Walk visits e and what is below it, parents first, but stays out of subqueries.
// It skips what is below an expression for which visit returns false.
func (e *Expr) Walk(visit func(*Expr) bool) {
	if e != nil && visit(e) {
		for _, arg := range e.Args {
			arg.Walk(visit)
		}
	}
}

// Has reports whether the test holds for anything that [Expr.Walk] reaches.
func (e *Expr) Has(test func(*Expr) bool) bool {
	return e != nil && (test(e) || slices.ContainsFunc(e.Args, func(arg *Expr) bool { return arg.Has(test) }))
}

// Substitute returns a copy with other columns in the same places. It shares e's subqueries.
func (e *Expr) Substitute(to func(*Column) *Column) *Expr {
	c := *e
	if c.Args = make([]*Expr, len(e.Args)); e.Column != nil {
		c.Column = to(e.Column)
	}
	for i, arg := range e.Args {
		c.Args[i] = arg.Substitute(to)
	}
	return &c
}

// Is reports whether e applies the named operator to two operands.
func (e *Expr) Is(operator string) bool {
	return e.Kind == Operator && e.Name == operator && len(e.Args) == 2
}

// IsTest reports whether e is the named [BooleanTest].
func (e *Expr) IsTest(name string) bool { return e.Kind == BooleanTest && e.Name == name }

// IsCall reports whether e calls one of the named functions.
func (e *Expr) IsCall(names ...string) bool { return e.Kind == Call && slices.Contains(names, e.Name) }

// IsLiteral reports whether e is a constant as it stands, or a parameter.
func (e *Expr) IsLiteral() bool { return Null <= e.Kind && e.Kind <= Param }

// Key is equal for expressions that are written alike, but for the casts that
// PostgreSQL adds when it prints one. name says which columns count as the same.
func (e *Expr) Key(name func(*Column) string) string {
	var key strings.Builder
	e.Walk(func(e *Expr) bool {
		switch {
		case e.Kind == Cast && (e.Args[0].IsLiteral() || e.Name == "text"):
		case e.Kind == ColumnRef:
			fmt.Fprintf(&key, "column %q ", name(e.Column))
		case e.IsLiteral():
			fmt.Fprintf(&key, "value %q %d %t ", e.Text, e.Number, e.Kind == Null)
		case e.Kind == Other, e.Item != nil:
			fmt.Fprintf(&key, "%p ", e)
		default:
			fmt.Fprintf(&key, "%d %q %d %d %t %t ", e.Kind, e.Name, e.Number, len(e.Args), e.Distinct, e.ToArray)
			for _, m := range e.Modifiers {
				fmt.Fprintf(&key, "modifier %q ", m.Text)
			}
		}
		return true
	})
	return key.String()
}

// Same reports whether two expressions are certain to have the same value: they
// are written alike, casts included, and on the very same columns.
func Same(a, b *Expr) bool {
	switch {
	case a.Kind != b.Kind || a.Column != b.Column:
		return false
	case a == b, a.Kind == ColumnRef:
		return true
	case a.Kind == Other, a.Item != nil, a.Window, b.Window, a.Function == OrderedAggregate: // the tree lacks some of their syntax
		return false
	}
	return a.Name == b.Name && a.Text == b.Text && a.Number == b.Number && a.ToArray == b.ToArray &&
		a.Star == b.Star && a.Distinct == b.Distinct && a.Filtered == b.Filtered &&
		slices.EqualFunc(a.Args, b.Args, Same) && slices.EqualFunc(a.Modifiers, b.Modifiers, Same)
}

// Equal returns an equality that is written nowhere.
func Equal(a, b *Expr) *Expr {
	return &Expr{Kind: Operator, Name: "=", Function: Total, Args: []*Expr{a, b}}
}

// IsWhen reports whether e is an arm of a CASE.
func (e *Expr) IsWhen() bool { return e.Kind == Choice && e.Name == "when" }

// IsAggregate reports whether e makes one value of a group's rows.
func (e *Expr) IsAggregate() bool { return e.Function.Aggregates() && !e.Window }

// HasSubquery reports whether e holds one, or syntax that may hide one.
func (e *Expr) HasSubquery() bool {
	return e.Has(func(e *Expr) bool { return e.Item != nil || e.Kind == Other })
}

// HasColumn reports whether e names one outside its subqueries.
func (e *Expr) HasColumn() bool { return e.Has(func(e *Expr) bool { return e.Column != nil }) }
