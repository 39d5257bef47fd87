package advisor

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/steer"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/proxy"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// steerer is what sessions share about steering. It outlasts generations.
type steerer struct {
	guard *steer.Guard
	// hintsSeen is whether the last session to ask found pg_hint_plan.
	hintsSeen atomic.Bool
	noHints   sync.Once
}

// style is a way to steer.
type style uint8

const (
	rewriting style = iota
	hinting
	hintingWithoutRows // for a role that may not see estimates
	styles
)

// steered is a statement's steered form for given values, or why it has none.
type steered struct {
	err      error
	text     *steer.Text
	steering *proxy.Steering
	settings string // as records show them
	shape    steer.Shape
	cost     time.Duration
	// hurried counts the attempts so far if this one ran out of time, and is 0 otherwise.
	hurried int
}

// steer gives the advice for the modes hint and rewrite. If it reports false, the record has the reason.
func (s *session) steer(x *execution, mode config.Mode, reveals bool, advice *proxy.Advice) bool {
	plan, err := s.choose(x, mode, reveals)
	if err != nil {
		x.record.Reason = "not steered: " + err.Error()
		return false
	}
	advice.Steering = plan.steering
	if mode == config.Hint {
		x.record.Action, x.record.Hint = record.Hinted, plan.text.Hint
		return true
	}
	x.record.Action, x.record.RewrittenSQL, x.record.Settings = record.Rewritten, plan.text.SQL, plan.settings
	if x.generation.config.Log.Redact {
		x.record.RewrittenSQL = pgparse.Redact(plan.text.SQL)
	}
	return true
}

func (s *session) choose(x *execution, mode config.Mode, reveals bool) (*steered, error) {
	if mode == config.Rewrite && isOlder(s.conn.Parameter("server_version"), steer.OldestRewritten) {
		return nil, fmt.Errorf("rewriting needs PostgreSQL %d or later", steer.OldestRewritten)
	}
	if err := x.unsteerable(); err != nil {
		return nil, err
	}
	// Only now, because the probe takes a snapshot, after which SET TRANSACTION would fail.
	if mode == config.Hint && !s.hasHintPlan() {
		return nil, errors.New("pg_hint_plan is not loaded")
	}
	plan := x.plan(mode, reveals)
	if plan.err != nil {
		return nil, plan.err
	}
	return plan, s.admit(x, plan)
}

// isOlder reads versions such as "9.6.24" and "18beta1". It is false without one.
func isOlder(version string, major int) bool {
	digits := len(version) - len(strings.TrimLeft(version, "0123456789"))
	n, err := strconv.Atoi(version[:digits])
	return err == nil && n < major
}

var errEncoding = errors.New("it is neither ASCII nor UTF-8, so error positions could not be mapped")

// unsteerable applies the rules that need no plan.
func (x *execution) unsteerable() error {
	c, e := x.generation.config, x.estimate
	switch {
	case slices.Contains(c.Steering.Exclude, x.record.Fingerprint):
		return errors.New("its fingerprint is in steering.exclude")
	case x.statement.Command != sqltocq.Other:
		return errors.New("it is an EXECUTE or a cursor, or has another effect on the session")
	case len(x.statements) > 1:
		return errors.New("it shares its string with other statements")
	case x.converted:
		return errEncoding
	case !x.canSteer:
		return errors.New("a failed transaction, a pipeline or a setting changed since its Parse rules it out")
	case e.unknownConstant:
		return errors.New("it has a constant that the summary does not know")
	case len(e.bound.Branches) == 1 && e.graph.DriftOf(e.bound.Branches[0].Query) >= c.Freshness.StaleAt:
		return errors.New("the summary is stale")
	}
	return nil
}

// plan returns the cached steered form, or makes it. Ordering has a time budget of its own.
func (x *execution) plan(mode config.Mode, reveals bool) *steered {
	how := rewriting
	if mode == config.Hint {
		if how = hinting; !reveals {
			how = hintingWithoutRows
		}
	}
	cached := x.estimate.steered[how].Load()
	if cached != nil && (cached.hurried == 0 || cached.hurried >= maxAttempts) {
		return cached
	}
	c, e := x.generation.config, x.estimate
	deadline := time.Now().Add(c.Estimate.Budget.Duration)
	out := &steered{}
	plan, err := steer.Plan(steer.Request{
		SQL: x.sql, Statement: &x.statement.Statement, Bound: &e.bound, Estimator: e.graph.Estimator,
		Rewrite: how == rewriting, Cheap: c.Steering.Cheap.Duration, Deadline: deadline,
	})
	if time.Now().After(deadline) {
		if out.hurried = 1; cached != nil {
			out.hurried += cached.hurried
		}
	}
	switch {
	case err != nil:
		out.err = err
	case how == rewriting:
		out.text, out.err = plan.Rewrite()
	default:
		out.text, out.err = plan.Hint(reveals)
	}
	if out.err == nil {
		out.shape, out.cost = steer.ShapeOf(x.record.Fingerprint, string(mode), e.bound.Branches[0].Query), plan.Cost()
		out.steering = &proxy.Steering{SQL: out.text.SQL, Position: out.text.Position}
		for _, setting := range out.text.Settings {
			out.steering.Settings = append(out.steering.Settings, proxy.Setting(setting))
			out.settings = strings.TrimSpace(out.settings + " " + setting.Name + "=" + setting.Value)
		}
	}
	e.steered[how].Store(out)
	return out
}

// admit applies the rules that depend on the session, and on how earlier executions went.
func (s *session) admit(x *execution, plan *steered) error {
	countsRunes := s.encoding() == "" || s.encoding() == "UTF8" && s.conn.Parameter("server_encoding") != "SQL_ASCII"
	switch {
	case !countsRunes && utf8.RuneCountInString(plan.text.SQL) < len(plan.text.SQL):
		return errEncoding
	case !x.generation.config.Steering.Guard:
		return nil
	case x.statement.Explain && !s.advisor.steerer.guard.IsStopped(plan.shape):
		return nil
	}
	switch s.advisor.steerer.guard.Decide(plan.shape) {
	case steer.Stopped:
		return errors.New("steering made it slower, or made it fail")
	case steer.Trial:
		x.guarded = plan
		return errors.New("it runs unchanged this time, to compare")
	default:
		x.guarded = plan
		return nil
	}
}

const (
	hintPlanQuery = "SELECT pg_catalog.count(*) FROM pg_catalog.pg_settings WHERE name = 'pg_hint_plan.enable_hint' AND setting = 'on'"
	// hintPlanRecheck lets a session that runs LOAD be noticed.
	hintPlanRecheck = 10 * time.Second
)

// hintPlanState is what a session knows about pg_hint_plan.
type hintPlanState struct {
	loaded bool
	asked  time.Time
}

func (s *session) hasHintPlan() bool {
	if _, isOffline := s.conn.(offline); isOffline || s.hintPlan.loaded {
		return true
	}
	shared := &s.advisor.steerer
	if time.Since(s.hintPlan.asked) < hintPlanRecheck {
		return false
	}
	count, ok := s.conn.Probe(hintPlanQuery)
	if !ok {
		return shared.hintsSeen.Load()
	}
	s.hintPlan = hintPlanState{count == "1", time.Now()}
	shared.hintsSeen.Store(s.hintPlan.loaded)
	if !s.hintPlan.loaded {
		shared.noHints.Do(func() {
			s.advisor.logger.Warn(`pg_hint_plan is not loaded, so statements get comments instead of hints; ` +
				`add it to shared_preload_libraries, or set mode = "rewrite"`)
		})
	}
	return s.hintPlan.loaded
}

// queryCanceled is the SQLSTATE of a timeout, whose duration is still a lower bound.
const queryCanceled = "57014"

// judge tells the guard how an execution went.
func (s *session) judge(x *execution) {
	r, guard := x.record, s.advisor.steerer.guard
	switch {
	case x.guarded == nil || r.DurationMS == nil:
	case r.SQLState == "" || r.SQLState == queryCanceled:
		took := time.Duration(*r.DurationMS * float64(time.Millisecond))
		if guard.Observe(x.guarded.shape, r.Action.Steered(), took, x.guarded.cost) {
			s.advisor.logger.Info("steering made a statement slower, and is paused for it", "fingerprint", r.Fingerprint)
		}
	case r.Action.Steered() && blamesSteering(r.SQLState):
		guard.Stop(x.guarded.shape)
	}
}

// blamesSteering reports whether an error is of a class that a plan can cause:
// out of memory or disk, a limit of the server, or an internal error.
func blamesSteering(sqlState string) bool {
	return strings.HasPrefix(sqlState, "53") || strings.HasPrefix(sqlState, "54") || strings.HasPrefix(sqlState, "XX")
}
