// Package guard holds the planner's verdicts against the clock.
//
// It never lets a client's execution be an experiment. It gives each execution a list of turns, in
// which the steered copy and the client's own text run for a limited time each, until one finishes:
//
//   - The copy has a deadline, a few times what it should take, and then gives way.
//   - Now and then the own text goes first, for less than the copy needs. That is a comparison.
//
// Steering stops for a shape when the own text has clearly won, and begins for one that was left
// alone when the own text takes far longer than the copy should.
//
// Say a copy is expected to take 10 ms, takes 9 s, and the own text takes 400 ms. The first
// execution gives the copy 200 ms, and ends after 600. The second gives it the 400 ms that the own
// text needed, and ends after 800. The copy has then had its chance, and the third is not steered.
package guard

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
)

const (
	// A copy is overdue after leeway, and overrun times what it should take.
	leeway, overrun = 150 * time.Millisecond, 5
	// A statement that was left alone is slow after slowLeeway, and twice what the copy should take.
	slowLeeway = 50 * time.Millisecond
	// margin is the ratio by which the own text must win.
	margin = 1.3
	// negligible is a time to beat that leaves too little to gain from a comparison.
	negligible = 2 * time.Millisecond
	// timeSlice is how long each other running statement may keep one waiting.
	timeSlice = 3 * time.Millisecond
	// Comparisons that the own text loses are firstGap executions apart, and then ever further, up to lastGap.
	firstGap, lastGap = 16, 1024
	// stopLasts is short of for ever, because data and statistics change.
	stopLasts = time.Hour
	maxShapes = 10_000
)

// Shape identifies the executions that are compared with each other.
type Shape uint64

// Expectation is what the cost model says of a statement with given values.
type Expectation struct {
	Shape Shape
	// Cost is the running time of our plan, and OwnCost that of PostgreSQL's, or 0 if it was not asked for.
	Cost, OwnCost time.Duration
	// OwnPlanning is the time that PostgreSQL takes to plan the client's text.
	OwnPlanning time.Duration
}

// Execution is a statement that is about to run.
type Execution struct {
	Expectation
	Graph string
	// Load counts the statements that are running, with this one. Each may be slowed down so many times.
	Load int
	// Reuse is nil unless it is a Bind.
	Reuse *Reuse
}

// Turn lets the copy or the own text run for a time. The last one has no limit.
type Turn struct {
	Own   bool
	Limit time.Duration
}

// Run is how an execution ended.
type Run struct {
	// Own says which text had the last turn, and Took how long that was.
	Own  bool
	Took time.Duration
	// Cancelled is set if that turn met a cancel or a timeout, so Took is a lower bound.
	Cancelled bool
	// AbandonedCopy and AbandonedOwn are the times of the turns before it.
	AbandonedCopy, AbandonedOwn time.Duration
}

// Guard is safe for concurrent use.
type Guard struct{ shapes *otter.Cache[Shape, *history] }

// New returns a guard that has seen nothing.
func New() *Guard {
	return &Guard{otter.Must(&otter.Options[Shape, *history]{MaximumSize: maxShapes})}
}

// history is what is known of a shape.
type history struct {
	graph string

	mu sync.Mutex
	// steered has the copy's last times. Noise only ever adds to a time, so the least one counts.
	steered []sample
	// own is the own text's last time if measured is set, and else a lower bound.
	own      relative
	measured bool
	// wins is set while the copy is known to be the faster one.
	wins bool
	// overdue counts the copy's last runs that gave way.
	overdue int
	// lead sums the logarithms of the ratios by which the own text has won the last comparisons.
	lead float64
	// wait counts down the executions to the next comparison, from gap.
	wait, gap int

	stopped time.Time
	// overruled is set if the shape is steered although the planner sees nothing to gain.
	overruled bool
	keptPlan  keptPlan
}

// relative is a time as a multiple of the modelled one, so that runs with other constants compare.
type relative float64

type sample struct {
	took relative
	load int
}

// unit allows for planning and the round trip, which are not modelled.
func (e Execution) unit() float64 { return float64(e.Cost + time.Millisecond) }

func (e Execution) relative(d time.Duration) relative { return relative(float64(d) / e.unit()) }

func (e Execution) absolute(r relative) time.Duration {
	return time.Duration(min(float64(r)*e.unit(), 1e15))
}

func (e Execution) underLoad(d time.Duration) time.Duration { return d * time.Duration(e.Load) }

// best returns the time that the copy can be expected to need, and the load under which that was seen.
func (h *history) best(e Execution) (took time.Duration, load int) {
	if len(h.steered) == 0 {
		return e.absolute(1), 1
	}
	s := slices.MinFunc(h.steered, func(a, b sample) int { return cmp.Compare(a.took, b.took) })
	return e.absolute(s.took), s.load
}

func (h *history) isStopped() bool { return time.Since(h.stopped) < stopLasts }

// lock returns a shape's history, which the caller must unlock.
func (g *Guard) lock(e Execution) *history {
	h, ok := g.shapes.GetIfPresent(e.Shape)
	if !ok {
		h, _ = g.shapes.SetIfAbsent(e.Shape, &history{graph: e.Graph})
	}
	h.mu.Lock()
	return h
}

// Turns returns those of an execution, or the [reason.Reason] to leave it alone.
func (g *Guard) Turns(e Execution) ([]Turn, error) {
	h := g.lock(e)
	defer h.mu.Unlock()
	switch {
	case h.isStopped():
		return nil, reason.Slower
	case h.keptPlan.winsFor(e.Reuse):
		return nil, reason.KeptPlan
	}
	if limit := h.timeToBeat(e); limit > 0 {
		return append([]Turn{{true, limit}}, h.deadlines(e)...), nil
	}
	return h.deadlines(e), nil
}

// timeToBeat returns 0 unless a comparison is due. The first run may have met a cold cache, so two come before any.
func (h *history) timeToBeat(e Execution) time.Duration {
	if h.wait--; len(h.steered) < 2 {
		return 0
	}
	best, load := h.best(e)
	if h.keptPlan.isDue(e, best) {
		return best + planningSlack*e.OwnPlanning
	}
	limit := time.Duration(float64(best)/margin) - noise(load)
	if h.wait > 0 || limit < negligible && !h.overruled {
		return 0
	}
	h.wait = 2 // comparisons alternate with steered runs, so that both meet the same load
	return max(limit, negligible)
}

func noise(load int) time.Duration { return time.Duration(load-1) * timeSlice }

// deadlines keeps the time lost on the slower text to a small multiple of what the faster one takes.
func (h *history) deadlines(e Execution) []Turn {
	best, _ := h.best(e)
	own := e.absolute(h.own)
	if !h.measured {
		own = max(own, e.underLoad(min(e.OwnCost, time.Hour)))
	}
	d := max(e.underLoad(leeway+overrun*best), own)
	if h.wins { // then a cold cache is likelier than a wrong plan
		return []Turn{{false, d}, {true, d}, {false, 10 * d}, {true, 10 * d}, {}}
	}
	return []Turn{{false, d}, {true, 8 * d}, {false, 3 * d}, {Own: true}}
}

// Observe takes in an execution that had turns, and reports whether it stops the steering.
func (g *Guard) Observe(e Execution, r Run) (stops bool) {
	h := g.lock(e)
	defer h.mu.Unlock()
	best, _ := h.best(e)
	switch {
	case h.keptPlan.observe(e, r, best), h.isStopped():
	case r.Cancelled && r.Took < best: // either text could have been cancelled so soon
	case !r.Own:
		h.observeCopy(e, r)
	case r.Cancelled:
		h.own = max(h.own, e.relative(r.Took))
		h.measured, h.wins = false, r.Took > max(r.AbandonedCopy, best)
	default:
		stops = h.observeOwn(e, r)
	}
	if stops {
		h.stopped, h.overdue, h.lead = time.Now(), 0, 0
	}
	return stops
}

func (h *history) observeCopy(e Execution, r Run) {
	h.steered, h.overdue = append(h.steered[max(0, len(h.steered)-2):], sample{e.relative(r.Took), e.Load}), 0
	if r.Cancelled {
		return
	}
	if r.AbandonedOwn > 0 {
		h.own, h.measured = max(h.own, e.relative(r.AbandonedOwn)), false
		h.lose()
	}
	h.wins = h.wins || h.measured && h.own > margin*e.relative(r.Took)
}

// lose records that the own text was the slower one.
func (h *history) lose() {
	h.gap = min(max(4*h.gap, firstGap), lastGap)
	h.wins, h.lead, h.wait = true, 0, h.gap
}

// observeOwn reports whether the own text has now clearly won.
func (h *history) observeOwn(e Execution, r Run) bool {
	h.own, h.measured = e.relative(r.Took), true
	if r.AbandonedCopy > 0 {
		h.overdue, h.wins = h.overdue+1, false
		return h.overdue >= 2 && float64(r.AbandonedCopy)*margin >= float64(r.Took)
	}
	best, load := h.best(e)
	ratio := float64(best) / float64(r.Took+noise(load))
	if ratio <= 1 || len(h.steered) < 2 {
		h.lose()
		return false
	}
	// The load may have slowed the copy down, and not the own text. The more there was, the more wins it takes.
	h.wins, h.lead = false, h.lead+math.Log(ratio)
	return h.lead >= math.Log(margin*float64(load))
}

// ObserveAlone takes in an execution that was left alone, because the planner saw nothing to gain or the
// guard had stopped the steering. It reports whether that took so long that the next one is to be steered.
func (g *Guard) ObserveAlone(e Execution, took time.Duration) (overrules bool) {
	isSlow := func(expected time.Duration) bool { return took > e.underLoad(slowLeeway+2*expected) }
	if !isSlow(0) {
		return false
	}
	h := g.lock(e)
	defer h.mu.Unlock()
	if best, _ := h.best(e); !isSlow(best) || h.isStopped() && (len(h.steered) == 0 || !isSlow(e.absolute(h.own))) {
		return false
	}
	// Once may be a lock. But an own text that is quick only at times would win each next comparison too.
	if h.isStopped() && h.overruled {
		h.lose()
	}
	h.own, h.measured, h.overruled, h.stopped = e.relative(took), true, true, time.Time{}
	h.keptPlan = keptPlan{lost: true} // it may have been that plan
	return true
}
