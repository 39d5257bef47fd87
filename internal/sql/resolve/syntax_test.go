package resolve

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	pg "github.com/pganalyze/pg_query_go/v5"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
)

// refused lists the other fields and values of what is understood. Most are set only after PostgreSQL's analysis.
var refused = wordsByName(map[string]string{
	"SelectStmt":         "IntoClause",
	"LockClauseStrength": "LCS_NONE",
	"CommonTableExpr":    "SearchClause CycleClause Cterecursive Cterefcount Ctecolnames Ctecoltypes Ctecoltypmods Ctecolcollations",
	"ResTarget":          "Indirection",
	"GroupingSetKind":    "GROUPING_SET_SIMPLE",
	"RangeVar":           "Catalogname",
	"RangeFunction":      "IsRowsfrom Coldeflist",
	"JoinExpr":           "JoinUsingAlias Rtindex",
	"JoinType":           "JOIN_SEMI JOIN_ANTI JOIN_RIGHT_ANTI JOIN_UNIQUE_OUTER JOIN_UNIQUE_INNER",
	"TypeName":           "TypeOid Setof PctType",
	"BoolExpr":           "Xpr",
	"NullTest":           "Xpr Argisrow",
	"BooleanTest":        "Xpr",
	"RowExpr":            "Xpr RowTypeid Colnames",
	"CoercionForm":       "COERCE_EXPLICIT_CAST",
	"CaseExpr":           "Xpr Casetype Casecollid",
	"CaseWhen":           "Xpr",
	"CoalesceExpr":       "Xpr Coalescetype Coalescecollid",
	"MinMaxExpr":         "Xpr Minmaxtype Minmaxcollid Inputcollid",
	"SQLValueFunction":   "Xpr Type",
	"FuncCall":           "FuncVariadic",
	"GroupingFunc":       "Xpr Refs Agglevelsup",
	"SubLink":            "Xpr SubLinkId",
	"SubLinkType":        "ROWCOMPARE_SUBLINK MULTIEXPR_SUBLINK CTE_SUBLINK",
})

// partsOf returns the fields of one of the parser's messages, or the values of one of its enumerations.
func partsOf(t *testing.T, name string) (parts []string) {
	full := (&pg.Node{}).ProtoReflect().Descriptor().FullName().Parent().Append(protoreflect.Name(name))
	if message, err := protoregistry.GlobalTypes.FindMessageByName(full); err == nil {
		for _, f := range fieldsOf(reflect.TypeOf(message.Zero().Interface()).Elem()) {
			parts = append(parts, f.Name)
		}
		return parts
	}
	enum, err := protoregistry.GlobalTypes.FindEnumByName(full)
	if err != nil {
		t.Fatalf("the parser has no %s", name)
	}
	for values, i := enum.Descriptor().Values(), 1; i < values.Len(); i++ { // the first means that it is not set
		parts = append(parts, string(values.Get(i).Name()))
	}
	return parts
}

// A message that is not listed is refused as a whole, so only the listed ones can grow unnoticed.
func TestEachPartOfTheParsersTreeIsUnderstoodOrRefused(t *testing.T) {
	for _, name := range slices.Sorted(maps.Keys(understood)) {
		parts, listed := partsOf(t, name), slices.Concat(understood[name], refused[name])
		for _, part := range parts {
			if !slices.Contains(listed, part) {
				t.Errorf("%s.%s is neither understood nor refused", name, part)
			}
		}
		if len(listed) > len(parts) {
			t.Errorf("%s has only %v, but %v are listed", name, parts, listed)
		}
	}
}

func TestEveryOtherNodeIsRefused(t *testing.T) {
	fields := (&pg.Node{}).ProtoReflect().Descriptor().Fields()
	for i := range fields.Len() {
		node, name := &pg.Node{}, string(fields.Get(i).Message().Name())
		node.ProtoReflect().Mutable(fields.Get(i))
		_, listed := understood[name]
		if got := unfamiliarSyntax(&pg.SelectStmt{WhereClause: node}); (got == "") != listed {
			t.Errorf("%s is listed: %t, but what is unfamiliar is %q", name, listed, got)
		}
	}
}

func TestUnfamiliarSyntaxIsADoubt(t *testing.T) {
	table := &Relation{Name: "t", Columns: []string{"s", "p", "o"}}
	for sql, want := range map[string]string{
		`SELECT s::text COLLATE "C", (ARRAY[o])[1], grouping(s) FROM t GROUP BY ROLLUP (s, (2, o))`:    "",
		`SELECT sum(o) OVER w, current_date, CASE s WHEN 1 THEN 2 END FROM t WINDOW w AS (ORDER BY s)`: "",
		`SELECT (SELECT count(z.s + a.s) FROM t z) FROM t a`:                                           "",
		`SELECT xmlforest(s) AS x FROM t`:                                                              "XmlExpr",
		`SELECT concat(VARIADIC ARRAY[s]) FROM t`:                                                      "FuncCall.FuncVariadic",
		`SELECT 1 FROM t a JOIN t b USING (s) AS j`:                                                    "JoinExpr.JoinUsingAlias",
		`WITH unused AS (SELECT 1 FROM t TABLESAMPLE system (1)) SELECT 1 FROM t`:                      "RangeTableSample",
		`SELECT (s).f FROM t`:                                                "syntax",
		`SELECT (SELECT count(a.s) FROM t z) FROM t a`:                       "outer query",
		`SELECT lower(x.key) AS key FROM t, jsonb_each('{}') x GROUP BY key`: "ambiguous",
		`SELECT (SELECT xmin FROM t) FROM (SELECT 1 AS xmin) q`:              "system column",
	} {
		parsed, err := Parse(sql)
		if err != nil {
			t.Fatal(err)
		}
		if s, _ := parsed.Resolve(t.Context(), only{table}); !strings.Contains(s.Doubt, want) || (s.Doubt == "") != (want == "") {
			t.Errorf("%s: the doubt is %q, want %q", sql, s.Doubt, want)
		}
	}
}

func TestASubqueryEndsAfterItsLastClause(t *testing.T) {
	for _, subquery := range []string{"((SELECT s FROM t ORDER BY s) FETCH FIRST ROW ONLY)", "((((SELECT s FROM t)) FETCH NEXT ROW ONLY))"} {
		parsed, _ := Parse("SELECT 1 FROM " + subquery + " q")
		s, _ := parsed.Resolve(t.Context(), only{&Relation{Name: "t", Columns: []string{"s"}}})
		if span := s.Query.From[0].Span; s.Text[span.Start:span.End] != subquery || s.Doubt != "" {
			t.Errorf("the span of %s is %s; doubt: %s", subquery, s.Text[span.Start:span.End], s.Doubt)
		}
	}
}
