package pgparse

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v5"
)

// FunctionKind is what a function does to rows. Without the catalog, only
// well-known names can be told apart.
type FunctionKind uint8

// The kinds of functions.
const (
	UnknownFunction  FunctionKind = iota
	Scalar                        // one value for each row, with no side effect
	Aggregate                     // one value for all rows, in whatever order they come
	OrderedAggregate              // one value for all rows, which may depend on their order
	SetReturning
)

var functionKinds = func() map[string]FunctionKind {
	kinds := map[string]FunctionKind{}
	for kind, names := range map[FunctionKind]string{
		Scalar: `lower upper length char_length concat concat_ws substring substr replace btrim ltrim rtrim left right md5
			format split_part position strpos regexp_replace abs round floor ceil now to_char to_json to_jsonb
			row_to_json json_build_object jsonb_build_object json_build_array jsonb_build_array`,
		Aggregate: "count sum avg min max bool_and bool_or every bit_and bit_or bit_xor",
		OrderedAggregate: `array_agg string_agg json_agg jsonb_agg json_object_agg jsonb_object_agg xmlagg any_value
			stddev stddev_pop stddev_samp variance var_pop var_samp corr covar_pop covar_samp range_agg`,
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

// KindOf classifies a call, whether or not it has an OVER clause.
func KindOf(call *pg.FuncCall) FunctionKind {
	kind := functionKinds[BuiltinName(call.GetFuncname())]
	if kind == UnknownFunction && (call.GetAggStar() || call.GetAggDistinct() || call.GetAggFilter() != nil || call.GetAggOrder() != nil) {
		return OrderedAggregate
	}
	return kind
}
