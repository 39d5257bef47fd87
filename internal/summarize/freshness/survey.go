package freshness

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/cqsql"
)

// A few rows with a new predicate or tenant are no drift to speak of, yet the summary is of no use
// for them. When a statement names one, the table's predicates and graphs are listed. The
// statement's own constants play no part in that, so those that do not exist cause no rebuild.

// maxSurveyRest ends the doubling of the pause after surveys that find nothing.
const maxSurveyRest = time.Hour

// survey follows one table since the summary was built or loaded.
type survey struct {
	// after is the activity that the last one has seen. Until that changes, another would find the same.
	after activity
	next  time.Time
	rest  time.Duration
	found bool
}

// Miss notes that a statement has named a predicate or a graph for which the summary has no rows in a table.
func (g *Graph) Miss(table cq.Relation) {
	if g.missed != nil {
		g.missed.LoadOrStore(g.Schema.Tables[table].QualifiedName, nil)
	}
}

// surveyMisses spares a graph that is too large to be read unasked.
func (k *Keeper) surveyMisses(ctx context.Context) error {
	g := k.Graph()
	if k.isTooLarge() || k.building != nil || g.Due() != "" {
		return nil
	}
	for i := range g.Schema.Tables {
		t := &g.Schema.Tables[i]
		s, now := k.surveys[t.QualifiedName], k.activities[t.QualifiedName]
		if s.after == now || time.Now().Before(s.next) {
			continue
		}
		if _, missed := k.missed.LoadAndDelete(t.QualifiedName); !missed {
			continue
		}
		started := time.Now()
		var err error
		s.found, err = hasNewLabel(ctx, k.conn, g, cq.Relation(i))
		s.rest = min(max(2*s.rest, k.Freshness.Interval.Duration, restFactor*time.Since(started)), maxSurveyRest)
		s.after, s.next = now, time.Now().Add(s.rest)
		if k.surveys[t.QualifiedName] = s; err != nil {
			return fmt.Errorf("list the predicates and graphs of %s: %w", catalog.Spell(t.Schema, t.Name), err)
		}
	}
	return nil
}

func hasNewLabel(ctx context.Context, conn *pgx.Conn, g *Graph, table cq.Relation) (found bool, err error) {
	t := &g.Schema.Tables[table]
	var value string
	for _, column := range []string{t.Predicate, t.Graph} {
		if column == "" || !t.Holds(column) {
			continue
		}
		atom := cq.Atom{Relation: table}
		rows, _ := conn.Query(ctx, cqsql.Distinct(t, column))
		_, err := pgx.ForEachRow(rows, []any{&value}, func() error {
			if column == t.Predicate {
				atom.P.Resource = cq.Resource(value)
			} else {
				atom.G.Resource = cq.Resource(value)
			}
			found = found || g.Estimator.Lacks(cq.Query{Atoms: []cq.Atom{atom}}) != nil
			return nil
		})
		if found || err != nil {
			return found, err
		}
	}
	return false, nil
}
