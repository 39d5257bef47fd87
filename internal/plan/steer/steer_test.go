package steer

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

// fixture is an exactly summarised graph in which each of 1,000 people knows
// (predicate 1) ten others and works for (2) one of 100 firms, numbered from 5000.
type fixture struct {
	graph      *schema.Graph
	translator *sqltocq.Translator
	estimator  *estimator.Estimator
}

func newFixture(t testing.TB) fixture {
	rows := build.NewGraph()
	id := func(n int) []byte { return []byte(strconv.Itoa(n)) }
	for person := 1000; person < 2000; person++ {
		for k := range 10 {
			rows.Add(0, id(person), id(1), id(1000+(person*7+k*13)%1000), nil)
		}
		rows.Add(0, id(person), id(2), id(5000+person%100), nil)
	}
	for n, term := range map[int]string{1: "knows", 2: "worksFor", 5000: "acme", 5001: "globex"} {
		rows.AddTerm(0, id(n), []byte(term))
	}
	summary, err := rows.Summarize(t.Context(), build.Options{Target: 50_000})
	if err != nil {
		t.Fatal(err)
	}
	relation := func(name string, rows int64, columns []string, indexes ...string) schema.Relation {
		r := schema.Relation{QualifiedName: schema.QualifiedName{Schema: "public", Name: name}, Rows: rows}
		for _, c := range columns {
			r.Columns = append(r.Columns, schema.Column{Name: c, Type: map[bool]string{false: "int8", true: "text"}[c == "term"], NotNull: true})
		}
		for _, index := range indexes {
			r.Indexes = append(r.Indexes, schema.Index{Columns: strings.Fields(index), Unique: true})
		}
		return r
	}
	g := &schema.Graph{
		Tables: []schema.Table{{
			Relation: relation("t", 11_000, []string{"s", "p", "o"}, "s p o", "p o s"), Subject: "s", Predicate: "p", Object: "o",
		}},
		Dictionaries: []schema.Dictionary{{Relation: relation("terms", 50_000, []string{"id", "term"}, "id", "term"), ID: "id", Term: "term"}},
	}
	people := relation("people", 1000, []string{"id", "age", "term"}, "id")
	people.Access = &schema.Access{PrimaryKey: []string{"id"}, Indexes: []schema.IndexDefinition{
		{Keys: []string{"id"}, Sorted: true, Unique: true}, {Keys: []string{"(term)::bigint"}, Where: "(age = 0)"},
	}}
	g.Others = []schema.Relation{people}
	for _, v := range [][2]string{
		{"knows", "SELECT s, o FROM public.t WHERE p = 1"},
		{"works", "SELECT s, o FROM public.t WHERE p = 2"},
		{"peers", "SELECT x.s, y.s AS o FROM public.t x JOIN public.t y ON x.o = y.o WHERE x.p = 2 AND y.p = 2"},
	} {
		g.Views = append(g.Views, schema.View{QualifiedName: schema.QualifiedName{Schema: "public", Name: v[0]}, Columns: []string{"s", "o"}, Definition: v[1]})
	}
	g.Functions = map[string]resolve.FunctionKind{"initcap": resolve.Pure, "is_odd": resolve.Total, "random": resolve.Impure}
	return fixture{g, sqltocq.NewTranslator(g), estimator.New(summary)}
}

// steer returns the text for each back end, or why there is none.
func (f fixture) steer(sql string, r Request, backends ...plan.Backend) (texts []*Steered, errs []error) {
	statements := f.translator.Translate(sql, sqltocq.Session{})
	if len(statements) != 1 || statements[0].Template == nil {
		return nil, nil
	}
	r.SQL, r.Statement, r.Estimator, r.Params, r.Budget = sql, &statements[0], f.estimator, []sqltocq.Param{{Text: "5000"}}, time.Minute
	for _, r.Backend = range backends {
		text, err := Plan(context.Background(), r)
		texts, errs = append(texts, text), append(errs, err)
	}
	return texts, errs
}

// abbreviated is what <join> stands for in the golden file.
const abbreviated = "t a, t b, t c WHERE a.o = b.s AND b.o = c.s AND a.p = 1 AND b.p = 1 AND c.p = 2 AND c.o = 5000"

// expectedTables matches the start of nearly every rewrite, which the golden files leave out.
var expectedTables = regexp.MustCompile(`(WITH) "expected tables" AS \([^)]*\),|WITH "expected tables" AS \([^)]*\) `)

// TestGolden runs testdata, whose files have one statement per line; -rewrite updates them.
// The command names the back ends.
func TestGolden(t *testing.T) {
	f := newFixture(t)
	backends := map[string][]plan.Backend{"rewrite": {plan.Rewrite}, "hints": {plan.HintPlan, plan.PlanAdvice}, "all": {plan.Rewrite, plan.HintPlan, plan.PlanAdvice}}
	datadriven.Walk(t, "testdata/golden", func(t *testing.T, path string) {
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			var out strings.Builder
			cheap := 0
			d.MaybeScanArgs(t, "cheap_ms", &cheap)
			r := Request{Cheap: time.Duration(cheap) * time.Millisecond, AnyOrder: d.HasArg("any_order"), Reveals: true}
			for sql := range strings.SplitSeq(strings.ReplaceAll(d.Input, "<join>", abbreviated), "\n") {
				texts, errs := f.steer(sql, r, backends[d.Cmd]...)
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
		f := newFixture(t)
		f.graph.Tables[0].Columns[2] = object
		texts, errs := f.steer("SELECT 1 FROM t a, t b, t c WHERE a.s = b.o AND c.s = b.s AND a.s = 1001", Request{}, plan.Rewrite)
		if errs[0] != nil || strings.Contains(texts[0].SQL, "b.o = 1001") != moved {
			t.Errorf("%+v: %+v, %v", object, texts[0], errs)
		}
	}
}

func TestLookupsCostMoreWhereTheIndexLacksAColumn(t *testing.T) {
	const sql = "SELECT c.o FROM t a, t b, t c WHERE a.s = 1001 AND b.s = a.o AND c.s = b.o AND a.p = 1 AND b.p = 1 AND c.p = 1"
	cost := func(index string) time.Duration {
		f := newFixture(t)
		f.graph.Tables[0].Indexes = []schema.Index{{Columns: strings.Fields(index)}}
		texts, errs := f.steer(sql, Request{}, plan.Rewrite)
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
	sql := "/* é */ SELECT 'ü', * FROM " + abbreviated + " ORDER BY 'ß';"
	texts, errs := newFixture(t).steer(sql, Request{}, plan.Rewrite, plan.HintPlan, plan.PlanAdvice)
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

// FuzzRewrite checks that a rewritten statement still parses.
func FuzzRewrite(f *testing.F) {
	f.Add("SELECT * FROM " + abbreviated)
	f.Add(`SELECT"a".s FROM(t a JOIN t b ON(a.o=b.s))JOIN t c USING(p)LEFT JOIN terms d ON d.id=a.s WHERE(c.s=b.o AND(c.o=1001 OR c.o=$1))ORDER BY 1`)
	paths, _ := filepath.Glob("testdata/golden/*")
	for _, path := range paths {
		content, _ := os.ReadFile(path)
		for line := range strings.Lines(string(content)) {
			if strings.Contains(line, "<join>") {
				f.Add(strings.ReplaceAll(line, "<join>", abbreviated))
			}
		}
	}
	fixture := newFixture(f)
	f.Fuzz(func(t *testing.T, sql string) {
		texts, _ := fixture.steer(sql, Request{}, plan.Rewrite, plan.HintPlan, plan.PlanAdvice)
		for _, text := range texts {
			if text == nil {
				continue
			}
			if _, err := pgparse.Parse(text.SQL); err != nil && !pgparse.DeeperThan(text.SQL, pgparse.MaxDepth) {
				t.Fatalf("%s\nbecame %s\n%v", sql, text.SQL, err)
			}
		}
	})
}
