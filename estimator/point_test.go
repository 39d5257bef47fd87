package estimator_test

import (
	"fmt"
	"testing"

	"pgregory.net/rapid"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

func TestPointQueriesAgreeWithTheGeneralMethod(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := random(t)
		node := func() string { return fmt.Sprint("n", r.IntN(1+r.IntN(30))) }
		rows := make([]row, 200)
		for i := range rows {
			rows[i] = row{node(), fmt.Sprint("p", r.IntN(4)), node(), pick(r, graphs)}
		}
		e := summarize(t, rows, build.Options{Target: 10 + r.IntN(200), Method: pick(r, []build.Method{build.Refine, build.Refine, build.MinHash})})
		for range 20 {
			atoms := make([]row, 1+r.IntN(3))
			for i := range atoms {
				a := row{node(), fmt.Sprint("p", r.IntN(4)), node(), pick(r, graphs)}
				for _, position := range []int{2 * r.IntN(2), 1, 3}[:1+r.IntN(3)] {
					a[position] = fmt.Sprint("?", r.IntN(20))
				}
				atoms[i] = a
			}
			q := query(atoms...)
			got := e.Estimate(q, never)
			q.Restrictions = []cq.Restriction{{Var: 99}} // which changes nothing but the method
			if want := e.Estimate(q, never); !near(got.Rows, want.Rows) || !near(got.Expectation, want.Expectation) || got.HasExpectation != want.HasExpectation {
				t.Fatalf("%q: got %+v, want %+v", atoms, got, want)
			}
		}
	})
}
