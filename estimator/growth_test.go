package estimator_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

func TestGrowth(t *testing.T) {
	e := summarize(t, tagged(), build.Options{Target: 200})
	grown := e.Grown([]float64{2})
	for text, want := range map[string]float64{
		"?x team t1":                         2,
		"?x team ?t, ?x host ?h, ?x took ?n": 2,
		"?x host ?h, ?y host ?h":             4,
		"run1 host ?h":                       1,
		"run1 host ?h, ?y host ?h":           2,
	} {
		q := parse(text)
		before, after := e.Estimate(q, never), grown.Estimate(q, never)
		within(t, text, after.Rows, want*before.Rows, 1.001)
		within(t, text+", for a planner", grown.Subjoins(q, never).Rows(1<<len(q.Atoms)-1), want*before.Rows, 1.001)
		if after.Expectation != before.Expectation || !strings.Contains(strings.Join(after.Approximate, ""), "growth") {
			t.Errorf("%s: got %+v from %+v", text, after, before)
		}
	}
	if r := e.Grown([]float64{0}).Estimate(parse("?x team t1"), never); r.Approximate != nil {
		t.Errorf("a table that has not changed gives %+v", r)
	}
}

func TestOldResourceGetsItsFirstRows(t *testing.T) {
	rows := tagged()
	e := summarize(t, rows, build.Options{Target: 200}).Grown([]float64{1.5})
	q := parse("t1 host ?h, ?y host ?h, ?y took ?n")
	if got := e.Subjoins(q, never).Rows(7); got < 10 {
		t.Errorf("the planner is told of %v rows", got)
	}
	r, informed := e.Live(q, e.Estimate(q, never), sourceOf(append(rows, row{"t1", "host", "h1"}, row{"t1", "host", "h2"})), never)
	within(t, "the join", r.Rows, 300, 1.6)
	within(t, "its first atom", informed.Subjoins(q, never).Rows(1), 2, 1.01)
}

func TestNewPredicates(t *testing.T) {
	rows := tagged()
	summarised := len(rows)
	for i := range 400 {
		// The second is an old resource, but no predicate yet.
		rows = append(rows, row{fmt.Sprint("run", i), "blames", fmt.Sprint("run", i%7)}, row{fmt.Sprint("new", i), "t1", fmt.Sprint("new", i/4)})
	}
	for _, method := range []build.Method{build.Refine, build.Typed} {
		e := summarize(t, rows[:summarised], build.Options{Target: 200, Method: method})
		for text, want := range map[string]float64{
			"?x blames ?y, ?x team ?t, ?y host ?h":     400,
			"?x blames ?y, ?z blames ?y, ?x blames ?u": 400 * 400 / 7,
			"?x blames run1, ?x host ?h, ?y host ?h":   57 * 150,
			"?x t1 ?y, ?y t1 ?z":                       400,
		} {
			q := parse(text)
			r, informed := e.Live(q, e.Estimate(q, never), sourceOf(rows), never)
			if within(t, text, r.Rows, want, 1.3); r.UnknownConstant || e.Lacks(q) == nil {
				t.Errorf("%s: got %+v", text, r)
			}
			within(t, text+", for a planner", informed.Subjoins(q, never).Rows(1<<len(q.Atoms)-1), want, 3)
		}
		q := parse("?x t1 ?y, ?x team ?t")
		if r, _ := e.Live(q, e.Estimate(q, never), sourceOf(rows), never); r.Rows != 0 {
			t.Errorf("new subjects with no other rows give %+v", r)
		}
		q = parse("?x absent ?y, ?x team ?t")
		if r, same := e.Live(q, e.Estimate(q, never), sourceOf(rows), never); r.Rows != 0 || !r.UnknownConstant || same != e {
			t.Errorf("a predicate that is absent gives %+v", r)
		}
	}
}

func TestNewTenant(t *testing.T) {
	for _, tenants := range []int{3, 300} { // the summary pools the latter
		var rows []row
		add := func(tenant string, entities int) {
			for i := range entities {
				s := fmt.Sprint(tenant, "/", i)
				rows = append(rows, row{s, "colour", fmt.Sprint("c", i%4), tenant}, row{s, "next", fmt.Sprint(tenant, "/", (i+1)%entities), tenant})
			}
		}
		for i := range tenants {
			add(fmt.Sprint("g", i), 6000/tenants)
		}
		e := summarize(t, rows, build.Options{Target: 1000})
		add("new", 600)
		const text = "?x colour ?c G, ?x next ?y G, ?y colour ?d G"
		if old := parse(strings.ReplaceAll(text, "G", "g1")); e.Lacks(old) != nil {
			t.Errorf("of %d tenants, an old one is missed", tenants)
		}
		q, labels := parse(strings.ReplaceAll(text, "G", "new")), 0
		source := func(probes []estimator.Probe) [][][4]cq.Resource {
			for _, p := range probes {
				if slices.Equal(p.Rare, []int{3}) {
					labels++
				}
			}
			return sourceOf(rows)(probes)
		}
		r, informed := e.Live(q, e.Estimate(q, never), source, never)
		if within(t, "the join", r.Rows, 600, 1.01); r.UnknownConstant || labels == 0 {
			t.Errorf("got %+v after %d probes by the tenant", r, labels)
		}
		within(t, "the join for a planner", informed.Subjoins(q, never).Rows(7), 600, 3)
	}
}
