package integration

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgsumrdf/pgsumrdf/internal/advisor"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// TestGeneratedSessionsUnderRandomDeadlines is TestGeneratedSessions with limits that strike
// at any moment of a run, and then with the client's cancel requests among them.
func TestGeneratedSessionsUnderRandomDeadlines(t *testing.T) {
	const gaveWay, cancelled = "executions that gave up a turn", "statements that a client's cancel has hit"
	var total tally
	inGeneratedWorlds(t, *steeredExecutions/4, func(t *testing.T, w world, space *workspace, db *pgtest.Database, counts *tally) {
		addr := serveInRandomTurns(t, space, uint64(w.seed), func(r *record.Record) {
			if r.AbandonedMS != nil {
				counts.add(gaveWay, 1)
				total.add(gaveWay, 1)
			}
			if r.AbandonedMS != nil || r.Action.Steered() {
				counts.add(steeredOutcome, 1)
			}
		})
		r := &rig{proxyProcess: &proxyProcess{Addr: addr}, db: db}
		r.compareSessions(t, w, counts)
		random := rand.New(rand.NewPCG(uint64(w.seed), 1))
		for i := range sessionsPerWorld / 4 {
			hit := r.compareWithCancels(t, w.surveys().Example(w.seed<<20+i), random)
			counts.add(cancelled, hit)
			total.add(cancelled, hit)
		}
	})
	if total.of(gaveWay) == 0 || total.of(cancelled) == 0 {
		t.Errorf("there were %d %s, and %d %s", total.of(gaveWay), gaveWay, total.of(cancelled), cancelled)
	}
}

// compareWithCancels sends each lone query of a survey with a cancel request, and then
// without. The second must get the direct reply. It returns how many the requests have hit.
func (r *rig) compareWithCancels(t *testing.T, s session, random *rand.Rand) (hit int) {
	plain, cancelling := s.steps[:1:1], s.steps[:1:1]
	for _, next := range s.steps[1:] {
		if q, ok := next[0].(*pgproto3.Query); ok && len(next) == 1 && q.String != "BEGIN" {
			plain = append(plain, next, next)
			cancelling = append(cancelling, step{q, cancelAfter{delay: randomMoment(random)}}, next)
		}
	}
	direct, proxied := byStep(r.play(t, r.db.Server.Addr(), s.role, plain...)), byStep(r.play(t, r.Addr, s.role, cancelling...))
	for i := 1; i < len(direct); i++ {
		if i%2 == 1 && slices.ContainsFunc(proxied[i], func(line string) bool { return strings.Contains(line, `"Code":"57014"`) }) {
			hit++
		} else if what := firstDifference(direct[i], proxied[i]); what != "" && slices.Equal(direct[i-1+i%2][1:], direct[i+i%2][1:]) {
			t.Errorf("%#v\n%s", plain[i][0], what)
		}
	}
	return hit
}

// randomMoment is as often under a millisecond as above, like the times of the generated statements.
func randomMoment(r *rand.Rand) time.Duration { return time.Duration(1 + r.IntN(50_000<<r.IntN(9))) }

// serveInRandomTurns runs the proxy in this process, since no config gives it such limits. It returns its address.
func serveInRandomTurns(t *testing.T, space *workspace, seed uint64, write func(*record.Record)) string {
	c, err := config.Load(space.path("pgsumrdf.toml"))
	must(t, err)
	keeper, err := freshness.Open(c.Graphs[0])
	must(t, err)
	logger := slog.New(slog.NewTextHandler(faultLog{t}, &slog.HandlerOptions{Level: slog.LevelWarn}))
	a := advisor.New(c, write, logger)
	use := func() { a.Use(c, []*freshness.Graph{keeper.Graph()}) }
	ctx, stop := context.WithCancel(context.Background())
	checked := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		keeper.Run(ctx, freshness.Options{
			Upstream: c.Upstream, Freshness: c.Freshness, Logger: logger,
			Swapped: use, Built: func(error) {}, Checked: sync.OnceFunc(func() { close(checked) }),
		})
	})
	<-checked
	use()
	var sessions atomic.Uint64
	server, err := proxy.New(proxy.Config{Upstream: c.Upstream, Logger: logger, NewAdvisor: func(s proxy.Session) proxy.Advisor {
		return inRandomTurns{a.Open(s), rand.New(rand.NewPCG(seed, sessions.Add(1)))}
	}})
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	running.Go(func() { _ = server.Serve(listener) }) // a failure shows in the replies
	t.Cleanup(func() {
		must(t, server.Shutdown(ctx))
		stop()
		running.Wait()
		a.Close()
	})
	return listener.Addr().String()
}

// faultLog fails a test if the proxy has met a fault of its own.
type faultLog struct{ t *testing.T }

func (l faultLog) Write(line []byte) (int, error) {
	if text := string(line); strings.Contains(text, "panic") || strings.Contains(text, "did not fit") {
		l.t.Error(text)
	}
	return len(line), nil
}

type inRandomTurns struct {
	proxy.Advisor
	random *rand.Rand
}

func (a inRandomTurns) Query(sql string) proxy.Advice { return a.limit(a.Advisor.Query(sql)) }

func (a inRandomTurns) Prepare(name, sql string) func(proxy.Binding) proxy.Advice {
	advise := a.Advisor.Prepare(name, sql)
	if advise == nil {
		return nil
	}
	return func(b proxy.Binding) proxy.Advice { return a.limit(advise(b)) }
}

func (a inRandomTurns) limit(advice proxy.Advice) proxy.Advice {
	for own, turns := a.random.IntN(2) == 0, 2+a.random.IntN(2); len(advice.Turns) < turns; own = !own {
		advice.Turns = append(advice.Turns, proxy.Turn{Own: own, Limit: randomMoment(a.random), Preferred: a.random.IntN(2) == 0})
	}
	return advice
}
