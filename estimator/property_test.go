package estimator_test

import (
	"flag"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

func TestMain(m *testing.M) {
	// Seeded by default; the same flags on the command line explore further.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "600", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

var (
	nodes      = []string{"a", "b", "c", "p", string(cq.Null)}
	predicates = []string{"p", "q"}
	graphs     = []string{"g", "h"}
)

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }

// random gives uniform draws: rapid's own favour small values, which here make empty joins.
func random(t *rapid.T) *rand.Rand { return rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)) }

func randomRows(r *rand.Rand, n int) []row {
	rows := make([]row, n)
	for i := range rows {
		rows[i] = row{pick(r, nodes), pick(r, predicates), pick(r, nodes), pick(r, graphs)}
	}
	return rows
}

// randomQuery has constants, repeated variables, variables in every position, and restrictions.
func randomQuery(r *rand.Rand, atoms int, variables []cq.Var) cq.Query {
	term := func(constants []string, oneIn int) cq.Term {
		if r.IntN(oneIn) == 0 {
			return cq.Variable(pick(r, variables))
		}
		return cq.Constant(cq.Resource(pick(r, constants)))
	}
	node := func() cq.Term { return term(nodes[:4], 1+r.IntN(4)/3*9) }
	var q cq.Query
	for range atoms {
		a := cq.Atom{S: node(), P: term(predicates, 12), O: node(), G: term(graphs, 30)}
		if r.IntN(4) == 0 {
			a.P = cq.Variable(variables[0] + 100 + cq.Var(r.IntN(2)))
		}
		if r.IntN(3) == 0 {
			a.G = cq.Variable(variables[0] + 200 + cq.Var(r.IntN(2)))
		}
		q.Atoms = append(q.Atoms, a)
	}
	for range r.IntN(3) {
		some := []cq.Resource{cq.Resource(pick(r, nodes[:4])), cq.Resource(pick(r, nodes[:4]))}
		restriction := pick(r, []cq.Restriction{{OneOf: some}, {NoneOf: some[:1]}, {Exclude: cq.KindsWith(cq.KindNull)}})
		if restriction.Var = pick(r, q.Atoms).O.Var; restriction.Var != 0 {
			q.Restrictions = append(q.Restrictions, restriction)
		}
	}
	return q
}

func TestExactSummaryGivesTrueCounts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := random(t)
		rows := randomRows(r, 20+r.IntN(40))
		e := summarize(t, rows, build.Options{})
		q := randomQuery(r, 1+r.IntN(5), []cq.Var{1, 2, 3, 4})
		want := count(rows, q, map[cq.Var]cq.Resource{})
		if got := e.Estimate(q, never); !near(got.Rows, want) || !got.HasExpectation || !near(got.Expectation, want) {
			t.Fatalf("%v: got %+v, want %v", q, got, want)
		}
		if got := e.StdDev(t.Context(), q); got.StdDev != 0 || !got.Known || got.Approximate != "" {
			t.Fatalf("%v: got %+v, want no spread", q, got)
		}
	})
}

func TestNestedQueriesAreRightOrSaySo(t *testing.T) {
	exact := 0
	rapid.Check(t, func(t *rapid.T) {
		r := random(t)
		rows := randomRows(r, 20+r.IntN(30))
		q := randomQuery(r, 1+r.IntN(2), []cq.Var{1, 2, 3})
		inner := randomQuery(r, 1+r.IntN(2), []cq.Var{4, 5, 1, 1, 2})
		if r.IntN(3) == 0 {
			inner.Nested = []cq.Nested{{Mode: cq.Mode(r.IntN(3)), Query: randomQuery(r, 1, []cq.Var{6, 4, 3})}}
		}
		q.Nested = []cq.Nested{{Mode: cq.Mode(r.IntN(3)), Query: inner}}
		got := summarize(t, rows, build.Options{}).Estimate(q, never)
		if got.HasExpectation {
			t.Fatalf("%v: has an expectation", q)
		}
		if got.Approximate != nil {
			return
		}
		exact++
		if want := count(rows, q, map[cq.Var]cq.Resource{}); !near(got.Rows, want) {
			t.Fatalf("%v: got %v, want %v", q, got.Rows, want)
		}
	})
	if exact < 100 {
		t.Errorf("only %d estimates were exact", exact)
	}
}

// The fixed cases have neither NULLs nor restrictions nor graph columns; this lists worlds that do.
func TestMomentsMatchEveryWorld(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := random(t)
		buckets := pick(r, []map[cq.Resource]string{{"a": "1", "b": "1"}, {"a": "1", "b": "1", "c": "1"}, {"a": "1", "b": "1", "p": "2", "q": "2"}, {"a": "1", "c": "1", "g": "2", "h": "2"}})
		rows := randomRows(r, 5)
		slices.SortFunc(rows, func(a, b row) int { return slices.Compare(a[:], b[:]) })
		rows = slices.Compact(rows)
		q := randomQuery(r, 1+r.IntN(3), []cq.Var{1, 2, 3})
		var n, sum, squares float64
		eachWorld(rows, buckets, func(world []row) {
			c := count(world, q, map[cq.Var]cq.Resource{})
			n, sum, squares = n+1, sum+c, squares+c*c
		})
		e, mean := summarize(t, rows, build.Options{Buckets: buckets}), sum/n
		if got := e.Estimate(q, never); !near(got.Expectation, mean) {
			t.Fatalf("%v on %v: got %+v, want %v", q, rows, got, mean)
		}
		if got := e.StdDev(t.Context(), q).StdDev; !near(got*got, squares/n-mean*mean) {
			t.Fatalf("%v on %v: got the variance %v, want %v", q, rows, got*got, squares/n-mean*mean)
		}
	})
}

// eachWorld visits every graph that has the same summary as rows.
func eachWorld(rows []row, buckets map[cq.Resource]string, visit func([]row)) {
	bucket := func(r string) string {
		if b, ok := buckets[cq.Resource(r)]; ok {
			return b
		}
		return r
	}
	weights, members := map[row]int{}, map[string][]string{}
	for _, r := range rows {
		var key row
		for i, resource := range r {
			if key[i] = bucket(resource); !slices.Contains(members[key[i]], resource) {
				members[key[i]] = append(members[key[i]], resource)
			}
		}
		weights[key]++
	}
	keys := slices.Collect(maps.Keys(weights))
	var fill func(keys []row, from, chosen int, world []row)
	fill = func(keys []row, from, chosen int, world []row) {
		switch {
		case len(keys) == 0:
			visit(world)
			return
		case chosen == weights[keys[0]]:
			fill(keys[1:], 0, 0, world)
			return
		}
		for i := from; ; i++ {
			var r row
			digits := i
			for j, b := range keys[0] {
				r[j], digits = members[b][digits%len(members[b])], digits/len(members[b])
			}
			if digits > 0 {
				return
			}
			fill(keys, i+1, chosen+1, append(world, r))
		}
	}
	fill(keys, 0, 0, nil)
}

func TestSubjoinsAreTheSizesOfTheParts(t *testing.T) {
	rows := randomRows(rand.New(rand.NewPCG(1, 1)), 60)
	rows = slices.DeleteFunc(rows, func(r row) bool { return slices.Contains(r[:], string(cq.Null)) })
	q := parse("?x p ?y g, ?y q ?z g, ?z p ?x h, ?z q a ?g")
	parts := summarize(t, rows, build.Options{}).Subjoins(q, never)
	for set := range uint64(16) {
		var part cq.Query
		for i, a := range q.Atoms {
			if set>>i&1 != 0 {
				part.Atoms = append(part.Atoms, a)
			}
		}
		if got, want := parts.Rows(set), count(rows, part, map[cq.Var]cq.Resource{}); !near(got, want) {
			t.Errorf("%v: got %v, want %v", part.Atoms, got, want)
		}
	}
}
