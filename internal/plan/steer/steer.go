// Package steer takes a statement through the steps that the package plan lists, and
// returns the text that makes PostgreSQL follow our plan, or the reason to leave it alone.
package steer

import (
	"context"
	"time"

	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/guard"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/search"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/write"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Request is a statement to be steered.
type Request struct {
	// SQL is the whole string, which holds just the one Statement.
	SQL       string
	Statement *sqltocq.Statement
	Params    []sqltocq.Param
	// ParamTypes is as in [safety.Options].
	ParamTypes []uint32
	Estimator  *estimator.Estimator
	Backend    plan.Backend
	// Reveals allows estimates in a hint.
	Reveals bool
	// Restricted is set if row policies may apply to the role on the graph's tables.
	Restricted bool
	// AnyOrder allows other rows than PostgreSQL's plan would give, where the statement does not say which.
	AnyOrder bool
	// Cheap is the running time below which steering is not worth any risk. If it
	// is zero, not even a good plan of PostgreSQL's own is a reason to leave a statement alone.
	Cheap time.Duration
	// Budget is the time for each search, after which it settles for less.
	Budget time.Duration

	// Inquire, unless nil, runs a query in the client's session with the statement's parameters, until ctx ends.
	Inquire func(ctx context.Context, sql string, settings []plan.Setting) (string, error)
	// Memory, which is needed only with Inquire, keeps its answers for the sessions of one Scope.
	Memory *Memory
	Scope  string
	// Patient has the server asked even if it has lately been too slow to answer.
	Patient bool
}

func (r Request) source() write.Source { return write.Source{SQL: r.SQL, Offset: r.Statement.Start} }

// Steered is a statement's steered text.
type Steered struct {
	*write.Text
	guard.Expectation
	// Hurried is set if the search ran out of time.
	Hurried bool
}

// NoGain is the reason to leave a statement alone that only the cost model gives, and that the clock may overrule.
type NoGain struct {
	reason.Reason
	guard.Expectation
}

func (n *NoGain) Unwrap() error { return n.Reason }

// Plan returns the steered statement. Its error is a [reason.Reason] to leave the
// statement alone, or the cause of ctx if that ends. It wraps any error of [Request.Inquire].
func Plan(ctx context.Context, r Request) (*Steered, error) {
	s, err := promising(ctx, r)
	if err != nil {
		return nil, err
	}
	defer s.close()
	if r.Inquire != nil {
		return s.checked(ctx)
	}
	d, err := s.draft(ctx, cost.Feedback{})
	return d.Steered, err
}

// Cheap returns the error with which [Plan] would find the statement cheap in any order, or nil. It does not ask the server.
func Cheap(ctx context.Context, r Request) error {
	s, err := promising(ctx, r)
	if err == nil {
		s.close()
	}
	if reason.Of(err) != reason.Cheap {
		return nil
	}
	return err
}

// promising sizes a statement, unless it must be left alone or has nothing to gain.
func promising(ctx context.Context, r Request) (sized, error) {
	in, err := eligible(ctx, r)
	if err != nil {
		return sized{}, err
	}
	s, err := size(ctx, r, in)
	if err != nil {
		return sized{}, err
	}
	worst := s.problem(ctx, cost.Feedback{}).Worst(float64(r.Cheap))
	if err = context.Cause(ctx); err == nil && worst < float64(r.Cheap) {
		err = &NoGain{reason.Cheap, guard.Expectation{Shape: s.shape(), Cost: duration(worst)}}
	}
	if err != nil {
		s.close()
	}
	return s, err
}

// draft is a plan with its text.
type draft struct {
	*Steered
	plan *search.Plan
}

// draft plans every block in the light of some feedback, and writes the result. It has the plan even if that cannot be written.
func (s sized) draft(ctx context.Context, f cost.Feedback) (d draft, err error) {
	problem := s.problem(ctx, f)
	if d.plan, err = problem.Best(); ctx.Err() != nil {
		return draft{}, context.Cause(ctx)
	} else if err != nil {
		return draft{}, err
	}
	var text *write.Text
	switch s.Backend {
	case plan.Rewrite:
		text, err = write.Rewrite(s.source(), s.rewrite, d.plan)
	case plan.HintPlan:
		text, err = write.Hint(s.source(), s.Graph, d.plan, s.Reveals)
	case plan.PlanAdvice:
		text, err = write.Advice(s.source(), s.Graph, d.plan)
	}
	if err == nil {
		d.Steered = &Steered{Text: text, Expectation: s.expectation(d.plan)}
		d.Hurried = time.Now().After(problem.Deadline)
	}
	return d, err
}

func (s sized) expectation(p *search.Plan) guard.Expectation {
	return guard.Expectation{Shape: s.shape(), Cost: duration(p.Cost), OwnPlanning: duration(p.PlanningTime())}
}

func duration(modelled float64) time.Duration { return time.Duration(min(modelled, 1e15)) }
