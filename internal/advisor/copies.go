package advisor

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"

	"github.com/maypok86/otter/v2"

	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/steer"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/write"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// copyKey holds all that a steered copy depends on. Texts that differ only in comments or spacing share an estimate, but not a copy.
type copyKey struct {
	// scope tells roles apart, whose privileges and policies bear on the server's plans.
	scope, sql, values string
	way
	// estimator changes when lookups have found new constants.
	estimator *estimator.Estimator
}

// way is how a statement is to be steered.
type way struct {
	backend plan.Backend
	reveals bool
	// insists is set if it is to be steered even where the planner sees nothing to gain.
	insists bool
}

// steeredCopy is a statement's steered form for given values, or why it has none.
type steeredCopy struct {
	err      error
	text     *steer.Steered
	steering *proxy.Steering
	settings string // as records show them
	// familiar is set once the client's own text has finished in time.
	familiar atomic.Bool
	// hurried counts the attempts so far if this one ran out of time, and is 0 otherwise.
	hurried int
}

func newCopies(bytes uint64) *otter.Cache[copyKey, *steeredCopy] {
	return otter.Must(&otter.Options[copyKey, *steeredCopy]{
		MaximumWeight: bytes,
		Weigher: func(key copyKey, c *steeredCopy) uint32 {
			size := entryBytes + len(key.scope) + len(key.sql) + len(key.values)
			if c.text != nil {
				size += 8 * len(c.text.SQL) // with the places of its pieces
			}
			return weight(size)
		},
	})
}

// worthRetry is how many times as long as a search a plan must take, for a hurried one to be searched for again.
const worthRetry = 4

// copyOf returns the cached copy, or makes it.
func (s *session) copyOf(x *execution, way way) *steeredCopy {
	gen, e, in := x.generation, x.estimate, &s.settings.current
	key := copyKey{in.key, x.sql, x.valuesKey(x.encoding, nil), way, e.estimator}
	cached, _ := gen.copies.GetIfPresent(key)
	if cached != nil && (cached.hurried == 0 || cached.hurried >= maxAttempts) {
		return cached
	}
	// What has been planned in time before is slow now because of a lock or a cold cache,
	// which would hold up the client's own plan as well.
	_, patient := s.advisor.steerer.planned.GetIfPresent(x.record.Fingerprint)
	if patient {
		x.allowance.extend(extraTime)
	}
	c, ctx := gen.config, x.allowance.context()
	r := steer.Request{
		SQL: x.sql, Statement: &x.statement.Statement, Params: e.params, Estimator: e.estimator,
		Backend: way.backend, Reveals: way.reveals, Restricted: e.graph.HidesRowsFrom(in.Role), AnyOrder: c.Steering.AnyOrder,
		Cheap: c.Steering.Cheap.Duration, Budget: c.Estimate.Budget.Duration,
		Memory: s.advisor.steerer.memory, Scope: in.key, Patient: patient,
	}
	if way.insists {
		r.Cheap = 0
	}
	for _, p := range x.params {
		r.ParamTypes = append(r.ParamTypes, p.OID)
	}
	out, lasting := &steeredCopy{}, true
	// A shared translation spares a cheap statement the parser, but lacks the places of this text.
	if x.statement.shared {
		out.err = steer.Cheap(ctx, r)
	}
	if out.err == nil {
		if x.statement.shared {
			r.Statement, r.Params = &gen.translateAlone(&x.allowance, x.text, in)[0].Statement, e.shown
		}
		out, lasting = s.newCopy(ctx, x, r)
	}
	if out.err == nil && !patient {
		s.advisor.steerer.planned.Set(x.record.Fingerprint, struct{}{})
	}
	if errors.Is(out.err, reason.Late) || out.err == nil && out.text.Hurried && out.text.Cost > worthRetry*r.Budget {
		if out.hurried = 1; cached != nil {
			out.hurried += cached.hurried
		}
	}
	lasting = lasting && !errors.Is(out.err, reason.SlowCheck) && !x.allowance.wasCancelled()
	if lasting && (!errors.Is(out.err, reason.Cheap) || gen.repeatedCopies.again(key)) {
		gen.copies.Set(key, out)
	}
	return out
}

// newCopy plans a statement. The result lasts unless the server could not answer just now.
func (s *session) newCopy(ctx context.Context, x *execution, r steer.Request) (out *steeredCopy, lasting bool) {
	if r.Statement.Template == nil { // the deadline has passed while it was translated
		return &steeredCopy{err: reason.Late}, true
	}
	lasting = true
	if conn, ok := s.conn.(inquirer); ok {
		r.Inquire = func(ctx context.Context, sql string, settings []plan.Setting) (string, error) {
			reply, err := conn.InquireContext(ctx, sql, forProxy(settings))
			if refusal, ok := errors.AsType[*proxy.ServerError](err); ok {
				// The message could quote the client's values. Its own run will tell it what is wrong.
				lasting, err = strings.HasPrefix(refusal.Code, "22") || strings.HasPrefix(refusal.Code, "42"), errors.New("SQLSTATE "+refusal.Code)
				s.noteDenial(x, conn, refusal)
			} else if err != nil && !errors.Is(err, context.DeadlineExceeded) {
				lasting = false
			}
			return reply, err
		}
	}
	text, err := steer.Plan(ctx, r)
	if err != nil {
		return &steeredCopy{err: err}, lasting
	}
	text.Scans = nil // they would keep the whole tree of the statement alive
	out = &steeredCopy{text: text, steering: &proxy.Steering{SQL: text.SQL, Position: text.Position, Settings: forProxy(text.Settings)}}
	for _, setting := range text.Settings {
		if setting.Name != write.AdviceSetting {
			out.settings = strings.TrimSpace(out.settings + " " + setting.Name + "=" + setting.Value)
		}
	}
	return out, lasting
}

// inquirer is a connection with a server behind it.
type inquirer interface {
	proxy.Inquirer
	proxy.ContextSession
}

func forProxy(settings []plan.Setting) []proxy.Setting {
	converted := make([]proxy.Setting, len(settings))
	for i, setting := range settings {
		converted[i] = proxy.Setting(setting)
	}
	return converted
}

func newPlanned() *otter.Cache[string, struct{}] {
	return otter.Must(&otter.Options[string, struct{}]{MaximumSize: 10_000})
}
