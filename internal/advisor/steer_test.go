package advisor

import (
	"strings"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

const threeHops = "SELECT count(*) FROM triples a, triples b, triples c " +
	"WHERE a.o = b.s AND b.o = c.s AND a.p = 'knows' AND b.p = 'knows' AND c.o = 'firm3'"

// steerRuns runs threeHops n times, each taking as long as the function says.
func steerRuns(t *testing.T, c *config.Config, conn *fakeConn, n int, took func(steered bool) time.Duration) []*record.Record {
	c.Steering.Cheap.Duration = 0
	var log recorder
	a := newAdvisor(c, testGraph(t, 100, 50_000), log.write)
	s := a.Open(conn)
	for range n {
		advice := s.Query(threeHops)
		advice.Done(proxy.Outcome{Status: proxy.Completed, Duration: took(advice.Steering != nil)})
	}
	s.Close()
	a.Close()
	return log.records
}

func instant(bool) time.Duration { return 0 }

func TestSteeringStopsWhereItIsSlower(t *testing.T) {
	c := testConfig()
	c.Mode = config.Rewrite
	records := steerRuns(t, c, newFakeConn(), 15, func(steered bool) time.Duration {
		if steered {
			return time.Second
		}
		return time.Millisecond
	})
	if first, last := records[0], records[14]; first.Action != record.Rewritten || last.Action != record.Commented ||
		!strings.Contains(last.Reason, "slower") {
		t.Errorf("the first was %s, and the last %s: %s", first.Action, last.Action, last.Reason)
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

func TestATimeoutCostsOneRun(t *testing.T) {
	c := testConfig()
	c.Mode, c.Steering.Cheap.Duration = config.Rewrite, 0
	a := newAdvisor(c, testGraph(t, 100, 50_000), func(*record.Record) {})
	defer a.Close()
	s, timeouts := a.Open(newFakeConn()), 0
	defer s.Close()
	for range 20 {
		advice, outcome := s.Query(threeHops), proxy.Outcome{Status: proxy.Completed, Duration: 10 * time.Millisecond}
		if advice.Steering != nil {
			outcome = proxy.Outcome{Status: proxy.Failed, SQLState: record.Canceled, Duration: 100 * time.Millisecond}
			timeouts++
		}
		advice.Done(outcome)
	}
	if timeouts != 1 {
		t.Errorf("there were %d timeouts", timeouts)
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
