// Package typing works out the types of expressions, and what is known of the operators on them.
//
// It covers only the common built-in types and operations. Everything else has the
// zero [Type], of which nothing is known, so a gap here costs a gain and never a row.
package typing

import (
	"slices"
	"strings"
)

// Type is that of an expression.
type Type struct {
	// Name is the base type's name in pg_type, or "" if it is unknown.
	Name string
	// Collation is "" for the database's default. Nondeterministic is set if it may take different texts for equal.
	Collation        string
	Nondeterministic bool
}

const (
	// untyped is a string, a NULL or a parameter, which takes its type from what it meets.
	untyped = "unknown"
	// anyInteger is a whole number of a type that is not worked out.
	anyInteger = "integer"
)

// Category groups the types that PostgreSQL converts into each other without being asked.
type Category uint8

// The categories.
const (
	Alone Category = iota // a type that is converted to no other
	Number
	Text
	Time
)

type traits struct {
	// family names the B-tree operator family. Among its types, = is transitive.
	family   string
	category Category
	// exact is set if equal values are the same in every respect, unlike 1.0 and 1.00.
	exact bool
}

// ordered holds the built-in types of which any two values can be compared.
var ordered = map[string]traits{
	"int2": {"integer", Number, true}, "int4": {"integer", Number, true}, "int8": {"integer", Number, true}, anyInteger: {"integer", Number, true},
	"numeric": {"numeric", Number, false}, "float4": {"float", Number, false}, "float8": {"float", Number, false},
	"text": {"text", Text, true}, "varchar": {"text", Text, true}, "bpchar": {"bpchar", Text, false}, "name": {"name", Text, true},
	"date": {"date", Time, true}, "timestamp": {"timestamp", Time, true}, "timestamptz": {"timestamptz", Time, true},
	"bool": {"bool", Alone, true}, "uuid": {"uuid", Alone, true}, "bytea": {"bytea", Alone, true}, "oid": {"oid", Alone, true},
	"char": {"char", Alone, true}, "time": {"time", Alone, true}, "inet": {"inet", Alone, true}, "money": {"money", Alone, true},
	"interval": {"interval", Alone, false}, "jsonb": {"jsonb", Alone, false},
}

// Category is [Alone] for an unknown type too.
func (t Type) Category() Category { return ordered[t.Name].category }

// IsInteger reports whether the values are whole numbers.
func (t Type) IsInteger() bool { return ordered[t.Name].family == "integer" }

// IsUntyped reports whether the type comes from what the expression meets.
func (t Type) IsUntyped() bool { return t.Name == untyped }

// IsExact reports whether equal values cannot be told apart.
func (t Type) IsExact() bool { return ordered[t.Name].exact && !t.Nondeterministic }

// Element returns that of an array type, or else the zero Type.
func (t Type) Element() Type {
	var isArray bool
	if t.Name, isArray = strings.CutPrefix(t.Name, "_"); !isArray && t.Name != untyped {
		return Type{}
	}
	return t
}

// Interchangeable reports whether any condition is true of a value of one type just
// where it is true of an equal value of the other.
func Interchangeable(a, b Type) bool { return a == b && a.IsExact() && a.Name != anyInteger }

// IsOrdered reports whether any two values of a type can be compared.
func (c *Checker) IsOrdered(t Type) bool {
	_, builtIn := ordered[t.Name]
	return builtIn || slices.Contains(c.schema.UserDefined.OrderedTypes, t.Name)
}

// Comparable reports whether the built-in comparisons take any value of each type without an error.
func (c *Checker) Comparable(a, b Type) bool {
	// A numeric that meets a float becomes one, and may be out of range.
	families := []string{ordered[a.Name].family, ordered[b.Name].family}
	overflows := slices.Contains(families, "numeric") && slices.Contains(families, "float")
	return c.IsOrdered(a) && c.IsOrdered(b) && (a.Name == b.Name || a.Category() == b.Category() && a.Category() != Alone && !overflows) &&
		(a.Collation == b.Collation || a.Collation == "" || b.Collation == "")
}

// Transitive reports whether = between two types is the built-in equality of one
// operator family and one collation, which DISTINCT and unique indexes use too.
func (c *Checker) Transitive(a, b Type) bool {
	family := ordered[a.Name].family
	return family != "" && family == ordered[b.Name].family && a.Collation == b.Collation && !a.Nondeterministic && !b.Nondeterministic &&
		c.IsBuiltIn("=", a, b)
}

// IsBuiltIn reports whether no operator or function of a user's can be the one that a name calls for some arguments.
func (c *Checker) IsBuiltIn(name string, args ...Type) bool {
	if strings.Contains(name, ".") {
		return false
	}
	mayPass := func(arg Type, parameter string) bool {
		// A comparison within one family has a built-in match, which only one that is as exact can beat.
		if family := ordered[arg.Name].family; IsComparison(name) && family != "" && family == ordered[args[0].Name].family && family == ordered[args[len(args)-1].Name].family {
			return ordered[parameter].family == family || parameter == "" && arg.Name == "varchar"
		}
		return parameter == "" || arg.Name == "" || arg.IsUntyped() || arg.Name == parameter ||
			arg.Category() != Alone && arg.Category() == ordered[parameter].category ||
			strings.HasPrefix(arg.Name, "_") && strings.HasPrefix(parameter, "_")
	}
	for _, o := range c.schema.UserDefined.Overloads {
		if o.Name == name && (o.Types == nil || slices.EqualFunc(args, o.Types, mayPass)) {
			return false
		}
	}
	return true
}
