package advisor

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// paced runs a statement a hundred times a second, for ten seconds, under a limit of five records.
func paced(t *testing.T, sql string, outcome func(i int) proxy.Outcome) (records []*record.Record, steered int) {
	c, g := testConfig(), numberedGraph(t)
	c.Mode, c.Log.PerSecond, c.Steering.Guard, c.Steering.Cheap.Duration = config.Rewrite, 5, false, time.Nanosecond
	synctest.Test(t, func(*testing.T) {
		var log recorder
		a := newAdvisor(c, g, log.write)
		s := a.Open(newFakeConn())
		bind := s.Prepare("q", sql)
		value := make([]byte, 0, 8) // as the proxy does, it reuses the memory
		for i := range 1000 {
			advice := bind(proxy.Binding{Params: []proxy.Param{{Value: fmt.Append(value, i%40)}}, CanSteer: true})
			if copy(value[:2], "xx"); advice.Steering != nil {
				steered++
			}
			time.Sleep(10 * time.Millisecond)
			advice.Done(outcome(i))
		}
		s.Close()
		a.Close()
		records = log.records
	})
	return records, steered
}

func quick(int) proxy.Outcome {
	return proxy.Outcome{Status: proxy.Completed, Duration: time.Millisecond}
}

func totals(records []*record.Record) (executions int64, ms float64) {
	for _, r := range records {
		executions, ms = executions+r.Executions(), ms+r.TotalMS()
	}
	return executions, ms
}

func TestPacingKeepsTheTotalsAndWhatGoesWrong(t *testing.T) {
	records, _ := paced(t, "SELECT o FROM t WHERE s = $1", func(i int) proxy.Outcome {
		switch i {
		case 333:
			return proxy.Outcome{Status: proxy.Completed, Duration: time.Second}
		case 777:
			return proxy.Outcome{Status: proxy.Failed, SQLState: "40001", Duration: time.Millisecond}
		}
		return quick(i)
	})
	if executions, ms := totals(records); executions != 1000 || ms != 1999 || len(records) < 45 || len(records) > 56 {
		t.Errorf("%d records stand for %d executions and %g ms", len(records), executions, ms)
	}
	var odd []string
	for _, r := range records {
		if r.Estimate == nil || *r.Estimate == 0 {
			t.Fatalf("there is no estimate in %+v", r)
		}
		if r.SQLState != "" || *r.DurationMS > 1 {
			odd = append(odd, fmt.Sprint(*r.Params[0], " ", r.Executions()))
		}
	}
	if got := strings.Join(odd, ", "); got != "13 1, 17 1" {
		t.Errorf("the slow and the failed execution have the values and counts %s", got)
	}
}

func TestPacingNeverKeepsAStatementFromBeingSteered(t *testing.T) {
	records, steered := paced(t, "SELECT 1 FROM t a, t b, t c WHERE a.s = $1 AND b.s = a.o AND c.s = b.o", quick)
	if executions, _ := totals(records); steered != 1000 || executions != 1000 || len(records) > 56 {
		t.Errorf("%d were steered; %d records stand for %d", steered, len(records), executions)
	}
}

func TestSlowStatementsAreNotPaced(t *testing.T) {
	records, _ := paced(t, "SELECT o FROM t WHERE s = $1", func(int) proxy.Outcome { return proxy.Outcome{Status: proxy.Completed, Duration: time.Second} })
	if len(records) != 1000 {
		t.Errorf("there are %d records", len(records))
	}
}
