package integration

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// serveJoins runs the proxy, with more config, in front of a database on which it steers [steerable].
func serveJoins(t testing.TB, upstream, more string) *proxyProcess {
	w := newWorkspace(t)
	w.configure(upstream, "mode = \"rewrite\"\n"+more+"\n[freshness]\nrebuild = false\n[steering]\ncheap = \"0s\"\nguard = false\n"+steeringGraph)
	w.run("summarize").ok(t)
	return w.serve()
}

func joinsDatabase(t testing.TB, server *localpg.Server) *pgtest.Database {
	return pgtest.NewDatabaseOn(t, server, readFile(t, "testdata/steering.sql"))
}

// startPgBouncer returns the process and its address.
func startPgBouncer(t testing.TB, upstream, poolMode string) (*process, string) {
	program := "/usr/sbin/pgbouncer"
	if _, err := os.Stat(program); err != nil {
		program = pgtest.Program(t, "pgbouncer")
	}
	port, err := localpg.FreePort()
	must(t, err)
	host, upstreamPort, _ := strings.Cut(upstream, ":")
	config := fmt.Sprintf("[databases]\n* = host=%s port=%s user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = %d\n"+
		"unix_socket_dir =\nauth_type = any\npool_mode = %s\n", host, upstreamPort, port, poolMode)
	if os.Geteuid() == 0 {
		config += "user = nobody\n"
	}
	path := filepath.Join(t.TempDir(), "pgbouncer.ini")
	must(t, os.WriteFile(path, []byte(config), 0o600))
	p := startProcess(t, exec.Command(program, path))
	p.waitForOutput("process up")
	return p, net.JoinHostPort("127.0.0.1", fmt.Sprint(port))
}

func urlAt(addr string, db *pgtest.Database) string {
	return strings.Replace(db.URL, db.Server.Addr(), addr, 1)
}

func TestPgBouncerOnEitherSide(t *testing.T) {
	t.Parallel()
	db := joinsDatabase(t, pgtest.Shared(t))
	want := fmt.Sprint(db.Int(t, steerable))
	bound := strings.Replace(steerable, "c.p = 4", "c.p = $1", 1)
	for _, side := range []string{"behind", "in front"} {
		t.Run(side, func(t *testing.T) {
			var p *proxyProcess
			var addr string
			if side == "behind" {
				_, pooler := startPgBouncer(t, db.Server.Addr(), "transaction")
				p = serveJoins(t, urlAt(pooler, db), "")
				addr = p.Addr
			} else {
				p = serveJoins(t, db.URL, "")
				_, addr = startPgBouncer(t, p.Addr, "transaction")
			}
			for range 2 {
				conn := pgtest.Connect(t, urlAt(addr, db)).PgConn()
				result := conn.ExecParams(t.Context(), bound, [][]byte{[]byte("4")}, nil, nil, nil).Read()
				if must(t, result.Err); string(result.Rows[0][0]) != want {
					t.Errorf("got %s, want %s", result.Rows[0][0], want)
				}
			}
			if got := psql(t, urlAt(addr, db), "-c", steerable, "-c", "SHOW join_collapse_limit").ok(t); got != want+"\n8\n" {
				t.Errorf("got %q, want %s and the usual limit", got, want)
			}
			for _, r := range p.waitForRecords(3) {
				if r.Action != "rewritten" {
					t.Errorf("%s: %s", r.Action, r.Reason)
				}
			}
		})
	}
}

// A pooler gives the server to another client as soon as it is free, where a late cancel request or a late message would do harm.
func TestRandomDeadlinesBehindPgBouncer(t *testing.T) {
	t.Parallel()
	db, w := joinsDatabase(t, pgtest.Shared(t)), newWorkspace(t)
	_, pooler := startPgBouncer(t, db.Server.Addr(), "transaction")
	w.configure(urlAt(pooler, db), steerAlways("rewrite")+steeringGraph)
	w.run("summarize").ok(t)
	var gaveWay atomic.Int64
	addr := serveInRandomTurns(t, w, 1, func(r *record.Record) {
		if r.AbandonedMS != nil {
			gaveWay.Add(1)
		}
	})
	const other = "SELECT 7 FROM pg_sleep(0.002)"
	steps := slices.Repeat([]step{
		simple(steerable), simple(other), extended(steerable), simple(other),
		simple("BEGIN"), extended(steerable), simple(steerable), simple(other), simple("COMMIT"),
	}, 25)
	direct, err := transcript(db.Server.Addr(), db.Name, "postgres", steps...)
	must(t, err)
	var clients sync.WaitGroup
	for range 4 {
		clients.Go(func() {
			proxied, err := transcript(addr, db.Name, "postgres", steps...)
			if what := firstDifference(direct, proxied); err != nil || what != "" {
				t.Error(err, what)
			}
		})
	}
	clients.Wait()
	eventually(t, "a record of a turn that was given up", func() bool { return gaveWay.Load() > 0 })
}
