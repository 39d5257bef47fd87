package typing_test

import (
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/plantest"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/typing"
)

// outputs resolves expressions on the table things. The words of overload, if any, are those of [plantest.Overload].
func outputs(t *testing.T, list, overload string, params ...uint32) (c *typing.Checker, all []*resolve.Expr) {
	t.Helper()
	g := plantest.Graph()
	if overload != "" {
		plantest.Overload(g, strings.Fields(overload)...)
	}
	for _, o := range plantest.Resolve(t, g, "SELECT "+list+" FROM things").Query.Outputs {
		all = append(all, o.Expr)
	}
	return typing.NewChecker(g, params...), all
}

func spell(t typing.Type) string {
	return strings.TrimSpace(t.Name + " " + t.Collation + map[bool]string{true: " nondeterministic"}[t.Nondeterministic])
}

func TestTypes(t *testing.T) {
	// "" is a type of which nothing is known, "unknown" one that its context decides, and "integer" one of any width.
	for sql, want := range map[string]string{
		"id": "int8", "in_c": "text C", "caseless": "text caseless nondeterministic",
		"1": "int4", "3000000000": "int8", "9999999999999999999": "numeric", "1.0": "numeric", "true": "bool",
		"'a'": "unknown", "NULL": "unknown", "$1": "unknown", "current_date": "date", "current_user": "",

		"id::text": "text", "in_c::varchar": "varchar C", "'{}'::int8[]": "_int8", "mystery(id)::text": "",
		`label COLLATE "C"`: "text C", "label COLLATE other": "text other nondeterministic",
		"ARRAY[id, id]": "_int8", "ARRAY[raw]": "", "tags[1]": "int8", "doc['k']": "",

		"id = 1": "bool", "id IN (1, 2)": "bool", "id + small": "integer", "amount * amount": "numeric", "amount + ratio": "", "born + 1": "",
		"lower(in_c)": "text C", "lower(caseless)": "", "lower(email)": "", "length(code)": "int4", "other.lower(label)": "",
		"label || id": "text", "label || tags": "", "in_c || in_french": "",
		"doc -> 'k'": "jsonb", "doc ->> 'k'": "text", "raw ->> 'k'": "",
		"count(*)": "int8", "max(born)": "date", "sum(small)": "integer", "avg(id)": "numeric", "avg(ratio)": "",

		"coalesce(id, small)": "integer", "coalesce(code, in_c)": "text C", "coalesce(NULL, 'a')": "text", "coalesce(id, amount)": "", "coalesce(id, $1)": "",
		"CASE label WHEN 'a' THEN id END": "int8", "CASE WHEN true THEN id ELSE born END": "",

		"(SELECT x FROM (SELECT in_c AS x) q)":                   "text C",
		"(SELECT id UNION SELECT small)":                         "integer",
		"(SELECT id UNION SELECT amount)":                        "",
		"(SELECT x FROM (VALUES (NULL), (1.5)) v(x))":            "numeric",
		"(SELECT x FROM unnest(tags) x)":                         "int8",
		"(SELECT x FROM unnest(ARRAY[pair]) x)":                  "",
		"(SELECT s FROM t JOIN (SELECT small AS s) q USING (s))": "integer",
	} {
		if c, e := outputs(t, sql, ""); spell(c.Of(e[0])) != want {
			t.Errorf("%s has the type %q, want %q", sql, spell(c.Of(e[0])), want)
		}
	}
}

func TestDeclaredParameters(t *testing.T) {
	const usersType = 100_000
	for sql, want := range map[string]string{
		"$1": "float8", "$2": "unknown", "$3": "", "$4": "unknown", "coalesce(id, $1)": "", "coalesce(id, $2)": "int8",
	} {
		if c, e := outputs(t, sql, "", pgtype.Float8OID, 0, usersType); spell(c.Of(e[0])) != want {
			t.Errorf("%s has the type %q, want %q", sql, spell(c.Of(e[0])), want)
		}
	}
}

func TestPairsOfTypes(t *testing.T) {
	for _, want := range []struct {
		pair, overload                          string
		comparable, transitive, interchangeable bool
	}{
		{"id, id", "", true, true, true},
		{"id, small", "", true, true, false},
		{"id + 1, small + 1", "", true, true, false},
		{"id, amount", "", true, false, false},
		{"amount, amount", "", true, true, false},
		{"amount, ratio", "", false, false, false},
		{"id, label", "", false, false, false},
		{"label, code", "", true, true, false},
		{"label, padded", "", true, false, false},
		{"in_c, in_c", "", true, true, true},
		{"in_c, label", "", true, false, false},
		{"in_c, in_french", "", false, false, false},
		{"caseless, caseless", "", true, false, false},
		{"born, now()", "", true, false, false},
		{"email, email", "", true, false, false},
		{"raw, raw", "", false, false, false},
		{"id, small", "= int8 int4", true, false, false},
		{"id, small", "= int8 numeric", true, true, false},
	} {
		c, e := outputs(t, want.pair, want.overload)
		for _, order := range [][2]int{{0, 1}, {1, 0}} {
			a, b, got := c.Of(e[order[0]]), c.Of(e[order[1]]), want
			got.comparable, got.transitive, got.interchangeable = c.Comparable(a, b), c.Transitive(a, b), typing.Interchangeable(a, b)
			if got != want {
				t.Errorf("got %+v, want %+v", got, want)
			}
		}
	}
}

func TestOperations(t *testing.T) {
	for _, want := range []struct {
		sql, overload string
		total         bool
		// strict counts the operands of which a NULL makes the result NULL.
		strict int
	}{
		{"lower(label)", "", true, 1},
		{"lower(label)", "lower int8", true, 1},
		{"lower(label)", "lower varchar", false, 0},
		{"substr(label, 1, small)", "", false, 3},
		{"concat(label, id)", "", true, 0},
		{"label LIKE 'a'", "", true, 2},
		{"label LIKE caseless", "", false, 0},
		{"tags && tags", "", true, 2},
		{"tags && tags", "&& _int4 _int4", false, 0},
		{"id / small", "", false, 2},
		{"id = small", "", false, 2},
		{"id = NULL", "", false, 0},
		{"(id, small) = (1, 2)", "", false, 0},
		{"id IN (1, small)", "", false, 1},
		{"id IN (1, small)", "= int8 int4", false, 0},
		{"id BETWEEN 1 AND small", "", false, 1},
		{"id BETWEEN 1 AND small", "<= int8 int4", false, 0},
		{"NOT id = 1", "", false, 1},
		{"id::text", "", false, 1},
		{"pair::text", "", false, 0},
		{"coalesce(id, 1)", "", false, 0},
	} {
		c, e := outputs(t, want.sql, want.overload)
		got := want
		if got.total, got.strict = c.IsTotal(e[0]), len(c.StrictOperands(e[0])); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestAnArrayIsComparedByItsElements(t *testing.T) {
	for sql, want := range map[string]bool{"id = ANY (tags)": false, "id = ANY ('{1}')": false, "label = ANY ('{a}')": true} {
		if c, e := outputs(t, sql, "= int8 int8"); c.ComparesElements(e[0]) != want {
			t.Errorf("%s: got %t", sql, !want)
		}
	}
}
