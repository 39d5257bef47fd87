package check_test

import (
	"errors"
	"maps"
	"slices"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/check"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/plantest"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/search"
)

const (
	// The best plan for lookups reads c and looks up b and a. That for hashes reads each table once.
	lookups = "SELECT a.s FROM <join>"
	hashes  = "SELECT a.s FROM t a, t b, t c WHERE a.o = b.s AND b.o = c.s AND a.p = 1 AND b.p = 1 AND c.p = 2"
	page    = hashes + " ORDER BY a.s LIMIT 10"
)

func TestAPlanThatIsFollowed(t *testing.T) {
	f := plantest.New(t)
	for _, c := range []struct {
		name, sql string
		backend   plan.Backend
	}{
		{"lookups", lookups, plan.Rewrite},
		{"lookups_advised", lookups, plan.PlanAdvice},
		{"hashes", hashes, plan.Rewrite},
		{"page", page, plan.Rewrite},
		{"dictionary", "SELECT a.s FROM t a, t b, terms f WHERE a.o = b.s AND a.p = 1 AND b.p = 2 AND f.id = b.o AND f.term IN ('acme', 'globex')", plan.Rewrite},
		{"cte", "WITH m AS MATERIALIZED (SELECT b.s FROM t b, t c WHERE b.o = c.s AND b.p = 1 AND c.p = 2 AND c.o = 5000) " +
			"SELECT a.s FROM m, t a WHERE a.o = m.s AND a.p = 1", plan.Rewrite},
	} {
		t.Run(c.name, func(t *testing.T) {
			d := newDraft(t, f, c.sql, c.backend, cost.Feedback{})
			d.expectFollowed(t, d.judge(t, c.name, d.steered))
		})
	}
}

func (d draft) expectFollowed(t *testing.T, v *check.Verdict) {
	t.Helper()
	if next, flaw := check.Compare(v, d.Plan, cost.Feedback{}); flaw != nil || len(next.Remedies)+len(next.PostgresRows) > 0 || next.NoEarlyStop {
		t.Errorf("the flaw is %v, and the feedback %+v", flaw, next)
	}
	if v.Cost > cost.Followed*d.Cost || d.Cost > cost.Followed*v.Cost {
		t.Errorf("the server's plan costs %.0f, and ours %.0f", v.Cost, d.Cost)
	}
}

func TestAMisreadLookupIsForcedAndThenGivenUp(t *testing.T) {
	f := plantest.New(t)
	for _, c := range []struct {
		name, sql, script string
		lookedUp          []string
	}{
		{"seq_scan", lookups, "DROP INDEX t_s_p_o, t_p_o_s", []string{"a", "b"}},
		// The other index starts with the predicate, and so finds ten thousand rows for each ten.
		{
			"wrong_index", "SELECT c.o FROM t a, t b, t c WHERE a.s = 1001 AND b.s = a.o AND c.s = b.o AND a.p = 1 AND b.p = 1 AND c.p = 1",
			"DROP INDEX t_s_p_o; SET enable_seqscan = off", []string{"b", "c"},
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			var feedback cost.Feedback
			for _, round := range []struct {
				suffix string
				want   cost.Remedy
			}{{"", cost.ForceIndex}, {"_forced", cost.NoLookup}} {
				d, before := newDraft(t, f, c.sql, plan.Rewrite, feedback), maps.Clone(feedback.Remedies)
				next, flaw := check.Compare(d.judge(t, c.name+round.suffix, d.steered, c.script), d.Plan, feedback)
				want := map[string]cost.Remedy{c.lookedUp[0]: round.want, c.lookedUp[1]: round.want}
				if got := d.remedies(next); !errors.Is(flaw, reason.NoIndex) || !maps.Equal(got, want) {
					t.Fatalf("the flaw is %v, and the remedies are %v, not %v", flaw, got, want)
				}
				if !maps.Equal(feedback.Remedies, before) {
					t.Error("the earlier feedback, which sessions share, has changed")
				}
				feedback = next
			}
			d := newDraft(t, f, c.sql, plan.Rewrite, feedback)
			if _, flaw := check.Compare(d.judge(t, c.name+"_given_up", d.steered, c.script), d.Plan, feedback); flaw != nil {
				t.Errorf("the plan without those lookups has the flaw %v", flaw)
			}
		})
	}
}

func TestAnOversizedHashTable(t *testing.T) {
	d := newDraft(t, plantest.New(t), hashes, plan.Rewrite, cost.Feedback{})
	v := d.judge(t, "oversized", d.steered, "UPDATE pg_class SET reltuples = 1e8 WHERE relname = 't'")
	next, flaw := check.Compare(v, d.Plan, cost.Feedback{})
	if !v.Oversized || !errors.Is(flaw, reason.Oversized) {
		t.Fatalf("the flaw is %v", flaw)
	}
	// The next draft needs to know what the server expects of each table and each join.
	if len(next.PostgresRows) != 5 || slices.Min(slices.Collect(maps.Values(next.PostgresRows))) < 1e6 {
		t.Errorf("the server is said to expect %v", next.PostgresRows)
	}
}

func TestNoEarlyStop(t *testing.T) {
	f := plantest.New(t)
	d := newDraft(t, f, page, plan.PlanAdvice, cost.Feedback{})
	// A bitmap finds the rows of a lookup well enough, but in no order, so the whole join must be sorted.
	v := d.judge(t, "page_sorted", d.steered, "SET enable_indexscan = off; SET enable_indexonlyscan = off")
	next, flaw := check.Compare(v, d.Plan, cost.Feedback{})
	if !errors.Is(flaw, reason.NoEarlyStop) || !next.NoEarlyStop {
		t.Fatalf("the flaw is %v, and the feedback %+v", flaw, next)
	}
	if slices.ContainsFunc(newDraft(t, f, page, plan.PlanAdvice, next).Blocks, (*search.Block).StopsEarly) {
		t.Error("the next draft counts on stopping early again")
	}
}

func TestPartitionsAreReadAsOneTable(t *testing.T) {
	f := partitioned(t)
	for name, sql := range map[string]string{"partition_lookups": lookups, "partition_hashes": hashes} {
		t.Run(name, func(t *testing.T) {
			d := newDraft(t, f, sql, plan.Rewrite, cost.Feedback{})
			d.expectFollowed(t, d.judge(t, name, d.steered, partitioning))
		})
	}
}
