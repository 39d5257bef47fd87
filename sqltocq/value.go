package sqltocq

import (
	"strconv"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// value is a constant or a parameter.
type value struct {
	text  string
	param int // the n of $n, or 0
	null  bool
	array bool // it holds a list of values
	// cast is the class of its type, if the statement gives it one.
	cast typeClass
}

var literalClasses = [...]typeClass{
	resolve.Integer: classInteger, resolve.Decimal: classNumeric, resolve.Boolean: classBool,
}

// constantOf returns the value of a constant or parameter under any casts that keep it.
func constantOf(e *resolve.Expr) (value, bool) {
	switch {
	case e.Kind == resolve.Param:
		return value{param: e.Number}, e.Number > 0
	case e.IsLiteral():
		return value{text: e.Text, null: e.Kind == resolve.Null, cast: literalClasses[e.Kind]}, true
	case e.Kind == resolve.Operator && e.Name == "-" && len(e.Args) == 1: // -1::bigint negates the cast
		v, ok := constantOf(e.Args[0])
		v.text = "-" + v.text
		return v, ok && v.cast.isNumber() && isCanonicalInteger(v.text)
	case e.Kind == resolve.Cast && !e.ToArray:
		if v, ok := constantOf(e.Args[0]); ok {
			return v.castTo(e)
		}
	}
	return value{}, false
}

// castTo applies a cast. It fails for those that may cut, round or reformat the value.
func (v value) castTo(to *resolve.Expr) (value, bool) {
	class := classOf(to.Name)
	switch {
	case v.null:
		return v, true
	case class == classOther, class == classJSONB && v.cast != classUnknown && v.cast != classText, v.cast == classJSONB && class != classJSONB:
		return v, false
	case len(to.Modifiers) > 0 && !v.fits(class, to.Modifiers):
		return v, false
	case v.cast != classUnknown && v.cast != class && v.cast != classText && (v.cast != classInteger || class == classBool):
		// 1e3::text is "1000" and 1.5::int is 2, but a long integer is written like a numeric.
		if v.cast != classNumeric || v.param != 0 || !isCanonicalInteger(v.text) {
			return v, false
		}
	case v.cast == classInteger && class == classText && !isCanonicalInteger(v.text):
		return v, false
	}
	v.cast = class
	return v, true
}

// fits reports whether a length or precision is known to leave the value as it is.
func (v value) fits(class typeClass, modifiers []*resolve.Expr) bool {
	if class == classText {
		length, _ := strconv.Atoi(modifiers[0].Text)
		return v.param == 0 && !v.array && len(v.text) <= length
	}
	return class == classNumeric && v.param == 0 && isCanonicalInteger(v.text)
}

// arrayOf returns the values of ARRAY[...], an array literal or an array parameter.
func arrayOf(n *resolve.Expr) ([]value, bool) {
	switch n.Kind {
	case resolve.Array:
		return constantsOf(n.Args)
	case resolve.Cast:
		values, ok := arrayOf(n.Args[0])
		for i := 0; ok && i < len(values); i++ {
			values[i], ok = values[i].castTo(n)
		}
		return values, ok
	}
	v, ok := constantOf(n)
	v.array = true
	return []value{v}, ok
}

func constantsOf(list []*resolve.Expr) ([]value, bool) {
	values := make([]value, len(list))
	for i, n := range list {
		var ok bool
		if values[i], ok = constantOf(n); !ok {
			return nil, false
		}
	}
	return values, true
}

// resolve looks a parameter up.
func (v value) resolve(params []Param) Param {
	switch {
	case v.param == 0:
		return Param{Text: v.text, Null: v.null}
	case v.param > len(params):
		return Param{Unknown: true}
	}
	p := params[v.param-1]
	if v.cast == classInteger && !v.array && !p.Null && hasFraction(p.Text) {
		return Param{Unknown: true} // a numeric parameter, which the cast rounds
	}
	return p
}

// expand resolves v, and returns its elements if it is an array.
func (v value) expand(params []Param) []Param {
	switch p := v.resolve(params); {
	case !v.array || p.Null || p.Unknown:
		return []Param{p}
	case p.Elements != nil:
		return p.Elements
	default:
		return parseArray(p.Text)
	}
}
