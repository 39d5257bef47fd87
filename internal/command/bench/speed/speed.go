// Package speed times a dataset's queries directly and through a steering proxy.
package speed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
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
	// HintPlan is the path of pg_hint_plan's library. Without it, mode hint is timed only if the server has pg_plan_advice.
	HintPlan string
	// Set names the file of queries, if any; those outside the other bounds are left out.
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
	Graph string `json:"graph"`
	Query string `json:"query"`
	// Form is empty for a flat join.
	Form      string      `json:"form,omitempty"`
	Layout    load.Layout `json:"layout"`
	Constants string      `json:"constants"`
	DirectMS  float64     `json:"direct_ms"`
	// SteeredMS includes translation, estimation and ordering.
	SteeredMS map[config.Mode]float64 `json:"steered_ms"`
	// Steered says whether each mode did steer it.
	Steered map[config.Mode]bool `json:"steered"`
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

// Measure loads the dataset into a throwaway server, and times its queries and the forms, which may be nil.
func Measure(ctx context.Context, d *bench.Dataset, forms *Forms, o Options) (timings []Timing, err error) {
	server := localpg.Options{Settings: map[string]string{"shared_buffers": "1GB"}}
	if o.HintPlan != "" {
		server.Libraries = []string{o.HintPlan}
	}
	db, err := bench.StartDatabase(ctx, d, server, o.Progress, o.Layouts...)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	m := measurement{Options: o, dataset: d, forms: forms, db: db, modes: []config.Mode{config.Rewrite}}
	if o.HintPlan != "" || loadAdvice(ctx, db) {
		m.modes = []config.Mode{config.Hint, config.Rewrite}
	}
	if m.dir, err = os.MkdirTemp("", "pgsumrdf-bench-"); err != nil {
		return nil, err
	}
	defer os.RemoveAll(m.dir)
	for _, layout := range o.Layouts {
		if err := m.layout(ctx, layout); err != nil {
			return nil, err
		}
	}
	return m.timings, nil
}

// loadAdvice gives later sessions pg_plan_advice, if the server has it.
func loadAdvice(ctx context.Context, db *bench.Database) bool {
	_, err := db.Conn.PgConn().Exec(ctx, "LOAD 'pg_plan_advice'; ALTER DATABASE postgres SET session_preload_libraries = pg_plan_advice").ReadAll()
	return err == nil
}

// measurement is the work on one dataset.
type measurement struct {
	Options
	dataset *bench.Dataset
	forms   *Forms
	db      *bench.Database
	modes   []config.Mode
	dir     string
	timings []Timing
}

func (m *measurement) layout(ctx context.Context, layout load.Layout) error {
	c, err := configure(m.db, layout, m.dir)
	if err != nil {
		return err
	}
	var forms []Form
	if m.forms != nil && layout == load.Triple {
		if _, err := m.db.Conn.PgConn().Exec(ctx, m.forms.Setup).ReadAll(); err != nil {
			return fmt.Errorf("the forms' setup.sql: %w", err)
		}
		forms = m.forms.Statements
	}
	if _, err := summarize.Run(ctx, m.db.URL, c.Graphs[0], summarize.Options{Progress: m.Progress}); err != nil {
		return err
	}
	for _, constants := range m.Constants {
		var statements []statement
		for _, q := range m.Select(m.dataset) {
			if sql, args, ok := m.db.SQL(q, layout, constants == Bound); ok {
				statements = append(statements, statement{id: q.ID, sql: "SELECT count(*) " + sql, args: args, extended: constants == Bound, count: q.Count})
			}
		}
		for i := 0; i < len(forms); i += m.Every {
			statements = append(statements, forms[i].statement(m.db, constants == Bound))
		}
		timings := make([]Timing, len(statements))
		for i, s := range statements {
			timings[i] = Timing{
				Graph: m.dataset.Name, Query: s.id, Form: s.form, Layout: layout, Constants: constants,
				SteeredMS: map[config.Mode]float64{}, Steered: map[config.Mode]bool{},
			}
		}
		if err := m.routes(ctx, *c, statements, timings); err != nil {
			return err
		}
		m.timings = append(m.timings, timings...)
	}
	return nil
}

// routes times the statements on each route, and compares the rows. Each route has the machine to itself,
// so a proxy's background work slows only its own queries. The direct one goes last, and finds the pages warm.
func (m *measurement) routes(ctx context.Context, c config.Config, statements []statement, timings []Timing) error {
	replies := make([]reply, len(statements))
	for _, mode := range append(slices.Clone(m.modes), direct) {
		actions, err := onRoute(ctx, c, mode, m.Cap, func(conn *pgconn.PgConn) error {
			for i, s := range statements {
				t := &timings[i]
				m.Progress.Report(fmt.Sprintf("timing %s, %s, %s, %s", t.Graph, t.Layout, t.Constants, cmp.Or(mode, "direct")), i, len(statements))
				ms, got, err := s.run(ctx, conn, m.Cap)
				if mode == direct {
					if t.DirectMS = ms; err == nil && !got.complete && s.count < 0 {
						got, err = s.uncapped(ctx, conn, m.Cap)
					}
				} else {
					t.SteeredMS[mode] = ms
				}
				if err == nil && got.complete && replies[i].complete && got != replies[i] {
					err = fmt.Errorf("its rows differ between the routes: %d and %d of them", replies[i].rows, got.rows)
				}
				if replies[i] = cmp.Or(replies[i], got); err != nil {
					return fmt.Errorf("query %s of %s: %w", t.Query, t.Graph, err)
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		for i := range min(len(actions), len(timings)) {
			timings[i].Steered[mode] = actions[i].Steered()
		}
	}
	return nil
}
