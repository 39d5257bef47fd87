package proxy_test

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"go.uber.org/goleak"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// patience bounds every wait. It matters only when a test fails.
const patience = 60 * time.Second

func TestMain(m *testing.M) {
	code := pgtest.Run(m)
	if err := goleak.Find(); code == 0 && err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

// running is a proxy under test.
type running struct {
	*proxy.Server
	addr string

	mu  sync.Mutex
	log strings.Builder
}

func (r *running) Write(b []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.Write(b)
}

func (r *running) logged() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.String()
}

func listen(t testing.TB) net.Listener {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func start(t testing.TB, c proxy.Config) *running { return startOn(t, listen(t), c) }

// startOn serves until the test ends. It fails the test if a session lost track or panicked.
func startOn(t testing.TB, l net.Listener, c proxy.Config) *running {
	t.Helper()
	r := &running{addr: l.Addr().String()}
	c.Logger = slog.New(slog.NewTextHandler(r, nil))
	var err error
	r.Server, err = proxy.New(c)
	check(t, err)
	served := make(chan error, 1)
	go func() { served <- r.Serve(l) }()
	t.Cleanup(func() {
		_ = r.Shutdown(t.Context()) // which has ended, so nothing is waited for
		check(t, <-served)
		if log := r.logged(); strings.Contains(log, "did not fit") || strings.Contains(log, "panic in a session") || t.Failed() {
			t.Errorf("the proxy's log:\n%s", log)
		}
	})
	return r
}

// via changes a direct URL to lead through the proxy.
func (r *running) via(direct string) string {
	u, _ := url.Parse(direct)
	u.Host = r.addr
	return u.String()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func connect(t testing.TB, url string) *pgconn.PgConn {
	t.Helper()
	conn, err := pgconn.Connect(t.Context(), url)
	check(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

// value runs a simple query and returns the first value of its last result, if any.
func value(t testing.TB, conn *pgconn.PgConn, sql string) string {
	t.Helper()
	results, err := conn.Exec(t.Context(), sql).ReadAll()
	check(t, err)
	if rows := results[len(results)-1].Rows; len(rows) > 0 {
		return string(rows[0][0])
	}
	return ""
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func wantContains(t testing.TB, got any, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(got), want) {
		t.Errorf("got %v\nwant it to contain %q", got, want)
	}
}
