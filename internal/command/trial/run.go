package trial

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/zeebo/xxh3"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// Run is how one execution went.
type Run struct {
	Took time.Duration
	Rows Rows
	// Failure is the server's error, or nil.
	Failure *pgconn.PgError
	// Record is the proxy's, and nil for a direct run.
	Record *record.Record
}

// TimedOut reports whether the run was cut short.
func (r *Run) TimedOut() bool { return r.Failure != nil && r.Failure.Code == record.Canceled }

// Unsteered says why the proxy left the statement alone, and is "" if it did not.
func (r *Run) Unsteered() string {
	if r.Record.Action.Steered() {
		return ""
	}
	why, _ := record.WhyNotSteered(r.Record.Reason)
	return cmp.Or(why, "the proxy gave no reason")
}

// Rows is equal for results that have the same rows, each as often, in any order.
type Rows struct {
	Count  int64
	digest xxh3.Uint128
}

// Round is a transaction in each session. Both see the same rows.
type Round struct{ *Database }

// Begin starts a round, which [Round.End] must end.
func (d *Database) Begin(ctx context.Context) (Round, error) {
	const begin = "BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY; "
	// One session waits while the other runs. Our parser reads backslashes in the standard way.
	settings := fmt.Sprintf("SET LOCAL statement_timeout = %d; SET LOCAL idle_in_transaction_session_timeout = 0; SET LOCAL standard_conforming_strings = on; ",
		timeoutMS(d.trial.timeout))
	path := make([]string, len(d.session.SearchPath))
	for i, schema := range d.session.SearchPath {
		path[i] = pgparse.Quote(schema)
	}
	settings += "SET LOCAL search_path = " + strings.Join(path, ", ") + "; "
	results, err := d.direct.PgConn().Exec(ctx, begin+"SELECT pg_export_snapshot(); "+settings).ReadAll()
	if err == nil {
		snapshot, _ := d.direct.PgConn().EscapeString(string(results[1].Rows[0][0]))
		_, err = d.steered.PgConn().Exec(ctx, begin+"SET TRANSACTION SNAPSHOT '"+snapshot+"'; "+settings+"SET LOCAL pgsumrdf.mode = "+string(d.trial.Config.Mode)).ReadAll()
	}
	if err != nil {
		return Round{}, cmp.Or(ctx.Err(), fmt.Errorf("start a read-only transaction: %w", err))
	}
	return Round{d}, nil
}

// End rolls back. If that fails, so does the next [Database.Begin].
func (r Round) End(ctx context.Context) {
	_, _ = r.direct.PgConn().Exec(ctx, "ROLLBACK").ReadAll()
	_, _ = r.steered.PgConn().Exec(ctx, "ROLLBACK").ReadAll()
}

// Route is a way to the server.
type Route bool

// The routes.
const (
	Direct  Route = false
	Steered Route = true
)

// Run executes a statement once. Its error is for a session that can no longer be used, or an unsafe statement.
func (r Round) Run(ctx context.Context, route Route, s *Statement) (*Run, error) {
	if s.Unsafe != nil {
		return nil, s.Unsafe
	}
	var rows Rows
	var encoded []byte
	run, err := r.send(ctx, route, s, func(row [][]byte) {
		encoded = encoded[:0]
		for _, value := range row {
			if value == nil {
				encoded = append(encoded, 0)
			} else {
				encoded = append(binary.AppendUvarint(encoded, uint64(len(value))+1), value...)
			}
		}
		hash := xxh3.Hash128(encoded)
		rows.Count, rows.digest.Hi, rows.digest.Lo = rows.Count+1, rows.digest.Hi+hash.Hi, rows.digest.Lo+hash.Lo
	})
	if err == nil {
		run.Rows = rows
	}
	return run, err
}

// Explain returns a statement's plan as JSON. It is like [Round.Run] if analyze is set.
func (r Round) Explain(ctx context.Context, route Route, s *Statement, analyze bool) (plan string, run *Run, err error) {
	options := "FORMAT JSON"
	if analyze {
		if options += ", ANALYZE, TIMING OFF"; s.Unsafe != nil {
			return "", nil, s.Unsafe
		}
	}
	run, err = r.send(ctx, route, s.Rephrase("EXPLAIN ("+options+") "+s.SQL), func(row [][]byte) { plan = string(row[0]) })
	return plan, run, err
}

// OnKeptPlan returns the time of a statement on the one plan that the server can keep for
// it once it is prepared. It returns 0 if that fails, or takes longer than the limit.
func (d *Database) OnKeptPlan(ctx context.Context, s *Statement, limit time.Duration) (best time.Duration, err error) {
	const name, runs = "replayed", 3
	if s.Unsafe != nil {
		return 0, s.Unsafe
	}
	round, err := d.Begin(ctx)
	if err != nil {
		return 0, err
	}
	conn := d.direct.PgConn()
	settings := fmt.Sprintf("SET LOCAL plan_cache_mode = force_generic_plan; SET LOCAL statement_timeout = %d", timeoutMS(min(limit, d.trial.timeout)))
	if _, err = conn.Exec(ctx, settings).ReadAll(); err == nil {
		_, err = conn.Prepare(ctx, name, s.SQL, s.types)
	}
	for i := 0; i < runs && err == nil && best < time.Second; i++ {
		started := time.Now()
		if _, err = conn.ExecPrepared(ctx, name, s.encoded(), nil, nil).Close(); err == nil && (i == 0 || time.Since(started) < best) {
			best = time.Since(started)
		}
	}
	round.End(ctx)
	return best, cmp.Or(ctx.Err(), conn.Deallocate(ctx, name))
}

func timeoutMS(d time.Duration) int64 { return min(d.Milliseconds(), math.MaxInt32) }

func (s *Statement) encoded() [][]byte {
	values := make([][]byte, len(s.Params))
	for i, p := range s.Params {
		if p != nil {
			values[i] = append([]byte{}, *p...)
		}
	}
	return values
}

// send uses the extended protocol, in which the server itself refuses a second statement.
func (r Round) send(ctx context.Context, route Route, s *Statement, each func(row [][]byte)) (*Run, error) {
	conn := map[Route]*pgx.Conn{Direct: r.direct, Steered: r.steered}[route]
	select {
	case <-r.trial.records: // one that came too late
	default:
	}
	started := time.Now()
	result := conn.PgConn().ExecParams(ctx, s.SQL, s.encoded(), s.types, nil, nil)
	for result.NextRow() {
		each(result.Values())
	}
	_, err := result.Close()
	run := &Run{Took: time.Since(started)}
	if run.Failure, _ = errors.AsType[*pgconn.PgError](err); ctx.Err() != nil || err != nil && (run.Failure == nil || conn.IsClosed()) {
		return nil, cmp.Or(ctx.Err(), fmt.Errorf("the connection to PostgreSQL was lost: %w", err))
	}
	if route == Steered {
		run.Record = r.awaitRecord(run)
	}
	return run, nil
}

// awaitRecord makes one up for a statement that has none, because its Parse has failed.
func (r Round) awaitRecord(run *Run) *record.Record {
	patience := 30 * time.Second
	if run.Failure != nil && !run.TimedOut() {
		patience = 2 * time.Second
	}
	select {
	case found := <-r.trial.records:
		return found
	case <-time.After(patience):
		return &record.Record{Action: record.Skipped}
	}
}
