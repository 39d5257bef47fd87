package sqltocq

import (
	"cmp"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// condition adds n, or its negation, to p: exactly if it can, and otherwise approximately.
func (t *translation) condition(n *resolve.Expr, negated bool, p *pattern) {
	if !t.exactCondition(n, negated, p) {
		t.approximate(n, negated, p)
	}
}

func (t *translation) exactCondition(n *resolve.Expr, negated bool, p *pattern) bool {
	if t.coverFilter(n, negated, p) {
		return true
	}
	if test, ok := t.testOf(n, negated); ok {
		return p.addTest(test)
	}
	if t.typeCondition(n, negated, p) {
		return true
	}
	if c, ok := t.checkOf(n, negated); ok {
		p.checks = append(p.checks, c)
		return true
	}
	switch n.Kind {
	case resolve.Not:
		t.condition(n.Args[0], !negated, p)
		return true
	case resolve.And, resolve.Or:
		if (n.Kind == resolve.Or) != negated {
			return t.disjunction(n.Args, negated, p)
		}
		for _, arg := range n.Args {
			t.condition(arg, negated, p)
		}
		return true
	case resolve.Operator, resolve.In:
		return t.equality(n, negated, p)
	case resolve.Exists, resolve.InQuery, resolve.AllOfQuery:
		return t.subLink(n, negated, p)
	}
	return false
}

func (p *pattern) addTest(t columnTest) bool {
	if owner := t.column.owner; !p.within(owner) && (!t.strict || !p.require(owner)) {
		return false
	}
	if p.tests = append(p.tests, t.test); t.caveat != "" {
		p.note(t.caveat)
	}
	return true
}

// equality adds an equality between columns, rows, or a column and a subquery.
func (t *translation) equality(x *resolve.Expr, negated bool, p *pattern) bool {
	operator := "="
	if negated {
		operator = "<>"
	}
	if x.Name != operator || len(x.Args) < 2 || x.Kind == resolve.In && negated {
		return false
	}
	left, right := x.Args[0], x.Args[1]
	if x.Kind == resolve.In { // a list of columns or of rows
		var alternatives []*resolve.Expr
		for _, item := range x.Args[1:] {
			alternatives = append(alternatives, &resolve.Expr{Kind: resolve.Operator, Name: "=", Args: []*resolve.Expr{left, item}})
		}
		return t.disjunction(alternatives, false, p)
	}
	if left.Item != nil {
		left, right = right, left
	}
	if right.Kind == resolve.ScalarQuery { // it has at most one row, or the statement fails
		return t.semiJoin(t.operands(left), right.Item.Query, cq.Exists, p)
	}
	ls, rs := t.operands(left), t.operands(right)
	if len(ls) != len(rs) {
		return false
	}
	exact := true
	for i := range ls {
		exact = t.equate(ls[i], rs[i], p) && exact
	}
	return exact
}

// operands returns the fields of a row constructor, or else the one operand.
func (t *translation) operands(n *resolve.Expr) []operand {
	if n.Kind != resolve.Row {
		return []operand{t.operand(n)}
	}
	var fields []operand
	for _, arg := range n.Args {
		fields = append(fields, t.operand(arg))
	}
	return fields
}

// equate adds l = r to p, if it can be expressed.
func (t *translation) equate(l, r operand, p *pattern) bool {
	if l.constant != nil {
		l, r = r, l
	}
	switch {
	case l.constant != nil:
		p.checks = append(p.checks, check{subject: *l.constant, op: oneOf, values: []value{*r.constant}})
		return true
	case l.form == asType && r.form == asType && p.require(l.owner) && p.require(r.owner):
		p.equalTypes = append(p.equalTypes, [2]slot{l.slot, r.slot})
		return true
	case !l.showsResource(), r.constant != nil && l.mismatches(*r.constant):
		return false
	case r.constant != nil:
		return p.addTest(columnTest{valueTest(l, oneOf, []value{*r.constant}), l, true, l.comparisonCaveat()})
	case !r.showsResource() || !l.comparesWith(r) && !r.comparesWith(l),
		t.summaryOnly && (l.outside != nil || r.outside != nil),
		l.form == asName && (l.dictionary != r.dictionary || !l.unique || l.termMayBeNull),
		!p.require(l.owner) || !p.require(r.owner):
		return false
	}
	p.equal = append(p.equal, [2]slot{l.slot, r.slot})
	for _, o := range []operand{l, r} {
		if o.null != 0 {
			p.tests = append(p.tests, test{slot: o.slot, exclude: o.null})
		}
		if caveat := cmp.Or(o.comparisonCaveat(), o.nullCaveat()); caveat != "" {
			p.note(caveat)
		}
	}
	return true
}

// comparesWith reports whether the operands' values are equal just where the contents of their slots are.
func (o operand) comparesWith(other operand) bool {
	sameForm := o.form == other.form && o.valueColumn == other.valueColumn || o.form == asID && other.outside != nil
	return sameForm && (o.class.comparesWith(other.class) || other.unmapped)
}

// subLink adds the EXISTS and IN that are no groups of the join graph, as under an OR, and NOT IN.
func (t *translation) subLink(link *resolve.Expr, negated bool, p *pattern) bool {
	var subjects []operand
	switch {
	case link.Kind == resolve.Exists:
	case link.Kind == resolve.InQuery && link.Name == "=":
		subjects = t.operands(link.Args[0])
	case link.Kind == resolve.AllOfQuery && link.Name == "<>":
		subjects, negated = t.operands(link.Args[0]), !negated
	default:
		return false
	}
	if negated {
		return t.semiJoin(subjects, link.Item.Query, cq.NotExists, p)
	}
	return t.semiJoin(subjects, link.Item.Query, cq.Exists, p)
}

// semiJoin adds a subquery whose columns must equal the subjects, if there are any.
func (t *translation) semiJoin(subjects []operand, q *resolve.Query, mode cq.Mode, p *pattern) bool {
	if isOneRow(q) || slices.ContainsFunc(subjects, func(o operand) bool { return !o.showsResource() && o.constant == nil }) {
		return false
	}
	inner := p.nest(mode)
	row := t.query(q, inner, role{asSet: true, anyRow: subjects == nil})
	for i, subject := range subjects {
		var column operand
		if !q.Open && i < len(row.outputs) {
			column = row.outputs[i]
		}
		if mode == cq.NotExists && (subject.null != 0 || subject.constant != nil || column.null != 0 ||
			column.owner == nil || !inner.within(column.owner)) {
			p.note("NOT IN was taken as NOT EXISTS, although a NULL would reject rows")
		}
		if !t.equate(subject, column, inner) {
			inner.drop()
			return false
		}
	}
	return true
}

// maxOrBranches bounds the estimates that the ORs of one statement cost.
const maxOrBranches = 64

// overlap holds the tests of two arms of an OR. Their rows add up only if the
// tests contradict each other, which depends on the parameters.
type overlap struct{ a, b []test }

// disjunction adds an OR as a sum of arms.
func (t *translation) disjunction(args []*resolve.Expr, negated bool, p *pattern) bool {
	if t.orBranches*len(args) > maxOrBranches {
		return false
	}
	t.orBranches *= len(args)
	var simple, compound []*pattern
	var unmet facts // that no simple arm so far is true
	for _, arg := range args {
		a := p.newArm()
		if t.condition(arg, negated, a); !a.isExact() {
			return false
		}
		if complement, ok := a.complement(); ok {
			a.tests, a.checks = append(a.tests, unmet.tests...), append(a.checks, unmet.checks...)
			unmet.tests, unmet.checks = append(unmet.tests, complement.tests...), append(unmet.checks, complement.checks...)
			simple = append(simple, a)
		} else {
			compound = append(compound, a)
		}
	}
	for i, a := range compound {
		for _, earlier := range compound[:i] {
			t.overlaps = append(t.overlaps, overlap{earlier.tests, a.tests})
		}
		a.tests, a.checks = append(a.tests, unmet.tests...), append(a.checks, unmet.checks...)
	}
	p.sums = append(p.sums, append(simple, compound...))
	return true
}

// complement returns the opposite of a pattern that is just one test or check.
func (p *pattern) complement() (facts, bool) {
	if len(p.tests)+len(p.checks) != 1 || len(p.equal)+len(p.equalTypes)+len(p.conditions)+len(p.covers)+len(p.nested)+len(p.sums) > 0 {
		return facts{}, false
	}
	if len(p.checks) == 1 {
		c := p.checks[0]
		c.inverted = !c.inverted
		return facts{checks: []check{c}}, true
	}
	opposite, ok := p.tests[0].complement()
	return facts{tests: []test{opposite}}, ok
}
