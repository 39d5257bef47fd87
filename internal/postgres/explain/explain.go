// Package explain asks PostgreSQL for its own estimate of a translated query.
package explain

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/cqsql"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/queryplan"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Explainer holds one side connection per database. The zero value is
// ready for use by one goroutine.
type Explainer struct {
	upstream string
	conns    map[string]*pgx.Conn
}

// Estimate holds the planner's figures. One that is unknown is nil.
type Estimate struct {
	// Groups counts the rows after DISTINCT or GROUP BY.
	Rows, Groups *float64
}

// Covers is false where SQL made from the branches would lack a condition or a
// table, so that the two estimates would be of different things.
func Covers(branches []sqltocq.Branch) bool {
	return len(branches) > 0 && !slices.ContainsFunc(branches, func(b sqltocq.Branch) bool { return b.Selectivity != 1 || !isPlain(b.Query) })
}

func isPlain(q cq.Query) bool {
	return len(q.Atoms) > 0 && q.Filters == nil && q.Factors == nil && q.Shares == nil &&
		!slices.ContainsFunc(q.Nested, func(n cq.Nested) bool { return !isPlain(n.Query) })
}

// Estimate asks about a query. The SQL is made from the catalog's names alone,
// so nothing that a client wrote runs under our role.
func (e *Explainer) Estimate(ctx context.Context, upstream string, g *schema.Graph, branches []sqltocq.Branch) (Estimate, error) {
	sql, args := cqsql.Select(g, branches)
	rows, err := e.rows(ctx, upstream, g, sql, args)
	if err != nil {
		return Estimate{}, err
	}
	if by := branches[0].Grouping; len(branches) > 1 || by == nil || by.Others != 1 {
		return Estimate{Rows: &rows}, nil
	}
	sql, args = cqsql.Groups(g, branches[0])
	groups, err := e.rows(ctx, upstream, g, sql, args)
	if err != nil {
		return Estimate{Rows: &rows}, err
	}
	return Estimate{&rows, &groups}, nil
}

func (e *Explainer) rows(ctx context.Context, upstream string, g *schema.Graph, sql string, args []string) (float64, error) {
	if e.conns == nil || upstream != e.upstream {
		e.Close()
		e.upstream, e.conns = upstream, map[string]*pgx.Conn{}
	}
	for {
		conn, reused := e.conns[g.Database]
		if !reused {
			var err error
			if conn, err = catalog.Connect(ctx, e.upstream, g.Database); err != nil {
				return 0, err
			}
			e.conns[g.Database] = conn
		}
		result := conn.PgConn().ExecParams(ctx, queryplan.Explain+sql, cqsql.Values(args), nil, nil, nil).Read()
		if conn.IsClosed() {
			if delete(e.conns, g.Database); reused && ctx.Err() == nil {
				continue // the server has restarted since the last sample
			}
		}
		return planRows(result)
	}
}

func planRows(result *pgconn.Result) (float64, error) {
	const dataException = "22"
	if refusal, ok := errors.AsType[*pgconn.PgError](result.Err); ok && refusal.Code[:2] == dataException {
		return 0, fmt.Errorf("a constant does not fit its column (SQLSTATE %s)", refusal.Code) // the message would quote it
	}
	if result.Err != nil {
		return 0, result.Err
	}
	if len(result.Rows) != 1 {
		return 0, queryplan.ErrNoPlan
	}
	plan, err := queryplan.Parse(string(result.Rows[0][0]))
	if err != nil {
		return 0, err
	}
	return plan.Root.Rows, nil
}

// Close closes the connections.
func (e *Explainer) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	for _, conn := range e.conns {
		_ = conn.Close(ctx) // they have no work to lose
	}
	clear(e.conns)
}
