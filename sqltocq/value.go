package sqltocq

import (
	"strconv"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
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

// constantOf returns the value of a constant or parameter under any casts that keep it.
func constantOf(n *pg.Node) (value, bool) {
	switch n := n.GetNode().(type) {
	case *pg.Node_ParamRef:
		return value{param: int(n.ParamRef.GetNumber())}, n.ParamRef.GetNumber() > 0
	case *pg.Node_AConst:
		return literalOf(n.AConst)
	case *pg.Node_AExpr: // -1::bigint negates the cast
		if n.AExpr.GetLexpr() == nil && pgparse.BuiltinName(n.AExpr.GetName()) == "-" {
			v, ok := constantOf(n.AExpr.GetRexpr())
			v.text = "-" + v.text
			return v, ok && v.cast.isNumber() && isCanonicalInteger(v.text)
		}
	case *pg.Node_TypeCast:
		v, ok := constantOf(n.TypeCast.GetArg())
		to := n.TypeCast.GetTypeName()
		if !ok || len(to.GetArrayBounds()) > 0 {
			return value{}, false
		}
		return v.castTo(to)
	}
	return value{}, false
}

func literalOf(c *pg.A_Const) (value, bool) {
	switch val := c.GetVal().(type) {
	case *pg.A_Const_Sval:
		return value{text: val.Sval.GetSval()}, true
	case *pg.A_Const_Ival:
		return value{text: strconv.Itoa(int(val.Ival.GetIval())), cast: classInteger}, true
	case *pg.A_Const_Fval:
		return value{text: val.Fval.GetFval(), cast: classNumeric}, true
	case *pg.A_Const_Boolval:
		return value{text: strconv.FormatBool(val.Boolval.GetBoolval()), cast: classBool}, true
	}
	return value{null: true}, c.GetIsnull()
}

// castTo applies a cast. It fails for those that may cut, round or reformat the value.
func (v value) castTo(to *pg.TypeName) (value, bool) {
	class := classOf(pgparse.BuiltinName(to.GetNames()))
	switch {
	case v.null:
		return v, true
	case class == classOther:
		return v, false
	case len(to.GetTypmods()) > 0 && !v.fits(class, to.GetTypmods()):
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
func (v value) fits(class typeClass, modifiers []*pg.Node) bool {
	if class == classText {
		return v.param == 0 && !v.array && len(v.text) <= int(modifiers[0].GetAConst().GetIval().GetIval())
	}
	return class == classNumeric && v.param == 0 && isCanonicalInteger(v.text)
}

// arrayOf returns the values of ARRAY[...], an array literal or an array parameter.
func arrayOf(n *pg.Node) ([]value, bool) {
	switch node := n.GetNode().(type) {
	case *pg.Node_AArrayExpr:
		return constantsOf(node.AArrayExpr.GetElements())
	case *pg.Node_TypeCast:
		values, ok := arrayOf(node.TypeCast.GetArg())
		for i := 0; ok && i < len(values); i++ {
			values[i], ok = values[i].castTo(node.TypeCast.GetTypeName())
		}
		return values, ok
	}
	v, ok := constantOf(n)
	v.array = true
	return []value{v}, ok
}

func constantsOf(list []*pg.Node) ([]value, bool) {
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
