package steer

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// optOut in any comment of a statement keeps it from being steered.
const optOut = "pgsumrdf:off"

// Heeds reports whether a comment bears on steering.
func Heeds(comment string) bool {
	return strings.HasPrefix(comment, "/*+") || strings.Contains(comment, optOut)
}

// ErrCheap is the reason to leave most statements alone.
var ErrCheap = errors.New("it is cheap in any order")

// minTables is the smallest join whose order PostgreSQL can get badly wrong.
const minTables = 3

var errFewTables = errors.New("it joins fewer than three tables")

// Never returns the error that [Plan] would give for any values of the statement's parameters, or nil.
func Never(r Request) error {
	r.Params = nil
	if _, err := newPlanner(r); !errors.Is(err, block.ErrMayFail) {
		return err
	}
	return nil
}

// IsCheap reports whether [Plan] would give [ErrCheap]. It does not ask the server.
func IsCheap(r Request) bool {
	p, err := newPlanner(r)
	if err == nil {
		defer p.close()
		err = p.prepare()
	}
	return errors.Is(err, ErrCheap)
}

// newPlanner applies the rules that need no estimate.
func newPlanner(r Request) (*planner, error) {
	lexer := pgparse.NewLexer(r.SQL)
	for t := lexer.NextOrComment(); t.Kind != pgparse.EOF; t = lexer.NextOrComment() {
		switch {
		case t.Kind != pgparse.Comment || !Heeds(t.Text):
		case strings.HasPrefix(t.Text, "/*+"):
			return nil, errors.New("it has a hint of its own")
		default:
			return nil, errors.New("it opts out with " + optOut)
		}
	}
	resolved, roles := r.Statement.Template.Resolved(), map[resolve.Role]int{}
	for _, relation := range resolved.Relations {
		roles[relation.Role]++
	}
	if roles[resolve.Mapped] < minTables-min(roles[resolve.Unmapped], 1) {
		return nil, errFewTables
	}
	blocks, err := block.Analyse(resolved, r.Statement.Graph, block.Options{Rewrites: r.Backend == Rewrite, AnyOrder: r.AnyOrder, Params: r.Params})
	switch {
	case err != nil:
		return nil, err
	case !slices.ContainsFunc(blocks.Blocks, func(b *block.Block) bool { return len(b.Tables) > 1 }):
		return nil, errFewTables
	case r.Cheap > 0 && !slices.ContainsFunc(blocks.Blocks, blocks.HasOrder):
		return nil, ErrCheap
	}
	return &planner{Request: r, Statement: blocks, models: map[*block.Block]*model{}, deadline: time.Now().Add(r.Budget)}, nil
}
