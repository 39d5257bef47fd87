package guard

import (
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
)

// Turns returns those of an execution, or the [reason.Reason] to leave it alone.
func (g *Guard) Turns(e Execution) ([]Turn, error) {
	h := g.lock(e)
	defer h.mu.Unlock()
	switch {
	case h.isStopped() && (e.Familiar || len(h.steered) == 0):
		return nil, reason.Slower
	case h.isStopped(): // the own text has won with other values, and clients may rely on the copy for these
		best, _ := h.best(e)
		d := e.deadline(best)
		return []Turn{{Own: true, Limit: d, Preferred: true}, {Limit: 8 * d}, {Own: true}}, nil
	case h.keptPlan.winsFor(e.Reuse):
		return nil, reason.KeptPlan
	}
	if limit := h.timeToBeat(e); limit > 0 {
		return append([]Turn{{Own: true, Limit: limit}}, h.deadlines(e)...), nil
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
func (h *history) deadlines(e Execution) (turns []Turn) {
	best, _ := h.best(e)
	first, own := e.deadline(best), e.absolute(h.own)
	// The model errs upwards too. So until the copy has finished once, a long cost does not buy it a long first turn.
	if len(h.steered) == 0 && (h.measured || e.Cost > long) {
		first = e.deadline(0)
	}
	d := max(first, own)
	if !h.measured {
		d = max(d, e.deadline(best), e.underLoad(min(e.OwnCost, time.Hour)))
	}
	if h.own == 0 && first < d { // only the model says that the own text is slow
		turns = []Turn{{Limit: first}, {Own: true, Limit: max(first, e.Cost/8)}}
	}
	if h.wins { // then a cold cache is likelier than a wrong plan
		return append(turns, Turn{Limit: d}, Turn{Own: true, Limit: d}, Turn{Limit: 10 * d}, Turn{Own: true, Limit: 10 * d}, Turn{})
	}
	return append(turns, Turn{Limit: d}, Turn{Own: true, Limit: 8 * d}, Turn{Limit: 3 * d}, Turn{Own: true})
}
