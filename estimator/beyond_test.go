package estimator_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

func within(t *testing.T, what string, got, want, factor float64) {
	t.Helper()
	if qError(got, want) > factor {
		t.Errorf("%s: got %.1f, want %.1f", what, got, want)
	}
}

func TestAnyNumberOfTenants(t *testing.T) {
	const tenants = 500
	for name, c := range map[string]struct{ ownIDs, ownPredicates bool }{
		"ids of their own": {true, false}, "predicates too": {true, true}, "the same ids in each": {false, false},
	} {
		own := func(yes bool, text string, tenant int) string {
			if yes {
				return fmt.Sprint(text, "/", tenant)
			}
			return text
		}
		var rows []row
		entities := func(tenant int) int { return map[int]int{0: 2000, 1: 100}[tenant] + 20 }
		for tenant := range tenants {
			for e := range entities(tenant) {
				s, g := own(c.ownIDs, fmt.Sprint("e", e), tenant), strconv.Itoa(tenant)
				rows = append(rows, row{s, own(c.ownPredicates, "colour", tenant), fmt.Sprint("c", e%4), g},
					row{s, own(c.ownPredicates, "size", tenant), fmt.Sprint("s", e%5), g},
					row{s, own(c.ownPredicates, "next", tenant), own(c.ownIDs, fmt.Sprint("e", (e+1)%entities(tenant)), tenant), g})
			}
		}
		e := summarize(t, rows, build.Options{Target: 10_000})
		for _, tenant := range []int{0, 1, 77} {
			p := func(text string) string { return own(c.ownPredicates, text, tenant) + " " }
			q := parse(strings.ReplaceAll("?x "+p("colour")+"c1 G, ?x "+p("next")+"?y G, ?y "+p("size")+"?z G", "G", strconv.Itoa(tenant)))
			within(t, fmt.Sprint(name, ", tenant ", tenant), e.Estimate(q, never).Rows, float64(entities(tenant))/4, 2)
		}
		if !c.ownPredicates {
			within(t, name+", each tenant", e.Estimate(parse("?x colour c1 ?g, ?x size ?z ?g"), never).Rows, float64(len(rows))/12, 2)
		}
	}
}

// tagged has two tags that always go together, among so many others that no bucket shows it.
func tagged() (rows []row) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 6000 {
		s, team := fmt.Sprint("run", i), random.IntN(60)
		rows = append(rows, row{s, "team", fmt.Sprint("t", team)}, row{s, "repo", fmt.Sprint("r", team/2)},
			row{s, "host", fmt.Sprint("h", random.IntN(40))}, row{s, "took", strconv.Itoa(random.IntN(3000))})
	}
	return rows
}

func TestTagsThatGoTogether(t *testing.T) {
	rows := tagged()
	e := summarize(t, rows, build.Options{Target: 20})
	for _, text := range []string{"?x team t41, ?x repo r20", "?x team t41, ?x repo r3", "?x team t7, ?x repo r3, ?x host h1, ?x took ?t"} {
		within(t, text, e.Estimate(parse(text), never).Rows, count(rows, parse(text), map[cq.Var]cq.Resource{}), 1.01)
	}
}

func TestFiltersAreTriedPerPredicate(t *testing.T) {
	rows := tagged()
	q := parse("?x took ?t")
	q.Filters = []cq.Filter{{Var: 2, Guess: 0.5, Name: "a range", Passes: func(text string) bool { return len(text) == 3 }}}
	r := summarize(t, rows, build.Options{Target: 20}).Estimate(q, never)
	if within(t, "with values", r.Rows, 1800, 1.1); r.Expectation != 6000 || !slices.Equal(r.Approximate, []string{"a range was estimated from a sample of values"}) {
		t.Errorf("got %+v", r)
	}
	if r = summarize(t, rows, build.Options{Target: 20, NoValues: true}).Estimate(q, never); !near(r.Rows, 3000) || !slices.Equal(r.Approximate, []string{"a range was guessed"}) {
		t.Errorf("without values, got %+v", r)
	}
}

func TestGroups(t *testing.T) {
	e := summarize(t, tagged(), build.Options{Target: 200})
	for _, c := range []struct {
		query string
		by    []cq.Var
		want  float64
	}{
		{"?x team ?t, ?x host ?h", []cq.Var{2}, 60},
		{"?x team ?t, ?y team ?t", []cq.Var{1}, 6000},
		{"?x team ?t, ?y team ?t", []cq.Var{1, 2}, 6000},
		{"?x team ?t, ?x host ?h", []cq.Var{2, 3}, 2200},
		{"?x team t41, ?x repo r20, ?y repo r20", []cq.Var{1}, 100},
		{"?x ?p ?o", []cq.Var{2}, 4},
	} {
		q := parse(c.query)
		within(t, c.query, e.Groups(q, cq.Grouping{Vars: c.by, Others: 1}, e.Estimate(q, never).Rows), c.want, 1.5)
	}
}

// sourceOf answers probes by going through the rows.
func sourceOf(rows []row) estimator.Source {
	return func(probes []estimator.Probe) (answers [][][4]cq.Resource) {
		for _, p := range probes {
			found := [][4]cq.Resource{}
			for _, r := range rows {
				if len(found) < p.Limit && count([]row{r}, p.Query, map[cq.Var]cq.Resource{}) > 0 {
					found = append(found, [4]cq.Resource{cq.Resource(r[0]), cq.Resource(r[1]), cq.Resource(r[2]), cq.Resource(r[3])})
				}
			}
			answers = append(answers, found)
		}
		return answers
	}
}

func TestLiveCountsSmallNeighbourhoodsExactly(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	node := func() string { return []string{fmt.Sprint("n", random.IntN(25)), string(cq.Null)}[random.IntN(20)/19] }
	predicate := func() string { return fmt.Sprint("p", random.IntN(2)) }
	var rows []row
	for range 150 {
		rows = append(rows, row{node(), predicate(), node()})
	}
	e := summarize(t, rows, build.Options{Target: 5})
	for range 100 {
		atoms := []row{{fmt.Sprint("n", random.IntN(25)), predicate(), "?0"}}
		for i := 1; i < 4; i++ {
			a := row{fmt.Sprint("?", random.IntN(i)), []string{predicate(), "?p"}[random.IntN(6)/5], fmt.Sprint("?", i)}
			if i == 3 {
				a[2] = fmt.Sprint("?", random.IntN(4))
			}
			if random.IntN(2) == 0 {
				a[0], a[2] = a[2], a[0]
			}
			atoms = append(atoms, a)
		}
		q := query(atoms...)
		got, _ := e.Live(q, e.Estimate(q, never), sourceOf(rows), never)
		if want := count(rows, q, map[cq.Var]cq.Resource{}); !near(got.Rows, want) {
			t.Fatalf("%q: got %v, want %v", atoms, got.Rows, want)
		}
	}
}

func TestLiveKnowsNewConstants(t *testing.T) {
	rows := tagged()
	e := summarize(t, rows, build.Options{Target: 200})
	for i := range 10 {
		rows = append(rows, row{fmt.Sprint("new", i), "team", "fresh"}, row{fmt.Sprint("new", i), "host", "h1"})
	}
	q := parse("?x team fresh, ?x host ?h, ?y host ?h, ?y took ?t")
	before := e.Estimate(q, never)
	r, informed := e.Live(q, before, sourceOf(rows), never)
	if within(t, "the join", r.Rows, 1500, 1.3); r.UnknownConstant || !before.UnknownConstant || r.Expectation != 0 {
		t.Errorf("got %+v from %+v", r, before)
	}
	parts := informed.Subjoins(q, never)
	within(t, "its first atom", parts.Rows(1), 10, 1.01)
	within(t, "the whole for a planner", parts.Rows(15), 1500, 1.3)

	silent := func(probes []estimator.Probe) [][][4]cq.Resource { return make([][][4]cq.Resource, len(probes)) }
	if r, same := e.Live(q, before, silent, never); !r.UnknownConstant || same != e {
		t.Errorf("without answers, got %+v", r)
	}
	q = parse("?x team absent, ?x host ?h")
	if r, _ := e.Live(q, e.Estimate(q, never), sourceOf(rows), never); r.Rows != 0 || !r.UnknownConstant {
		t.Errorf("for a constant that is absent, got %+v", r)
	}
}
