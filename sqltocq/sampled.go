package sqltocq

import (
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/join/rows"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/scalar"
)

// condition is one on a single column that no test expresses, such as a range. It
// is tried on sampled values: the summary's, or those of PostgreSQL's statistics.
type condition struct {
	column operand
	expr   *resolve.Expr
	// equals is set if it is an equality, and holds what the column, or a function of it, must equal.
	equals []value
	// guess serves where there are no values.
	guess rows.Guess
}

// onlyColumn returns the one column that e reads, or nil.
func (t *translation) onlyColumn(e *resolve.Expr) (ref *resolve.Expr, o operand) {
	several := e.Has(func(e *resolve.Expr) bool {
		if e.Kind == resolve.ColumnRef && ref == nil {
			ref = e
		}
		return e.Item != nil || e.Kind == resolve.Other || e.Kind == resolve.ColumnRef && e.Column != ref.Column
	})
	if several || ref == nil {
		return nil, operand{}
	}
	return ref, t.column(ref.Column)
}

// rejectsNulls reports whether e can only be true if its columns are not NULL.
func rejectsNulls(e *resolve.Expr) bool {
	return !e.Has(func(e *resolve.Expr) bool {
		return e.Kind == resolve.IsNull || e.Kind == resolve.IsNotNull || e.Kind == resolve.BooleanTest ||
			e.Kind == resolve.DistinctFrom || e.Kind == resolve.Choice || e.Kind == resolve.Or
	})
}

// addCondition reports false if n is not on one column that has a slot in p's rows.
func (t *translation) addCondition(n *resolve.Expr, negated bool, p *pattern) bool {
	ref, o := t.onlyColumn(n)
	if len(n.Args) > 0 && n.Args[0].Kind != resolve.ColumnRef && !slices.ContainsFunc(n.Args[1:], (*resolve.Expr).HasColumn) {
		if indexed, ok := t.indexedExpression(n.Args[0]); ok {
			whole := *n
			whole.Args = slices.Concat([]*resolve.Expr{ref}, n.Args[1:])
			n, o = &whole, indexed
		}
	}
	if ref == nil || o.slot == 0 || o.form == hidden || !p.within(o.owner) && (!rejectsNulls(n) || !p.require(o.owner)) {
		return false
	}
	c := condition{column: o, expr: n, guess: describe(n, negated)}
	if negated {
		c.expr = &resolve.Expr{Kind: resolve.Not, Args: []*resolve.Expr{n}}
	} else if _, values, equals, ok := t.comparison(n); ok && equals {
		c.equals = values
	} else if n.Is("=") && n.Args[0].HasColumn() != n.Args[1].HasColumn() {
		c.equals = []value{{param: unknownParam}}
	}
	if o.caveat != "" {
		p.note(o.caveat)
	}
	p.conditions = append(p.conditions, c)
	return true
}

// unknownParam is a parameter that no statement has.
const unknownParam = 1 << 30

func (b *binder) countValues(values []value) (n float64) {
	for _, v := range values {
		n += float64(len(v.expand(b.params)))
	}
	return n
}

func (b *binder) compile(c condition) (scalar.Condition, bool) {
	return scalar.Compile(c.expr, scalar.Scope{Type: c.column.typ, Constants: func(e *resolve.Expr, array bool) (constants []scalar.Constant, ok bool) {
		for array && e.Kind == resolve.Cast { // its elements take the type of what they meet
			e = e.Args[0]
		}
		values, ok := constantsOf([]*resolve.Expr{e})
		if array {
			values, ok = arrayOf(e)
		}
		for _, v := range values {
			for _, p := range v.expand(b.params) {
				constants, ok = append(constants, scalar.Constant{Text: p.Text, Null: p.Null}), ok && !p.Unknown
			}
		}
		return constants, ok
	}})
}

// filter adds a condition on a column of the summary to q, and returns a factor that needs no summary.
func (b *binder) filter(c condition, v cq.Var, q *cq.Query) float64 {
	test, ok := b.compile(c)
	b.uncertain = b.uncertain || c.column.form != asType
	if !ok {
		if b.add(c.guess.Caveat()); c.equals == nil {
			return c.guess.Selectivity
		}
		// An unknown function is taken to give different results for different values.
		n := b.countValues(c.equals)
		q.Factors = append(q.Factors, cq.Factor{Rows: n, Distinct: n, Vars: []cq.Var{v}})
		return 1
	}
	f := filterOn(v, c.column.encoding, func(text string) bool { return test.Holds(scalar.Constant{Text: text}) })
	f.Costly, f.Guess, f.Name = test.Costly, c.guess.Selectivity, c.guess.Name
	f.Null, f.Equality = test.Holds(scalar.Constant{Null: true}), c.equals != nil && c.column.form != asType
	q.Filters = append(q.Filters, f)
	return 1
}

// filterOn makes a filter from a test of a column's values.
func filterOn(v cq.Var, e encoding, passes func(text string) bool) cq.Filter {
	if e.form != asType && e.form != asID {
		return cq.Filter{Var: v, Prefix: e.resource(""), Passes: passes}
	}
	return cq.Filter{Var: v, Prefix: typedPrefix, Passes: func(text string) bool {
		typ, id, _ := strings.Cut(text, "\x00")
		if e.form == asType {
			return passes(typ)
		}
		return passes(id)
	}}
}
