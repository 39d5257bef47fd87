package safety

import (
	"regexp"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/typing"
)

// isTotal reports whether e has a value for all values of its operands.
func (c *checker) isTotal(e *resolve.Expr, b *joingraph.Block) bool {
	comparesFirst := func(others []*resolve.Expr, operators ...string) bool {
		return !slices.ContainsFunc(others, func(other *resolve.Expr) bool {
			return slices.ContainsFunc(operators, func(name string) bool { return !c.compares(name, e.Args[0], other, b) })
		})
	}
	switch e.Kind {
	case resolve.ColumnRef, resolve.OutputRef, resolve.Null, resolve.String, resolve.Integer, resolve.Decimal, resolve.Boolean, resolve.Param,
		resolve.And, resolve.Or, resolve.Not, resolve.IsNull, resolve.IsNotNull, resolve.BooleanTest,
		resolve.Row, resolve.Clause, resolve.Collate, resolve.Exists:
		return true
	case resolve.Array:
		return c.types.Of(e).Name != "" || !e.HasColumn() && !e.HasSubquery()
	case resolve.Subscript: // its bounds are cast to int4
		return c.types.Of(e).Name != "" && !slices.ContainsFunc(e.Args[1:], func(bound *resolve.Expr) bool {
			name := c.types.Of(bound).Name
			return name != "int2" && name != "int4" && !c.isConstant(bound)
		})
	case resolve.ArrayQuery:
		return c.types.IsOrdered(c.types.Output(e.Item.Query, 0))
	case resolve.ScalarQuery:
		return c.hasOneRow(c.BlockOf(e.Item.Query)) || c.looksUpTerm(e)
	case resolve.Cast:
		return c.widens(e)
	case resolve.In:
		return comparesFirst(e.Args[1:], e.Name)
	case resolve.DistinctFrom:
		return comparesFirst(e.Args[1:], "=")
	case resolve.Between:
		return comparesFirst(e.Args[1:], "<", "<=", ">", ">=")
	case resolve.Any, resolve.All:
		subject, elements := c.operand(e.Args[0], b), c.operand(e.Args[1], b)
		if elements.Type = elements.Element(); elements.IsUntyped() {
			elements.Type = subject.Type
		}
		return typing.IsComparison(e.Name) && c.comparable(e.Name, subject, elements)
	case resolve.InQuery, resolve.AllOfQuery:
		return c.comparesWithQuery(e, b)
	case resolve.Choice:
		return c.chooses(e, b)
	case resolve.Operator, resolve.Call:
		return c.applies(e, b)
	default:
		return false
	}
}

// totalAggregates leaves out those that refuse some values, as json_object_agg does a NULL key. It includes window functions.
var totalAggregates = strings.Fields(`count sum avg min max bool_and bool_or every string_agg json_agg jsonb_agg any_value mode grouping
	stddev stddev_pop stddev_samp variance var_pop var_samp row_number rank dense_rank percent_rank cume_dist lag lead first_value last_value`)

// applies is isTotal for an operator or a function.
func (c *checker) applies(e *resolve.Expr, b *joingraph.Block) bool {
	switch {
	case e.Kind == resolve.Operator && len(e.Args) == 2 && typing.IsComparison(e.Name):
		return c.compares(e.Name, e.Args[0], e.Args[1], b)
	case e.IsCall("current_setting"): // with missing_ok
		return len(e.Args) == 2 && e.Args[1].Text == "true"
	case e.Function == resolve.SetReturning: // a plan may never get to call it
		return (e.Name == "unnest" || e.Name == "generate_series" && len(e.Args) == 2) && c.isBuiltIn(e)
	case e.Function.Aggregates() || e.Window:
		// An array_agg of arrays fails unless they have the same dimensions.
		return c.isBuiltIn(e) && (e.IsCall(totalAggregates...) || e.IsCall("array_agg") && len(e.Args) > 0 && c.types.IsOrdered(c.types.Of(e.Args[0])))
	case e.Kind == resolve.Operator && len(e.Args) == 2 && strings.Contains(e.Name, "~"):
		return c.types.IsTotal(e) && c.isPattern(e.Args[1], !strings.Contains(e.Name, "~~"))
	}
	return e.Function == resolve.Total || c.types.IsTotal(e)
}

// operand is one side of a comparison.
type operand struct {
	typing.Type
	// free is set if the other side alone decides: it is a constant, or an index has sorted its values.
	free bool
}

func (c *checker) operand(e *resolve.Expr, b *joingraph.Block) operand {
	t := c.types.Of(e)
	return operand{t, t.IsUntyped() || c.isConstant(e) || t.Name == "" && e.Column == nil && c.isIndexed(e, b)}
}

func (c *checker) compares(operator string, x, y *resolve.Expr, b *joingraph.Block) bool {
	if x.Kind == resolve.Row && y.Kind == resolve.Row {
		return slices.EqualFunc(x.Args, y.Args, func(x, y *resolve.Expr) bool { return c.compares(operator, x, y, b) })
	}
	left, right := c.operand(x, b), c.operand(y, b)
	left.Type, right.Type = c.types.Operands(x, y)
	return c.comparable(operator, left, right)
}

func (c *checker) comparable(operator string, x, y operand) bool {
	switch {
	case !c.types.IsBuiltIn(operator, x.Type, y.Type):
		return false
	case x.Category() == typing.Number && y.Category() == typing.Number, !x.free && !y.free:
		return c.types.Comparable(x.Type, y.Type)
	}
	// A constant that is not of a type that we know may have an operator of its own, but then that is an overload.
	return (x.free || c.types.IsOrdered(x.Type)) && (y.free || c.types.IsOrdered(y.Type))
}

func (c *checker) comparesWithQuery(e *resolve.Expr, b *joingraph.Block) bool {
	subjects := e.Args
	if subjects[0].Kind == resolve.Row {
		subjects = subjects[0].Args
	}
	for i, subject := range subjects {
		if !typing.IsComparison(e.Name) || !c.comparable(e.Name, c.operand(subject, b), operand{Type: c.types.Output(e.Item.Query, i)}) {
			return false
		}
	}
	return true
}

// chooses is isTotal for CASE and its kin, which convert their alternatives to one type, and may compare them.
func (c *checker) chooses(e *resolve.Expr, b *joingraph.Block) bool {
	if e.Args == nil || e.IsWhen() {
		return true
	}
	varying := slices.DeleteFunc(slices.Clone(e.Args), c.isConstant)
	if c.types.Of(e).Name == "" && (e.Name == "case" || len(varying) > 1) {
		return false
	}
	switch first := e.Args[0]; {
	case e.Name == "coalesce", e.Name == "case" && first.IsWhen():
		return true
	case e.Name == "case":
		return !slices.ContainsFunc(e.Args, func(arm *resolve.Expr) bool { return arm.IsWhen() && !c.compares("=", first, arm.Args[0], b) })
	default:
		return !slices.ContainsFunc(e.Args, func(arg *resolve.Expr) bool { return !c.compares("=", first, arg, b) })
	}
}

var widerNumbers = []string{"int2", "int4", "int8", "numeric"}

// widens reports whether every value of a cast's operand fits its type.
func (c *checker) widens(cast *resolve.Expr) bool {
	from := c.types.Of(cast.Args[0])
	switch rank := slices.Index(widerNumbers, from.Name); {
	case cast.ToArray:
		return false
	case cast.Name == "text" || cast.Name == "varchar":
		return c.types.IsOrdered(from) || from.IsUntyped() || from.Name == "json"
	case cast.Modifiers != nil:
		return false
	case cast.Name == "date" && from.Category() == typing.Time, cast.Name == "float8" && from.IsInteger():
		return true
	default:
		return from.Name == cast.Name || rank >= 0 && slices.Contains(widerNumbers[rank:], cast.Name)
	}
}

// isConstant reports whether e has one value for the whole statement. Unless a part of it fails late, the server
// works that out while it plans, so it fails under any plan or under none. A subquery runs only once a row needs it.
func (c *checker) isConstant(e *resolve.Expr) bool {
	return !e.Has(func(e *resolve.Expr) bool {
		return e.Column != nil || e.Kind == resolve.OutputRef || e.Item != nil || e.Window || e.Function.Aggregates() || e.Function == resolve.SetReturning
	})
}

// failsLate recognises the stable operations that refuse some texts. Even on constants, they run only once a row needs them.
func (c *checker) failsLate(e *resolve.Expr) bool {
	return e.IsCall("current_setting", "to_date", "to_timestamp", "to_number", "to_tsquery") ||
		e.Kind == resolve.Cast && c.types.Of(e).Category() == typing.Time && c.types.Of(e.Args[0]).Category() == typing.Text
}

// mayBeNegative takes a LIMIT or an OFFSET, which may be nil. The server checks it only if the plan gets to its query.
func (c *checker) mayBeNegative(count *resolve.Expr) bool {
	return count.Has(func(e *resolve.Expr) bool {
		if e.Kind == resolve.Param && e.Number > 0 && e.Number <= len(c.Params) {
			return c.Params[e.Number-1].Unknown || strings.Contains(c.Params[e.Number-1].Text, "-")
		}
		return strings.Contains(e.Text, "-") || !e.IsLiteral() && e.Kind != resolve.Cast && !e.Is("+") && !e.Is("*")
	})
}

// looksUpTerm recognises the subquery for one entry of a dictionary, which need not have a unique index.
func (c *checker) looksUpTerm(e *resolve.Expr) bool {
	if !joingraph.LooksUpDictionary(e) {
		return false
	}
	d := &c.Schema.Dictionaries[e.Item.Reads[0].Index]
	isKey := func(side *resolve.Expr) bool {
		if side.Kind == resolve.Cast && side.Name == "text" { // as a view's definition spells a varchar
			side = side.Args[0]
		}
		if side.Column == nil || !side.Column.Origin().Item.Is(resolve.Dictionary) {
			return false
		}
		name := d.Columns[side.Column.Origin().Index].Name
		return name == d.Term || name == d.ID
	}
	return slices.ContainsFunc(e.Item.Query.Where, func(w *resolve.Expr) bool {
		return w.Is("=") && slices.ContainsFunc(w.Args, isKey) && slices.ContainsFunc(w.Args, c.isConstant)
	})
}

// isIndexed reports whether an index holds an expression for each row that the
// other conditions let through, which shows that it has a value for them.
func (c *checker) isIndexed(e *resolve.Expr, b *joingraph.Block) bool {
	term, ok := c.TermOf(e, b)
	return ok && slices.ContainsFunc(term.Table.Indexes(), func(x joingraph.Index) bool { return slices.Contains(x.Keys, term.Key) })
}

// isPattern reports whether a pattern is made of constants, and well formed. The server
// finds out only when a row meets it that it is no regular expression, or ends in an escape.
func (c *checker) isPattern(e *resolve.Expr, regular bool) bool {
	escape := `\`
	if !regular && e.IsCall("like_escape") && len(e.Args) == 2 && e.Args[1].Kind == resolve.String && len(e.Args[1].Text) <= 1 {
		e, escape = e.Args[0], e.Args[1].Text
	}
	return !e.Has(func(e *resolve.Expr) bool {
		text := e.Text
		switch {
		case e.Kind == resolve.Param && e.Number > 0 && e.Number <= len(c.Params):
			if text = c.Params[e.Number-1].Text; c.Params[e.Number-1].Unknown {
				return true
			}
		case e.IsLiteral():
		case e.Kind == resolve.Cast && e.Modifiers == nil:
			return false
		default:
			return regular || !e.Is("||") && !e.IsCall("lower", "upper", "concat")
		}
		if regular {
			return !isRegular(text)
		}
		return (len(text)-len(strings.TrimRight(text, escape)))%2 == 1
	})
}

var (
	// commonSyntax is what PostgreSQL's regular expressions share with Go's beyond POSIX.
	commonSyntax = strings.NewReplacer(`\\`, "a", `\d`, "a", `\s`, "a", `\w`, "a", "(?:", "(")
	// doubtfulSyntax is what only Go may accept: other escapes, repeated or long bounds, and a quantifier on an anchor.
	doubtfulSyntax = regexp.MustCompile(`\\[[:alnum:]]|[*+?}^$][*+{]|[\^$]\?|\?\?|\{[\d,]*\d{3}|\{\d+,?\d*([^\d,}]|$)|\[[.=]|\[[^\]]*-[^\]]-`)
)

func isRegular(pattern string) bool {
	pattern = commonSyntax.Replace(strings.TrimPrefix(pattern, "(?i)"))
	_, err := regexp.CompilePOSIX(pattern)
	return err == nil && !doubtfulSyntax.MatchString(pattern)
}
