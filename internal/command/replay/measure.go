package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/command/trial"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/safety"
)

// A statement gets up to maxRounds, while they have taken less than enough.
const maxRounds, enough = 3, 2 * time.Second

// measurement is what the runs of one statement have shown.
type measurement struct {
	pattern string
	// The times are the best of each route. firstMS is what the proxy needs on top for values that are new to it.
	directMS, steeredMS, firstMS float64
	// unsteered says why the proxy left it alone.
	unsteered                     string
	directFailure, steeredFailure failure
	rows                          comparison
}

// failure is the server's error, or zero.
type failure struct{ sqlState, message string }

func failureOf(r *trial.Run) failure {
	if r.Failure == nil {
		return failure{}
	}
	return failure{r.Failure.Code, r.Failure.Message}
}

func (f failure) happened() bool  { return f.sqlState != "" }
func (f failure) isTimeout() bool { return f.sqlState == record.Canceled }

// isError reports whether the run would have failed with any amount of time.
func (f failure) isError() bool { return f.happened() && !f.isTimeout() }

func (f failure) String() string {
	if f.isTimeout() {
		return "timed out"
	}
	return fmt.Sprintf("failed with SQLSTATE %s, %s", f.sqlState, record.OneLine(f.message, 200))
}

type comparison uint8

// From best to worst.
const (
	same comparison = iota
	// uncompared is for a statement of which a run did not finish.
	uncompared
	// varying is for one that gives other rows at each direct run, too.
	varying
	different
)

// measure alternates the routes. The steered one goes first, so that cold caches count against it.
func (j job) measure(ctx context.Context) (*measurement, error) {
	database, s := j.database, j.statement
	m := &measurement{pattern: s.Pattern(), directMS: math.Inf(1), steeredMS: math.Inf(1)}
	anyRows := errors.Is(safety.Check(s.Template.JoinGraph(), safety.Options{Params: s.Values()}), reason.Order)
	database.Declare(ctx, s, j.types)
	var directRows []trial.Rows
	started := time.Now()
	for n := 0; n < maxRounds && (n == 0 || time.Since(started) < enough || n == 1 && m.rows == different); n++ {
		steered, direct, err := runBoth(ctx, database, s)
		if err != nil {
			return nil, err
		}
		own := record.Plausible(steered.Record.EstimateMS)
		if n == 0 {
			m.firstMS = own
		}
		if direct == nil {
			if n == 0 {
				m.unsteered, m.directFailure, m.rows = steered.Unsteered(), failureOf(steered), same
				m.directMS = max(milliseconds(steered)-own, 0)
				m.steeredMS = m.directMS
			}
			break
		}
		m.directMS, m.steeredMS = min(m.directMS, milliseconds(direct)), min(m.steeredMS, max(milliseconds(steered)-own, 0))
		if m.directFailure, m.steeredFailure = failureOf(direct), failureOf(steered); direct.Failure != nil || steered.Failure != nil {
			m.rows = max(m.rows, uncompared)
			break
		}
		if directRows = append(directRows, direct.Rows); direct.Rows != steered.Rows && (!anyRows || direct.Rows.Count != steered.Rows.Count) {
			m.rows = different
		}
	}
	if m.rows == different && len(slices.Compact(directRows)) > 1 {
		m.rows = varying
	}
	if m.unsteered != "" || m.rows != same {
		return m, nil
	}
	var err error
	m.directMS, err = j.asLogged(ctx, m.directMS)
	return m, err
}

// asLogged corrects the direct time for a client that has prepared the statement. The server may then keep
// one plan, which saves planning but can be far worse. Only the time in the log shows whether it did.
func (j job) asLogged(ctx context.Context, directMS float64) (float64, error) {
	const far, leewayMS = 2, 250
	loggedMS := j.loggedMS / float64(j.executions)
	distance := func(ms float64) float64 { return max(ms/loggedMS, loggedMS/ms) }
	if j.band.level == untimed || j.band.steered || distance(directMS) < far || directMS > loggedMS+leewayMS || directMS < loggedMS && j.params == nil {
		return directMS, nil
	}
	took, err := j.database.OnKeptPlan(ctx, j.statement, time.Duration((far*far*loggedMS+leewayMS)*float64(time.Millisecond)))
	if keptMS := *record.Milliseconds(took); took > 0 && distance(keptMS) < distance(directMS) {
		return min(keptMS, max(loggedMS, directMS)), err
	}
	return directMS, err
}

// runBoth returns no direct run if the other was not steered, and so has been one.
func runBoth(ctx context.Context, database *trial.Database, s *trial.Statement) (steered, direct *trial.Run, err error) {
	round, err := database.Begin(ctx)
	if err != nil {
		return nil, nil, err
	}
	defer round.End(ctx)
	if steered, err = round.Run(ctx, trial.Steered, s); err != nil || steered.Unsteered() != "" {
		return steered, nil, err
	}
	direct, err = round.Run(ctx, trial.Direct, s)
	return steered, direct, err
}

func milliseconds(r *trial.Run) float64 { return *record.Milliseconds(r.Took) }

// times returns those of one execution of a sample. A run that did not finish is never a saving.
func (b *band) times(s *sample) (direct, steered float64) {
	direct, steered = s.directMS, s.steeredMS
	if s.directFailure.isError() {
		return direct, direct
	}
	logged := s.loggedMS / float64(s.executions)
	if s.directFailure.isTimeout() && !s.steeredFailure.happened() && s.unsteered == "" {
		direct = max(direct, logged)
	}
	if limit := cmp.Or(logged, b.limitMS); b.canceled && limit > 0 { // its client would not have waited longer
		direct, steered = min(direct, limit), min(steered, limit)
	}
	if s.steeredFailure.happened() || s.rows == different {
		steered = max(steered, direct)
	}
	return direct, steered + s.firstMS/float64(s.executions)
}
