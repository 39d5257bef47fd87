package sqltocq_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

func FuzzTranslate(f *testing.F) {
	paths, _ := filepath.Glob("testdata/golden/*")
	for _, path := range paths {
		content, _ := os.ReadFile(path)
		for line := range strings.Lines(string(content)) {
			if line[0] >= 'A' && line[0] <= 'Z' {
				f.Add(line, "{a,1}")
			}
		}
	}
	translator := sqltocq.NewTranslator(exampleGraphs()...)
	f.Fuzz(func(t *testing.T, sql, param string) {
		for _, s := range translator.Translate(sql, sqltocq.Session{}) {
			if s.Start >= s.End || s.End > len(sql) || s.Template != nil && s.Reason != "" {
				t.Fatalf("malformed statement %+v", s)
			}
			if s.ReadsGraph() && !translator.Mentions([]byte(sql)) || s.Command != sqltocq.Other && !sqltocq.AffectsSession([]byte(sql)) {
				t.Fatal("the prefilter misses the statement")
			}
			s.Arguments()
			if s.Template != nil {
				for _, b := range s.Template.Bind([]sqltocq.Param{{Text: param}, {Null: true}}).Branches {
					checkWellFormed(t, b.Query)
				}
			}
		}
	})
}

func checkWellFormed(t *testing.T, q cq.Query) {
	t.Helper()
	if len(q.Atoms) == 0 {
		t.Fatal("a query has no atoms")
	}
	used := map[cq.Var]bool{}
	for _, a := range q.Atoms {
		for _, term := range a.Terms() {
			used[term.Var] = term.IsVar()
		}
	}
	for _, r := range q.Restrictions {
		if !used[r.Var] {
			t.Fatalf("%+v restricts a variable that is in no atom", r)
		}
	}
	for _, n := range q.Nested {
		checkWellFormed(t, n.Query)
	}
}

func TestStatementsThatExplodeGetAReason(t *testing.T) {
	doubling := func(format string) string {
		sql := "WITH c0 AS (SELECT s FROM person)"
		for i := range 60 {
			sql += fmt.Sprintf(format, i+1, i, i)
		}
		return sql + " SELECT * FROM c60"
	}
	translator := sqltocq.NewTranslator(exampleGraphs()...)
	for want, sql := range map[string]string{
		"nests or chains":       "SELECT 1" + strings.Repeat("+1", 50_000) + " FROM t",
		"longer than":           "SELECT * FROM t WHERE s = '" + strings.Repeat("x", 1<<20) + "'",
		"more than 2048 tables": doubling(", c%d AS (SELECT a.s FROM c%d a, c%d b)"),
		"it reads more":         doubling(", c%d AS (SELECT s FROM c%d UNION ALL SELECT s FROM c%d)"),
		"multiply out":          "SELECT * FROM person" + strings.Repeat(", (SELECT * FROM united) u", 40),
	} {
		if got := translator.Translate(sql, sqltocq.Session{})[0].Reason; !strings.Contains(got, want) {
			t.Errorf("the reason is %q, want one with %q", got, want)
		}
	}
}
