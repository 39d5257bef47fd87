package localpg_test

import (
	"errors"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

func TestLifeOfAServer(t *testing.T) {
	server := pgtest.Start(t, localpg.Options{Password: "it's secret", Settings: map[string]string{"work_mem": "7MB"}})
	db := pgtest.NewDatabaseOn(t, server, "CREATE TABLE t AS SELECT 42 AS n")
	if got := db.Int(t, "SELECT setting::int FROM pg_settings WHERE name = 'work_mem'"); got != 7<<10 {
		t.Errorf("work_mem = %d kB", got)
	}
	if _, err := pgx.Connect(t.Context(), "postgres://postgres:wrong@"+server.Addr()); err == nil {
		t.Error("a wrong password was accepted")
	}
	if err := server.Restart(t.Context()); err != nil {
		t.Fatal(err)
	}
	if got := db.Int(t, "SELECT n FROM t"); got != 42 {
		t.Errorf("after a restart, n = %d", got)
	}
	if err := server.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(server.SocketDir()); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the folder is still there: %v", err)
	}
}

func TestWrongBinaryFolder(t *testing.T) {
	t.Setenv(localpg.BinVariable, t.TempDir())
	if _, err := localpg.Start(t.Context(), localpg.Options{}); err == nil || !strings.Contains(err.Error(), localpg.BinVariable) {
		t.Errorf("got %v", err)
	}
}
