package sqltocq

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// conditions adds a WHERE or ON clause to b.
func (t *translation) conditions(n *pg.Node, s *scope, b *block) {
	// Comparisons go first: the outer joins that they make inner are then open to the rest.
	conjuncts := pgparse.Conjuncts(n)
	for _, comparisons := range []bool{true, false} {
		for _, c := range conjuncts {
			if (c.GetAExpr() != nil) == comparisons {
				t.condition(c, false, s, b)
			}
		}
	}
}

// condition adds n, or its negation, to b: exactly if it can, and otherwise as a guess.
func (t *translation) condition(n *pg.Node, negated bool, s *scope, b *block) {
	if !t.exactCondition(n, negated, s, b) {
		t.guess(n, negated, s, b)
	}
}

func (t *translation) exactCondition(n *pg.Node, negated bool, s *scope, b *block) bool {
	if t.coverFilter(n, negated, s, b) {
		return true
	}
	if test, ok := s.testOf(n, negated); ok {
		return b.addTest(test)
	}
	if c, ok := s.checkOf(n, negated); ok {
		b.checks = append(b.checks, c)
		return true
	}
	switch n := n.GetNode().(type) {
	case *pg.Node_BoolExpr:
		args := n.BoolExpr.GetArgs()
		switch op := n.BoolExpr.GetBoolop(); {
		case op == pg.BoolExprType_NOT_EXPR:
			t.condition(args[0], !negated, s, b)
		case (op == pg.BoolExprType_OR_EXPR) != negated:
			return t.disjunction(args, negated, s, b)
		default:
			for _, arg := range args {
				t.condition(arg, negated, s, b)
			}
		}
		return true
	case *pg.Node_AExpr:
		return t.equality(n.AExpr, negated, s, b)
	case *pg.Node_SubLink:
		return t.subLink(n.SubLink, negated, s, b)
	}
	return false
}

func (b *block) addTest(t columnTest) bool {
	owner := t.column.owner.join()
	switch {
	case b.sees(owner), t.strict && b.require(owner):
		b.tests = append(b.tests, t.test)
		if t.caveat != "" {
			b.note(t.caveat)
		}
		return true
	case t.op != anyValue || t.strict || owner.mode != optional || owner.parent.join() != b.join():
		return false
	case ^t.exclude == 0 || ^t.exclude == nullKinds && owner.rejectsNull(t.slot):
		owner.mode = notExists // no match has a NULL there, so only the rows without one remain
		return t.caveat == ""
	}
	return false
}

// equality adds an equality between columns, rows, or a column and a subquery.
func (t *translation) equality(x *pg.A_Expr, negated bool, s *scope, b *block) bool {
	operator := "="
	if negated {
		operator = "<>"
	}
	if pgparse.BuiltinName(x.GetName()) != operator {
		return false
	}
	left, right := x.GetLexpr(), x.GetRexpr()
	if x.GetKind() == pg.A_Expr_Kind_AEXPR_IN && !negated { // a list of columns or of rows
		var alternatives []*pg.Node
		for _, item := range right.GetList().GetItems() {
			alternatives = append(alternatives, pg.MakeAExprNode(pg.A_Expr_Kind_AEXPR_OP, x.GetName(), left, item, -1))
		}
		return t.disjunction(alternatives, false, s, b)
	}
	if x.GetKind() != pg.A_Expr_Kind_AEXPR_OP {
		return false
	}
	if left.GetSubLink() != nil {
		left, right = right, left
	}
	if link := right.GetSubLink(); link.GetSubLinkType() == pg.SubLinkType_EXPR_SUBLINK {
		// A scalar subquery has at most one row, or the statement fails.
		return t.semiJoin(s.operands(left), link.GetSubselect(), exists, s, b)
	}
	ls, rs := s.operands(left), s.operands(right)
	if len(ls) != len(rs) {
		return false
	}
	exact := true
	for i := range ls {
		exact = t.equate(ls[i], rs[i], b) && exact
	}
	return exact
}

// operands returns the fields of a row constructor, or else the one operand.
func (s *scope) operands(n *pg.Node) []operand {
	if n.GetRowExpr() == nil {
		return []operand{s.operand(n)}
	}
	var fields []operand
	for _, arg := range n.GetRowExpr().GetArgs() {
		fields = append(fields, s.operand(arg))
	}
	return fields
}

// equate adds l = r to b, if it can be expressed.
func (t *translation) equate(l, r operand, b *block) bool {
	if l.constant != nil {
		l, r = r, l
	}
	switch {
	case l.constant != nil:
		b.checks = append(b.checks, check{subject: *l.constant, op: oneOf, values: []value{*r.constant}})
		return true
	case !l.showsResource(), r.constant != nil && l.mismatches(*r.constant):
		return false
	case r.constant != nil:
		return b.addTest(columnTest{valueTest(l, oneOf, []value{*r.constant}), l, true, l.comparisonCaveat()})
	case !r.showsResource() || l.form != r.form || !l.class.comparesWith(r.class),
		l.form == asName && (l.dictionary != r.dictionary || !l.unique || l.termMayBeNull),
		!b.require(l.owner) || !b.require(r.owner):
		return false
	}
	b.equal = append(b.equal, [2]slot{l.slot, r.slot})
	for _, o := range []operand{l, r} {
		if o.null != 0 {
			b.tests = append(b.tests, test{slot: o.slot, exclude: o.null})
		}
		if caveat := o.comparisonCaveat(); caveat != "" {
			b.note(caveat)
		}
	}
	return true
}

// subLink adds EXISTS, IN and their negations.
func (t *translation) subLink(link *pg.SubLink, negated bool, s *scope, b *block) bool {
	operator := pgparse.BuiltinName(link.GetOperName())
	var subjects []operand
	switch kind := link.GetSubLinkType(); {
	case kind == pg.SubLinkType_EXISTS_SUBLINK:
	case kind == pg.SubLinkType_ANY_SUBLINK && (operator == "=" || len(link.GetOperName()) == 0):
		subjects = s.operands(link.GetTestexpr())
	case kind == pg.SubLinkType_ALL_SUBLINK && operator == "<>":
		subjects, negated = s.operands(link.GetTestexpr()), !negated
	default:
		return false
	}
	if negated {
		return t.semiJoin(subjects, link.GetSubselect(), notExists, s, b)
	}
	return t.semiJoin(subjects, link.GetSubselect(), exists, s, b)
}

// semiJoin adds a subquery whose columns must equal the subjects, if there are any.
func (t *translation) semiJoin(subjects []operand, subquery *pg.Node, mode blockMode, s *scope, b *block) bool {
	q := subquery.GetSelectStmt()
	if isOneRow(q) || slices.ContainsFunc(subjects, func(o operand) bool { return !o.showsResource() && o.constant == nil }) {
		return false
	}
	inner := b.newChild(mode)
	row := t.query(q, s, inner, role{asSet: true, anyRow: subjects == nil})
	for i, subject := range subjects {
		var column operand
		if !row.open && i < len(row.columns) {
			column = row.columns[i].operand
		}
		if mode == notExists && (subject.null != 0 || subject.constant != nil || column.null != 0 ||
			column.owner == nil || !inner.sees(column.owner)) {
			b.note("NOT IN was taken as NOT EXISTS, although a NULL would reject rows")
		}
		if !t.equate(subject, column, inner) {
			b.children = slices.DeleteFunc(b.children, func(c *block) bool { return c == inner })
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
func (t *translation) disjunction(args []*pg.Node, negated bool, s *scope, b *block) bool {
	if t.orBranches*len(args) > maxOrBranches {
		return false
	}
	t.orBranches *= len(args)
	var simple, compound []*block
	var unmet facts // that no simple arm so far is true
	for _, arg := range args {
		a := b.newChild(arm)
		if t.condition(arg, negated, s, a); !a.isExact() {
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
	b.sums = append(b.sums, append(simple, compound...))
	return true
}

// complement returns the opposite of a block that is just one test or check.
func (b *block) complement() (facts, bool) {
	if len(b.tests)+len(b.checks) != 1 || len(b.equal)+len(b.covers)+len(b.children)+len(b.sums) > 0 {
		return facts{}, false
	}
	if len(b.checks) == 1 {
		c := b.checks[0]
		c.inverted = !c.inverted
		return facts{checks: []check{c}}, true
	}
	opposite, ok := b.tests[0].complement()
	return facts{tests: []test{opposite}}, ok
}
