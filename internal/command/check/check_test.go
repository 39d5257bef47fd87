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
	expect(t, said.String(), "FAIL  the log cannot be written", `FAIL  mode = "hint", but neither pg_hint_plan nor pg_plan_advice is loaded`, "FAIL  graph g: summary")
	if n := findings.Count(check.Failure); n != 3 {
		t.Errorf("%d failures in:\n%s", n, &said)
	}
}

// configure maps tables with the columns s and o.
func configure(t *testing.T, url string, names ...string) *config.Config {
	t.Helper()
	text := fmt.Sprintf("upstream = %q\n[[graph]]\nname = 'g'\n", url)
	for _, name := range names {
		text += fmt.Sprintf("[[graph.property_table]]\nname = '%s'\nsubject = 's'\nobject = 'o'\n", name)
	}
	cfg, err := config.Parse(filepath.Join(t.TempDir(), "f.toml"), []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func printed(t *testing.T, cfg *config.Config) string {
	var said strings.Builder
	check.Run(t.Context(), cfg).Print(&said)
	return said.String()
}

func TestIndexesAreBuiltWithoutBlockingWrites(t *testing.T) {
	db := pgtest.NewDatabase(t, `
		CREATE TABLE parted (s int, o int) PARTITION BY HASH (s); CREATE TABLE part PARTITION OF parted FOR VALUES WITH (MODULUS 1, REMAINDER 0);
		CREATE TABLE long AS SELECT 1 AS s, string_agg(md5(i::text), '') AS o FROM generate_series(1, 500) i`)
	expect(t, repair(t, db, configure(t, db.URL, "parted", "long")),
		`CONCURRENTLY ON "public"."part" ("s", "o");`+"\n"+`        CREATE INDEX ON "public"."parted" ("s", "o");`, `CONCURRENTLY ON "public"."long" ("s");`)
	if n := db.Int(t, "SELECT count(*) FROM pg_indexes WHERE tablename = 'part'"); n != 2 {
		t.Errorf("the partition has %d indexes", n)
	}
}

func TestTablesThatOnlySeemMapped(t *testing.T) {
	db := pgtest.NewDatabase(t, `
		CREATE SCHEMA x; SET search_path = x;
		CREATE TABLE edge (s int, o int); CREATE TABLE knows () INHERITS (edge);
		CREATE TABLE parted (s int, o int) PARTITION BY LIST (o); CREATE TABLE named PARTITION OF parted FOR VALUES IN (1); CREATE TABLE unnamed PARTITION OF parted DEFAULT;
		CREATE TABLE likes (s int, obj int); CREATE TABLE joined (a int, b int); CREATE TABLE unrelated (a int, b int);
		CREATE VIEW v AS SELECT b FROM named JOIN joined ON a = o JOIN parted p ON p.s = b`)
	said := printed(t, configure(t, db.URL, "x.*"))
	expect(t, said, "name = 'x.knows' and the columns of x.edge", "'x.named'", "x.likes, which matches x.* but has no column o\n", "x.joined, which")
	if strings.Contains(said, "x.unnamed") || strings.Contains(said, "x.unrelated") {
		t.Errorf("tables that nothing queries are in:\n%s", said)
	}
	if said := printed(t, configure(t, db.URL, "x.edge", "x.knows")); strings.Contains(said, "unmapped") {
		t.Errorf("the fix does not help:\n%s", said)
	}
}

func TestEndsOfTwoColumns(t *testing.T) {
	db := pgtest.NewDatabase(t, "CREATE TABLE t AS SELECT 'a' AS kind, 1 AS s, 2 AS o; CREATE INDEX ON t (kind, s); CREATE INDEX ON t (o)")
	cfg := configure(t, db.URL, "t")
	cfg.Graphs[0].PropertyTables[0].SubjectType = "kind"
	if said := repair(t, db, cfg); strings.Contains(said, "CREATE INDEX") {
		t.Errorf("the index that starts with the type is overlooked:\n%s", said)
	}
	cfg.Graphs[0].PropertyTables[0].SubjectType = ""
	expect(t, printed(t, cfg), "other tables or columns")
}

func TestOnlyTheMissingPrivilegeIsNamed(t *testing.T) {
	db := pgtest.NewDatabase(t, "CREATE SCHEMA x; CREATE TABLE x.t (s int, o int); GRANT SELECT ON x.t TO PUBLIC; CREATE TABLE t (s int, o int)")
	db.Exec(t, "CREATE ROLE "+db.Name+" LOGIN")
	said := printed(t, configure(t, db.URL+"?user="+db.Name, "x.t", "public.t"))
	if expect(t, said, `USAGE ON SCHEMA "x"`, `SELECT ON "public"."t"`); strings.Count(said, "GRANT") != 2 {
		t.Errorf("too much is asked for in:\n%s", said)
	}
}
