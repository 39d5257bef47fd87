// Package explain asks PostgreSQL for its own estimate of a translated query.
package explain

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/cqsql"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Explainer holds one side connection per database. The zero value is
// ready for use by one goroutine.
type Explainer struct {
	upstream string
	conns    map[string]*pgx.Conn
}

// Rows returns the planner's figure for a query. The SQL is made from the
// catalog's names alone, so nothing that a client wrote runs under our role.
func (e *Explainer) Rows(ctx context.Context, upstream string, g *sqltocq.Graph, branches []sqltocq.Branch) (float64, error) {
	if e.conns == nil || upstream != e.upstream {
		e.Close()
		e.upstream, e.conns = upstream, map[string]*pgx.Conn{}
	}
	sql, args := cqsql.Select(g, branches)
	values := make([][]byte, len(args))
	for i, arg := range args {
		values[i] = []byte(arg)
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
		result := conn.PgConn().ExecParams(ctx, "EXPLAIN (FORMAT JSON) "+sql, values, nil, nil, nil).Read()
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
	var plans []struct {
		Plan struct {
			Rows float64 `json:"Plan Rows"`
		}
	}
	if len(result.Rows) != 1 || json.Unmarshal(result.Rows[0][0], &plans) != nil || len(plans) != 1 {
		return 0, errors.New("the server's reply is not a plan")
	}
	return plans[0].Plan.Rows, nil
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
