package resolve

import (
	"reflect"
	"slices"
	"sync"

	pg "github.com/pganalyze/pg_query_go/v5"
)

// walkNodes calls visit for root and the nodes below it, parents first. It skips what
// is below a node for which visit returns false.
func walkNodes(root *pg.Node, visit func(*pg.Node) bool) { walkValue(reflect.ValueOf(root), visit) }

var nodeType = reflect.TypeFor[*pg.Node]()

func walkValue(v reflect.Value, visit func(*pg.Node) bool) {
	switch {
	case v.Kind() != reflect.Slice && v.Kind() != reflect.Interface && v.Kind() != reflect.Pointer, v.IsNil():
	case v.Kind() == reflect.Slice:
		for i := range v.Len() {
			walkValue(v.Index(i), visit)
		}
	case v.Kind() == reflect.Interface:
		walkValue(v.Elem(), visit)
	default:
		if v.Type() == nodeType {
			if node, _ := reflect.TypeAssert[*pg.Node](v); !visit(node) {
				return
			}
		}
		for _, f := range fieldsOf(v.Type().Elem()) {
			walkValue(v.Elem().Field(f.Index[0]), visit)
		}
	}
}

var fieldsByType sync.Map

// fieldsOf lists those of a message.
func fieldsOf(t reflect.Type) []reflect.StructField {
	cached, ok := fieldsByType.Load(t)
	if !ok {
		cached = slices.DeleteFunc(reflect.VisibleFields(t), func(f reflect.StructField) bool { return !f.IsExported() })
		fieldsByType.Store(t, cached)
	}
	fields, _ := cached.([]reflect.StructField)
	return fields
}

// namesOf returns the strings of a list such as a column reference's fields or a
// function's name. A star is the empty string.
func namesOf(list []*pg.Node) []string {
	names := make([]string, len(list))
	for i, n := range list {
		names[i] = n.GetString_().GetSval()
	}
	return names
}

// builtinName returns the name of an operator, function or type, or "" if it is
// qualified by a schema other than pg_catalog.
func builtinName(list []*pg.Node) string {
	if len(list) == 1 || len(list) == 2 && list[0].GetString_().GetSval() == "pg_catalog" {
		return list[len(list)-1].GetString_().GetSval()
	}
	return ""
}

// operandsOfAnd returns the operands of an AND, at any depth of parentheses.
func operandsOfAnd(n *pg.Node) []*pg.Node {
	if n == nil {
		return nil
	}
	if n.GetBoolExpr().GetBoolop() != pg.BoolExprType_AND_EXPR {
		return []*pg.Node{n}
	}
	var all []*pg.Node
	for _, arg := range n.GetBoolExpr().GetArgs() {
		all = append(all, operandsOfAnd(arg)...)
	}
	return all
}
