// Package speed times a dataset's queries directly and through a steering proxy.
package speed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/command/bench"
	"github.com/pgsumrdf/pgsumrdf/internal/command/load"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
)

// The ways to send constants.
const (
	Inline = "inline"
	Bound  = "bound"
)

// Options choose what is timed.
type Options struct {
	Layouts   []load.Layout
	Constants []string
	Modes     []config.Mode
	// HintPlan is the path of pg_hint_plan's library, which mode hint needs.
	HintPlan string
	// Set names the file of queries; those outside the other bounds are left out.
	Set                string
	MinAtoms, MaxAtoms int
	MaxRows            float64
	// Every takes only each n-th of the remaining queries.
	Every int
	// Cap cancels a query, which then counts as having taken that long.
	Cap      time.Duration
	Progress progress.Func
}

// Timing is the first execution of one query on each route.
type Timing struct {
	Graph     string      `json:"graph"`
	Query     string      `json:"query"`
	Layout    load.Layout `json:"layout"`
	Constants string      `json:"constants"`
	DirectMS  float64     `json:"direct_ms"`
	// SteeredMS includes translation, estimation and ordering.
	SteeredMS map[config.Mode]float64 `json:"steered_ms"`
}

// Select returns the queries that the options choose.
func (o Options) Select(d *bench.Dataset) []bench.Query {
	var queries []bench.Query
	matches := 0
	for _, q := range d.Queries {
		if q.Set == o.Set && len(q.Atoms) >= o.MinAtoms && len(q.Atoms) <= o.MaxAtoms && q.Count <= o.MaxRows {
			if matches++; (matches-1)%o.Every == 0 {
				queries = append(queries, q)
			}
		}
	}
	return queries
}

// Measure loads the dataset into a throwaway server and times its queries.
func Measure(ctx context.Context, d *bench.Dataset, o Options) (timings []Timing, err error) {
	server := localpg.Options{Settings: map[string]string{"shared_buffers": "1GB"}}
	if slices.Contains(o.Modes, config.Hint) {
		server.Libraries = []string{o.HintPlan}
	}
	db, err := bench.StartDatabase(ctx, d, server, o.Progress, o.Layouts...)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	dir, err := os.MkdirTemp("", "pgsumrdf-bench-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	for _, layout := range o.Layouts {
		more, err := measureLayout(ctx, d, db, layout, dir, o)
		if err != nil {
			return nil, err
		}
		timings = append(timings, more...)
	}
	return timings, nil
}

func measureLayout(ctx context.Context, d *bench.Dataset, db *bench.Database, layout load.Layout, dir string, o Options) (timings []Timing, err error) {
	c, err := configure(db, layout, dir)
	if err != nil {
		return nil, err
	}
	if _, err := summarize.Run(ctx, db.URL, c.Graphs[0], summarize.Options{Progress: o.Progress}); err != nil {
		return nil, err
	}
	for _, constants := range o.Constants {
		var statements []statement
		for _, q := range o.Select(d) {
			if sql, args, ok := db.SQL(q, layout, constants == Bound); ok {
				statements = append(statements, statement{"SELECT count(*) " + sql, args, constants == Bound, q.Count})
				timings = append(timings, Timing{Graph: d.Name, Query: q.ID, Layout: layout, Constants: constants, SteeredMS: map[config.Mode]float64{}})
			}
		}
		// Each route has the machine to itself, so a proxy's background work slows only
		// its own queries. The direct one goes last, and finds the pages warm.
		for _, mode := range append(slices.Clone(o.Modes), direct) {
			if err := onRoute(ctx, *c, mode, o.Cap, func(conn *pgconn.PgConn) error {
				return timeAll(ctx, conn, mode, statements, timings[len(timings)-len(statements):], o)
			}); err != nil {
				return nil, err
			}
		}
	}
	return timings, nil
}

// timeAll enters the time of each statement in its timing.
func timeAll(ctx context.Context, conn *pgconn.PgConn, mode config.Mode, statements []statement, timings []Timing, o Options) error {
	for i, s := range statements {
		t := &timings[i]
		o.Progress.Report(fmt.Sprintf("timing %s, %s, %s, %s", t.Graph, t.Layout, t.Constants, cmp.Or(mode, "direct")), i, len(statements))
		switch ms, err := s.run(ctx, conn, o.Cap); {
		case err != nil:
			return fmt.Errorf("query %s of %s: %w", t.Query, t.Graph, err)
		case mode == direct:
			t.DirectMS = ms
		default:
			t.SteeredMS[mode] = ms
		}
	}
	return nil
}

// statement is a count(*) and its true answer.
type statement struct {
	sql      string
	args     []int64
	extended bool
	count    float64
}

// run checks the answer, and returns the milliseconds that the client waited.
func (s statement) run(ctx context.Context, conn *pgconn.PgConn, limit time.Duration) (float64, error) {
	params := make([][]byte, len(s.args))
	for i, arg := range s.args {
		params[i] = strconv.AppendInt(nil, arg, 10)
	}
	var (
		results []*pgconn.Result
		err     error
	)
	started := time.Now()
	if s.extended {
		results = append(results, conn.ExecParams(ctx, s.sql, params, nil, nil, nil).Read())
		err = results[0].Err
	} else {
		results, err = conn.Exec(ctx, s.sql).ReadAll()
	}
	took := min(time.Since(started), limit)
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok && failure.Code == "57014" && ctx.Err() == nil {
		took = limit
	} else if err != nil {
		return 0, err
	} else if got := string(results[0].Rows[0][0]); got != strconv.FormatFloat(s.count, 'f', 0, 64) {
		return 0, fmt.Errorf("the count is %s, but its file says %.0f", got, s.count)
	}
	return float64(took) / float64(time.Millisecond), nil
}
