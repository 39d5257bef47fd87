package advisor

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/explain"
)

const (
	// patience is how long a record waits for its σ and for PostgreSQL's estimate.
	patience = 3 * time.Second
	// σ may use a twentieth of one core, and save up for a burst. Both are in microseconds.
	stdDevPerSecond, stdDevBurst = 50_000, 3_000_000
	// Each σ is charged at least this, so that a stream of ever new values, which
	// means load, gets ten a second however cheap they are.
	stdDevMinimum = 5_000
	// lullWait is how long either waits for a lull. Without one, σ gets only stdDevUnderLoad.
	lullWait, stdDevUnderLoad = time.Second, 2 * time.Millisecond
	// sampleLife is how long PostgreSQL's estimate is reused; ANALYZE can change it.
	sampleLife = time.Minute

	maxJobs, maxHeld, maxHeldBytes = 128, 1 << 14, 8 << 20
)

// future is a value that a worker will provide. It stays zero if the worker fails or is too late.
type future[T any] struct {
	asked time.Time
	done  chan struct{}
	value T
}

// ready reports whether wait would return at once.
func (f *future[T]) ready() bool {
	if f == nil {
		return true
	}
	select {
	case <-f.done:
		return true
	default:
		return false
	}
}

// wait returns the zero value if there is no future, or if it is overdue.
func (f *future[T]) wait() (value T) {
	if f == nil {
		return value
	}
	if !f.ready() {
		select {
		case <-f.done:
		case <-time.After(time.Until(f.asked.Add(patience))):
			return value
		}
	}
	return f.value
}

// ask queues a job for a worker, and returns nil if the worker is too far behind.
func ask[T any](worker chan<- func(context.Context), job func(context.Context) T) *future[T] {
	f := &future[T]{asked: time.Now(), done: make(chan struct{})}
	run := func(ctx context.Context) {
		defer close(f.done)
		if time.Since(f.asked) < patience {
			f.value = job(ctx)
		}
	}
	select {
	case worker <- run:
		return f
	default:
		return nil
	}
}

// background completes records off the query's path. It passes them on in
// order, unless so many wait that memory matters more.
type background struct {
	write  func(*record.Record)
	logger *slog.Logger

	stdDevJobs, sampleJobs chan func(context.Context)
	stdDevTime             *rate.Limiter
	traffic                *traffic
	samples                atomic.Pointer[rate.Limiter]
	explainer              explain.Explainer
	warnings               rate.Sometimes

	held      chan heldRecord
	heldBytes atomic.Int64
	stop      context.CancelFunc
	drained   chan struct{}
	workers   sync.WaitGroup
}

type heldRecord struct {
	*record.Record
	spread   *future[*estimator.Spread]
	postgres *future[explain.Estimate]
}

func startBackground(write func(*record.Record), t *traffic, logger *slog.Logger) *background {
	b := &background{
		write: write, traffic: t, logger: logger,
		stdDevJobs: make(chan func(context.Context), maxJobs),
		sampleJobs: make(chan func(context.Context), maxJobs),
		stdDevTime: rate.NewLimiter(stdDevPerSecond, stdDevBurst),
		warnings:   rate.Sometimes{Interval: time.Minute},
		held:       make(chan heldRecord, maxHeld),
		drained:    make(chan struct{}),
	}
	ctx, stop := context.WithCancel(context.Background())
	b.stop = stop
	for _, jobs := range []chan func(context.Context){b.stdDevJobs, b.sampleJobs} {
		b.workers.Go(func() {
			for {
				select {
				case job := <-jobs:
					b.run(ctx, job)
				case <-ctx.Done():
					return
				}
			}
		})
	}
	go func() {
		defer close(b.drained)
		for h := range b.held {
			size := h.Size()
			b.release(h)
			b.heldBytes.Add(-int64(size))
		}
	}()
	return b
}

func (b *background) configure(c config.Sample) {
	if old := b.samples.Load(); old == nil || old.Limit() != rate.Limit(c.PerSecond) {
		burst := int(min(60*c.PerSecond, maxJobs) + 0.999)
		b.samples.Store(rate.NewLimiter(rate.Limit(c.PerSecond), burst))
	}
}

func (b *background) run(ctx context.Context, job func(context.Context)) {
	defer func() {
		if r := recover(); r != nil {
			b.warn("internal error while completing a record", r)
		}
	}()
	job(ctx)
}

func (b *background) warn(what string, cause any) {
	b.warnings.Do(func() { b.logger.Warn(what, "cause", cause) })
}

// close writes the records that are held. No call of finish may follow.
func (b *background) close() {
	close(b.held)
	<-b.drained
	b.stop()
	b.workers.Wait()
	b.explainer.Close()
}

// finish takes the record of an execution that has ended. The estimate may be nil.
func (b *background) finish(r *record.Record, e *estimate, c *config.Config) {
	h := heldRecord{Record: r}
	if e != nil {
		latest, budget := time.Now().Add(lullWait), c.Estimate.StdDevBudget.Duration
		if b.traffic.isSteady() {
			latest = time.Time{}
			if r.DurationMS != nil && *r.DurationMS < *record.Milliseconds(c.Log.Slow.Duration) {
				budget = 0 // σ would cost more than the statement did
			}
		}
		h.spread = b.spreadOf(e, budget, latest)
		if r.SQLState == "" {
			h.postgres = b.sampleOf(e, c, latest)
		}
	}
	if b.heldBytes.Load() == 0 && h.spread.ready() && h.postgres.ready() {
		b.release(h)
		return
	}
	size := int64(r.Size())
	if b.heldBytes.Add(size) <= maxHeldBytes {
		select {
		case b.held <- h:
			return
		default:
		}
	}
	b.heldBytes.Add(-size)
	if !h.spread.ready() || !h.postgres.ready() {
		h = heldRecord{Record: r}
	}
	b.release(h)
}

func (b *background) release(h heldRecord) {
	if spread := h.spread.wait(); spread != nil {
		setSpread(h.Record, *spread)
	}
	theirs := h.postgres.wait()
	h.PostgresEstimate, h.PostgresResultEstimate = theirs.Rows, theirs.Groups
	b.write(h.Record)
}

func (b *background) spreadOf(e *estimate, budget time.Duration, latest time.Time) *future[*estimator.Spread] {
	if f := e.spread.Load(); f != nil && (!f.ready() || f.value != nil) {
		return f
	}
	if budget == 0 || !b.stdDevTime.AllowN(time.Now(), stdDevMinimum) {
		return nil
	}
	f := ask(b.stdDevJobs, func(ctx context.Context) (spread *estimator.Spread) {
		compute := func(ctx context.Context, budget time.Duration) {
			if b.stdDevTime.Tokens() < 0 { // the jobs before it were dear; a later execution asks again
				return
			}
			started := time.Now()
			spread = new(e.stdDev(ctx, started.Add(min(budget, patience))))
			if extra := time.Since(started).Microseconds() - stdDevMinimum; extra > 0 {
				b.stdDevTime.ReserveN(time.Now(), int(min(extra, stdDevBurst)))
			}
		}
		if !b.traffic.inLull(ctx, latest, func(ctx context.Context) { compute(ctx, budget) }) && spread == nil {
			compute(ctx, min(budget, stdDevUnderLoad))
		}
		return spread
	})
	e.spread.Store(f)
	return f
}

func (b *background) sampleOf(e *estimate, c *config.Config, latest time.Time) *future[explain.Estimate] {
	if rand.Float64() >= c.Sample.Fraction {
		return nil
	}
	if f := e.postgres.Load(); f != nil && time.Since(f.asked) < sampleLife {
		return f
	}
	if !explain.Covers(e.bound.Branches) || !b.samples.Load().Allow() {
		return nil
	}
	f := ask(b.sampleJobs, func(ctx context.Context) explain.Estimate {
		b.traffic.awaitLull(latest)
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		theirs, err := b.explainer.Estimate(ctx, c.Upstream, e.graph.Schema, e.bound.Branches)
		if err != nil {
			b.warn("cannot fetch PostgreSQL's estimate", err)
		}
		return theirs
	})
	e.postgres.Store(f)
	return f
}
