package steer

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/join/rows"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/guard"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/search"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/write"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/queryplan"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// sized is a request with the sizes of its joins.
type sized struct {
	Request
	scope
	// sizers runs parallel to the blocks.
	sizers []*rows.Sizer
	// scans has PostgreSQL's own cost of reading the tables that it was asked about.
	scans map[*joingraph.Table]float64
}

func size(ctx context.Context, r Request, in scope) (sized, error) {
	s := sized{Request: r, scope: in}
	for _, b := range in.Blocks {
		coverage, err := r.Statement.Template.Cover(in.Graph, b, r.Params)
		if ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		if err != nil {
			s.close()
			return sized{}, err
		}
		s.sizers = append(s.sizers, rows.NewSizer(ctx, in.Graph, b, coverage, r.Estimator, s.sizers))
	}
	return s, nil
}

func (s sized) close() {
	for _, sizer := range s.sizers {
		sizer.Close()
	}
}

func (s sized) facts(f cost.Feedback) cost.Facts {
	return cost.Facts{Backend: s.Backend, Feedback: f, Scans: s.scans}
}

func (s sized) problem(ctx context.Context, f cost.Feedback) search.Problem {
	deadline := time.Now().Add(s.Budget)
	if latest, ok := ctx.Deadline(); ok && latest.Before(deadline) {
		deadline = latest
	}
	return search.Problem{Sizers: s.sizers, Facts: s.facts(f), Rewrite: s.rewrite, Deadline: deadline}
}

// measured has PostgreSQL size the conditions that nothing covers. It is good
// at one table, for which it has histograms and knows every operator.
func (s sized) measured(ctx context.Context) (sized, error) {
	var questions []write.Question
	complete := map[*joingraph.Table]bool{}
	for _, sizer := range s.sizers {
		for i, t := range sizer.Block.Tables {
			c := sizer.Tables[i]
			uncovered := write.NewQuestion(s.Graph, t, c.Uncovered)
			if len(uncovered.Conditions) == 0 || t.Base == nil || t.Base.Is(resolve.Dictionary) && sizer.Join(t.Bit) == 1 {
				continue
			}
			complete[t] = len(uncovered.Conditions) == len(c.Uncovered)
			if questions = append(questions, write.NewQuestion(s.Graph, t, slices.Concat(c.Uncovered, c.Covered))); c.Atoms != 0 {
				questions = append(questions, write.NewQuestion(s.Graph, t, c.Covered))
			}
		}
	}
	if questions == nil {
		return s, nil
	}
	reply, err := s.explain(ctx, "", write.Questions(s.source(), s.Graph, len(s.Params) > 0, questions), nil)
	if err != nil {
		return s, err
	}
	answers := slices.DeleteFunc(reply.Root.Plans, func(n *queryplan.Node) bool { return !n.IsSubplan() })
	if len(answers) != len(questions) {
		return s, nil
	}
	measured := map[*joingraph.Table]rows.Measured{}
	s.scans = map[*joingraph.Table]float64{}
	for i, q := range questions {
		m, again := measured[q.Table]
		if again {
			m.CoveredRows = answers[i].Rows
			delete(s.scans, q.Table) // the summary knows the rows of a mapped table better
		} else {
			m, s.scans[q.Table] = rows.Measured{Rows: answers[i].Rows, Complete: complete[q.Table]}, cost.Unit*answers[i].Cost
		}
		measured[q.Table] = m
	}
	for _, sizer := range s.sizers {
		sizer.Measure(measured)
	}
	return s, nil
}

// Fingerprint is that of the query which a statement runs or explains, so that EXPLAIN is steered as its query is.
func Fingerprint(s *sqltocq.Statement) string {
	if !s.Explain {
		return s.Fingerprint
	}
	resolved := s.Template.Resolved()
	return pgparse.Fingerprint(resolved.Text[resolved.Start:])
}

// shape hashes the fingerprint, the back end, and each table's relation, predicate and graph. On a
// triple table, one fingerprint covers queries that have nothing else in common.
func (s sized) shape() guard.Shape {
	key := append([]byte(Fingerprint(s.Statement)), byte(s.Backend))
	for _, sizer := range s.sizers {
		for _, a := range sizer.Query.Atoms {
			key = append(strconv.AppendInt(append(key, 0), int64(a.Relation), 10), ' ')
			key = append(append(append(key, a.P.Resource...), 0), a.G.Resource...)
		}
	}
	return guard.Shape(xxh3.Hash(key))
}
