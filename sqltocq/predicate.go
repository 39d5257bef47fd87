package sqltocq

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// testOp is what a test does with its values.
type testOp uint8

const (
	anyValue testOp = iota // it has none
	oneOf                  // IN
	noneOf                 // NOT IN, which a NULL in the list makes fail
	notOneOf               // wherever IN is not true
)

// test is a condition on the resource in one slot.
type test struct {
	slot    slot
	op      testOp
	values  []encodedValue
	exclude cq.KindSet
	// defines is set if the test gives the slot its value: a constant in a UNION.
	defines bool
}

type encodedValue struct {
	value
	encoding
}

func valueTest(o operand, op testOp, values []value) test {
	t := test{slot: o.slot, op: op, exclude: o.null}
	for _, v := range values {
		t.values = append(t.values, encodedValue{v, o.encoding})
	}
	return t
}

// isJustValues reports whether the test passes exactly for its values.
func (t test) isJustValues() bool {
	return t.op == oneOf && !slices.ContainsFunc(t.values, func(v encodedValue) bool {
		return kindsOf(v.resource(""))&t.exclude != 0
	})
}

// complement returns the test that passes wherever t does not.
func (t test) complement() (test, bool) {
	if t.op == anyValue {
		return test{slot: t.slot, exclude: ^t.exclude}, true
	}
	return test{slot: t.slot, op: notOneOf, values: t.values}, t.isJustValues()
}

// columnTest is a test as a statement spells it.
type columnTest struct {
	test
	column operand
	// strict is set if it fails on the NULLs that an outer join adds.
	strict bool
	caveat string
}

// testOf recognises a condition, or its negation, that is a test.
func (s *scope) testOf(n *pg.Node, negated bool) (columnTest, bool) {
	switch n := n.GetNode().(type) {
	case *pg.Node_AExpr:
		subject, values, equals, ok := s.comparison(n.AExpr)
		if !ok || !subject.showsResource() || slices.ContainsFunc(values, subject.mismatches) {
			return columnTest{}, false
		}
		op := oneOf
		if equals == negated {
			op = noneOf
		}
		t := columnTest{valueTest(subject, op, values), subject, true, subject.comparisonCaveat()}
		if op == noneOf && subject.termMayBeNull {
			t.caveat = nullTermCaveat
		}
		// NULL <> ALL of an empty array is true.
		mayBeEmpty := len(values) == 0 || values[0].array
		if op == noneOf && mayBeEmpty {
			t.strict = false
		}
		return t, true
	case *pg.Node_NullTest:
		o := s.operand(n.NullTest.GetArg())
		t := columnTest{test{slot: o.slot, exclude: o.null}, o, true, o.caveat}
		if (n.NullTest.GetNulltesttype() == pg.NullTestType_IS_NULL) != negated {
			t.exclude, t.strict = ^o.null, false
		}
		if o.termMayBeNull {
			t.caveat = nullTermCaveat
		}
		return t, o.slot != 0
	case *pg.Node_BoolExpr:
		switch op := n.BoolExpr.GetBoolop(); {
		case op == pg.BoolExprType_NOT_EXPR:
			return s.testOf(n.BoolExpr.GetArgs()[0], !negated)
		case (op == pg.BoolExprType_OR_EXPR) != negated:
			return s.testOfAny(n.BoolExpr.GetArgs(), negated)
		}
	}
	return columnTest{}, false
}

// mismatches reports whether v has a type that PostgreSQL will not compare with the operand's.
func (o operand) mismatches(v value) bool {
	return v.cast != classUnknown && o.class != classOther && !v.cast.comparesWith(o.class)
}

const nullTermCaveat = "a dictionary's terms were taken not to be NULL"

// comparisonCaveat says why comparing the operand's resources may differ from comparing its values.
func (o operand) comparisonCaveat() string {
	if o.class == classOther {
		return "values that are not text, numbers or uuids were compared as they print"
	}
	return o.caveat
}

// testOfAny merges an OR of tests on one slot.
func (s *scope) testOfAny(args []*pg.Node, negated bool) (columnTest, bool) {
	merged, ok := s.testOf(args[0], negated)
	for _, arg := range args[1:] {
		if !ok {
			break
		}
		var t columnTest
		t, ok = s.testOf(arg, negated)
		switch {
		case !ok || t.slot != merged.slot || t.column.owner != merged.column.owner:
			ok = false
		case t.op == anyValue && merged.op == anyValue, t.isJustValues() && merged.isJustValues():
			merged.values = append(merged.values, t.values...)
			merged.exclude &= t.exclude
			merged.strict = merged.strict && t.strict
			merged.caveat = max(merged.caveat, t.caveat)
		default:
			ok = false
		}
	}
	return merged, ok
}

// comparison recognises =, <>, IN, NOT IN, = ANY and <> ALL with constants on one side.
func (s *scope) comparison(x *pg.A_Expr) (subject operand, values []value, equals, ok bool) {
	operator := pgparse.BuiltinName(x.GetName())
	if equals = operator == "="; !equals && operator != "<>" {
		return subject, nil, false, false
	}
	subject = s.operand(x.GetLexpr())
	switch kind := x.GetKind(); {
	case kind == pg.A_Expr_Kind_AEXPR_OP:
		other := s.operand(x.GetRexpr())
		if other.constant == nil {
			subject, other = other, subject
		}
		if ok = other.constant != nil; ok {
			values = []value{*other.constant}
		}
	case kind == pg.A_Expr_Kind_AEXPR_IN:
		values, ok = constantsOf(x.GetRexpr().GetList().GetItems())
	case kind == pg.A_Expr_Kind_AEXPR_OP_ANY && equals, kind == pg.A_Expr_Kind_AEXPR_OP_ALL && !equals:
		values, ok = arrayOf(x.GetRexpr())
	}
	return subject, values, equals, ok
}

// check is a condition on constants alone, such as the 1 = $1 with which some
// ORMs write an empty list.
type check struct {
	subject value
	op      testOp // anyValue stands for IS NULL
	values  []value
	// inverted is set if the check passes wherever that is not true.
	inverted bool
}

// checkOf recognises a condition, or its negation, that is a check.
func (s *scope) checkOf(n *pg.Node, negated bool) (check, bool) {
	if x := n.GetAExpr(); x != nil {
		subject, values, equals, ok := s.comparison(x)
		if !ok || subject.constant == nil {
			return check{}, false
		}
		if equals == negated {
			return check{subject: *subject.constant, op: noneOf, values: values}, true
		}
		return check{subject: *subject.constant, op: oneOf, values: values}, true
	}
	if x := n.GetNullTest(); x != nil {
		v := s.operand(x.GetArg()).constant
		if v == nil {
			return check{}, false
		}
		return check{subject: *v, inverted: (x.GetNulltesttype() == pg.NullTestType_IS_NULL) == negated}, true
	}
	v, ok := constantOf(n)
	c := check{subject: v, op: oneOf, values: []value{{text: "true", cast: classBool}}}
	if negated {
		c.op = noneOf
	}
	return c, ok
}

// passes evaluates the check, unless a value is unknown.
func (c check) passes(params []Param) (passes, known bool) {
	subject := c.subject.resolve(params)
	if c.op == anyValue {
		return subject.Null != c.inverted, !subject.Unknown
	}
	found, null := false, false
	for _, v := range c.values {
		class := max(c.subject.cast, v.cast)
		for _, p := range v.expand(params) {
			if subject.Unknown || p.Unknown {
				return true, false
			}
			if subject.Null || p.Null {
				null = true
				continue
			}
			a, okA := class.canonical(subject.Text)
			b, okB := class.canonical(p.Text)
			if !okA || !okB {
				return true, false
			}
			found = found || a == b
		}
	}
	return (c.op == oneOf && found || c.op == noneOf && !found && !null) != c.inverted, true
}

var plainKinds = ^(nullKinds | literalKinds)

// kindsOf returns the kinds that a resource made by an encoding can have.
func kindsOf(r cq.Resource) cq.KindSet {
	switch {
	case r.IsName():
		return plainKinds &^ outsideDictionary(int(r[2]-'0'))
	case r != "" && r[0] == 0:
		return literalKinds &^ nullKinds
	}
	return plainKinds
}
