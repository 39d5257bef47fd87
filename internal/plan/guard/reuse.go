package guard

import "time"

// A steered copy is planned at each execution. The client's own prepared statement is too at
// first, but then the server may keep one plan for it, and planning is most of a quick join's
// time. The guard's single trials never see that, so a statement that lasts gets a longer one.

const (
	// customPlans is how often the server plans a prepared statement before it may reuse a plan.
	customPlans = 6
	// lasting is the number of executions from which a prepared statement is expected to have many more.
	lasting = 20
	// longestPlanning bounds the time that a kept plan can save.
	longestPlanning = 250 * time.Millisecond
)

// Reuse is the past of one session's prepared statement.
type Reuse struct {
	steered, unsteered int
	// Trials may take as long as the steered runs have. credit is what is left, and price the time of the last.
	credit, price time.Duration
}

// cachedPlan compares the steered runs of a shape with those on a plan that the server has kept.
type cachedPlan struct {
	times         []float64
	settled, wins bool
}

func (c *cachedPlan) decide(r *Reuse) Verdict {
	switch {
	case r == nil || r.steered < lasting:
		return Steer
	case c.wins:
		return Cached
	case !c.settled && r.credit >= r.price:
		return Trial
	}
	return Steer
}

// observe takes a run, and the recent steered times.
func (c *cachedPlan) observe(run Run, steered []float64) {
	r := run.Reuse
	switch {
	case r != nil && run.Steered:
		r.steered, r.credit = r.steered+1, r.credit+run.Took
	case run.Steered || c.settled || len(steered) == 0:
	case run.TimedOut || run.Took > longestPlanning:
		c.settled = true
	case r != nil:
		if r.unsteered, r.credit, r.price = r.unsteered+1, r.credit-run.Took, run.Took; r.unsteered > customPlans {
			c.times = recent(c.times, run)
			c.settled = len(c.times) >= trials
			c.wins = c.settled && median(steered) > median(c.times)*slowdown
		}
	}
}
