package steer

import (
	"context"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/safety"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// optOut in any comment of a statement keeps it from being steered.
const optOut = "pgsumrdf:off"

// Heeds reports whether a comment bears on steering.
func Heeds(comment string) bool {
	return strings.HasPrefix(comment, "/*+") || strings.Contains(comment, optOut)
}

const (
	// minTables is the smallest join whose order PostgreSQL can get badly wrong.
	minTables = 3
	// maxBlocks keeps a view that unites hundreds of tables from costing more than it could gain.
	maxBlocks = 128
)

// scope is the join graph that a back end steers.
type scope struct {
	*joingraph.Graph
	// rewrite is nil for a hint.
	rewrite *safety.Rewrite
}

// Never returns the error that [Plan] would give for any values of the statement's parameters, or nil.
func Never(r Request) error {
	r.Params, r.ParamTypes = nil, nil
	_, err := eligible(context.Background(), r)
	if reason.Of(err) == reason.MayFail { // the types of parameters, or the constants of an indexed expression, may remove it
		return nil
	}
	return err
}

// eligible applies the rules that need no estimate.
func eligible(ctx context.Context, r Request) (scope, error) {
	lexer := pgparse.NewLexer(r.SQL)
	for t := lexer.NextOrComment(); t.Kind != pgparse.EOF; t = lexer.NextOrComment() {
		switch {
		case t.Kind != pgparse.Comment || !Heeds(t.Text):
		case strings.HasPrefix(t.Text, "/*+"):
			return scope{}, reason.OwnHint
		default:
			return scope{}, reason.OptedOut
		}
	}
	g, roles := r.Statement.Template.JoinGraph(), map[resolve.Role]int{}
	for _, relation := range g.Relations {
		roles[relation.Role]++
	}
	if roles[resolve.Mapped] < minTables-min(roles[resolve.Unmapped], 1) {
		return scope{}, reason.FewTables
	}
	if err := withinBounds(g); err != nil {
		return scope{}, err
	}
	if err := safety.Check(g, safety.Options{AnyOrder: r.AnyOrder, Params: r.Params, ParamTypes: r.ParamTypes}); err != nil {
		return scope{}, err
	}
	switch {
	case !slices.ContainsFunc(g.Blocks, func(b *joingraph.Block) bool { return len(b.Tables) > 1 }):
		return scope{}, reason.FewTables
	case r.Cheap > 0 && !slices.ContainsFunc(g.Blocks, g.HasOrder):
		return scope{}, reason.Cheap
	case safety.RunsPolicyCode(g, r.Restricted):
		return scope{}, reason.PolicyCode
	}
	s, err := scopeFor(ctx, g, r.Backend)
	if err == nil && s.rewrite != nil {
		err = s.rewrite.Units
	}
	return s, err
}

func withinBounds(g *joingraph.Graph) error {
	if len(g.Blocks) > maxBlocks || slices.ContainsFunc(g.Blocks, func(b *joingraph.Block) bool { return len(b.Tables) > joingraph.MaxTables }) {
		return reason.TooLarge
	}
	return nil
}

func scopeFor(ctx context.Context, g *joingraph.Graph, backend plan.Backend) (scope, error) {
	if backend != plan.Rewrite {
		return scope{Graph: g}, nil
	}
	rewrite, err := safety.NewRewrite(ctx, g)
	if err != nil {
		return scope{}, err
	}
	return scope{rewrite.Graph, rewrite}, withinBounds(rewrite.Graph)
}
