package steer

import (
	"cmp"
	"context"

	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/check"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/safety"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/write"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/queryplan"
)

// Annotate describes the server's plan for a statement, which need not be one that
// can be steered. If steered is set, the plan is for the text that [Plan] gave.
func Annotate(ctx context.Context, r Request, root *queryplan.Node, steered bool) (*check.Annotation, error) {
	if !steered {
		r.Backend = plan.PlanAdvice // which sees the blocks and their aliases as the server does
	}
	g := r.Statement.Template.JoinGraph()
	if err := cmp.Or(safety.Understood(g.Statement), withinBounds(g)); err != nil {
		return nil, err
	}
	in, err := scopeFor(ctx, g, r.Backend)
	if err != nil {
		return nil, err
	}
	s, err := size(ctx, r, in)
	if err != nil {
		return nil, err
	}
	defer s.close()
	if s, err = s.measured(ctx); err != nil {
		return nil, err
	}
	var models []*cost.Model
	for _, sizer := range s.sizers {
		models = append(models, cost.NewModel(sizer, s.facts(cost.Feedback{})))
	}
	var scans write.Scans
	switch r.Backend {
	case plan.Rewrite:
		scans = write.RewrittenScans(s.rewrite)
	case plan.HintPlan:
		scans = write.HintedScans(s.Graph)
	case plan.PlanAdvice:
		scans = write.Unchanged(s.source(), s.Graph).Scans
	}
	return check.Annotate(root, scans, models), nil
}
