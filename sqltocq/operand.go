package sqltocq

import (
	"strconv"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/scalar"
)

var (
	nullKinds    = cq.KindsWith(cq.KindNull)
	literalKinds = cq.KindsWith(cq.KindLiteral)
)

// form is how a column shows the resource in its slot.
type form uint8

const (
	hidden    form = iota // it does not
	plain                 // as it is
	asLiteral             // as the text of a cq.Literal
	asName                // as its term in a dictionary
	asID                  // as the id of a cq.Typed
	asType                // as its type
)

// encoding turns a column's values into resources.
type encoding struct {
	form       form
	class      typeClass
	dictionary int
	unique     bool // no two resources share a name
	// valueColumn names the column if it is one of several for literals.
	valueColumn string
}

func (e encoding) resource(text string) cq.Resource {
	if e.class == classBool && text != "" {
		text = strconv.FormatBool(text == "t") // as the cast to text spells it
	}
	switch {
	case e.valueColumn != "":
		return cq.Value(e.valueColumn, text)
	case e.form == asLiteral:
		return cq.Literal(text)
	case e.form == asName:
		return cq.Name(e.dictionary, text)
	default:
		return cq.Resource(text)
	}
}

// operand is what an expression stands for. The zero operand is one that the
// summary knows nothing about.
type operand struct {
	constant *value

	// slot is set if the value, or at least whether it is NULL, follows from a resource.
	slot slot
	encoding
	// null holds the kinds of resource for which the value is NULL.
	null cq.KindSet
	// owner is the pattern whose rows have the value; outer joins may add NULLs.
	owner *pattern
	// caveat, if set, makes any condition on the value approximate.
	caveat string
	// termMayBeNull is set for a dictionary term that can be NULL although its row exists.
	termMayBeNull bool

	typ scalar.Type
	// outside is set for a column that the summary does not hold.
	outside *outsideColumn

	// atom is set for a column of a mapped table, and column for that of any known one.
	atom   *atom
	column *Column
	// unmapped is set for a column of a relation that is left out.
	unmapped bool
}

// showsResource reports whether comparing the value compares the resource.
func (o operand) showsResource() bool { return o.slot != 0 && o.form != hidden && o.form != asType }

// column returns what a column stands for. Those of a subquery that was not translated are looked through.
func (t *translation) column(c *resolve.Column) operand {
	o, known := t.columns[c]
	if known {
		return o
	}
	switch it := c.Item; {
	case t.outside[it] != nil:
		o = t.outsideOperand(t.outside[it], c)
	case t.joins.IsPlaceholder(c): // it turns NULL without a match, which no slot would show
	case it.Kind == resolve.Join && it.JoinType == resolve.Inner: // of two equal columns, the summary may hold just one
		o = t.operand(c.Expr.Args[0])
		if right := t.operand(c.Expr.Args[1]); !o.showsResource() || o.outside != nil && right.showsResource() {
			o = right
		}
	case c.Source() != nil:
		return t.column(c.Source())
	case t.joins.IsPulledUp(it) && c.Expr != nil:
		o = t.operand(c.Expr)
	default:
		return operand{unmapped: true}
	}
	t.columns[c] = o
	return o
}

// operand returns what an expression stands for.
func (t *translation) operand(e *resolve.Expr) operand {
	if e.Kind == resolve.ColumnRef {
		return t.column(e.Column)
	}
	if v, ok := constantOf(e); ok {
		return operand{constant: &v}
	}
	if e.Kind == resolve.Cast {
		o, class := t.operand(e.Args[0]), classOf(e.Name)
		// Integers and uuids print as their resources, and a numeric holds any integer.
		kept := o.class == class && class < classJSONB || o.class == classInteger && class == classNumeric ||
			class == classText && (o.class == classInteger || o.class == classUUID)
		if kept && o.showsResource() && e.Modifiers == nil && !e.ToArray {
			o.class, o.typ.Name = class, e.Name
			return o
		}
	}
	o, _ := t.indexedExpression(e)
	return o
}
