package guard

import (
	"testing"
	"time"
)

func TestGuard(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		name               string
		steered, unsteered time.Duration
		want               string // a letter for each verdict: steer, trial, or x for stopped
	}{
		{"slower", 100 * ms, 20 * ms, "ssssssstststxxxx"},
		{"faster", 20 * ms, 5000 * ms, "ssssssstssssssss"},
		{"no different", 20 * ms, 19 * ms, "ssssssstststssss"},
		{"too quick to matter", ms, ms / 10, "ssssssssssssssss"},
	} {
		g, got := New(), ""
		for range len(c.want) {
			verdict := g.Decide(1, nil)
			got += "stx"[verdict : verdict+1]
			if verdict == Steer {
				g.Observe(1, Run{Steered: true, Took: c.steered, Cost: 10 * ms})
			} else {
				g.Observe(1, Run{Took: c.unsteered, Cost: 10 * ms})
			}
		}
		if got != c.want || g.Decide(2, nil) != Steer {
			t.Errorf("%s: the verdicts are %s, want %s", c.name, got, c.want)
		}
	}
}

func TestGuardAllowsForOtherConstants(t *testing.T) {
	g := New()
	for range 20 {
		if g.Decide(1, nil) == Steer {
			g.Observe(1, Run{Steered: true, Took: time.Second, Cost: time.Second})
		} else { // the trials happen to get constants with a hundredth of the work
			g.Observe(1, Run{Took: 50 * time.Millisecond, Cost: 10 * time.Millisecond})
		}
	}
	if g.IsStopped(1) {
		t.Error("steering was stopped")
	}
}

func TestOneBadRunIsComparedAtOnce(t *testing.T) {
	const ms, timeout = time.Millisecond, 5 * time.Second
	for _, c := range []struct {
		name string
		// The last steered time is repeated.
		steered   []time.Duration
		unsteered time.Duration
		want      string
	}{
		{"times out", []time.Duration{timeout}, 4500 * ms, "stxxxx"},
		{"far slower", []time.Duration{2000 * ms}, 100 * ms, "stxxxx"},
		{"times out either way", []time.Duration{timeout}, timeout, "stssss"},
		{"slow, but better", []time.Duration{1000 * ms}, 4000 * ms, "stssssssssss"},
		{"bad once", []time.Duration{10 * ms, 10 * ms, 10 * ms, timeout, 10 * ms}, 100 * ms, "sssstsssssss"},
		{"turns bad", []time.Duration{10 * ms, 10 * ms, 10 * ms, timeout}, 100 * ms, "sssststxx"},
	} {
		g, got := New(), ""
		for range len(c.want) {
			verdict, took := g.Decide(1, nil), c.unsteered
			if got += "stx"[verdict : verdict+1]; verdict == Steer {
				took, c.steered = c.steered[0], c.steered[min(1, len(c.steered)-1):]
			}
			g.Observe(1, Run{Steered: verdict == Steer, TimedOut: took == timeout, Took: took, Cost: 10 * ms})
		}
		if got != c.want {
			t.Errorf("%s: the verdicts are %s, want %s", c.name, got, c.want)
		}
	}
}

func TestAPlanThatTheServerKeeps(t *testing.T) {
	const ms, executions = time.Millisecond, 2000
	for _, c := range []struct {
		name                     string
		steered, custom, generic time.Duration
		last                     Verdict
		mostTrials               int
	}{
		{"is faster", ms, 10 * ms, ms / 4, Cached, 9},
		{"is faster than a slow one", 5 * ms, 100 * ms, ms, Cached, 9},
		{"is not used", ms, 10 * ms, 10 * ms, Steer, 9},
		{"cannot make up for a bad order", 10 * ms, time.Second, time.Second, Steer, 1},
	} {
		g, reuse, trials := New(), new(Reuse), 0
		var verdict Verdict
		var steered, tried time.Duration
		for range executions {
			verdict = g.Decide(1, reuse)
			run := Run{Steered: verdict == Steer, Took: c.steered, Cost: ms, Reuse: reuse}
			switch verdict {
			case Steer:
				steered += run.Took
			case Trial:
				if run.Took = c.generic; trials < customPlans {
					run.Took = c.custom
				}
				trials, tried = trials+1, tried+run.Took
			default:
				continue
			}
			if g.Observe(1, run); tried > steered+c.custom {
				t.Fatalf("%s: the trials have taken %v, and the steered runs %v", c.name, tried, steered)
			}
		}
		if verdict != c.last || trials > c.mostTrials || g.Decide(1, new(Reuse)) != Steer {
			t.Errorf("%s: the verdict is %d after %d trials", c.name, verdict, trials)
		}
	}
}
