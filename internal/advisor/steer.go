package advisor

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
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
	guard  *steer.Guard
	memory *steer.Memory
	// hintsSeen is what the last session to ask has found.
	hintsSeen atomic.Pointer[string]
	noHints   sync.Once
}

// style holds all that a steered form depends on besides the statement and its values.
type style struct {
	backend steer.Backend
	reveals bool
	// scope tells roles apart, whose privileges and policies bear on the server's plans.
	scope string
}

// steered is a statement's steered form for given values, or why it has none.
type steered struct {
	err error
	// sql is the client's text. Others, with other comments or spacing, can share its estimate but not its copy.
	sql      string
	text     *steer.Text
	steering *proxy.Steering
	settings string // as records show them
	// hurried counts the attempts so far if this one ran out of time, and is 0 otherwise.
	hurried int
}

const notSteered = "not steered: "

// worthRetry is how many times as long as a search a plan must take, for a hurried one to be searched for again.
const worthRetry = 4

// steer gives the advice for the modes hint and rewrite. If it reports false, the record has the reason.
func (s *session) steer(x *execution, mode config.Mode, reveals bool, advice *proxy.Advice) bool {
	plan, err := s.choose(x, mode, reveals)
	if err != nil {
		x.record.Reason = notSteered + err.Error()
		return false
	}
	advice.Steering = plan.steering
	if x.record.Action, x.record.Settings = record.Rewritten, plan.settings; mode == config.Hint {
		x.record.Action, x.record.Hint = record.Hinted, plan.text.Hint
	}
	if plan.text.IsRewritten() {
		if x.record.RewrittenSQL = plan.text.SQL; x.generation.config.Log.Redact {
			x.record.RewrittenSQL = pgparse.Redact(plan.text.SQL)
		}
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
	if err := x.statement.neverSteered(mode); err != nil {
		return nil, err
	}
	how := style{backend: steer.Rewrite, reveals: reveals, scope: s.settings.current.key}
	if mode == config.Hint { // only now, because the probe takes a snapshot, after which SET TRANSACTION would fail
		var err error
		if how.backend, err = s.hintBackend(); err != nil {
			return nil, err
		}
	}
	plan := s.plan(x, how)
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
	isIn := func(list []string) bool {
		return slices.Contains(list, x.record.Fingerprint) || slices.Contains(list, steer.Fingerprint(&x.query.Statement))
	}
	switch {
	case isIn(c.Steering.Exclude):
		return errors.New("its fingerprint is in steering.exclude")
	case c.Steering.Only != nil && !isIn(c.Steering.Only):
		return errors.New("its fingerprint is not in steering.only")
	case x.statement.Command != sqltocq.Other:
		return errors.New("it is an EXECUTE or a cursor, or has another effect on the session")
	case x.record.Batch:
		return errors.New("it shares its string with other statements")
	case x.converted:
		return errEncoding
	case !x.canSteer:
		return errors.New("a failed transaction, a pipeline or a setting changed since its Parse rules it out")
	case e.unknownConstant:
		return errors.New("it has a constant that the summary does not know")
	case slices.ContainsFunc(e.bound.Branches, func(b sqltocq.Branch) bool { return e.graph.DriftOf(b.Query) >= c.Freshness.StaleAt }):
		return errors.New("the summary is stale")
	}
	return nil
}

// plan returns the cached steered form, or makes it. Ordering has a time budget of its own.
func (s *session) plan(x *execution, how style) *steered {
	c, e := x.generation.config, x.estimate
	cached := e.steered.load(how)
	if cached != nil && cached.text != nil && cached.sql != x.sql {
		cached = nil
	}
	if cached != nil && (cached.hurried == 0 || cached.hurried >= maxAttempts) {
		return cached
	}
	r := steer.Request{
		SQL: x.sql, Statement: &x.statement.Statement, Params: e.params, Estimator: e.estimator,
		Backend: how.backend, Reveals: how.reveals, Restricted: e.graph.HidesRowsFrom(s.settings.current.Role), AnyOrder: c.Steering.AnyOrder,
		Cheap: c.Steering.Cheap.Duration, Budget: c.Estimate.Budget.Duration,
		Memory: s.advisor.steerer.memory, Scope: how.scope,
	}
	key := e.key
	if x.statement.shared {
		if steer.IsCheap(r) {
			out := &steered{err: steer.ErrCheap}
			e.steered.store(how, out)
			return out
		}
		alone := &x.generation.translateAlone(x.text, &s.settings.current)[0]
		// Later executions of the text will find that translation.
		r.Statement, r.Params, key = &alone.Statement, e.shown, estimateKey{alone.id, x.valuesKey(x.encoding, nil)}
	}
	lasting := true // unless the server could not answer just now
	if inquirer, ok := s.conn.(proxy.Inquirer); ok {
		r.Inquire = func(sql string, settings []steer.Setting) (string, error) {
			reply, err := inquirer.Inquire(sql, forProxy(settings))
			if refusal, ok := errors.AsType[*proxy.ServerError](err); ok {
				// The message could quote the client's values. Its own run will tell it what is wrong.
				lasting, err = strings.HasPrefix(refusal.Code, "22") || strings.HasPrefix(refusal.Code, "42"), errors.New("SQLSTATE "+refusal.Code)
				s.noteDenial(x, inquirer, refusal, forProxy(settings))
			} else if err != nil {
				lasting = false
			}
			return reply, err
		}
	}
	out := &steered{sql: x.sql}
	if out.text, out.err = steer.Plan(r); out.err == nil {
		out.steering = &proxy.Steering{SQL: out.text.SQL, Position: out.text.Position, Settings: forProxy(out.text.Settings)}
		for _, setting := range out.text.Settings {
			if setting.Name != steer.AdviceSetting {
				out.settings = strings.TrimSpace(out.settings + " " + setting.Name + "=" + setting.Value)
			}
		}
		if out.text.Hurried && out.text.Cost > worthRetry*r.Budget {
			if out.hurried = 1; cached != nil {
				out.hurried += cached.hurried
			}
		}
	}
	if lasting {
		e.steered.store(how, out)
	}
	if lasting && !errors.Is(out.err, steer.ErrCheap) {
		x.generation.estimates.Set(key, e)
	}
	return out
}

func forProxy(settings []steer.Setting) []proxy.Setting {
	converted := make([]proxy.Setting, len(settings))
	for i, setting := range settings {
		converted[i] = proxy.Setting(setting)
	}
	return converted
}

// steeredForms holds a statement's forms for the last few styles. It is safe for concurrent use.
type steeredForms struct {
	mu    sync.Mutex
	forms map[style]*steered
}

func (f *steeredForms) load(how style) *steered {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.forms[how]
}

func (f *steeredForms) all() map[style]*steered {
	f.mu.Lock()
	defer f.mu.Unlock()
	return maps.Clone(f.forms)
}

func (f *steeredForms) store(how style, form *steered) {
	const most = 8
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.forms == nil || len(f.forms) >= most {
		f.forms = map[style]*steered{}
	}
	f.forms[how] = form
}

// admit applies the rules that depend on the session, and on how earlier executions went.
func (s *session) admit(x *execution, plan *steered) error {
	countsRunes := s.encoding() == "" || s.encoding() == "UTF8" && s.conn.Parameter("server_encoding") != "SQL_ASCII"
	switch {
	case !countsRunes && utf8.RuneCountInString(plan.text.SQL) < len(plan.text.SQL):
		return errEncoding
	case !x.generation.config.Steering.Guard:
		return nil
	case x.statement.Explain && !s.advisor.steerer.guard.IsStopped(plan.text.Shape):
		return nil
	}
	switch s.advisor.steerer.guard.Decide(plan.text.Shape, x.reuse) {
	case steer.Stopped:
		return errors.New("steering made it slower, or made it fail")
	case steer.Cached:
		return errors.New("it is faster on the plan that the server keeps for its prepared statement")
	case steer.Trial:
		x.guarded = plan
		return errors.New("it runs unchanged this time, to compare")
	default:
		x.guarded = plan
		return nil
	}
}
