package guard

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
)

const ms = time.Millisecond

// execute takes an execution's turns as the proxy would. The letter says how it went: steered, compared
// and steered, compared and won by the own text, given way, stopped, or left to a kept plan.
func execute(g *Guard, e Execution, steered, own time.Duration) (letter string, took time.Duration) {
	turns, err := g.Turns(e)
	if err != nil {
		g.ObserveAlone(e, own)
		return map[bool]string{true: "x", false: "k"}[errors.Is(err, reason.Slower)], own
	}
	var r Run
	for _, turn := range turns {
		needs, abandoned := steered, &r.AbandonedCopy
		if turn.Own {
			needs, abandoned = own, &r.AbandonedOwn
		}
		if r.Own, r.Took = turn.Own, needs; turn.Limit == 0 || needs < turn.Limit {
			break
		}
		*abandoned += turn.Limit
	}
	g.Observe(e, r)
	switch took = r.Took + r.AbandonedCopy + r.AbandonedOwn; {
	case r.Own && r.AbandonedCopy > 0:
		return "g", took
	case r.Own:
		return "w", took
	case turns[0].Own:
		return "c", took
	}
	return "s", took
}

func expecting(cost time.Duration) Execution {
	return Execution{Expectation: Expectation{Shape: 1, Cost: cost}, Load: 1, Familiar: true}
}

func TestVerdicts(t *testing.T) {
	for _, c := range []struct {
		name string
		// The last of the steered times repeats.
		steered []time.Duration
		own     time.Duration
		want    string
	}{
		{"faster", []time.Duration{10 * ms}, 3000 * ms, "ssc" + strings.Repeat("s", firstGap-1) + "c" + strings.Repeat("s", 4*firstGap-1) + "c"},
		{"as fast", []time.Duration{10 * ms}, 9 * ms, "sscsss"},
		{"slower", []time.Duration{40 * ms}, 14 * ms, "sswxxx"},
		{"too quick to compare", []time.Duration{2 * ms}, ms, "ssssss"},
		{"far slower", []time.Duration{9000 * ms}, 400 * ms, "ggxxxx"},
		{"slow, but better", []time.Duration{300 * ms}, 1000 * ms, "gsscss"},
		{"slow, but far better", []time.Duration{300 * ms}, 60_000 * ms, "ssssss"},
		{"a cold start", []time.Duration{100 * ms, 10 * ms}, 30 * ms, "sscsss"},
		{"stalls twice", []time.Duration{10 * ms, 10 * ms, 10 * ms, 1500 * ms, 1500 * ms, 10 * ms}, 3000 * ms, "sscssss"},
		{"turns bad", []time.Duration{10 * ms, 10 * ms, 10 * ms, 60_000 * ms}, 100 * ms, "sscggxx"},
	} {
		g, got := New(), ""
		for i := range len(c.want) {
			letter, _ := execute(g, expecting(10*ms), c.steered[min(i, len(c.steered)-1)], c.own)
			got += letter
		}
		if got != c.want {
			t.Errorf("%s: the executions are %s, want %s", c.name, got, c.want)
		}
	}
}

func TestNoExecutionTakesManyTimesTheFasterText(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	draw := func() time.Duration { return ms << r.IntN(16) * time.Duration(10+r.IntN(10)) / 10 }
	for range 2000 {
		g, steered, own, slow := New(), draw(), draw(), 0
		for range 15 {
			_, took := execute(g, expecting(5*ms), steered, own)
			if took > 3*own+200*ms {
				t.Fatalf("with a copy of %v and an own text of %v, an execution took %v", steered, own, took)
			}
			if took >= 2*own && took > own+10*ms {
				slow++
			}
		}
		if _, took := execute(g, expecting(5*ms), steered, own); slow > 3 || took > 2*min(steered, own)+negligible {
			t.Fatalf("with a copy of %v and an own text of %v, %d executions were slow, and the last took %v", steered, own, slow, took)
		}
	}
}

func TestLoadStopsNoShapeThatGains(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	underLoad := func(d time.Duration) time.Duration {
		return time.Duration(float64(d)*(2+10*r.Float64())) + time.Duration(r.IntN(40))*ms
	}
	for _, c := range []struct {
		steered, own time.Duration
		want         Verdict
	}{{2 * ms, 3 * ms, Faster}, {20 * ms, 30 * ms, Faster}, {300 * ms, 450 * ms, Faster}, {300 * ms, 30 * ms, Stopped}} {
		for range 100 {
			g, e := New(), expecting(c.steered)
			e.Load = 16
			for range 100 {
				execute(g, e, underLoad(c.steered), underLoad(c.own))
			}
			if got := g.Verdict(e.Shape); (got == Stopped) != (c.want == Stopped) {
				t.Fatalf("a copy of %v against %v has the verdict %d", c.steered, c.own, got)
			}
		}
	}
}

func TestOtherConstantsAreComparedByTheirCost(t *testing.T) {
	g, got := New(), ""
	for _, cost := range []time.Duration{400 * ms, 300 * ms, 10 * ms, 500 * ms} {
		letter, _ := execute(g, expecting(cost), cost, 2*cost)
		got += letter
	}
	if got != "sscs" {
		t.Errorf("the executions are %s", got)
	}
}

func TestOwnTextThatIsModelledAsSlowGetsOnlyAShortTurn(t *testing.T) {
	e := expecting(10 * ms)
	e.OwnCost = 3000 * ms
	if letter, took := execute(New(), e, 900*ms, 3000*ms); letter != "s" || took != (205+205+900)*ms {
		t.Errorf("a cold first execution is %s, and takes %v", letter, took)
	}
}

func TestAnOverestimateBuysAWrongPlanNoTime(t *testing.T) {
	for _, cost := range []time.Duration{10 * ms, 3000 * ms} {
		g, e, got := New(), expecting(cost), ""
		e.OwnCost = time.Minute
		for range 3 {
			letter, took := execute(g, e, time.Hour, 60*ms)
			if got += letter; took > 300*ms {
				t.Errorf("at a cost of %v, an execution took %v", cost, took)
			}
		}
		if got != "ggx" {
			t.Errorf("at a cost of %v, the executions are %s", cost, got)
		}
	}
}

func TestTheClockOverrulesThePlanner(t *testing.T) {
	g, e := New(), expecting(100*ms)
	if g.ObserveAlone(e, 200*ms) || g.Verdict(e.Shape) != Undecided {
		t.Error("a time near the expected one overrules the planner")
	}
	if !g.ObserveAlone(e, 2000*ms) || g.Verdict(e.Shape) != Overruled {
		t.Error("a time far above the expected one does not overrule the planner")
	}
	got := ""
	for _, own := range []time.Duration{20 * ms, 20 * ms, 20 * ms, 20 * ms, 2000 * ms, 2000 * ms} {
		letter, _ := execute(g, e, 100*ms, own)
		got += letter
	}
	if got != "sswxxs" {
		t.Errorf("when the own text is quick for a while, the executions are %s", got)
	}
	if shapes := g.Verdicts(""); shapes != [...]int{Overruled: 1, Stopped: 0} {
		t.Errorf("the verdicts are %v", shapes)
	}
}

func TestAStopLeavesOtherValuesAWayBack(t *testing.T) {
	g, e, got := New(), expecting(10*ms), ""
	for i, own := range []time.Duration{ms, ms, ms, ms, ms, time.Minute, time.Minute} {
		e.Familiar = i < 4
		letter, took := execute(g, e, 10*ms, own)
		if got += letter; took > 300*ms {
			t.Errorf("execution %d took %v", i, took)
		}
	}
	if got != "sswxwcs" {
		t.Errorf("the executions are %s", got)
	}
}

func TestAPlanThatTheServerKeeps(t *testing.T) {
	for _, c := range []struct {
		name                     string
		steered, custom, generic time.Duration
		last                     string
		comparisons              int
	}{
		{"is faster", ms, 10 * ms, ms / 4, "k", customPlans + keptWins},
		{"is not used", ms, 10 * ms, 10 * ms, "s", customPlans + 2*keptWins + 1},
		{"cannot make up for a bad order", ms, time.Second, time.Second, "s", 1},
	} {
		g, e, comparisons, letter := New(), expecting(ms/4), 0, ""
		e.OwnPlanning, e.Reuse = 5*ms, new(Reuse)
		for range 500 {
			own := c.generic
			if comparisons < customPlans {
				own = c.custom
			}
			if letter, _ = execute(g, e, c.steered, own); letter == "w" || letter == "c" {
				comparisons++
			}
		}
		e.Reuse = new(Reuse)
		if fresh, _ := execute(g, e, c.steered, c.custom); letter != c.last || comparisons != c.comparisons || fresh != "s" {
			t.Errorf("%s: the last execution is %s after %d comparisons, and that of a new statement %s", c.name, letter, comparisons, fresh)
		}
	}
}

func TestAnEarlyCancelChangesNoLaterTurn(t *testing.T) {
	for _, own := range []bool{false, true} {
		g, e := New(), expecting(500*ms)
		for range 3 {
			execute(g, e, 500*ms, 3000*ms)
		}
		before, _ := g.Turns(e)
		g.Observe(e, Run{Own: own, Took: ms, Cancelled: true})
		if after, _ := g.Turns(e); !slices.Equal(after, before) {
			t.Errorf("after a cancel with Own = %t, the turns are %v, want %v", own, after, before)
		}
	}
}

func TestAStopThatProvesWrongComesBackEverMoreRarely(t *testing.T) {
	g, slow := New(), 0
	for i := range 2000 {
		own := 20 * ms
		if i%7 == 6 {
			own = 3000 * ms
		}
		if _, took := execute(g, expecting(100*ms), 100*ms, own); took >= 3000*ms {
			slow++
		}
	}
	if slow > 6 {
		t.Errorf("the slow plan came back %d times", slow)
	}
}
