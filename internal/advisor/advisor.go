package advisor

import (
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/guard"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/steer"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// Advisor is safe for concurrent use.
type Advisor struct {
	generation atomic.Pointer[generation]
	background *background
	finisher   finisher
	pacer      pacer
	logger     *slog.Logger
	sessions   atomic.Int64
	running    atomic.Int32
	steerer    steerer
	refusals   *otter.Cache[refusal, refused]
	live       *live
	traffic    traffic
}

// New returns an advisor that knows no graph yet. It calls write with each
// finished record, from any goroutine; write must not block.
func New(c *config.Config, write func(*record.Record), logger *slog.Logger) *Advisor {
	a := &Advisor{logger: logger, refusals: newRefusals(), traffic: traffic{opened: time.Now()}}
	a.background = startBackground(write, &a.traffic, logger)
	a.finisher.finish, a.pacer.log, a.pacer.paces = a.complete, a.finisher.add, map[paceKey]*pace{}
	a.steerer.guard, a.steerer.memory, a.steerer.planned = guard.New(), steer.NewMemory(), newPlanned()
	a.live = newLive(false, func(err error) { a.background.warn("the summary alone answers", err) })
	a.Use(c, nil)
	return a
}

// Use replaces the config and the graphs for every later statement, also of open sessions.
func (a *Advisor) Use(c *config.Config, graphs []*freshness.Graph) {
	a.background.configure(c.Sample)
	gen := newGeneration(c, graphs)
	gen.live = a.live
	a.generation.Store(gen)
	a.refusals.InvalidateAll() // the copies may have been written for an outdated catalog
	for _, g := range graphs {
		if c.Estimate.LiveBudget.Duration > 0 && g.Estimator != nil {
			a.live.server.Warm(c.Upstream, g.Schema.Database)
		}
	}
}

// Open returns the advisor of a new connection.
func (a *Advisor) Open(conn proxy.Session) proxy.Advisor { return a.open(conn) }

// Sessions counts the connections that are open.
func (a *Advisor) Sessions() int64 { return a.sessions.Load() }

// CacheBytes is about how much memory the caches hold.
func (a *Advisor) CacheBytes() uint64 {
	gen := a.generation.Load()
	return gen.translations.WeightedSize() + gen.shapes.WeightedSize() + gen.estimates.WeightedSize() + gen.copies.WeightedSize()
}

// Close writes the remaining records. Every session must have been closed.
func (a *Advisor) Close() {
	a.pacer.flush()
	a.finisher.drain()
	a.background.close()
	a.live.server.Close()
}
