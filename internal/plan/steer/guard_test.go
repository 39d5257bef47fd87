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
