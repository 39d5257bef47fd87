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
	"time"

	"github.com/maypok86/otter/v2"
)

const (
	// A copy is overdue after leeway, and overrun times what it should take.
	leeway, overrun = 150 * time.Millisecond, 5
	// A statement that was left alone is slow after slowLeeway, and twice what the copy should take.
	slowLeeway = 50 * time.Millisecond
	// A long cost makes a try of the own text cheap beside it.
	long = time.Second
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
	// Familiar is set if the own text has been seen to finish in time with these very values.
	Familiar bool
	// Reuse is nil unless it is a Bind.
	Reuse *Reuse
}

// Turn lets the copy or the own text run for a time. The last one has no limit.
type Turn struct {
	Own   bool
	Limit time.Duration
	// Preferred is set if the own text is expected to be the faster one, and is not just being compared.
	Preferred bool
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

// lock returns a shape's history, which the caller must unlock.
func (g *Guard) lock(e Execution) *history {
	h, ok := g.shapes.GetIfPresent(e.Shape)
	if !ok {
		h, _ = g.shapes.SetIfAbsent(e.Shape, &history{graph: e.Graph})
	}
	h.mu.Lock()
	return h
}
