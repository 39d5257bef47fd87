package steer

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

// fixture is an exactly summarised graph in which each of 1,000 people knows
// (predicate 1) ten others and works for (2) one of 100 firms, numbered from 5000.
type fixture struct {
	graph      *sqltocq.Graph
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
	relation := func(name string, rows int64, columns []string, indexes ...string) sqltocq.Relation {
		r := sqltocq.Relation{QualifiedName: sqltocq.QualifiedName{Schema: "public", Name: name}, Rows: rows}
		for _, c := range columns {
			r.Columns = append(r.Columns, sqltocq.Column{Name: c, Type: map[bool]string{false: "int8", true: "text"}[c == "term"], NotNull: true})
		}
		for _, index := range indexes {
			r.Indexes = append(r.Indexes, sqltocq.Index{Columns: strings.Fields(index), Unique: true})
		}
		return r
	}
	g := &sqltocq.Graph{
		Tables: []sqltocq.Table{{
			Relation: relation("t", 11_000, []string{"s", "p", "o"}, "s p o", "p o s"), Subject: "s", Predicate: "p", Object: "o",
		}},
		Dictionaries: []sqltocq.Dictionary{{Relation: relation("terms", 50_000, []string{"id", "term"}, "id", "term"), ID: "id", Term: "term"}},
	}
	return fixture{g, sqltocq.NewTranslator(g), estimator.New(summary)}
}

// steer returns the hinted and the rewritten text, or why there is none.
func (f fixture) steer(sql string, cheap time.Duration) (texts []*Text, errs []error) {
	statements := f.translator.Translate(sql, sqltocq.Session{})
	if len(statements) != 1 || statements[0].Template == nil {
		return nil, nil
	}
	bound := statements[0].Template.Bind([]sqltocq.Param{{Text: "5000"}})
	r := Request{SQL: sql, Statement: &statements[0], Bound: &bound, Estimator: f.estimator, Cheap: cheap}
	s, err := Plan(r)
	if err != nil {
		return []*Text{nil}, []error{err}
	}
	hint, hintErr := s.Hint(true)
	r.Rewrite = true
	if s, err = Plan(r); err != nil {
		return []*Text{nil}, []error{err}
	}
	rewritten, rewriteErr := s.Rewrite()
	return []*Text{hint, rewritten}, []error{hintErr, rewriteErr}
}

// abbreviated is what <join> stands for in the golden file.
const abbreviated = "t a, t b, t c WHERE a.o = b.s AND b.o = c.s AND a.p = 1 AND b.p = 1 AND c.p = 2 AND c.o = 5000"

// TestGolden runs testdata/steer, which has one statement per line; -rewrite updates it.
func TestGolden(t *testing.T) {
	f := newFixture(t)
	datadriven.RunTest(t, "testdata/steer", func(t *testing.T, d *datadriven.TestData) string {
		var out strings.Builder
		cheap := 0
		d.MaybeScanArgs(t, "cheap_ms", &cheap)
		for sql := range strings.SplitSeq(strings.ReplaceAll(d.Input, "<join>", abbreviated), "\n") {
			texts, errs := f.steer(sql, time.Duration(cheap)*time.Millisecond)
			for i, text := range texts {
				switch {
				case errs[i] != nil:
					fmt.Fprintln(&out, "left alone:", errs[i])
				case text.Hint != "":
					fmt.Fprintln(&out, text.Hint)
				default:
					fmt.Fprintln(&out, text.SQL)
				}
			}
		}
		return out.String()
	})
}

func TestUnlikeColumnsAreNotRewritten(t *testing.T) {
	for object, rewritten := range map[sqltocq.Column]bool{
		{Name: "o", Type: "int4"}:                 true,
		{Name: "o", Type: "oid"}:                  false,
		{Name: "o", Type: "int8", Collation: "C"}: false,
	} {
		f := newFixture(t)
		f.graph.Tables[0].Columns[2] = object
		if _, errs := f.steer("SELECT 1 FROM "+abbreviated, 0); (errs[1] == nil) != rewritten {
			t.Errorf("%+v: %v", object, errs)
		}
	}
}

func TestPositionsCountCharacters(t *testing.T) {
	sql := "/* é */ SELECT 'ü', * FROM " + abbreviated + " ORDER BY 'ß';"
	texts, errs := newFixture(t).steer(sql, 0)
	position := func(text, part string) int {
		before, _, _ := strings.Cut(text, part)
		return len([]rune(before)) + 1
	}
	for i, text := range texts {
		if errs[i] != nil {
			t.Fatal(errs[i])
		}
		for _, part := range []string{"/* é", "'ü'", "5000", "b.p = 1", "'ß'", ";"} {
			if got, want := text.Position(position(text.SQL, part)), position(sql, part); got != want {
				t.Errorf("%s in %s maps to %d, want %d", part, text.SQL, got, want)
			}
		}
	}
}

// FuzzRewrite checks that a rewritten statement still parses, and has as many atoms.
func FuzzRewrite(f *testing.F) {
	f.Add("SELECT * FROM " + abbreviated)
	f.Add(`SELECT"a".s FROM(t a JOIN t b ON(a.o=b.s))JOIN t c USING(p)LEFT JOIN terms d ON d.id=a.s WHERE(c.s=b.o AND(c.o=1001 OR c.o=$1))ORDER BY 1`)
	fixture := newFixture(f)
	f.Fuzz(func(t *testing.T, sql string) {
		texts, _ := fixture.steer(sql, 0)
		for _, text := range texts {
			if text == nil {
				continue
			}
			before, after := fixture.translator.Translate(sql, sqltocq.Session{})[0], fixture.translator.Translate(text.SQL, sqltocq.Session{})
			if len(after) != 1 || after[0].Template == nil || after[0].Template.Atoms() != before.Template.Atoms() {
				t.Fatalf("%s\nbecame %s\nwhich is %+v", sql, text.SQL, after)
			}
		}
	})
}
