// Package explain sets our estimates beside PostgreSQL's at each step of a plan.
package explain

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/command/trial"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/steer"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/queryplan"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/text/figures"
)

// Options are those of one statement.
type Options struct {
	trial.Options
	Params []*string
	// Analyze runs the statement, to count the rows.
	Analyze bool
}

// Run prints PostgreSQL's plan, and then the steered one or the reason for none.
func Run(ctx context.Context, c *config.Config, script string, o Options, out io.Writer) error {
	sql, err := onlyStatement(script, len(o.Params))
	if err != nil {
		return err
	}
	t, err := trial.Start(ctx, c, o.Options)
	if err != nil {
		return err
	}
	defer t.Close()
	e := &explainer{Options: o, config: t.Config, out: out}
	for _, name := range t.Databases() {
		if e.database, err = t.Database(ctx, name); err != nil {
			return err
		}
		if e.statement, err = e.database.Understand(sql, o.Params); !errors.Is(err, trial.ErrNoGraph) {
			break
		}
	}
	switch {
	case errors.Is(err, trial.ErrNoGraph):
		return err
	case err != nil:
		// The server can still plan it.
		e.statement = &trial.Statement{SQL: sql, Params: o.Params, Unsafe: fmt.Errorf("it has no estimate: %w", err)}
	default:
		fmt.Fprintf(out, "%s\nfingerprint %s\n\n", e.statement.Pattern(), e.statement.Fingerprint)
	}
	if o.Analyze && e.statement.Unsafe != nil {
		return fmt.Errorf("--analyze runs only what it understands and is certain to be a read, but %w; leave it out to see the plan", e.statement.Unsafe)
	}
	e.database.Declare(ctx, e.statement, nil)
	if err := e.both(ctx); err != nil {
		return err
	}
	if only := c.Steering.Only; e.steered && only != nil && !slices.Contains(only, e.statement.Fingerprint) {
		fmt.Fprintln(out, "serve leaves it alone until its fingerprint is in steering.only.")
	}
	return nil
}

func onlyStatement(script string, params int) (string, error) {
	script = pgparse.WithoutMetaCommands(script)
	spans := pgparse.Split(script)
	if len(spans) != 1 {
		return "", fmt.Errorf("found %s; give exactly one", figures.Of(int64(len(spans)), "statement"))
	}
	sql := script[spans[0].Start:spans[0].End]
	if lexer := pgparse.NewLexer(sql); lexer.Next().Is("explain") {
		return "", errors.New("give the statement without EXPLAIN; --analyze stands for ANALYZE")
	}
	if wanted := trial.Parameters(sql); wanted != params {
		return "", fmt.Errorf("the statement has %s; give --param once for each, in order", figures.Of(int64(wanted), "parameter"))
	}
	// Comments around it can hold a hint, or opt out.
	return strings.TrimSpace(strings.TrimLeft(script, "; \n\t")), nil
}

type explainer struct {
	Options
	config    *config.Config
	database  *trial.Database
	statement *trial.Statement
	out       io.Writer
	steered   bool
}

func (e *explainer) both(ctx context.Context) error {
	own, err := e.plan(ctx, trial.Direct, e.Analyze)
	if err != nil {
		return err
	}
	own.write(e.out, "PostgreSQL's plan", true)
	if e.statement.Template == nil {
		fmt.Fprintf(e.out, "\nNot steered: %v.\n", e.statement.Unsafe)
		return nil
	}
	steered, err := e.plan(ctx, trial.Steered, false)
	if err == nil && e.Analyze && steered.run.Unsteered() == "" {
		steered, err = e.plan(ctx, trial.Steered, true)
	}
	if err != nil {
		return err
	}
	if approximate := steered.run.Record.Approximate; approximate != "" {
		fmt.Fprintf(e.out, "SumRDF's figures are approximate: %s.\n", record.OneLine(approximate, 400))
	}
	if why := steered.run.Unsteered(); why != "" {
		fmt.Fprintf(e.out, "\nNot steered: %s.\n", record.OneLine(why, 400))
		return nil
	}
	e.steered = true
	fmt.Fprintln(e.out)
	steered.write(e.out, "The plan in mode "+string(e.config.Mode), false)
	return nil
}

// plan falls back on the estimates if the run takes too long.
func (e *explainer) plan(ctx context.Context, route trial.Route, analyze bool) (*shownPlan, error) {
	reply, run, err := e.ask(ctx, route, e.statement, analyze)
	timedOut := err == nil && analyze && run.TimedOut()
	if timedOut {
		reply, run, err = e.ask(ctx, route, e.statement, false)
	}
	if err != nil {
		return nil, err
	}
	if run.Failure != nil {
		return nil, fmt.Errorf("PostgreSQL refuses the statement: %w", run.Failure)
	}
	p, err := parsePlan(reply)
	if err != nil {
		return nil, err
	}
	if p.run = run; timedOut {
		p.notes = append(p.notes, fmt.Sprintf("It did not finish within %v; raise --timeout to count its rows.", e.Timeout))
	}
	if e.statement.Template == nil {
		return p, nil
	}
	if annotation, err := steer.Annotate(ctx, e.request(run.Record), p.reply.Root, route == trial.Steered); err != nil {
		p.notes = append(p.notes, fmt.Sprintf("SumRDF has no figures for its steps: %v.", err))
	} else {
		p.Plan.annotate(annotation, e.statement.Graph.Names)
	}
	return p, nil
}

func (e *explainer) ask(ctx context.Context, route trial.Route, s *trial.Statement, analyze bool) (string, *trial.Run, error) {
	round, err := e.database.Begin(ctx)
	if err != nil {
		return "", nil, err
	}
	defer round.End(ctx)
	return round.Explain(ctx, route, s, analyze)
}

func (e *explainer) request(steered *record.Record) steer.Request {
	s := e.statement
	r := steer.Request{SQL: s.SQL, Statement: &s.Statement, Params: s.Values(), Estimator: s.Graph.Estimator, Budget: time.Second}
	switch {
	case steered == nil || steered.Action != record.Hinted:
	case strings.HasPrefix(steered.Hint, "/*+"):
		r.Backend = plan.HintPlan
	default:
		r.Backend = plan.PlanAdvice
	}
	// It only ever asks for a plan.
	r.Inquire = func(ctx context.Context, sql string, _ []plan.Setting) (string, error) {
		question := s.Rephrase(strings.TrimPrefix(sql, queryplan.Explain))
		reply, run, err := e.ask(ctx, trial.Direct, question, false)
		if err == nil && run.Failure != nil {
			err = run.Failure
		}
		return reply, err
	}
	return r
}
