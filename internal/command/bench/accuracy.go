package bench

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/command/load"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/lookup"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/queryplan"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
	"github.com/pgsumrdf/pgsumrdf/summarystore"
)

const (
	// budget is the proxy's default time for a statement.
	budget = 10 * time.Millisecond
	// sigmaLimit is the time that a σ may take. Its deadline leaves room to wind up.
	sigmaLimit    = time.Second
	sigmaDeadline = 900 * time.Millisecond
	// repeats is how often each query is timed. The least time counts, for PostgreSQL too.
	repeats = 3
)

// Methods lists the summary methods, the default last.
var Methods = []string{"typed", "minhash", "refine"}

// Part is a part of the benchmark that can be skipped.
type Part string

// The parts.
const (
	StdDev   Part = "stddev"
	Sets     Part = "csets"
	Vertical Part = "vertical"
	Indexes  Part = "indexes"
	Live     Part = "live"
)

// Parts lists them.
var Parts = []Part{StdDev, Sets, Vertical, Indexes, Live}

// Options say what to measure.
type Options struct {
	Methods  []string
	Target   int
	Skip     []Part
	Progress progress.Func
}

// Check finds faulty options before any work is done.
func (o Options) Check() error {
	for _, method := range o.Methods {
		if !slices.Contains(Methods, method) {
			return fmt.Errorf("there is no method %q; use some of %v", method, Methods)
		}
	}
	for _, part := range o.Skip {
		if !slices.Contains(Parts, part) {
			return fmt.Errorf("there is no part %q to skip; use some of %v", part, Parts)
		}
	}
	if o.Target <= 0 {
		return fmt.Errorf("the target %d must be a positive number of triples", o.Target)
	}
	return nil
}

func (o Options) wants(p Part) bool { return !slices.Contains(o.Skip, p) }

// run is the work on one dataset.
type run struct {
	Options
	db     *Database
	result *Result
}

// Accuracy builds each method's summary from a throwaway server and estimates every query.
func Accuracy(ctx context.Context, d *Dataset, o Options) (_ *Result, err error) {
	db, err := StartDatabase(ctx, d, localpg.Options{}, o.Progress, load.Triple)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	r := &run{o, db, &Result{
		Graph: d.Name, Triples: db.terms.Len(), Queries: d.Queries, PostgreSQL: db.Conn.PgConn().ParameterStatus("server_version"),
	}}
	if o.wants(Indexes) {
		if err := r.timeIndexes(ctx); err != nil {
			return nil, err
		}
	}
	for i, method := range o.Methods {
		if err := r.method(ctx, method, i == len(o.Methods)-1); err != nil {
			return nil, err
		}
	}
	if o.wants(Sets) {
		if err := r.sets(ctx); err != nil {
			return nil, err
		}
	}
	if err := r.explain(ctx, load.Triple); err != nil {
		return nil, err
	}
	// This copy comes last, because a summary also describes the other tables of its database.
	if o.wants(Vertical) {
		if err := db.load(ctx, load.Vertical, o.Progress); err != nil {
			return nil, err
		}
		if err := r.explain(ctx, load.Vertical); err != nil {
			return nil, err
		}
	}
	r.result.tally()
	return r.result, nil
}

// timeIndexes builds the usual three indexes once more, and drops them.
func (r *run) timeIndexes(ctx context.Context) error {
	r.Progress.Report("timing the indexes", 0, 0)
	start := time.Now()
	_, err := r.db.Conn.Exec(ctx, fmt.Sprintf(
		"BEGIN; CREATE INDEX ON %[1]s (s, p, o); CREATE INDEX ON %[1]s (p, o, s); CREATE INDEX ON %[1]s (o, s, p)", r.db.Layouts[load.Triple].Triples))
	if err != nil {
		return err
	}
	r.result.IndexSeconds = time.Since(start).Seconds()
	_, err = r.db.Conn.Exec(ctx, "ROLLBACK")
	return err
}

// measure adds an estimator. estimate returns nil for a query that it cannot take.
func (r *run) measure(ctx context.Context, e *Estimator, estimate func(Query) (*Estimate, error)) error {
	r.result.Estimators = append(r.result.Estimators, e)
	e.Estimates = make([]*Estimate, len(r.result.Queries))
	// Whole passes, so that a query does not find the processor's caches as it left them.
	for pass := range repeats {
		for i, q := range r.result.Queries {
			r.Progress.Report("estimating: "+e.Name, pass*len(e.Estimates)+i, repeats*len(e.Estimates))
			got, err := estimate(q)
			switch {
			case ctx.Err() != nil:
				return ctx.Err()
			case err != nil:
				return fmt.Errorf("%s of %s.jsonl: %w", q.ID, q.Set, err)
			case got == nil:
			case pass == 0:
				got.FirstMillis, got.QError = got.Millis, qError(got.Rows, q.Count)
				e.Estimates[i] = got
			default:
				e.Estimates[i].Millis = min(e.Estimates[i].Millis, got.Millis)
			}
		}
	}
	return nil
}

func millisSince(start time.Time) float64 { return time.Since(start).Seconds() * 1000 }

func (r *run) method(ctx context.Context, method string, withFormula bool) error {
	g := r.db.Layouts[load.Triple].Graph
	g.Method, g.Target = method, r.Target
	start := time.Now()
	summary, err := summarize.Build(ctx, r.db.URL, g, summarize.Options{Progress: r.Progress})
	if err != nil {
		return err
	}
	info := summary.Info()
	e := &Estimator{Name: method, BuildSeconds: time.Since(start).Seconds(), Summary: &Summary{
		Triples: info.SummaryTriples, Buckets: info.Buckets, Bytes: info.Bytes, ByteLimit: 2_000_000 + 16*info.Resources,
	}}
	sumrdf := estimator.New(summary)
	err = r.measure(ctx, e, func(q Query) (*Estimate, error) {
		query, start := r.db.conjunctive(q), time.Now()
		got := sumrdf.Estimate(query, start.Add(budget))
		return &Estimate{Millis: millisSince(start), Rows: got.Rows}, nil
	})
	if err == nil && r.wants(StdDev) {
		err = r.spreads(ctx, sumrdf, e)
	}
	if err != nil || !withFormula {
		return err
	}
	if r.wants(Live) {
		if err := r.live(ctx, method, summary, sumrdf); err != nil {
			return err
		}
	}
	return r.measure(ctx, &Estimator{Name: "formula (1) on " + method}, func(q Query) (*Estimate, error) {
		query, start := r.db.conjunctive(q), time.Now()
		rows := sumrdf.Unmerged(query, start.Add(budget))
		return &Estimate{Millis: millisSince(start), Rows: rows}, nil
	})
}

// live looks up every query's constants. Its time limit is generous, so that a busy machine changes only the times.
func (r *run) live(ctx context.Context, method string, summary *summarystore.Summary, sumrdf *estimator.Estimator) error {
	graph, err := sqltocq.ParseGraph(summary.Schema())
	if err != nil {
		return err
	}
	var server lookup.Server
	var failure atomic.Pointer[error]
	defer server.Close()
	return r.measure(ctx, &Estimator{Name: method + ", live"}, func(q Query) (*Estimate, error) {
		query, start := r.db.conjunctive(q), time.Now()
		source := server.Source(r.db.URL, graph, start.Add(sigmaLimit), func(err error) { failure.Store(&err) })
		got, _ := sumrdf.Live(query, sumrdf.Estimate(query, start.Add(budget)), source, start.Add(sigmaLimit))
		if err := failure.Load(); err != nil {
			return nil, *err
		}
		return &Estimate{Millis: millisSince(start), Rows: got.Rows}, nil
	})
}

func (r *run) spreads(ctx context.Context, sumrdf *estimator.Estimator, e *Estimator) error {
	for i, q := range r.result.Queries {
		if err := ctx.Err(); err != nil {
			return err
		}
		r.Progress.Report("error bounds: "+e.Name, i, len(e.Estimates))
		query, start := r.db.conjunctive(q), time.Now()
		limited, cancel := context.WithTimeout(ctx, sigmaDeadline)
		spread := sumrdf.StdDev(limited, query)
		cancel()
		if !spread.Known {
			continue
		}
		s := &Spread{Millis: millisSince(start), StdDev: spread.StdDev, Exact: spread.Approximate == ""}
		if got := sumrdf.Estimate(query, time.Now().Add(sigmaDeadline)); got.HasExpectation {
			s.Expectation = &got.Expectation
			if p, ok := estimator.QErrorBound(got.Expectation, spread.StdDev, boundedQError); ok {
				s.Bound = &p
			}
		}
		e.Estimates[i].Spread = s
	}
	return nil
}

func (r *run) sets(ctx context.Context) error {
	r.Progress.Report("finding characteristic sets", 0, 0)
	start := time.Now()
	sets, err := newCharacteristicSets(ctx, r.db, r.db.Layouts[load.Triple].Triples)
	if err != nil {
		return err
	}
	return r.measure(ctx, &Estimator{Name: "characteristic sets", BuildSeconds: time.Since(start).Seconds()}, func(q Query) (*Estimate, error) {
		start := time.Now()
		rows := sets.estimate(q)
		return &Estimate{Millis: millisSince(start), Rows: rows}, nil
	})
}

func postgresName(layout load.Layout) string { return "PostgreSQL, " + string(layout) }

func (r *run) explain(ctx context.Context, layout load.Layout) error {
	return r.measure(ctx, &Estimator{Name: postgresName(layout)}, func(q Query) (*Estimate, error) {
		sql, _, ok := r.db.SQL(q, layout, false)
		if !ok {
			return nil, nil
		}
		var reply string
		if err := r.db.Conn.QueryRow(ctx, "EXPLAIN (FORMAT json, SUMMARY) SELECT 1 "+sql, pgx.QueryExecModeExec).Scan(&reply); err != nil {
			return nil, err
		}
		plan, err := queryplan.Parse(reply)
		if err != nil {
			return nil, err
		}
		return &Estimate{Millis: plan.PlanningMS, Rows: plan.Root.Rows}, nil
	})
}
