package check_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/command/check"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }

func setUp(t *testing.T, keys string) (*pgtest.Database, *config.Config) {
	t.Helper()
	db := pgtest.NewDatabase(t, `
		CREATE SCHEMA "K G"; CREATE TABLE "K G".triples WITH (autovacuum_enabled = off) AS SELECT i AS s, 1 AS p, i AS "order" FROM generate_series(1, 100) i;
		ALTER TABLE "K G".triples ENABLE ROW LEVEL SECURITY`)
	db.Exec(t, "CREATE ROLE "+db.Name+" LOGIN")
	cfg, err := config.Parse(filepath.Join(t.TempDir(), "f.toml"), fmt.Appendf(nil, `upstream = '%s?user=%s'
		%s
		[[graph]]
		name = 'g'
		triple_table = [{name = '"K G".triples', subject = 's', predicate = 'p', object = 'order'}]`, db.URL, db.Name, keys))
	if err != nil {
		t.Fatal(err)
	}
	return db, cfg
}

// repair does what the findings say, until they say nothing, and returns all that they said.
func repair(t *testing.T, db *pgtest.Database, cfg *config.Config) string {
	t.Helper()
	var said strings.Builder
	for range 4 {
		findings := check.Run(t.Context(), cfg)
		findings.Print(&said)
		if findings.Count(check.OK) == len(findings) {
			return said.String()
		}
		for _, f := range findings {
			for _, fix := range f.Fixes {
				if !strings.HasPrefix(fix, "pgsumrdf summarize") {
					db.Exec(t, fix)
				} else if _, err := summarize.Run(t.Context(), cfg.Upstream, cfg.Graphs[0], summarize.Options{}); err != nil {
					t.Fatal(err)
				}
			}
		}
	}
	t.Fatalf("the fixes do not help:\n%s", &said)
	return ""
}

func expect(t *testing.T, said string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(said, want) {
			t.Errorf("%q is missing from:\n%s", want, said)
		}
	}
}

func TestFollowingTheFixesClearsEveryFinding(t *testing.T) {
	db, cfg := setUp(t, "")
	expect(t, repair(t, db, cfg), "GRANT SELECT", "row security", "CREATE INDEX", "ANALYZE", "does not exist yet")

	db.Exec(t, `INSERT INTO "K G".triples SELECT s, 2, s FROM "K G".triples`)
	expect(t, repair(t, db, cfg), "had 100 rows and has 200")

	cfg.Graphs[0].TripleTables[0].Filter = "p = 1"
	expect(t, repair(t, db, cfg), "other tables or columns")
}

func TestFailures(t *testing.T) {
	db, cfg := setUp(t, "mode = 'hint'\nlog.path = 'absent/log'")
	db.Exec(t, "GRANT pg_read_all_data TO "+db.Name)
	if err := os.WriteFile(cfg.Graphs[0].Summary, []byte("something else"), 0o600); err != nil {
		t.Fatal(err)
	}
	findings := check.Run(t.Context(), cfg)
	var said strings.Builder
	findings.Print(&said)
	expect(t, said.String(), "FAIL  the log cannot be written", `FAIL  mode = "hint", but pg_hint_plan is not loaded`, "FAIL  graph g: summary")
	if n := findings.Count(check.Failure); n != 3 {
		t.Errorf("%d failures in:\n%s", n, &said)
	}
}
