package check_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/check"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/plantest"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
)

func TestAdviceThatIsNotMatched(t *testing.T) {
	f := plantest.New(t)
	for _, c := range []struct{ name, script, report string }{
		{"advice_unmatched", "CREATE OR REPLACE VIEW peers AS SELECT v.s, w.s AS o FROM t v JOIN t w USING (o, p) WHERE p = 2", "not matched"},
		// An outer join rules the order out, although every table is found.
		{"advice_failed", "CREATE OR REPLACE VIEW peers AS SELECT x.s, coalesce(y.s, 0) AS o FROM t x FULL JOIN t y USING (o, p)", "failed"},
	} {
		t.Run(c.name, func(t *testing.T) {
			d := newDraft(t, f, "SELECT a.s FROM knows a JOIN peers b ON b.s = a.o WHERE b.o = 1001", plan.PlanAdvice, cost.Feedback{})
			theirs := recorded(t, c.name, d.steered, c.script)
			if _, err := check.Judge(theirs, d.steered, d.Plan); !errors.Is(err, reason.AdviceIgnored) || !strings.Contains(theirs.Advice, c.report) {
				t.Errorf("the error is %v after the report\n%s", err, theirs.Advice)
			}
		})
	}
}

// staleStatistics leaves the server believing that nobody knows anybody.
const staleStatistics = "CREATE TABLE later AS SELECT * FROM t WHERE p = 1; DELETE FROM t WHERE p = 1; ANALYZE t; INSERT INTO t TABLE later"

func TestPostgresOwnPlanIsCostedWithOurSizes(t *testing.T) {
	f := plantest.New(t)
	for _, c := range []struct {
		name, sql, script string
		// The cost lies between these multiples of ours.
		least, most float64
	}{
		{"own_good", lookups, "", 0.5, cost.WorthSteering},
		{"own_stale", lookups, staleStatistics, 10 * cost.FarWorse, math.Inf(1)},
		{"own_merged", lookups, "SET enable_nestloop = off; SET enable_hashjoin = off", cost.FarWorse, 100},
		// Each of the 10,000 rows of a is tested against the 100 that b and c give.
		{"own_materialized", lookups, "DROP INDEX t_s_p_o, t_p_o_s; SET enable_mergejoin = off; SET enable_hashjoin = off", 50, 1000},
	} {
		t.Run(c.name, func(t *testing.T) {
			d := newDraft(t, f, c.sql, plan.PlanAdvice, cost.Feedback{})
			if ratio := d.judge(t, c.name, d.unchanged, c.script).Cost / d.Cost; ratio < c.least || ratio > c.most {
				t.Errorf("it costs %.2f times as much as ours", ratio)
			}
		})
	}
}

func TestCompilingAndWorkersHaveTheirPrice(t *testing.T) {
	d := newDraft(t, plantest.New(t), lookups, plan.Rewrite, cost.Feedback{})
	plain := d.judge(t, "lookups", d.steered).Cost
	for _, c := range []struct {
		name, script string
		want         float64
	}{
		{"jit", "SET jit = on; SET jit_above_cost = 0", plain + cost.JIT},
		{"jit_optimised", "SET jit = on; SET jit_above_cost = 0; SET jit_optimize_above_cost = 0", plain + cost.JIT + cost.Optimisation},
	} {
		if got := d.judge(t, c.name, d.steered, c.script).Cost; math.Abs(got-c.want) > 1 {
			t.Errorf("%s costs %.0f, want %.0f", c.name, got, c.want)
		}
	}

	d = newDraft(t, plantest.New(t), hashes, plan.Rewrite, cost.Feedback{})
	alone := d.judge(t, "hashes", d.steered).Cost
	gathered := d.judge(t, "gather", d.steered,
		"SET max_parallel_workers_per_gather = 2; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0").Cost
	if want := cost.WorkerStart + alone/cost.WorkerGain; math.Abs(gathered-want) > want/20 {
		t.Errorf("it costs %.0f with workers, want about %.0f", gathered, want)
	}
}
