package steer

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/plantest"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// FuzzRewrite checks that a steered text resolves without doubt, to the same outputs from the same tables.
func FuzzRewrite(f *testing.F) {
	fixture := plantest.New(f)
	for _, sql := range []string{
		"SELECT * FROM " + plantest.Join,
		"SELECT FROM " + plantest.Join,
		"SELECT a.s FROM people, " + plantest.Join,
		`SELECT"a".s FROM(t a JOIN t b ON(a.o=b.s))JOIN t c ON(c.p=a.p)LEFT JOIN terms d ON d.id=a.s JOIN people USING(id)WHERE(c.s=b.o AND(c.o=1001 OR c.o=$1))ORDER BY 1`,
	} {
		if _, errs := steer(fixture, sql, Request{}, allBackends...); !slices.Equal(errs, make([]error, len(allBackends))) {
			f.Fatalf("the seed %s is not steered: %v", sql, errs)
		}
		f.Add(sql)
	}
	// The golden statements include refusals, which are one mutation away from being steered.
	steered := map[plan.Backend]int{}
	for _, sql := range goldenStatements(f) {
		f.Add(sql)
		texts, _ := steer(fixture, sql, Request{AnyOrder: true}, allBackends...)
		for i, text := range texts {
			if text != nil {
				steered[allBackends[i]]++
			}
		}
	}
	for _, backend := range allBackends {
		if steered[backend] < 50 {
			f.Fatalf("the back end %d steers only %d of the golden statements", backend, steered[backend])
		}
	}
	f.Fuzz(func(t *testing.T, sql string) {
		texts, _ := steer(fixture, sql, Request{AnyOrder: true}, allBackends...)
		for _, text := range texts {
			if text == nil || pgparse.DeeperThan(text.SQL, pgparse.MaxDepth) {
				continue
			}
			before, after := meaningOf(t, fixture, sql), meaningOf(t, fixture, text.SQL)
			if after.doubt != "" || !slices.Equal(before.outputs, after.outputs) || !slices.Equal(before.tables, after.tables) {
				t.Fatalf("%s\n%+v\nbecame %s\n%+v", sql, before, text.SQL, after)
			}
		}
	})
}

func goldenStatements(t testing.TB) (statements []string) {
	paths, _ := filepath.Glob("testdata/golden/*")
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for test := range strings.SplitSeq(string(content), "\n\n") {
			input, _, _ := strings.Cut(test, "\n----")
			lines := slices.DeleteFunc(strings.Split(plantest.Expand(input), "\n"), func(line string) bool { return strings.HasPrefix(line, "#") })
			statements = append(statements, lines[min(1, len(lines)):]...) // the first is the command
		}
	}
	slices.Sort(statements)
	return slices.Compact(statements)
}

// meaning is what no way of steering may change.
type meaning struct {
	doubt   string
	outputs []string
	// tables has a stored table once for each time that it is read.
	tables []string
}

func meaningOf(t *testing.T, f plantest.Fixture, sql string) (m meaning) {
	spans := pgparse.Split(sql)
	if len(spans) != 1 {
		t.Fatalf("%s is %d statements", sql, len(spans))
	}
	s := plantest.Resolve(t, f.Graph, sql[spans[0].Start:spans[0].End])
	// The resolver cannot find the clauses of a SELECT without outputs after a WITH, with which a rewrite starts.
	if len(s.Query.Outputs) > 0 {
		m.doubt = s.Doubt
	}
	for _, o := range s.Query.Outputs {
		m.outputs = append(m.outputs, o.Name)
	}
	resolve.Visitor{Item: func(it *resolve.Item) bool {
		switch {
		case it.Kind == resolve.Function: // a rewrite selects * from it, and the resolver cannot list a function's columns
			m.doubt = ""
		case it.Kind != resolve.Table:
		case it.Relation == nil:
			m.tables = append(m.tables, "the unknown "+it.Name)
		case !it.Is(resolve.Dictionary): // a rewrite may look a term's id up once more
			m.tables = append(m.tables, it.Relation.Name)
		}
		return true
	}}.WalkQuery(s.Query)
	slices.Sort(m.tables)
	return m
}
