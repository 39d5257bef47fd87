package typing

import (
	"cmp"
	"slices"
	"sync"

	"github.com/jackc/pgx/v5/pgtype"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// Checker types the expressions of statements on one database. It is not safe for concurrent use.
type Checker struct {
	schema *schema.Graph
	// params has the type that the client has declared for each parameter, or 0.
	params []uint32
	// Computed columns that use each other twice would otherwise take exponential time.
	columns map[*resolve.Column]Type
	exprs   map[*resolve.Expr]Type
}

// NewChecker returns one that has typed nothing yet. It takes the OIDs of the parameters' types, as far as they are known.
func NewChecker(g *schema.Graph, params ...uint32) *Checker {
	return &Checker{g, params, map[*resolve.Column]Type{}, map[*resolve.Expr]Type{}}
}

var boolean, integer, text = Type{Name: "bool"}, Type{Name: anyInteger}, Type{Name: "text"}

// Column returns a column's type.
func (c *Checker) Column(column *resolve.Column) Type {
	if r := schema.Stored(c.schema, column.Item); r != nil {
		stored := &r.Columns[column.Index]
		return Type{stored.Type, stored.Collation, stored.Nondeterministic}
	}
	t, known := c.columns[column]
	if !known {
		t = c.derived(column)
		c.columns[column] = t
	}
	return t
}

func (c *Checker) derived(column *resolve.Column) Type {
	switch it := column.Item; {
	case it.Kind == resolve.Join:
		return c.common(column.Expr.Args)
	case it.Kind == resolve.Function && it.Call.Name == "unnest" && len(it.Call.Args) == 1 && column == it.Columns[0]:
		// The elements of a composite type would be spread over several columns.
		if t := c.Of(it.Call.Args[0]).Element(); c.IsOrdered(t) && c.IsBuiltIn("unnest", c.Of(it.Call.Args[0])) {
			return t
		}
	case it.Kind == resolve.Function && it.Call.IsCall("generate_series") && len(it.Call.Args) == 2 && column == it.Columns[0]:
		if t := c.common(it.Call.Args); t.IsInteger() && c.IsBuiltIn("generate_series", c.Of(it.Call.Args[0]), c.Of(it.Call.Args[1])) {
			return t
		}
	case it.Query != nil && column.Index >= 0:
		return c.Output(it.Query, column.Index)
	}
	return Type{}
}

// Output returns the type of a query's i-th output.
func (c *Checker) Output(q *resolve.Query, i int) Type {
	var alternatives []*resolve.Expr
	for arm := range q.Arms() {
		if arm.Open || i >= len(arm.Outputs) {
			return Type{}
		}
		for _, row := range arm.Rows {
			if i >= len(row.Args) {
				return Type{}
			}
			alternatives = append(alternatives, row.Args[i])
		}
		if arm.Rows == nil {
			alternatives = append(alternatives, arm.Outputs[i].Expr)
		}
	}
	return c.common(alternatives)
}

// common returns the type of a value that can come from any of some expressions.
func (c *Checker) common(alternatives []*resolve.Expr) Type {
	t, parameter := Type{Name: untyped}, false
	for _, e := range alternatives {
		switch next := c.Of(e); {
		case next.IsUntyped():
			parameter = parameter || e.Kind == resolve.Param && c.params == nil
		case t.IsUntyped(), t == next:
			t = next
		case t.IsInteger() && next.IsInteger():
			t = integer
		case ordered[t.Name].family == "text" && ordered[next.Name].family == "text":
			t = c.collated(t, next)
		default:
			return Type{}
		}
	}
	switch {
	case parameter: // the client may declare it as anything
		return Type{}
	case t.IsUntyped():
		return text
	}
	return t
}

// collated returns text in the collation that a function of some arguments has, or the zero Type if theirs conflict.
func (c *Checker) collated(args ...Type) Type {
	t := text
	for _, arg := range args {
		if arg.Name == "" || arg.Collation != "" && t.Collation != "" && arg.Collation != t.Collation {
			return Type{}
		}
		t.Collation, t.Nondeterministic = cmp.Or(t.Collation, arg.Collation), t.Nondeterministic || arg.Nondeterministic
	}
	return t
}

// Of returns an expression's type.
func (c *Checker) Of(e *resolve.Expr) Type {
	switch e.Kind {
	case resolve.ColumnRef:
		return c.Column(e.Column)
	case resolve.Null, resolve.String:
		return Type{Name: untyped}
	case resolve.Param:
		return c.param(e.Number)
	case resolve.Integer:
		return Type{Name: "int4"}
	default:
	}
	t, known := c.exprs[e]
	if !known {
		t = c.infer(e)
		c.exprs[e] = t
	}
	return t
}

// builtInTypes is only read, and so can be shared.
var builtInTypes = sync.OnceValue(pgtype.NewMap)

func (c *Checker) param(n int) Type {
	if n < 1 || n > len(c.params) || c.params[n-1] == 0 {
		return Type{Name: untyped}
	}
	if t, ok := builtInTypes().TypeForOID(c.params[n-1]); ok {
		return Type{Name: t.Name}
	}
	return Type{}
}

func (c *Checker) infer(e *resolve.Expr) Type {
	switch e.Kind {
	case resolve.Decimal:
		if !slices.ContainsFunc([]byte(e.Text), func(b byte) bool { return b != '-' && (b < '0' || b > '9') }) && len(e.Text) < 19 {
			return Type{Name: "int8"}
		}
		return Type{Name: "numeric"}
	case resolve.Boolean, resolve.In, resolve.Any, resolve.All, resolve.Between, resolve.DistinctFrom, resolve.And, resolve.Or, resolve.Not,
		resolve.IsNull, resolve.IsNotNull, resolve.BooleanTest, resolve.Exists, resolve.InQuery, resolve.AllOfQuery:
		return boolean
	case resolve.Cast:
		return c.cast(e)
	case resolve.Collate:
		t := c.Of(e.Args[0])
		t.Collation, t.Nondeterministic = e.Name, e.Name != "C" && e.Name != "POSIX"
		return t
	case resolve.Array:
		if t := c.common(e.Args); c.IsOrdered(t) {
			t.Name = "_" + t.Name
			return t
		}
	case resolve.Subscript:
		return c.Of(e.Args[0]).Element()
	case resolve.ScalarQuery:
		return c.Output(e.Item.Query, 0)
	case resolve.Choice:
		return c.choice(e)
	case resolve.Operator, resolve.Call:
		t, _ := c.apply(e)
		return t
	default:
	}
	return Type{}
}

func (c *Checker) cast(e *resolve.Expr) Type {
	t := Type{Name: e.Name}
	if t.Category() == Text { // it keeps the operand's collation
		if t = c.collated(c.Of(e.Args[0])); t.Name == "" {
			return t
		}
		t.Name = e.Name
	}
	if e.ToArray {
		t.Name = "_" + t.Name
	}
	return t
}

func (c *Checker) choice(e *resolve.Expr) Type {
	switch e.Name {
	case "coalesce", "greatest", "least", "nullif":
		return c.common(e.Args)
	case "case":
		var results []*resolve.Expr
		for i, arg := range e.Args {
			if arg.IsWhen() {
				results = append(results, arg.Args[1])
			} else if i > 0 {
				results = append(results, arg)
			}
		}
		return c.common(results)
	case "current_date":
		return Type{Name: "date"}
	case "current_timestamp":
		return Type{Name: "timestamptz"}
	}
	return Type{}
}
