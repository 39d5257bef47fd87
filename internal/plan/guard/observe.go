package guard

import (
	"math"
	"time"
)

// Observe takes in an execution that had turns, and reports whether it stops the steering.
func (g *Guard) Observe(e Execution, r Run) (stops bool) {
	h := g.lock(e)
	defer h.mu.Unlock()
	best, _ := h.best(e)
	switch {
	case h.isStopped() && !r.Own && r.AbandonedOwn > 0:
		h.stopped = time.Time{}
		h.observeCopy(e, r)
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
		h.own, h.measured = e.relative(r.AbandonedOwn), false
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
