package steer

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/plantest"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// request returns the one for a statement, whose Statement is nil if it has no estimate.
func request(f plantest.Fixture, sql string, r Request) Request {
	r.SQL, r.Statement, r.Estimator, r.Params, r.Budget = sql, f.Translate(sql), f.Estimator, []sqltocq.Param{{Text: "5000"}}, time.Minute
	return r
}

// steer returns the text for each back end, or why there is none.
func steer(f plantest.Fixture, sql string, r Request, backends ...plan.Backend) (texts []*Steered, errs []error) {
	if r = request(f, sql, r); r.Statement == nil {
		return nil, nil
	}
	for _, r.Backend = range backends {
		text, err := Plan(context.Background(), r)
		texts, errs = append(texts, text), append(errs, err)
	}
	return texts, errs
}

var allBackends = []plan.Backend{plan.Rewrite, plan.HintPlan, plan.PlanAdvice}

// expectedTables matches the start of nearly every rewrite, which the golden files leave out.
var expectedTables = regexp.MustCompile(`(WITH) "expected tables" AS \([^)]*\),|WITH "expected tables" AS \([^)]*\) `)

// TestGolden runs testdata, whose files have one statement per line; -rewrite updates them.
// The command names the back ends.
func TestGolden(t *testing.T) {
	f := plantest.New(t)
	backends := map[string][]plan.Backend{"rewrite": {plan.Rewrite}, "hints": {plan.HintPlan, plan.PlanAdvice}, "all": allBackends}
	datadriven.Walk(t, "testdata/golden", func(t *testing.T, path string) {
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			var out strings.Builder
			cheap := 0
			d.MaybeScanArgs(t, "cheap_ms", &cheap)
			r := Request{Cheap: time.Duration(cheap) * time.Millisecond, AnyOrder: d.HasArg("any_order"), Reveals: true}
			for sql := range strings.SplitSeq(plantest.Expand(d.Input), "\n") {
				texts, errs := steer(f, sql, r, backends[d.Cmd]...)
				if texts == nil {
					t.Errorf("%s has no estimate", sql)
				}
				for i, text := range texts {
					switch {
					case errs[i] != nil:
						fmt.Fprintln(&out, "left alone:", errs[i])
					case d.HasArg("briefly"):
						fmt.Fprintln(&out, "steered")
					default:
						fmt.Fprintln(&out, cmp.Or(text.Hint, expectedTables.ReplaceAllString(text.SQL, "$1")))
					}
				}
			}
			return out.String()
		})
	})
}

func TestOnlyLikeColumnsStandInForEachOther(t *testing.T) {
	for object, moved := range map[schema.Column]bool{
		{Name: "o", Type: "int8"}:                 true,
		{Name: "o", Type: "int4"}:                 false,
		{Name: "o", Type: "numeric"}:              false,
		{Name: "o", Type: "int8", Collation: "C"}: false,
	} {
		f := plantest.New(t)
		f.Graph.Tables[0].Columns[2] = object
		texts, errs := steer(f, "SELECT 1 FROM t a, t b, t c WHERE a.s = b.o AND c.s = b.s AND a.s = 1001", Request{}, plan.Rewrite)
		if errs[0] != nil || strings.Contains(texts[0].SQL, "b.o = 1001") != moved {
			t.Errorf("%+v: %+v, %v", object, texts[0], errs)
		}
	}
}

func TestLookupsCostMoreWhereTheIndexLacksAColumn(t *testing.T) {
	const sql = "SELECT c.o FROM t a, t b, t c WHERE a.s = 1001 AND b.s = a.o AND c.s = b.o AND a.p = 1 AND b.p = 1 AND c.p = 1"
	cost := func(index string) time.Duration {
		f := plantest.New(t)
		f.Graph.Tables[0].Indexes = []schema.Index{{Columns: strings.Fields(index)}}
		texts, errs := steer(f, sql, Request{}, plan.Rewrite)
		if errs[0] != nil {
			t.Fatal(errs[0])
		}
		return texts[0].Cost
	}
	if covering, partial := cost("s p o"), cost("s p"); partial < 2*covering {
		t.Errorf("the plan costs %v with all columns in the index, and %v without", covering, partial)
	}
}

func TestPositionsCountCharacters(t *testing.T) {
	sql := "/* é */ SELECT 'ü', * FROM " + plantest.Join + " ORDER BY 'ß';"
	texts, errs := steer(plantest.New(t), sql, Request{}, allBackends...)
	if texts == nil {
		t.Fatal("it has no estimate")
	}
	position := func(text, part string) int {
		before, _, _ := strings.Cut(text, part)
		return len([]rune(before)) + 1
	}
	for i, text := range texts {
		if errs[i] != nil {
			t.Fatal(errs[i])
		}
		for _, part := range []string{"/* é", "'ü'", "5000", "b.p", "'ß'", ";"} {
			if got, want := text.Position(position(text.SQL, part)), position(sql, part); got != want {
				t.Errorf("%s in %s maps to %d, want %d", part, text.SQL, got, want)
			}
		}
	}
}
