// Package guard compares the steered and unsteered times of statements, and stops steering those that got slower.
package guard

import (
	"slices"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"
)

const (
	// warmUp steered runs come before the first unsteered one, which may be very slow.
	warmUp = 7
	// trials is how many unsteered runs it takes to stop steering. One slow one settles it the other way.
	trials = 3
	// slowdown is the ratio of the medians that counts as slower.
	slowdown = 1.3
	// negligible is a steered time that leaves too little to gain from a trial.
	negligible = 2 * time.Millisecond
	// A run is far slower than modelled if it takes farSlower times as long, and leeway more.
	farSlower = 10
	leeway    = 250 * time.Millisecond
	// memory is how long a verdict stands, because data and statistics change.
	memory    = time.Hour
	maxShapes = 10_000
)

// Verdict says whether to steer an execution.
type Verdict uint8

// The verdicts.
const (
	Steer   Verdict = iota
	Trial           // leave this one alone, to compare
	Stopped         // steering made the statement slower, or fail
	Cached          // the plan that the server keeps for a prepared statement is faster
)

// Guard compares the steered and unsteered times of each shape of statement,
// and stops steering those that got slower. It is safe for concurrent use.
type Guard struct{ shapes *otter.Cache[Shape, *history] }

// New returns a guard that has seen nothing.
func New() *Guard {
	return &Guard{otter.Must(&otter.Options[Shape, *history]{MaximumSize: maxShapes})}
}

// Shape identifies the executions that are compared with each other.
type Shape uint64

type history struct {
	mu      sync.Mutex
	started time.Time
	// The recent times, each divided by its plan's cost, so that runs with other constants compare.
	steered, unsteered []float64
	// slowRuns counts the steered runs that were not negligible, since the last trial began.
	slowRuns int
	// bad is the relative time of a run that timed out or was far slower, until it has been compared.
	bad float64
	// due is set until that comparison has begun.
	due bool
	// forgiven is set once a bad run has been put down to chance, and hopeless if the last trial timed out.
	forgiven, hopeless bool
	settled            bool
	stopped            bool

	cachedPlan cachedPlan
}

func (g *Guard) history(shape Shape) *history {
	h, ok := g.shapes.GetIfPresent(shape)
	if !ok || time.Since(h.started) > memory {
		h = &history{started: time.Now()}
		g.shapes.Set(shape, h)
	}
	return h
}

// Decide gives the verdict for the next execution. Its reuse is nil unless it is a Bind.
func (g *Guard) Decide(shape Shape, reuse *Reuse) Verdict {
	h := g.history(shape)
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.stopped:
		return Stopped
	case h.due:
		h.due = false
		return Trial
	case h.settled || h.slowRuns < warmUp:
		return h.cachedPlan.decide(reuse)
	}
	h.slowRuns = warmUp - 1 // trials alternate with steered runs, so that both meet the same load
	return Trial
}

// IsStopped reports whether the verdict is [Stopped], without using up a trial.
func (g *Guard) IsStopped(shape Shape) bool {
	h := g.history(shape)
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.stopped
}

// Run is an execution that has ended.
type Run struct {
	// TimedOut is also set by a cancel. Took is then a lower bound.
	Steered, TimedOut bool
	// Cost is the modelled one of its steered plan.
	Took, Cost time.Duration
	Reuse      *Reuse
}

// Observe reports whether a run stops the steering.
func (g *Guard) Observe(shape Shape, r Run) (stopped bool) { return g.history(shape).observe(r) }

func (r Run) relative() float64 {
	relative := float64(r.Took) / float64(r.Cost+time.Millisecond) // planning and the round trip are not modelled
	if r.TimedOut {
		return relative * slowdown // so that any run that ends within the same time is faster
	}
	return relative
}

func (h *history) observe(r Run) (stopped bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch h.cachedPlan.observe(r, h.steered); {
	case h.stopped:
		return false
	case r.Steered:
		h.observeSteered(r)
	case h.bad > 0:
		h.compareWithBad(r)
	case !h.settled && len(h.steered) > 0:
		h.unsteered, h.hopeless = recent(h.unsteered, r), r.TimedOut
		if r.relative() > median(h.steered)*slowdown || len(h.unsteered) >= trials {
			h.settled, h.stopped = true, median(h.steered) > median(h.unsteered)*slowdown && len(h.unsteered) >= trials
		}
	}
	return h.stopped
}

func (h *history) observeSteered(r Run) {
	if h.steered = recent(h.steered, r); r.Took > negligible {
		h.slowRuns++
	}
	// What is known to be as slow without steering needs no new comparison.
	known := len(h.unsteered) > 0 && r.relative() <= median(h.unsteered)*slowdown
	if r.TimedOut && !h.hopeless || !known && r.Took > farSlower*r.Cost+leeway {
		h.bad, h.due = r.relative(), true
	}
}

func (h *history) compareWithBad(r Run) {
	h.unsteered, h.hopeless = recent(h.unsteered, r), r.TimedOut
	switch usuallyFaster := len(h.steered) >= trials && r.relative() > median(h.steered)*slowdown; {
	case h.bad <= r.relative()*slowdown:
		h.settled = h.settled || r.relative() > median(h.steered)*slowdown
	case usuallyFaster && !h.forgiven: // it may have waited for a lock or a disk
		h.forgiven, h.settled = true, true
	default:
		h.settled, h.stopped = true, true
	}
	h.bad, h.due = 0, false
}

func recent(times []float64, r Run) []float64 {
	return append(times[max(0, len(times)-warmUp+1):], r.relative())
}

// Stop ends the steering of a shape at once.
func (g *Guard) Stop(shape Shape) {
	h := g.history(shape)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.settled, h.stopped = true, true
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
