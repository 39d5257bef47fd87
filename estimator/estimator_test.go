package estimator_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

// campus has what formula (1) gets wrong: students take courses in their own
// department, and a few people have most of the followers.
func campus() []row {
	r := rand.New(rand.NewPCG(1, 1))
	var rows []row
	add := func(s, p, o string) { rows = append(rows, row{s, p, o}) }
	const departments, courses, students = 60, 8, 3000
	for c := range departments * courses {
		add(fmt.Sprint("course", c), "offeredBy", fmt.Sprint("department", c/courses))
	}
	popular := rand.NewZipf(r, 1.3, 2, students-1)
	for i := range students {
		student, department := fmt.Sprint("student", i), i%departments
		add(student, "memberOf", fmt.Sprint("department", department))
		for _, c := range r.Perm(courses)[:1+r.IntN(4)] {
			add(student, "takes", fmt.Sprint("course", department*courses+c))
		}
		seen := map[uint64]bool{}
		for range 4 {
			if other := popular.Uint64(); !seen[other] {
				seen[other] = true
				add(student, "follows", fmt.Sprint("student", other))
			}
		}
	}
	return rows
}

func TestCorrections(t *testing.T) {
	truth := summarize(t, campus(), build.Options{})
	e := summarize(t, campus(), build.Options{Target: 12})
	for _, c := range []struct {
		name, query string
		// The estimate's q-error is at most corrected, where formula (1)'s is at least plain.
		corrected, plain float64
	}{
		{"a cycle", "?s memberOf ?d, ?s takes ?c, ?c offeredBy ?d", 1.2, 20},
		{"a cycle with a tail", "?s memberOf ?d, ?s takes ?c, ?c offeredBy ?d, ?s follows ?t", 1.2, 20},
		{"a constant", "?s follows student0", 1.001, 2},
		{"a self-join through hubs", "?a follows ?x, ?b follows ?x", 1.001, 1.5},
		{"a key", "?s memberOf ?d, ?s memberOf ?e", 1.001, 1},
	} {
		q := parse(c.query)
		actual := truth.Estimate(q, never).Rows
		got, plain := e.Estimate(q, never), e.Unmerged(q, never)
		if qError(got.Rows, actual) > c.corrected || qError(plain, actual) < c.plain || got.Approximate != nil {
			t.Errorf("%s: actual %v, formula (1) %v, got %+v", c.name, actual, plain, got)
		}
	}
}

func star(atoms int) string {
	var parts []string
	for i := range atoms {
		parts = append(parts, fmt.Sprintf("?s takes ?c%d", i))
	}
	return strings.Join(parts, ",")
}

func clique(size int) string {
	var parts []string
	for i := range size {
		for j := range i {
			parts = append(parts, fmt.Sprintf("?v%d follows ?v%d", i, j))
		}
	}
	return strings.Join(parts, ",")
}

func TestHopelessQueriesDegrade(t *testing.T) {
	past := time.Unix(1, 0)
	buckets := map[cq.Resource]string{}
	for i, r := range campus() {
		buckets[cq.Resource(r[0])] = fmt.Sprint(r[0][:1], i%50)
	}
	for method, o := range map[string]build.Options{"corrected": {Target: 3000}, "plain": {Buckets: buckets}} {
		e := summarize(t, campus(), o)
		for _, text := range []string{star(30), star(200), clique(6)} {
			for _, deadline := range []time.Time{past, time.Now().Add(10 * time.Millisecond)} {
				q := parse(text)
				r := e.Estimate(q, deadline)
				if math.IsNaN(r.Rows) || math.IsInf(r.Rows, 0) || r.HasExpectation || len(r.Approximate) == 0 || strings.Contains(text, "takes") && r.Rows < 3000 {
					t.Errorf("%s, %.30s: got %+v", method, text, r)
				}
				if s := e.StdDev(until(t, deadline), q); !s.Known || s.Approximate == "" || math.IsNaN(s.StdDev) {
					t.Errorf("%s, %.30s: got %+v", method, text, s)
				}
			}
		}
	}
}

func until(t *testing.T, deadline time.Time) context.Context {
	ctx, cancel := context.WithDeadline(t.Context(), deadline)
	t.Cleanup(cancel)
	return ctx
}

func TestStdDevCanBeCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	time.AfterFunc(time.Millisecond, cancel)
	if s := summarize(t, campus(), build.Options{Target: 3000}).StdDev(ctx, parse(star(30))); !s.Known || s.Approximate == "" {
		t.Errorf("got %+v", s)
	}
}

func TestApproximateStdDevIsClose(t *testing.T) {
	e := summarize(t, campus(), build.Options{Target: 200})
	for _, text := range []string{"?s memberOf ?d, ?s takes ?c", "?a follows ?s, ?s takes ?c, ?c offeredBy department3"} {
		exact, quick := e.StdDev(t.Context(), parse(text)), e.StdDev(until(t, time.Unix(1, 0)), parse(text))
		if exact.Approximate != "" || quick.Approximate == "" || exact.StdDev == 0 || math.Abs(quick.StdDev/exact.StdDev-1) > 0.05 {
			t.Errorf("%s: exact %+v, approximate %+v", text, exact, quick)
		}
	}
}

func TestUnknownConstant(t *testing.T) {
	r := summarize(t, campus(), build.Options{Target: 200}).Estimate(parse("?s takes nothing"), never)
	if r.Rows != 0 || !r.UnknownConstant || len(r.Approximate) != 1 || strings.Contains(r.Approximate[0], "nothing") {
		t.Errorf("got %+v, want 0 rows and a note that does not quote the constant", r)
	}
}

func TestQErrorBound(t *testing.T) {
	for _, c := range []struct {
		expectation, stddev, want float64
		ok                        bool
	}{
		{100, 9, 0.01, true}, // (10·9 / (9·100))²
		{5, 9, 0.04, true},   // (9 / (9·5))², as E ≤ ε
		{100, 900, 1, true},
		{0.5, 1, 0, false},
	} {
		if got, ok := estimator.QErrorBound(c.expectation, c.stddev, 10); ok != c.ok || !near(got, c.want) {
			t.Errorf("%+v: got %v, %v", c, got, ok)
		}
	}
}

func TestEstimatesAreRepeatableAcrossGoroutines(t *testing.T) {
	q := parse("?a follows ?b, ?b follows ?c, ?c follows ?a, ?a takes course3, ?c ?p ?d")
	want := summarize(t, campus(), build.Options{Target: 2000}).Estimate(q, never)
	e := summarize(t, campus(), build.Options{Target: 2000})
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			if got := e.Estimate(q, never); got.Rows != want.Rows || got.Expectation != want.Expectation {
				t.Errorf("got %+v, want %+v", got, want)
			}
		})
	}
	wg.Wait()
}

func BenchmarkEstimate(b *testing.B) {
	e := summarize(b, campus(), build.Options{Target: 10000})
	for name, text := range map[string]string{
		"path": "?a follows ?s, ?s takes ?c, ?c offeredBy department3", "cycle": "?s memberOf ?d, ?s takes ?c, ?c offeredBy ?d",
		"self-join": "?a follows ?x, ?b follows ?x, ?a takes ?c", "star30": star(30), "clique6": clique(6),
	} {
		q := parse(text)
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				e.Estimate(q, time.Now().Add(10*time.Millisecond))
			}
		})
	}
}

func TestEmptyGraphKnowsTheFillerConstant(t *testing.T) {
	q := cq.Query{Atoms: []cq.Atom{{S: cq.Variable(1), O: cq.Variable(2)}}}
	if r := summarize(t, nil, build.Options{}).Estimate(q, never); r.Rows != 0 || r.UnknownConstant || r.Approximate != nil {
		t.Errorf("got %+v", r)
	}
}
