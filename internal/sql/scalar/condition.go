package scalar

import (
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Constant is a value in PostgreSQL's text format.
type Constant struct {
	Text string
	Null bool
}

// Scope says what the leaves of an expression are.
type Scope struct {
	// Type is that of every column in it.
	Type Type
	// Constants returns the value of a constant or parameter, or the elements of an array of them.
	Constants func(e *resolve.Expr, array bool) ([]Constant, bool)
}

// Condition is safe for concurrent use.
type Condition struct {
	eval func(column Constant) datum
	// Costly is set if it parses documents or matches patterns.
	Costly bool
}

// Holds reports whether the condition is true for a value of its column.
func (c Condition) Holds(value Constant) bool { return c.eval(value).isTrue() }

// These bound the time that one value can take. A node counts as often as it may be evaluated.
const maxNodes, maxConstantBytes = 256, 4 << 10

// Compile reports false for a condition that it cannot evaluate.
func Compile(e *resolve.Expr, s Scope) (Condition, bool) {
	c := compiler{Scope: s}
	t := c.as(boolean, c.term(e))
	return Condition{t.eval, c.costly || c.nodes > maxNodes/8}, !c.failed && c.nodes <= maxNodes
}

// term is a compiled expression.
type term struct {
	kind     kind
	constant bool
	eval     func(column Constant) datum
}

type compiler struct {
	Scope
	nodes          int
	costly, failed bool
}

func fixed(k kind, d datum) term { return term{k, true, func(Constant) datum { return d }} }

func (c *compiler) fail() term {
	c.failed = true
	return fixed(untyped, datum{})
}

// apply makes a term of a function that gives NULL for NULL.
func apply(k kind, a term, f func(datum) datum) term {
	t := term{kind: k, eval: func(column Constant) datum {
		if d := a.eval(column); d.valid {
			return f(d)
		}
		return datum{}
	}}
	if a.constant {
		return fixed(k, t.eval(Constant{}))
	}
	return t
}

// apply2 is apply for two arguments.
func apply2(k kind, a, b term, f func(x, y datum) datum) term {
	t := term{kind: k, eval: func(column Constant) datum {
		if x, y := a.eval(column), b.eval(column); x.valid && y.valid {
			return f(x, y)
		}
		return datum{}
	}}
	if a.constant && b.constant {
		return fixed(k, t.eval(Constant{}))
	}
	return t
}

// as converts a term, through its text.
func (c *compiler) as(k kind, t term) term {
	if t.kind == k {
		return t
	}
	c.costly = c.costly || k == document && !t.constant
	converted := apply(k, t, func(d datum) datum {
		if t.kind == document {
			return k.parse(printJSON(d.json))
		}
		return k.parse(d.text)
	})
	if t.constant && t.eval(Constant{}).valid && !converted.eval(Constant{}).valid { // such as 'yesterday'
		return c.fail()
	}
	return converted
}

func (c *compiler) constants(e *resolve.Expr, array bool) (terms []term) {
	values, ok := c.Constants(e, array)
	if c.nodes += len(values); !ok || c.nodes > maxNodes || slices.ContainsFunc(values, func(v Constant) bool { return len(v.Text) > maxConstantBytes }) {
		return []term{c.fail()}
	}
	for _, v := range values {
		terms = append(terms, fixed(untyped, datum{valid: !v.Null, text: v.Text}))
	}
	return terms
}

func (c *compiler) terms(list []*resolve.Expr) (terms []term) {
	for _, e := range list {
		terms = append(terms, c.term(e))
	}
	return terms
}

func (c *compiler) term(e *resolve.Expr) term {
	if c.nodes++; c.nodes > maxNodes {
		return c.fail()
	}
	switch e.Kind {
	case resolve.ColumnRef:
		return c.as(kindOf(c.Type.Name), term{eval: func(column Constant) datum { return datum{valid: !column.Null, text: column.Text} }})
	case resolve.Null, resolve.String, resolve.Boolean, resolve.Param:
		return c.constants(e, false)[0]
	case resolve.Integer, resolve.Decimal:
		return c.as(number, c.constants(e, false)[0])
	case resolve.Cast:
		if e.ToArray || kindOf(e.Name) == opaque && e.Name != "uuid" && e.Name != c.Type.Name {
			return c.fail()
		}
		return c.cast(e.Name, c.term(e.Args[0]))
	case resolve.Operator:
		return c.operator(e)
	case resolve.Call:
		return c.call(e.Name, c.terms(e.Args))
	case resolve.In:
		return c.quantified(e.Name, e.Name == "=", e.Args[0], c.terms(e.Args[1:]))
	case resolve.Any, resolve.All:
		return c.quantified(e.Name, e.Kind == resolve.Any, e.Args[0], c.constants(e.Args[1], true))
	}
	before := c.nodes
	args := c.terms(e.Args)
	if e.Kind == resolve.Between || e.Kind == resolve.DistinctFrom {
		c.nodes += 3 * min(c.nodes-before, maxNodes)
	}
	return c.logic(e, args)
}

func (c *compiler) quantified(operator string, some bool, e *resolve.Expr, list []term) term {
	before := c.nodes
	subject := c.term(e)
	c.nodes += min(c.nodes-before, maxNodes) * len(list)
	for i, item := range list {
		list[i] = c.binary(operator, subject, item)
	}
	return connect(some, list...)
}

func (c *compiler) logic(e *resolve.Expr, args []term) term {
	total := func(f func(column Constant) bool) term {
		return term{kind: boolean, eval: func(column Constant) datum { return truth(f(column)) }}
	}
	switch e.Kind {
	case resolve.And, resolve.Or:
		for i := range args {
			args[i] = c.as(boolean, args[i])
		}
		return connect(e.Kind == resolve.Or, args...)
	case resolve.Not:
		return not(c.as(boolean, args[0]))
	case resolve.IsNull, resolve.IsNotNull:
		return total(func(column Constant) bool { return args[0].eval(column).valid == (e.Kind == resolve.IsNotNull) })
	case resolve.BooleanTest:
		t, negated := c.as(boolean, args[0]), strings.Contains(e.Name, "NOT")
		want := map[string]datum{"TRUE": truth(true), "FALSE": truth(false)}[e.Name[strings.LastIndexByte(e.Name, '_')+1:]]
		return total(func(column Constant) bool { return (t.eval(column) == want) != negated })
	case resolve.DistinctFrom:
		equal := c.binary("=", args[0], args[1])
		return total(func(column Constant) bool {
			same := equal.eval(column).isTrue() || !args[0].eval(column).valid && !args[1].eval(column).valid
			return same != (e.Name == "<>")
		})
	case resolve.Between:
		within := func(low, high term) term {
			return connect(false, c.binary(">=", args[0], low), c.binary("<=", args[0], high))
		}
		t := within(args[1], args[2])
		if strings.HasSuffix(e.Name, "SYMMETRIC") {
			t = connect(true, t, within(args[2], args[1]))
		}
		if strings.HasPrefix(e.Name, "NOT") {
			return not(t)
		}
		return t
	case resolve.Choice:
		if e.Name == "coalesce" && len(args) == 2 {
			first, second := c.alike(args[0], args[1])
			return term{kind: first.kind, eval: func(column Constant) datum {
				if d := first.eval(column); d.valid {
					return d
				}
				return second.eval(column)
			}}
		}
	}
	return c.fail()
}

func not(t term) term { return apply(boolean, t, func(d datum) datum { return truth(!d.isTrue()) }) }

// connect is OR if some is set, and otherwise AND.
func connect(some bool, terms ...term) term {
	terms = slices.Clone(terms)
	return term{kind: boolean, eval: func(column Constant) datum {
		result := truth(!some)
		for _, t := range terms {
			switch d := t.eval(column); {
			case !d.valid:
				result = d
			case d.isTrue() == some:
				return d
			}
		}
		return result
	}}
}

// alike gives two terms the same kind.
func (c *compiler) alike(a, b term) (term, term) {
	k := a.kind
	if k == untyped {
		k = max(b.kind, text)
	}
	return c.as(k, a), c.as(k, b)
}
