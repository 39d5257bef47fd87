package guard

import "time"

// A steered copy is planned at each execution. The client's own prepared statement is too at
// first, but then the server may keep one plan for it, and planning is most of a quick join's
// time. A single comparison never sees that, so a statement that lasts gets a series of them.

const (
	// customPlans is how often the server plans a prepared statement before it may reuse a plan.
	customPlans = 6
	// lasting is the number of executions from which a prepared statement is expected to have many more.
	lasting = 20
	// quick bounds the time of a copy that planning can be most of.
	quick = 25 * time.Millisecond
	// The own text may take planningSlack times its modelled planning on top of the time to beat.
	planningSlack = 3
	// keptWins in a row decide the series.
	keptWins = 3
)

// Reuse is the past of one session's prepared statement.
type Reuse struct {
	steered, compared int
	// credit is the time of its steered runs, less that of the series.
	credit time.Duration
	// comparing is set while an execution of the series runs.
	comparing bool
}

// keptPlan compares the steered runs of a shape with those on a plan that the server has kept.
type keptPlan struct {
	wins int
	lost bool
}

func (k *keptPlan) winsFor(r *Reuse) bool {
	return r != nil && r.steered >= lasting && k.wins >= keptWins
}

func (k *keptPlan) isDue(e Execution, best time.Duration) bool {
	r := e.Reuse
	if r == nil {
		return false
	}
	r.comparing = !k.lost && r.steered >= lasting && r.credit > 0 && best < quick && best > 2*e.Cost
	return r.comparing
}

// observe reports whether a run was part of the series.
func (k *keptPlan) observe(e Execution, run Run, best time.Duration) bool {
	r := e.Reuse
	switch {
	case r == nil:
		return false
	case !r.comparing:
		r.steered, r.credit = r.steered+1, r.credit+run.Took
		return false
	}
	r.comparing, r.compared, r.credit = false, r.compared+1, r.credit-run.Took
	switch {
	case k.wins >= keptWins: // another session has finished the series
	case !run.Own || run.AbandonedCopy > 0 || r.compared > customPlans+2*keptWins:
		k.lost = true
	case r.compared > customPlans && !run.Cancelled && float64(run.Took)*margin < float64(best):
		k.wins++
	default:
		k.wins = 0
	}
	return true
}
