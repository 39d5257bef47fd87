package typing

import (
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// signature describes built-in operators or functions, for the arguments that it accepts.
type signature struct {
	// first tests the first argument. Together with the name, that tells the built-in overloads apart.
	first func(Type) bool
	// result is a type's name, or "" for that of the first argument.
	result string
	// total is set if no values make it raise an error, and strict if a NULL makes it NULL.
	total, strict bool
}

func is(names ...string) func(Type) bool {
	return func(t Type) bool { return slices.Contains(names, t.Name) }
}

// Patterns and searches refuse a nondeterministic collation only once they are evaluated.
func isText(t Type) bool { return t.Category() == Text && !t.Nondeterministic }

func isPrintable(t Type) bool { return isText(t) || t.IsInteger() || t.Name == "uuid" || t.IsUntyped() }

func isArray(t Type) bool { return t.Element().IsExact() }

func isNumber(t Type) bool { return t.Category() == Number }

func isAnything(Type) bool { return true }

var isRange = is("int4range", "int8range", "numrange", "daterange", "tsrange", "tstzrange")

var signatures = func() map[string][]signature {
	all := map[string][]signature{}
	add := func(names string, s signature) {
		for name := range strings.FieldsSeq(names) {
			all[name] = append(all[name], s)
		}
	}
	// Whether a pattern is well formed is for the caller to check.
	add("~~ ~~* !~~ !~~* ~ ~* !~ !~* ^@ starts_with", signature{isText, "bool", true, true})
	add("lower upper btrim ltrim rtrim left right replace md5", signature{isText, "text", true, true})
	add("substr substring split_part initcap like_escape", signature{isText, "text", false, true})
	add("length char_length octet_length strpos position", signature{isText, "int4", true, true})
	add("||", signature{isPrintable, "text", true, true})
	add("concat concat_ws", signature{isPrintable, "text", true, false})
	// Those of json parse the text again, which can fail.
	add("-> #>", signature{is("jsonb"), "jsonb", true, true})
	add("->> #>> jsonb_typeof", signature{is("jsonb"), "text", true, true})
	add("@> <@ ? ?| ?&", signature{is("jsonb"), "bool", true, true})
	add("@> <@ &&", signature{isArray, "bool", true, true})
	add("@> <@ &&", signature{isRange, "bool", true, true})
	add("@@", signature{is("tsvector"), "bool", true, true})
	add("+ - * / % abs", signature{isNumber, "", false, true})
	add("count grouping row_number rank dense_rank", signature{isAnything, "int8", true, false})
	add("min max", signature{isAnything, "", true, false})
	add("sum", signature{Type.IsInteger, anyInteger, true, false})
	add("sum", signature{isNumber, "", true, false})
	add("avg", signature{func(t Type) bool { return t.IsInteger() || t.Name == "numeric" }, "numeric", true, false})
	add("bool_and bool_or every", signature{is("bool"), "bool", true, false})
	add("now", signature{isAnything, "timestamptz", true, false})
	return all
}()

// IsComparison reports whether an operator's name is that of one of a B-tree's, or <>.
func IsComparison(name string) bool {
	return name == "=" || name == "<>" || name == "<" || name == "<=" || name == ">" || name == ">="
}

// Operands returns the types of two operands. As in PostgreSQL, one that is untyped has that of the other.
func (c *Checker) Operands(a, b *resolve.Expr) (Type, Type) {
	x, y := c.Of(a), c.Of(b)
	if x.IsUntyped() {
		x = y
	} else if y.IsUntyped() {
		y = x
	}
	return x, y
}

// apply returns the type of an operator's or a function's result, and its signature if it is a known one.
func (c *Checker) apply(e *resolve.Expr) (Type, signature) {
	args := make([]Type, len(e.Args), len(e.Args)+1)
	for i, arg := range e.Args {
		args[i] = c.Of(arg)
	}
	if e.Kind == resolve.Operator && len(args) == 2 && (IsComparison(e.Name) || e.Name == "||") {
		args[0], args[1] = c.Operands(e.Args[0], e.Args[1])
	}
	// Among the overloads of these, PostgreSQL prefers text for an untyped value, as it does for an output.
	if e.IsCall("lower", "upper", "like_escape") && len(args) > 0 && args[0].IsUntyped() {
		args[0] = c.common(e.Args[:1])
	}
	if !c.IsBuiltIn(e.Name, args...) {
		return Type{}, signature{}
	}
	if IsComparison(e.Name) {
		return boolean, signature{strict: true}
	}
	first := append(args, Type{})[0]
	i := slices.IndexFunc(signatures[e.Name], func(s signature) bool { return s.first(first) })
	if i < 0 {
		return Type{}, signature{}
	}
	s := signatures[e.Name][i]
	switch {
	case first.Category() == Text && c.collated(args...).Name == "", s.result == "text" && c.collated(args...).Nondeterministic,
		s.result == "bool" && c.collated(args...).Nondeterministic,
		(e.Name == "||" || strings.HasPrefix(e.Name, "concat")) && slices.ContainsFunc(args, func(t Type) bool { return !isPrintable(t) }):
		return Type{}, signature{}
	case s.result == "text":
		return c.collated(args...), s
	case s.result != "":
		return Type{Name: s.result}, s
	case e.Function.Aggregates():
		return first, s
	}
	t := c.common(e.Args)
	if t.IsInteger() {
		t = integer
	}
	return t, s
}

// IsTotal reports whether e applies a known operator or function, other than a
// comparison, that no values of its arguments can make raise an error.
func (c *Checker) IsTotal(e *resolve.Expr) bool {
	_, s := c.apply(e)
	return s.total
}

// Compares reports whether the built-in operator of a name is the one between two operands.
func (c *Checker) Compares(name string, a, b *resolve.Expr) bool {
	x, y := c.Operands(a, b)
	return c.IsBuiltIn(name, x, y)
}

// ComparesElements is [Checker.Compares] for ANY or ALL over an array.
func (c *Checker) ComparesElements(e *resolve.Expr) bool {
	subject, elements := c.Of(e.Args[0]), c.Of(e.Args[1]).Element()
	if elements.IsUntyped() {
		elements = subject
	}
	return c.IsBuiltIn(e.Name, subject, elements)
}

// StrictOperands returns those of e of which a NULL makes e NULL.
func (c *Checker) StrictOperands(e *resolve.Expr) []*resolve.Expr {
	isNull := func(e *resolve.Expr) bool { return e.Kind == resolve.Null || e.Kind == resolve.Row }
	all := func(names ...string) bool {
		return !slices.ContainsFunc(e.Args[1:], func(arg *resolve.Expr) bool {
			return slices.ContainsFunc(names, func(name string) bool { return !c.Compares(name, e.Args[0], arg) })
		})
	}
	switch e.Kind {
	case resolve.Operator, resolve.Call:
		// Under transform_null_equals, x = NULL means x IS NULL.
		if _, s := c.apply(e); s.strict && !slices.ContainsFunc(e.Args, isNull) {
			return e.Args
		}
	case resolve.In:
		if all(e.Name) {
			return e.Args[:1]
		}
	case resolve.Between:
		if all("<", "<=", ">", ">=") {
			return e.Args[:1]
		}
	case resolve.Not, resolve.Collate:
		return e.Args
	case resolve.Cast:
		if _, builtIn := ordered[c.Of(e.Args[0]).Name]; builtIn && ordered[e.Name].family != "" && !e.ToArray {
			return e.Args
		}
	default:
	}
	return nil
}
