// Package steer makes PostgreSQL follow a join plan, by a hint for pg_hint_plan
// or by rewriting the statement. It does so only for statements that it
// understands completely, and otherwise says why not.
package steer

import (
	"errors"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// OptOut in any comment of a statement keeps it from being steered.
const OptOut = "pgsumrdf:off"

// minAtoms is the smallest join whose order PostgreSQL can get badly wrong.
const minAtoms = 3

// Request is a statement to be steered.
type Request struct {
	// SQL is the whole string, which holds just the one Statement.
	SQL       string
	Statement *sqltocq.Statement
	Bound     *sqltocq.Bound
	Estimator *estimator.Estimator
	// Rewrite is set if the plan is for [Steering.Rewrite].
	Rewrite bool
	// Cheap is the running time below which steering is not worth any risk.
	Cheap    time.Duration
	Deadline time.Time
}

// Steering is a statement with the plan that it should get.
type Steering struct {
	join *join
	plan *joinorder.Plan
}

// Cost is the plan's modelled running time.
func (s *Steering) Cost() time.Duration { return time.Duration(min(s.plan.Cost, 1e18)) }

// worthWorkers reports whether the plan runs long enough to repay starting parallel workers.
func (s *Steering) worthWorkers() bool { return s.Cost() > 100*time.Millisecond }

// settings turns off what PostgreSQL switches on by a plan's cost, which steering distorts.
func (s *Steering) settings() []Setting {
	if s.worthWorkers() {
		return []Setting{{"jit", "off"}}
	}
	return []Setting{{"jit", "off"}, {"max_parallel_workers_per_gather", "0"}}
}

// Plan chooses a plan. Its error says, for the log, why the statement is better left alone.
func Plan(r Request) (*Steering, error) {
	if err := eligible(r); err != nil {
		return nil, err
	}
	branch := r.Bound.Branches[0]
	subjoins := r.Estimator.Subjoins(branch.Query, r.Deadline)
	defer subjoins.Close()
	problem := joinorder.NewProblem(r.Statement.Graph, branch.Query, subjoins.Rows, r.Deadline)
	problem.EitherSide = r.Rewrite
	if problem.IsCheap(float64(r.Cheap)) {
		return nil, errors.New("it is cheap in any order")
	}
	// An offset, like a limit, would also pick other rows from another order.
	if r.Bound.Offset > 0 || r.Bound.Limit >= 0 && float64(r.Bound.Limit) < limitMargin*subjoins.Rows(1<<len(branch.Query.Atoms)-1) {
		return nil, errors.New("its LIMIT or OFFSET wants only some of the rows, which may call for another plan")
	}
	j, err := analyse(r.SQL, r.Statement, branch)
	if err != nil {
		return nil, err
	}
	plan := problem.Best()
	if plan == nil {
		return nil, errors.New("some of its tables are joined only through a constant, or not at all")
	}
	if hashed := problem.Hashed(plan); r.Rewrite && plan.Cost > float64(longPlan) && hashed.Cost < plan.Cost*parallelGain {
		plan = hashed
	}
	return &Steering{j, plan}, nil
}

// A rewritten lookup keeps PostgreSQL from using parallel workers above it. So
// a long plan does without lookups if that costs at most parallelGain times more.
const longPlan, parallelGain = 300 * time.Millisecond, 1.3

// limitMargin is how far above the estimate a LIMIT must be to count as a mere safety net.
const limitMargin = 2

func eligible(r Request) error {
	lexer := pgparse.NewLexer(r.SQL)
	for t := lexer.NextOrComment(); t.Kind != pgparse.EOF; t = lexer.NextOrComment() {
		switch {
		case t.Kind != pgparse.Comment:
		case strings.HasPrefix(t.Text, "/*+"):
			return errors.New("it has a hint of its own")
		case strings.Contains(t.Text, OptOut):
			return errors.New("it opts out with " + OptOut)
		}
	}
	branches := r.Bound.Branches
	switch {
	case len(branches) == 0:
		return errors.New("its conditions contradict each other")
	case len(branches) > 1:
		return errors.New("it has a UNION, or an OR over several columns")
	case len(branches[0].Query.Nested) > 0:
		return errors.New("it has a subquery or an outer join over mapped tables")
	case len(branches[0].Query.Atoms) < minAtoms:
		return errors.New("it joins fewer than three mapped tables")
	case len(branches[0].Query.Atoms) > joinorder.MaxAtoms:
		return errors.New("it joins too many tables")
	case r.Bound.UncertainJoin:
		return errors.New("the size of its join is a guess")
	}
	return nil
}
