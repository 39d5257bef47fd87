package pgparse

import (
	"slices"
	"strings"
	"testing"
)

// chains are the ways to make a tree deep: a start, and what to repeat before and after a core.
var chains = [][4]string{
	{"SELECT ", "", "1", "+1"},
	{"SELECT ", "", "1", "::int"},
	{"SELECT ", "", "1", " ISNULL"},
	{"SELECT ", "", "a", ` COLLATE "C"`},
	{"SELECT ", "", "a", " IN (1,2)"},
	{"SELECT ", "", "a", "+t.and"},
	{"SELECT ", "", "a", " BETWEEN 1 AND 2 ISNULL"},
	{"SELECT ", "", "a", "+CASE WHEN t.end AND b THEN 1 END"},
	{"SELECT ", "", "a", "||E'x'\n'\\''"},
	{"SELECT ", "", "a", "+/*/*'*/*/$a$'$a$"},
	{"SELECT ", "NOT ", "a", ""},
	{"SELECT ", "- ", "a", ""},
	{"SELECT ", "f(1,", "a", ")"},
	{"SELECT ", "(SELECT ", "1", ")"},
	{"SELECT ARRAY", "[", "1", "]"},
	{"SELECT ", "CASE WHEN a THEN ", "1", " END"},
	{"SELECT ", "", "1,2", " UNION SELECT 1,2"},
	{"SELECT 1 AS case ", "", "", " UNION SELECT 1 AS end,2 AS case"},
	{"SELECT FROM ", "", "t", " JOIN t ON a AND b"},
	{"SELECT FROM ", "t JOIN ", "t", " ON a AND b"},
}

// The test process would die if the guard missed one of the long chains.
func TestDepthIsBounded(t *testing.T) {
	for _, c := range chains {
		chain := func(n int) string { return c[0] + strings.Repeat(c[1], n) + c[2] + strings.Repeat(c[3], n) }
		if !DeeperThan(chain(MaxDepth+1), MaxDepth) {
			t.Errorf("%q is let through", c)
		}
		if _, err := Parse(chain(50_000)); err == nil {
			t.Errorf("%q is parsed", c)
		}
		n := 1
		for !DeeperThan(chain(n+1), MaxDepth) && n <= MaxDepth {
			n++
		}
		if _, err := Parse(chain(n)); err != nil || n < 50 {
			t.Errorf("%q at its limit of %d: %v", c, n, err)
		}
	}
}

func TestWideStatementsAreParsed(t *testing.T) {
	sql := "SELECT a" + strings.Repeat(", t.a AS b", 1500) + " FROM t WHERE a IN (1" + strings.Repeat(", $1::int", 5000) + ")" +
		strings.Repeat(" AND t.a = 1 OR b BETWEEN 1 AND 2", 1000)
	stmt, err := Parse(sql)
	if err != nil {
		t.Fatal(err)
	}
	if n := len(stmt.GetSelectStmt().GetTargetList()); n != 1501 {
		t.Errorf("it has %d outputs, want 1501", n)
	}
}

func TestSplit(t *testing.T) {
	for sql, want := range map[string][]string{
		"; /* ; */ a -- ;\n ;; b":              {"a", "b"},
		`a ';''' ";" E'\';' $x$ $$; $x$ a$$;b`: {`a ';''' ";" E'\';' $x$ $$; $x$ a$$`, "b"},
		`a '\'; b`:                             {`a '\'`, "b"},
		"a (b; c); d":                          {"a (b; c)", "d"},
		"f BEGIN ATOMIC CASE END; END; BEGIN":  {"f BEGIN ATOMIC CASE END; END", "BEGIN"},
		"a 'unfinished;":                       {"a 'unfinished;"},
		"/* unfinished;":                       nil,
	} {
		var got []string
		for _, s := range Split(sql) {
			got = append(got, sql[s.Start:s.End])
		}
		if !slices.Equal(got, want) {
			t.Errorf("Split(%q) = %q, want %q", sql, got, want)
		}
	}
}

func TestFingerprint(t *testing.T) {
	// Logs and configs hold fingerprints, so this one must never change.
	const want = "39ac1e61bee65bee"
	for _, sql := range []string{
		"SELECT s FROM t WHERE o IN ('a')",
		`select "s" /* x */ from T where o in ($1, 2,-- y` + "\n 'c');",
		"SELECT s FROM t WHERE o IN (-1, -2.5e3)",
		"SELECT s FROM t WHERE o IN ($1::bigint, $2::bigint)",
	} {
		if got := Fingerprint(sql); got != want {
			t.Errorf("Fingerprint(%q) = %s, want %s", sql, got, want)
		}
	}
	if Fingerprint(`SELECT "S" FROM t WHERE o IN ('a')`) == want {
		t.Error("another column has the same fingerprint")
	}
}

func TestRedact(t *testing.T) {
	got := Redact(`SELECT t1."a 1", $1/* secret */FROM t WHERE a IN ('x''y', E'\'', $$z$$, 1.5e-3, 0xFF)`)
	if want := `SELECT t1."a 1", $1 FROM t WHERE a IN (?, ?, ?, ?, ?)`; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
