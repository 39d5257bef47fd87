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
func (h *history) deadlines(e Execution) []Turn {
	best, _ := h.best(e)
	own := e.absolute(h.own)
	if !h.measured {
		own = max(own, e.underLoad(min(e.OwnCost, time.Hour)))
	}
	d := max(e.deadline(best), own)
	if h.wins { // then a cold cache is likelier than a wrong plan
		return []Turn{{Limit: d}, {Own: true, Limit: d}, {Limit: 10 * d}, {Own: true, Limit: 10 * d}, {}}
	}
	return []Turn{{Limit: d}, {Own: true, Limit: 8 * d}, {Limit: 3 * d}, {Own: true}}
}
