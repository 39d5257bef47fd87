package advisor

import (
	"errors"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/guard"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/steer"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// maxLoad keeps deadlines finite on a large server, which runs many statements without slowing any down.
const maxLoad = 16

// load counts the sessions in which a statement is being advised or run.
func (a *Advisor) load() int { return min(max(int(a.running.Load()), 1), maxLoad) }

func (s *session) startCounting(r *request) {
	if r.running, s.running = true, s.running+1; s.running == 1 {
		s.advisor.running.Add(1)
	}
}

func (s *session) stopCounting(r *request) {
	if !r.running {
		return
	}
	if r.running, s.running = false, s.running-1; s.running == 0 {
		s.advisor.running.Add(-1)
	}
}

// watch has the guard told how long an execution took.
func (s *session) watch(x *execution, e guard.Expectation) {
	if !x.statement.Explain {
		x.watched = &guard.Execution{Expectation: e, Graph: x.record.Graph, Load: s.advisor.load(), Reuse: x.reuse}
	}
}

// isOverruled reports whether the clock has contradicted the planner, which has left a statement alone for err.
func (s *session) isOverruled(x *execution, err error) bool {
	noGain, ok := errors.AsType[*steer.NoGain](err)
	if !ok || !x.generation.config.Steering.Guard {
		return false
	}
	s.watch(x, noGain.Expectation)
	return s.advisor.steerer.guard.Verdict(noGain.Shape) == guard.Overruled
}

// turns returns those of a steered copy, or the guard's reason to leave the statement alone.
func (s *session) turns(x *execution, steered *steeredCopy) (turns []proxy.Turn, err error) {
	g, e := s.advisor.steerer.guard, steered.text.Expectation
	if !x.generation.config.Steering.Guard {
		return nil, nil
	}
	if s.watch(x, e); x.watched == nil {
		if g.Verdict(e.Shape) == guard.Stopped {
			err = reason.Slower
		}
		return nil, err
	}
	x.copy, x.watched.Familiar = steered, steered.familiar.Load()
	x.turns, err = g.Turns(*x.watched)
	for _, turn := range x.turns {
		turns = append(turns, proxy.Turn(turn))
	}
	return turns, err
}

// whyOwn explains an execution that had a steered copy, and was answered by the client's own text.
func (x *execution) whyOwn(o proxy.Outcome) error {
	switch {
	case o.Refusal != "":
		return reason.Refused.Because(errors.New(o.Refusal))
	case o.AbandonedCopy > 0:
		return reason.Overdue
	case len(x.turns) > 0 && x.turns[0].Preferred:
		return reason.Slower
	case len(x.turns) > 0 && x.turns[0].Own:
		return reason.Comparison
	}
	return reason.Messages
}

// judge tells the guard how an execution went.
func (s *session) judge(x *execution) {
	o, g := x.outcome, s.advisor.steerer.guard
	if x.watched == nil || o.Status == proxy.Lost {
		return
	}
	e := *x.watched
	e.Load = max(e.Load, s.advisor.load())
	run := guard.Run{
		Own: o.Unsteered, Took: o.Duration - o.AbandonedCopy - o.AbandonedOwn, Cancelled: o.SQLState == record.Canceled,
		AbandonedCopy: o.AbandonedCopy, AbandonedOwn: o.AbandonedOwn,
	}
	if len(x.turns) > 0 && x.turns[0].Own { // the rest was a wait for locks
		run.AbandonedOwn = min(run.AbandonedOwn, x.turns[0].Limit)
	}
	if x.turns != nil && o.SQLState == "" && (run.Own || run.AbandonedOwn > 0) {
		x.copy.familiar.Store(run.Own)
	}
	switch {
	case o.SQLState != "" && !run.Cancelled:
		if x.record.Action.Steered() && blamesSteering(o.SQLState) {
			g.Stop(e)
		}
	case x.turns == nil:
		if g.ObserveAlone(e, run.Took) {
			s.advisor.logger.Info("a statement that was left alone took far longer than our plan should, and is steered from now on", "fingerprint", x.record.Fingerprint)
		}
	case g.Observe(e, run):
		s.advisor.logger.Info("steering made a statement slower, and is paused for it", "fingerprint", x.record.Fingerprint)
	}
}

// blamesSteering reports whether an error is of a class that a plan can cause:
// out of memory or disk, a limit of the server, or an internal error.
func blamesSteering(sqlState string) bool {
	return strings.HasPrefix(sqlState, "53") || strings.HasPrefix(sqlState, "54") || strings.HasPrefix(sqlState, "XX")
}
