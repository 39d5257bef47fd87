// Package pgtest gives tests a real PostgreSQL. What is not installed skips a
// test, or fails it when CI=true.
//
// A package that uses the shared server stops it in TestMain:
//
//	func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }
package pgtest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
)

var shared struct {
	once      sync.Once
	server    *localpg.Server
	err       error
	managed   bool
	databases atomic.Int64
}

// Run runs a package's tests, stops the shared server and returns the exit code.
func Run(m *testing.M) int {
	shared.managed = true
	code := m.Run()
	if shared.server != nil {
		if err := shared.server.Close(); err != nil {
			fmt.Fprintln(os.Stderr, "pgtest:", err)
			return 1
		}
	}
	return code
}

// Shared returns the package's server, which starts on first use and trusts every role.
func Shared(t testing.TB) *localpg.Server {
	t.Helper()
	if !shared.managed {
		t.Fatal("pgtest: call pgtest.Run from TestMain, or the shared server is never removed")
	}
	requireServer(t)
	shared.once.Do(func() { shared.server, shared.err = localpg.Start(context.Background(), localpg.Options{}) })
	if shared.err != nil {
		t.Fatal(shared.err)
	}
	return shared.server
}

// Start returns a server for this test alone, to configure or restart.
func Start(t testing.TB, opts localpg.Options) *localpg.Server {
	t.Helper()
	requireServer(t)
	server, err := localpg.Start(t.Context(), opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := server.Close(); err != nil {
			t.Error(err)
		}
	})
	return server
}

// Missing skips the test for lack of something, or fails it in CI.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("CI needs %s", what)
	}
	t.Skipf("needs %s", what)
}

// Program returns the path of a program on the PATH, or calls [Missing].
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name+" on the PATH")
	}
	return path
}

// HintPlan returns the path of pg_hint_plan's library, for localpg.Options.Libraries.
// Without PGSUMRDF_PG_HINT_PLAN the test is skipped, also in CI.
func HintPlan(t testing.TB) string {
	t.Helper()
	path := os.Getenv("PGSUMRDF_PG_HINT_PLAN")
	if path == "" {
		t.Skip("set PGSUMRDF_PG_HINT_PLAN to the path of pg_hint_plan.so")
	}
	return path
}

func requireServer(t testing.TB) {
	t.Helper()
	if _, err := localpg.Installed(); err != nil {
		Missing(t, "a PostgreSQL server: "+err.Error())
	}
}

// Connect opens a connection that is closed when the test ends.
func Connect(t testing.TB, url string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}
