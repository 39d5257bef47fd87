package steer

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/check"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/search"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/write"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/queryplan"
)

const (
	// maxRounds bounds the texts that are tried. The last has only lookups.
	maxRounds = 4
	// enoughMatches is how often PostgreSQL's own plan must be as good, before cheap values are no longer asked about.
	enoughMatches = 3
	// maxSlowChecks allows for one that has only waited for a lock or a busy machine.
	maxSlowChecks = 2
	// A statement that PostgreSQL takes longestPlanning to plan as it is gains from steering whatever that plan is.
	longestPlanning = 250 * time.Millisecond
)

// checked returns a text that the server has been seen to plan as intended.
func (s sized) checked(ctx context.Context) (steered *Steered, err error) {
	key := memoryKey{s.Scope, s.shape()}
	found := s.Memory.recall(key)
	if found.slowChecks >= maxSlowChecks && !s.Patient {
		return nil, reason.SlowCheck
	}
	defer func() {
		if found.slowChecks++; reason.Of(err) != reason.SlowCheck {
			found.slowChecks = 0
		}
		s.Memory.keep(key, found)
	}()
	if s, err = s.measured(ctx); err != nil {
		return nil, err
	}
	for round := 1; ; round++ {
		d, err := s.draft(ctx, found.Feedback)
		if errors.Is(err, reason.Unnamed) {
			return s.hashOnly(ctx, d.plan, &found)
		} else if err != nil {
			return nil, err
		}
		if slices.Contains(found.followed, signature(d.plan)) {
			return d.Steered, s.beats(ctx, d, d.plan.Cost, &found)
		}
		verdict, err := s.judge(ctx, d.Text, d.plan)
		if err != nil {
			return nil, err
		}
		switch found.Feedback, err = check.Compare(verdict, d.plan, found.Feedback); {
		case err == nil:
			if verdict.Cost < cost.Followed*d.plan.Cost+cost.Negligible {
				found.followed = append(found.followed, signature(d.plan))
			}
			return d.Steered, s.beats(ctx, d, verdict.Cost, &found)
		case round == maxRounds:
			return nil, err
		case round == maxRounds-1 && errors.Is(err, reason.Oversized):
			found.OnlyLookups = true
		}
	}
}

// explain asks the server how it would run a query.
func (s sized) explain(ctx context.Context, hint, query string, settings []plan.Setting) (*queryplan.Plan, error) {
	reply, err := s.Inquire(ctx, hint+queryplan.Explain+query, settings)
	switch {
	case errors.Is(ctx.Err(), context.Canceled):
		return nil, context.Cause(ctx)
	case errors.Is(err, context.DeadlineExceeded):
		return nil, reason.SlowCheck
	case err != nil:
		return nil, reason.Unchecked.Because(err)
	}
	theirs, err := queryplan.Parse(reply)
	if err != nil {
		return nil, reason.Unchecked.Because(err)
	}
	return theirs, nil
}

// judge costs the server's plan for a text with the sizes of one of ours.
func (s sized) judge(ctx context.Context, text *write.Text, ours *search.Plan) (*check.Verdict, error) {
	hint := ""
	if s.Backend == plan.HintPlan {
		hint = text.Hint
	}
	theirs, err := s.explain(ctx, hint, text.Query, text.Settings)
	if err != nil {
		return nil, err
	}
	verdict, err := check.Judge(theirs, text, ours)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return verdict, err
}

// beats returns an error unless PostgreSQL's own plan is clearly dearer than a cost,
// or asking for that plan would take longer than it could save. It gives the draft that plan's cost.
func (s sized) beats(ctx context.Context, d draft, modelled float64, found *findings) error {
	ours := d.plan
	if found.ownRatio > cost.FarWorse {
		d.OwnCost = duration(modelled * found.ownRatio)
	}
	if s.Cheap == 0 || d.OwnCost > 0 || !repaysAsking(ours, modelled) {
		return nil
	}
	ctx, cancel := context.WithTimeoutCause(ctx, longestPlanning, reason.Late)
	defer cancel()
	own, err := s.judge(ctx, write.Unchanged(s.source(), s.Graph), ours)
	if why := reason.Of(err); why == reason.SlowCheck || why == reason.Late {
		return nil // the statement as it is takes long even to plan
	} else if err != nil {
		return err
	}
	if d.OwnCost, found.ownRatio = duration(own.Cost), own.Cost/modelled; found.ownRatio < cost.WorthSteering {
		return &NoGain{reason.GoodEnough, d.Expectation}
	}
	return nil
}

// repaysAsking reports whether a question to the server takes a small part of a run's cost.
func repaysAsking(ours *search.Plan, modelled float64) bool {
	return cost.Inquiry+ours.PlanningTime() <= modelled*(cost.WorthSteering-1)
}

// hashOnly is for a statement whose tables a hint cannot name. Nested loops over
// underestimated rows are most of what goes wrong, and a setting can forbid those.
func (s sized) hashOnly(ctx context.Context, best *search.Plan, found *findings) (*Steered, error) {
	if found.matches >= enoughMatches && !repaysAsking(best, best.Cost) {
		return nil, reason.Unnamed
	}
	own, err := s.judge(ctx, write.Unchanged(s.source(), s.Graph), best)
	if err != nil {
		return nil, err
	}
	if s.Cheap > 0 && own.Cost < (best.Cost+best.PlanningTime())*cost.WorthSteering {
		found.matches++
		return nil, &NoGain{reason.GoodEnough, s.expectation(best)}
	}
	text := write.HashOnly(s.source(), s.Graph)
	hashed, err := s.judge(ctx, text, best)
	if err != nil {
		return nil, err
	}
	if hashed.Oversized || own.Cost < hashed.Cost*cost.WorthSteering && s.Cheap > 0 {
		found.matches++
		return nil, reason.Unnamed
	}
	found.matches = -enoughMatches // other values may need it too
	e := s.expectation(best)
	e.Cost, e.OwnCost = duration(hashed.Cost), duration(own.Cost)
	return &Steered{Text: text, Expectation: e}, nil
}
