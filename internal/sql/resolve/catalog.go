package resolve

import (
	"strings"
	"sync"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// Catalog gives names their meaning in one session.
type Catalog interface {
	// Relation returns nil for an unknown one. The schema is "" if the statement gives none.
	Relation(schema, name string) *Relation
	// Function covers all functions or operators of that name, or all casts to the type
	// whose name follows "::". The zero kind means that it has no word on them.
	Function(name string) FunctionKind
}

// Role is what a relation is to a graph.
type Role uint8

// The roles.
const (
	Unmapped Role = iota
	Mapped
	Dictionary
	View
)

// Relation is a table or a view.
type Relation struct {
	Schema, Name string
	Columns      []string
	Role         Role
	// Index is its place among the graph's relations of that role.
	Index int
	// Barrier is set for a view that is a security barrier.
	Barrier bool

	definition func() (*pg.Node, error)
}

// Define gives a view its SELECT, which is parsed when first needed.
func (r *Relation) Define(sql string) {
	r.definition = sync.OnceValues(func() (*pg.Node, error) { return pgparse.Parse(sql) })
}

// FunctionKind is what a function does with rows.
type FunctionKind uint8

// The kinds of functions. The first three give one value for each row.
const (
	// Unfamiliar may be of any kind.
	Unfamiliar FunctionKind = iota
	// Total depends only on its arguments, and has a value for all of them: it is leakproof.
	Total
	// Pure gives the same value under any plan, but may raise an error.
	Pure
	// Impure may have effects, read settings or run queries.
	Impure
	// Aggregate gives one value for all rows, in whatever order they come.
	Aggregate
	// OrderedAggregate gives one value for all rows, which may depend on their order.
	OrderedAggregate
	// SetReturning is pure, and gives any number of rows.
	SetReturning
)

// Aggregates reports whether the function makes one value of many rows.
func (k FunctionKind) Aggregates() bool { return k == Aggregate || k == OrderedAggregate }

// builtins serves when there is no database to ask. It also has what pg_proc does
// not record: which aggregates ignore the order of rows.
var builtins = func() map[string]FunctionKind {
	kinds := map[string]FunctionKind{}
	for kind, names := range map[FunctionKind]string{
		Pure: `= <> < <= > >= ~~ ~~* !~~ !~~* ~ ~* !~ !~* ^@ || -> ->> #> #>> @> <@ && ? ?| ?& @@
			lower upper length char_length octet_length concat concat_ws replace btrim ltrim rtrim left right md5
			position strpos starts_with jsonb_typeof now like_escape
			+ - * / % substring substr format split_part regexp_replace abs round floor ceil to_char to_json to_jsonb
			row_to_json json_build_object jsonb_build_object json_build_array jsonb_build_array`,
		Aggregate: `count sum avg min max bool_and bool_or every bit_and bit_or bit_xor
			stddev stddev_pop stddev_samp variance var_pop var_samp corr covar_pop covar_samp range_agg`,
		OrderedAggregate: "array_agg string_agg json_agg jsonb_agg json_object_agg jsonb_object_agg xmlagg any_value",
		SetReturning: `unnest generate_series generate_subscripts regexp_matches regexp_split_to_table string_to_table
			json_each jsonb_each json_array_elements jsonb_array_elements jsonb_array_elements_text
			json_each_text jsonb_each_text json_object_keys jsonb_object_keys jsonb_path_query`,
	} {
		for name := range strings.FieldsSeq(names) {
			kinds[name] = kind
		}
	}
	return kinds
}()

// functionKind combines what the catalog says of a name with what is known of built-in ones.
func (r *resolver) functionKind(list []*pg.Node) FunctionKind {
	known := builtins[builtinName(list)]
	switch kind := r.catalog.Function(lastName(list)); {
	case kind == Unfamiliar, kind == OrderedAggregate && known == Aggregate:
		return known
	default:
		return kind
	}
}

func lastName(list []*pg.Node) string {
	if len(list) == 0 {
		return ""
	}
	return list[len(list)-1].GetString_().GetSval()
}
