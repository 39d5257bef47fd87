package sqltocq

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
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
func (t *translation) testOf(n *resolve.Expr, negated bool) (columnTest, bool) {
	switch n.Kind {
	case resolve.Operator, resolve.In, resolve.Any, resolve.All:
		subject, values, equals, ok := t.comparison(n)
		if !ok || !subject.showsResource() || slices.ContainsFunc(values, subject.mismatches) {
			return columnTest{}, false
		}
		op := oneOf
		if equals == negated {
			op = noneOf
		}
		c := columnTest{valueTest(subject, op, values), subject, true, subject.comparisonCaveat()}
		if op == noneOf {
			c.caveat = cmp.Or(subject.nullCaveat(), c.caveat)
		}
		// NULL <> ALL of an empty array is true.
		mayBeEmpty := len(values) == 0 || values[0].array
		if op == noneOf && mayBeEmpty {
			c.strict = false
		}
		return c, true
	case resolve.IsNull, resolve.IsNotNull:
		o := t.operand(n.Args[0])
		c := columnTest{test{slot: o.slot, exclude: o.null}, o, true, o.caveat}
		if (n.Kind == resolve.IsNull) != negated {
			c.exclude, c.strict = ^o.null, false
		}
		c.caveat = cmp.Or(o.nullCaveat(), c.caveat)
		return c, o.slot != 0
	case resolve.Not:
		return t.testOf(n.Args[0], !negated)
	case resolve.And, resolve.Or:
		if (n.Kind == resolve.Or) != negated {
			return t.testOfAny(n.Args, negated)
		}
	}
	return columnTest{}, false
}

// mismatches reports whether v has a type that PostgreSQL will not compare with the operand's.
func (o operand) mismatches(v value) bool {
	return v.cast != classUnknown && o.class != classOther && o.class != classUnknown && !v.cast.comparesWith(o.class)
}

// nullCaveat says why the kind of the operand's resource may not tell whether it is NULL.
func (o operand) nullCaveat() string {
	switch {
	case o.termMayBeNull:
		return "a dictionary's terms were taken not to be NULL"
	case o.valueColumn != "":
		return o.valueColumn + " was taken to be set wherever any value column is"
	}
	return ""
}

// comparisonCaveat says why comparing the operand's resources may differ from comparing its values.
func (o operand) comparisonCaveat() string {
	if o.class >= classJSONB && o.outside == nil {
		return "values that are not text, numbers or uuids were compared as they print"
	}
	return o.caveat
}

// testOfAny merges an OR of tests on one slot.
func (t *translation) testOfAny(args []*resolve.Expr, negated bool) (columnTest, bool) {
	merged, ok := t.testOf(args[0], negated)
	for _, arg := range args[1:] {
		if !ok {
			break
		}
		var c columnTest
		c, ok = t.testOf(arg, negated)
		switch {
		case !ok || c.slot != merged.slot || c.column.owner != merged.column.owner:
			ok = false
		case c.op == anyValue && merged.op == anyValue, c.isJustValues() && merged.isJustValues():
			merged.values = append(merged.values, c.values...)
			merged.exclude &= c.exclude
			merged.strict = merged.strict && c.strict
			merged.caveat = max(merged.caveat, c.caveat)
		default:
			ok = false
		}
	}
	return merged, ok
}

// comparison recognises =, <>, IN, NOT IN, = ANY and <> ALL with constants on one side.
func (t *translation) comparison(x *resolve.Expr) (subject operand, values []value, equals, ok bool) {
	if equals = x.Name == "="; !equals && x.Name != "<>" || len(x.Args) < 2 {
		return subject, nil, false, false
	}
	subject = t.operand(x.Args[0])
	switch kind := x.Kind; {
	case kind == resolve.Operator:
		other := t.operand(x.Args[1])
		if other.constant == nil {
			subject, other = other, subject
		}
		if ok = other.constant != nil; ok {
			values = []value{*other.constant}
		}
	case kind == resolve.In:
		values, ok = constantsOf(x.Args[1:])
	case kind == resolve.Any && equals, kind == resolve.All && !equals:
		values, ok = arrayOf(x.Args[1])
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
func (t *translation) checkOf(n *resolve.Expr, negated bool) (check, bool) {
	if subject, values, equals, ok := t.comparison(n); ok {
		if subject.constant == nil {
			return check{}, false
		}
		if equals == negated {
			return check{subject: *subject.constant, op: noneOf, values: values}, true
		}
		return check{subject: *subject.constant, op: oneOf, values: values}, true
	}
	if n.Kind == resolve.IsNull || n.Kind == resolve.IsNotNull {
		v := t.operand(n.Args[0]).constant
		if v == nil {
			return check{}, false
		}
		return check{subject: *v, inverted: (n.Kind == resolve.IsNull) == negated}, true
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
	case r != "" && r[0] == 0 && !strings.HasPrefix(string(r), string(typedPrefix)):
		return literalKinds &^ nullKinds
	}
	return plainKinds
}
