package guard

import (
	"cmp"
	"slices"
	"sync"
	"time"
)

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

func (e Execution) deadline(expected time.Duration) time.Duration {
	return e.underLoad(leeway + overrun*expected)
}

// best returns the time that the copy can be expected to need, and the load under which that was seen.
func (h *history) best(e Execution) (took time.Duration, load int) {
	if len(h.steered) == 0 {
		return e.absolute(1), 1
	}
	s := slices.MinFunc(h.steered, func(a, b sample) int { return cmp.Compare(a.took, b.took) })
	return e.absolute(s.took), s.load
}

func (h *history) isStopped() bool { return time.Since(h.stopped) < stopLasts }
