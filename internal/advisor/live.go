package advisor

import (
	"slices"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/time/rate"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/lookup"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

const (
	// Lookups take a millisecond or two. A statement repays them if its shape last took
	// costlyTime, or if it is expected to join costlyRows.
	costlyTime, costlyRows = 50 * time.Millisecond, 100_000
	lookupsPerSecond       = 100
	// An estimate is looked up again after liveLife, or after liveRetry if a constant was not found.
	liveLife, liveRetry = time.Minute, time.Second
	// A new predicate or tenant is likely to be still growing.
	labelLife = 20 * time.Second
	maxCostly = 4096
)

// live decides which statements have the rows around their constants looked up. A nil one looks up nothing.
type live struct {
	server lookup.Server
	// always is set to do so for every statement.
	always bool
	report func(error)
	limit  *rate.Limiter
	// costly holds the fingerprints whose last execution was.
	costly *otter.Cache[string, struct{}]
}

func newLive(always bool, report func(error)) *live {
	return &live{
		always: always, report: report, limit: rate.NewLimiter(lookupsPerSecond, lookupsPerSecond),
		costly: otter.Must(&otter.Options[string, struct{}]{MaximumSize: maxCostly}),
	}
}

// wants reports whether an estimate is worth looking up now.
func (l *live) wants(e *estimate, fingerprint string, c *config.Config) bool {
	switch {
	case l == nil || !e.anchored || c.Estimate.LiveBudget.Duration == 0:
		return false
	case l.always:
		return e.lookedUp.IsZero()
	case e.atoms < 2:
		return false
	case e.unknownConstant, e.lacksLabel && *e.rows == 0:
		return time.Since(e.lookedUp) > liveRetry
	case e.lacksLabel:
		return time.Since(e.lookedUp) > labelLife
	case e.mayBeOutgrown:
		return time.Since(e.lookedUp) > liveLife
	}
	_, costly := l.costly.GetIfPresent(fingerprint)
	return (costly || *e.rows >= costlyRows && e.bound.Limit < 0 || e.estimator != e.graph.Estimator) && time.Since(e.lookedUp) > liveLife
}

func (l *live) admits() bool { return l.always || l.limit.Allow() }

// improve looks up the branches of an estimate, and reports whether the server has answered.
func (l *live) improve(e *estimate, c *config.Config) (answered bool) {
	e.lookedUp = time.Now()
	deadline := e.lookedUp.Add(c.Estimate.LiveBudget.Duration)
	server := l.server.Source(c.Upstream, e.graph.Schema, deadline, l.report)
	source := func(probes []estimator.Probe) [][][4]cq.Resource {
		answers := server(probes)
		answered = answered || slices.ContainsFunc(answers, func(rows [][4]cq.Resource) bool { return rows != nil })
		return answers
	}
	for i, branch := range e.bound.Branches {
		e.results[i], e.estimator = e.estimator.Live(branch.Query, e.results[i], source, share(deadline, len(e.results)-i))
	}
	return answered
}

// observe learns how long a statement took.
func (l *live) observe(fingerprint string, took time.Duration) {
	if _, was := l.costly.GetIfPresent(fingerprint); took >= costlyTime && !was {
		l.costly.Set(fingerprint, struct{}{})
	} else if took < costlyTime && was {
		l.costly.Invalidate(fingerprint)
	}
}

// isAnchored reports whether a subject or an object of a query is a constant, or one of a list.
func isAnchored(b sqltocq.Branch) bool {
	isKnown := func(t cq.Term) bool {
		return t.Resource != "" || slices.ContainsFunc(b.Query.Restrictions, func(r cq.Restriction) bool { return r.Var == t.Var && r.OneOf != nil })
	}
	return slices.ContainsFunc(b.Query.Atoms, func(a cq.Atom) bool { return isKnown(a.S) || isKnown(a.O) })
}
