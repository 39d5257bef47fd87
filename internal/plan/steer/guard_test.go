package steer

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
		g, got := NewGuard(), ""
		for range len(c.want) {
			verdict := g.Decide(1)
			got += "stx"[verdict : verdict+1]
			if verdict == Steer {
				g.Observe(1, true, c.steered, 10*ms)
			} else {
				g.Observe(1, false, c.unsteered, 10*ms)
			}
		}
		if got != c.want || g.Decide(2) != Steer {
			t.Errorf("%s: the verdicts are %s, want %s", c.name, got, c.want)
		}
	}
}

func TestGuardAllowsForOtherConstants(t *testing.T) {
	g := NewGuard()
	for range 20 {
		if g.Decide(1) == Steer {
			g.Observe(1, true, time.Second, time.Second)
		} else { // the trials happen to get constants with a hundredth of the work
			g.Observe(1, false, 50*time.Millisecond, 10*time.Millisecond)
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
		g, got := NewGuard(), ""
		for range len(c.want) {
			verdict, took, observe := g.Decide(1), c.unsteered, g.Observe
			if got += "stx"[verdict : verdict+1]; verdict == Steer {
				took, c.steered = c.steered[0], c.steered[min(1, len(c.steered)-1):]
			}
			if took == timeout {
				observe = g.TimedOut
			}
			observe(1, verdict == Steer, took, 10*ms)
		}
		if got != c.want {
			t.Errorf("%s: the verdicts are %s, want %s", c.name, got, c.want)
		}
	}
}
