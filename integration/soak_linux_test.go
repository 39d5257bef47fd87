package integration

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

var (
	soakFor   = flag.Duration("soak", 5*time.Second, "how long TestSoak runs; from a minute on it also judges memory")
	soakPause = flag.Duration("soak-pause", 20*time.Millisecond, "the pause of each of TestSoak's clients between statements")
)

// soak is a proxy under mixed load, whose log is on a full disk.
type soak struct {
	t       *testing.T
	db      *pgtest.Database
	p       *proxyProcess
	metrics string
	// counts are the true sizes of soakJoin, by its parameter.
	counts [5]int64
	// restarts is odd while the server is being restarted: the one excuse for an error.
	restarts, checked atomic.Int64
}

const soakJoin = "SELECT count(*) FROM triples a, triples b, triples c WHERE a.o = b.s AND b.o = c.s AND a.p = 1 AND b.p = 1 AND c.p = $1"

func TestSoak(t *testing.T) {
	t.Parallel()
	s := &soak{t: t, db: joinsDatabase(t, pgtest.Start(t, localpg.Options{}))}
	for i := range s.counts {
		s.counts[i] = s.db.Int(t, strings.Replace(soakJoin, "$1", fmt.Sprint(i), 1))
	}
	s.p = serveJoins(t, s.db.URL, "[log]\npath = \"/dev/full\"\n[http]\nlisten = \"127.0.0.1:0\"")
	s.metrics = regexp.MustCompile(`http://\S+/metrics`).FindString(s.p.output())
	goroutines, files := s.metric("go_goroutines"), s.p.openFiles()

	ctx, stop := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop()
	for seed := range uint64(4) {
		clients.Go(func() { s.client(ctx, rand.New(rand.NewPCG(seed, 0))) })
	}
	faults := []func(){s.vanish, s.stall, s.sendGarbage, s.killSummarize, s.truncateSummary, s.restartServer}
	var resident []float64
	for began := time.Now(); time.Since(began) < *soakFor || len(resident) < len(faults); {
		faults[len(resident)%len(faults)]()
		since := s.checked.Load()
		eventually(t, "more right answers", func() bool { return s.checked.Load() > since+10 || t.Failed() })
		time.Sleep(*soakFor / 120)
		resident = append(resident, s.p.memory("VmRSS"))
	}
	stop()
	clients.Wait()

	// The proxy's own connections, to watch the tables and to sample, may have opened since.
	const own = 6
	eventually(t, "goroutines and files to be released", func() bool {
		return s.metric("go_goroutines") <= goroutines+own && s.p.openFiles() <= files+own
	})
	quarter := len(resident) / 4
	early, late := median(resident[quarter:2*quarter]), median(resident[3*quarter:])
	t.Logf("%d right answers, %d faults; %.1f MB resident in the second quarter, %.1f MB in the last", s.checked.Load(), len(resident), early/1e6, late/1e6)
	if *soakFor >= time.Minute && late > 1.15*early {
		t.Error("memory has grown")
	}
	if out := s.p.output(); strings.Contains(out, "panic") || strings.Contains(out, "did not fit") {
		t.Error("the proxy complained")
	}
	s.p.signal(syscall.SIGTERM)
	s.p.wait()
}

func (s *soak) metric(name string) float64 {
	response, err := http.Get(s.metrics)
	must(s.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(s.t, err)
	return number(s.t, string(body), `\n`+name+` (\S+)`)
}

func (s *soak) client(ctx context.Context, r *rand.Rand) {
	for ctx.Err() == nil {
		before := s.restarts.Load()
		conn, err := pgx.Connect(s.t.Context(), s.p.via(s.db.URL))
		if err == nil {
			for n := r.IntN(40); n >= 0 && err == nil && ctx.Err() == nil; n-- {
				err = s.statement(conn, r)
				time.Sleep(*soakPause)
			}
			_ = conn.Close(s.t.Context())
		}
		if err != nil && before%2 == 0 && before == s.restarts.Load() {
			s.t.Error(err)
			return
		}
		time.Sleep(*soakPause)
	}
}

func (s *soak) statement(conn *pgx.Conn, r *rand.Rand) (err error) {
	ctx, p := s.t.Context(), r.IntN(len(s.counts))
	got, want := int64(-1), s.counts[p]
	switch r.IntN(8) {
	case 0:
		err = conn.QueryRow(ctx, soakJoin, pgx.QueryExecModeSimpleProtocol, p).Scan(&got)
	case 1:
		err = conn.QueryRow(ctx, soakJoin, p).Scan(&got)
	case 2:
		batch := &pgx.Batch{}
		batch.Queue("BEGIN")
		batch.Queue(soakJoin, p).QueryRow(func(row pgx.Row) error { return row.Scan(&got) })
		batch.Queue("COMMIT")
		err = conn.SendBatch(ctx, batch).Close()
	case 3:
		if _, err = conn.Exec(ctx, soakJoin+" AND nonsense", pgx.QueryExecModeExec, p); err != nil && strings.Contains(err.Error(), "42703") {
			got, err = want, nil
		}
	case 4:
		tag, failure := conn.PgConn().CopyTo(ctx, io.Discard, "COPY (SELECT generate_series(1, 20000)) TO STDOUT")
		got, want, err = tag.RowsAffected(), 20000, failure
	default:
		want = r.Int64()
		err = conn.QueryRow(ctx, "SELECT $1::bigint", want).Scan(&got)
	}
	if err == nil && got != want {
		s.t.Errorf("got %d, want %d", got, want)
	} else if err == nil {
		s.checked.Add(1)
	}
	return err
}

// flood starts a result that never ends, and returns the socket.
func (s *soak) flood() io.ReadWriteCloser {
	conn := pgtest.Connect(s.t, s.p.via(s.db.URL)).PgConn()
	conn.Exec(context.Background(), "SELECT repeat('x', 1000), generate_series(1, 1000000000)")
	return conn.Conn()
}

func (s *soak) vanish() {
	socket := s.flood()
	_, err := io.CopyN(io.Discard, socket, 1<<20)
	must(s.t, err)
	must(s.t, socket.Close())
}

func (s *soak) stall() {
	socket := s.flood()
	time.Sleep(*soakFor / 120)
	must(s.t, socket.Close())
}

func (s *soak) sendGarbage() {
	socket := pgtest.Connect(s.t, s.p.via(s.db.URL)).PgConn().Conn()
	_, err := socket.Write([]byte("B\x00\x00\x00\x05xQ\x00\x00\x00\x01"))
	must(s.t, err)
	_, _ = io.Copy(io.Discard, socket) // until the proxy hangs up
}

func (s *soak) killSummarize() {
	cmd := s.p.command("summarize")
	must(s.t, cmd.Start())
	time.Sleep(30 * time.Millisecond)
	_ = cmd.Process.Kill() // it may have finished
	_ = cmd.Wait()
}

func (s *soak) truncateSummary() {
	whole := s.p.read("g.sumrdf")
	for _, content := range []string{whole[:len(whole)/2], whole} {
		s.p.write("next", content)
		must(s.t, os.Rename(s.p.path("next"), s.p.path("g.sumrdf")))
		s.p.signal(syscall.SIGHUP)
		time.Sleep(*soakFor / 120)
	}
}

func (s *soak) restartServer() {
	s.restarts.Add(1)
	must(s.t, s.db.Server.Restart(s.t.Context()))
	s.restarts.Add(1)
}
