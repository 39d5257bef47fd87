package advisor

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

const threeHops = "SELECT count(*) FROM triples a, triples b, triples c " +
	"WHERE a.o = b.s AND b.o = c.s AND a.p = 'knows' AND b.p = 'knows' AND c.o = 'firm3'"

// steerRuns runs threeHops n times, each text taking as long as the function says.
func steerRuns(t *testing.T, c *config.Config, conn *fakeConn, n int, took func(steered bool) time.Duration) []*record.Record {
	c.Steering.Cheap.Duration = 0
	return runInTurns(t, c, conn, n, took)
}

func runInTurns(t *testing.T, c *config.Config, conn *fakeConn, n int, took func(steered bool) time.Duration) []*record.Record {
	var log recorder
	a := newAdvisor(c, testGraph(t, 100, 50_000), log.write)
	s := a.Open(conn)
	for range n {
		advice := s.Query(threeHops)
		o := proxy.Outcome{Status: proxy.Completed, Duration: took(advice.Steering != nil)}
		for _, turn := range advice.Turns {
			o.Unsteered, o.Duration = turn.Own, o.AbandonedCopy+o.AbandonedOwn+took(!turn.Own)
			if turn.Limit == 0 || took(!turn.Own) < turn.Limit {
				break
			}
			if turn.Own {
				o.AbandonedOwn += turn.Limit
			} else {
				o.AbandonedCopy += turn.Limit
			}
		}
		advice.Done(o)
	}
	s.Close()
	a.Close()
	return log.records
}

func instant(bool) time.Duration { return 0 }

func TestTheLogSaysWhatTheClockDecided(t *testing.T) {
	const ms, steered = time.Millisecond, reason.Reason(0)
	for name, test := range map[string]struct {
		cheap, steered, own time.Duration
		want                []reason.Reason
		// abandoned is the execution that gives up a run.
		abandoned int
	}{
		"a winner":       {0, 10 * ms, time.Minute, []reason.Reason{steered, steered, steered, steered}, 2},
		"a loser":        {0, 100 * ms, ms, []reason.Reason{steered, steered, reason.Comparison, reason.Slower}, -1},
		"a wrong plan":   {0, time.Hour, ms, []reason.Reason{reason.Overdue, reason.Overdue, reason.Slower}, 0},
		"cheap":          {time.Second, ms, ms, []reason.Reason{reason.Cheap, reason.Cheap}, -1},
		"not that cheap": {time.Second, ms, time.Minute, []reason.Reason{reason.Cheap, steered, steered}, -1},
	} {
		c := testConfig()
		c.Mode, c.Steering.Cheap.Duration = config.Rewrite, test.cheap
		records := runInTurns(t, c, newFakeConn(), len(test.want), func(steered bool) time.Duration {
			return map[bool]time.Duration{true: test.steered, false: test.own}[steered]
		})
		for i, want := range test.want {
			if r := records[i]; r.Action.Steered() != (want == steered) || !strings.HasSuffix(r.Reason, want.Error()) {
				t.Errorf("%s: execution %d was %s: %s", name, i, r.Action, r.Reason)
			}
		}
		if got := slices.IndexFunc(records, func(r *record.Record) bool { return r.AbandonedMS != nil }); got != test.abandoned {
			t.Errorf("%s: the first record with abandoned_ms is %d", name, got)
		}
	}
}

func TestSteeringKeepsSecrets(t *testing.T) {
	c := testConfig()
	c.Mode, c.Log.Redact = config.Rewrite, true
	if sql := steerRuns(t, c, newFakeConn(), 1, instant)[0].RewrittenSQL; sql == "" || strings.Contains(sql, "firm3") {
		t.Errorf("the redacted log has %q", sql)
	}

	c, conn := testConfig(), newFakeConn()
	c.Mode, c.Estimate.RevealTo = config.Hint, []string{"dba"}
	c.Steering.AllRoles = true
	conn.searchPath, conn.reported["search_path"] = "pg_hint_plan", "public" // the only probe left is for pg_hint_plan
	if hint := steerRuns(t, c, conn, 1, instant)[0].Hint; !strings.Contains(hint, "Leading") || strings.Contains(hint, "Rows") {
		t.Errorf("a role that may not see estimates gets %q", hint)
	}
}

func TestRewritingNeedsTheServersSettings(t *testing.T) {
	for version, want := range map[string]record.Action{
		"9.6.24": record.Commented, "13.16 (Debian)": record.Commented, "14.0": record.Rewritten, "18beta1": record.Rewritten,
	} {
		c, conn := testConfig(), newFakeConn()
		c.Mode, conn.reported["server_version"] = config.Rewrite, version
		if r := steerRuns(t, c, conn, 1, instant)[0]; r.Action != want {
			t.Errorf("on %s it was %s: %s", version, r.Action, r.Reason)
		}
	}
}

func TestQueryInAnOpenPipelineIsNotLoggedAsSteered(t *testing.T) {
	for inPipeline, want := range map[bool]record.Action{false: record.Rewritten, true: record.Commented} {
		c, conn := testConfig(), newFakeConn()
		c.Mode, conn.inPipeline = config.Rewrite, inPipeline
		if r := steerRuns(t, c, conn, 1, instant)[0]; r.Action != want || strings.Contains(r.Reason, "pipeline") != inPipeline {
			t.Errorf("with inPipeline %t it was %s: %s", inPipeline, r.Action, r.Reason)
		}
	}
}

func TestARefusedCopyIsNotSentAgain(t *testing.T) {
	for status, again := range map[proxy.Status]bool{proxy.Completed: false, proxy.Failed: true} {
		c := testConfig()
		c.Mode, c.Steering.Cheap.Duration, c.Steering.Guard = config.Rewrite, 0, false
		var log recorder
		a := newAdvisor(c, testGraph(t, 100, 50_000), log.write)
		s := a.Open(newFakeConn())
		s.Query(threeHops).Done(proxy.Outcome{Status: status, Unsteered: true, Refusal: "22012"})
		if steered := s.Query(threeHops).Steering != nil; steered != again {
			t.Errorf("after the original ended with status %d, steered is %t", status, steered)
		}
		s.Close()
		a.Close()
		if r := log.records[0]; r.Action != record.Observed || !strings.Contains(r.Reason, "22012") {
			t.Errorf("it is logged as %s: %s", r.Action, r.Reason)
		}
	}
}
