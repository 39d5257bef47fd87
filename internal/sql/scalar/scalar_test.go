package scalar_test

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/scalar"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }

func compile(t *testing.T, condition string, typ scalar.Type) (scalar.Condition, bool) {
	t.Helper()
	parsed, _, err := resolve.Conditions("NOT NOT ("+condition+")", &resolve.Relation{Name: "t", Columns: []string{"x"}})
	if err != nil {
		t.Fatal(err)
	}
	return scalar.Compile(parsed[0], scalar.Scope{Type: typ, Constants: func(e *resolve.Expr, array bool) (list []scalar.Constant, ok bool) {
		if !array {
			return []scalar.Constant{{Text: e.Text, Null: e.Kind == resolve.Null}}, true
		}
		for text := range strings.SplitSeq(strings.Trim(e.Text, "{}"), ",") {
			list = append(list, scalar.Constant{Text: text})
		}
		return list, true
	}})
}

func TestConditionsAgreeWithPostgreSQL(t *testing.T) {
	conn := pgtest.NewDatabase(t).Connect(t)
	texts := []string{"", "a", "B", "ab", "Ab", "a_b", "a%", "é", "z", "10", "9", " a ", "a\nb"}
	for _, c := range []struct {
		scalar.Type
		values, conditions []string
	}{
		{scalar.Type{Name: "text", Collation: "C"}, texts, []string{
			"x < 'ab'", "'a' <= x", "x BETWEEN 'B' AND 'b'", "x NOT BETWEEN SYMMETRIC 'b' AND 'B'", "x LIKE 'a%'", `x LIKE 'a\_%'`, "x LIKE '_b'",
			"x LIKE 'a!%' ESCAPE '!'", "x NOT ILIKE 'A%B'", "x ~ '^[a-z]+$'", "x !~* 'b'", "x LIKE 'a' || '%'", "starts_with(x, 'a')", "lower(x) IN ('ab', 'b')",
			"btrim(x) = 'a'", "length(x) > 1", "x IS DISTINCT FROM 'a'", "coalesce(x, 'q') > 'b'", "x IS NULL OR x > 'b'", "x <> ALL ('{a,z}')", "x NOT IN ('a', NULL)",
		}},
		{scalar.Type{Name: "text", Collation: "en-x-icu"}, texts, []string{"x < 'b'", "x >= 'AB'", "x BETWEEN 'e' AND 'f'"}},
		{scalar.Type{Name: "text"}, []string{"9", "10", "348"}, []string{"x::int > 9", "x::numeric BETWEEN 9.5 AND 400"}},
		{scalar.Type{Name: "int8"}, []string{"-3", "9", "10", "100"}, []string{"x > 9", "x >= -3 AND x < '10'", "x % 2 = 0", "x + 1 = 10", "x::text LIKE '1%'"}},
		{scalar.Type{Name: "bool"}, []string{"t", "f"}, []string{"x", "NOT x", "x IS NOT TRUE", "x IS UNKNOWN", "x = 'no'"}},
		{scalar.Type{Name: "timestamp"}, []string{"2020-01-31 10:00:00", "2020-02-01 00:00:00"}, []string{"x < '2020-02-01'", "x::date = '2020-01-31'", "x > '2020-01-31T09:30'"}},
		{scalar.Type{Name: "jsonb"}, []string{`7`, `"7"`, `null`, `{"a": 1, "b": {"c": "d"}}`, `["a", 1, [2]]`, `{"a": null}`}, []string{
			`x @> '{"b": {"c": "d"}}'`, `x @> '[1]'`, `x @> '"a"'`, `x <@ '{"a": null, "z": 1}'`, "x ? 'a'", "x->>'a' = '1'", "x->'b'->>'c' = 'd'", "x->>0 = 'a'",
			"x #>> '{b,c}' = 'd'", "x->>'a' IS NULL", "jsonb_typeof(x) = 'number'", "x > '5'", "x = to_jsonb('7'::text)", "(x->>'a')::int < 2",
		}},
	} {
		column := "$1::text::" + c.Name
		if c.Collation != "" {
			column += " COLLATE " + pgx.Identifier{c.Collation}.Sanitize()
		}
		values := []*string{nil}
		for _, v := range c.values {
			values = append(values, &v)
		}
		for _, condition := range c.conditions {
			compiled, ok := compile(t, condition, c.Type)
			if !ok {
				t.Errorf("%s is not understood", condition)
				continue
			}
			for _, v := range values {
				var want bool
				if err := conn.QueryRow(t.Context(), fmt.Sprintf("SELECT (%s) IS TRUE FROM (SELECT %s) t(x)", condition, column), v).Scan(&want); err != nil {
					t.Fatalf("%s: %v", condition, err)
				}
				value := scalar.Constant{Null: true}
				if v != nil {
					value = scalar.Constant{Text: *v}
				}
				if compiled.Holds(value) != want {
					t.Errorf("%s of %s %+v should be %t", condition, c.Type, value, want)
				}
			}
		}
	}
}

func TestWhatIsNotUnderstoodIsRefused(t *testing.T) {
	for _, condition := range []string{"f(x) = 1", "x::date > 'yesterday'", "x ~ '(a{999}){999}'", "x ~ '('", "x @@ 'a'", "x::mood > 'sad'", "x > now()::text",
		strings.Repeat("(", 20) + "x > 'a'" + strings.Repeat(") BETWEEN false AND true", 20),
	} {
		if _, ok := compile(t, condition, scalar.Type{Name: "text"}); ok {
			t.Errorf("%s is taken to be understood", condition)
		}
	}
}

func TestShareOfStatistics(t *testing.T) {
	typ := scalar.Type{Name: "int4"}
	s := scalar.Statistics{Nulls: 0.1, Common: []string{"5"}, Shares: []float64{0.4}, Bounds: []string{"0", "100", "1000"}}
	for condition, want := range map[string]float64{"x < 50": 0.4 + 0.125, "x > 550": 0.125, "x IS NULL OR x > 100": 0.35, "x > 5000": 0} {
		compiled, _ := compile(t, condition, typ)
		if got := s.Share(typ, compiled.Holds, 1000, 0.5, false); math.Abs(got-want) > 0.01 {
			t.Errorf("%s keeps %v, want %v", condition, got, want)
		}
	}
}
