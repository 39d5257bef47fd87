package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

// guardedDatabase has PostgreSQL hash in the order written, so that a test decides how good its own plan is.
func guardedDatabase(t *testing.T) *pgtest.Database {
	db := joinsDatabase(t, pgtest.Shared(t))
	for _, setting := range []string{"join_collapse_limit = 1", "enable_nestloop = off", "enable_mergejoin = off", "jit = off", "statement_timeout = '30s'"} {
		db.Exec(t, "ALTER DATABASE "+db.Name+" SET "+setting)
	}
	return db
}

func serveGuarded(t *testing.T, upstream, freshness string) *proxyProcess {
	w := newWorkspace(t)
	w.configure(upstream, "mode = 'rewrite'\n[sample]\nfraction = 0.0\n[freshness]\n"+freshness+"\n[steering]\ncheap = '0s'\n"+steeringGraph)
	w.run("summarize").ok(t)
	return w.serve()
}

func TestSteeredJoinNeverFallsBackToItsTimeout(t *testing.T) {
	// As written, it begins with a product of 10¹⁰ rows.
	const join = "SELECT count(*) FROM triples a CROSS JOIN triples c CROSS JOIN triples e CROSS JOIN triples g " +
		"JOIN triples b ON b.s = a.o AND b.o = c.s JOIN triples d ON d.s = c.o AND d.o = e.s JOIN triples f ON f.s = e.o AND f.o = g.s " +
		"WHERE a.p = 1 AND c.p = 1 AND e.p = 1 AND g.p = 1 AND b.p = 2 AND d.p = 2 AND f.p = 2"
	for _, rebuild := range []bool{true, false} {
		t.Run(fmt.Sprint("rebuild=", rebuild), func(t *testing.T) {
			t.Parallel()
			db := guardedDatabase(t)
			p := serveGuarded(t, db.URL, fmt.Sprint("interval = '50ms'\nrebuild = ", rebuild))
			client, executions := pgtest.Connect(t, p.via(db.URL)), 0
			for _, event := range []string{
				"SELECT",
				"ALTER TABLE triples ADD COLUMN added int",
				"CREATE INDEX ON triples (o)",
				"CREATE VIEW edges AS SELECT s, o FROM triples WHERE p = 1",
				"CREATE OR REPLACE VIEW edges AS SELECT s, o FROM triples WHERE p = 2",
				"CREATE SCHEMA other; CREATE TABLE other.triples (x int)",
				"INSERT INTO triples SELECT s + 1000, p, o + 1000 FROM triples WHERE s % 3 = 0",
				"INSERT INTO triples SELECT s, 77, o FROM triples WHERE p = 3",
				"BEGIN; LOCK triples; SELECT pg_sleep(1.5); COMMIT",
			} {
				happened := db.Connect(t).PgConn().Exec(t.Context(), event)
				for range 12 {
					mode := []pgx.QueryExecMode{pgx.QueryExecModeSimpleProtocol, pgx.QueryExecModeCacheStatement}[executions%2]
					if _, err := client.Exec(t.Context(), join, mode); err != nil {
						t.Fatalf("after %s: %v", event, err)
					}
					executions++
				}
				must(t, happened.Close())
			}
			records := p.waitForRecords(executions)
			if i := slices.IndexFunc(records, func(r logRecord) bool { return !isSteered(r) }); i >= 0 {
				t.Errorf("execution %d was %s: %s", i, records[i].Action, records[i].Reason)
			}
			if !slices.ContainsFunc(records, func(r logRecord) bool { return r.AbandonedMS != nil }) {
				t.Error("the guard has compared nothing")
			}
		})
	}
}

func TestWrongPlanGivesWayAndIsStopped(t *testing.T) {
	const join = "SELECT count(*) FROM triples d JOIN triples c ON c.o = d.s JOIN triples b ON b.o = c.s JOIN triples a ON a.o = b.s " +
		"WHERE a.p = 4 AND b.p = 1 AND c.p = 1 AND d.p = 1 AND d.o <> 7"
	for _, way := range []string{"alone", "in a transaction", "behind PgBouncer"} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			db := guardedDatabase(t)
			upstream := db.URL
			if way == "behind PgBouncer" {
				_, pooler := startPgBouncer(t, db.Server.Addr(), "transaction")
				upstream = urlAt(pooler, db)
			}
			p := serveGuarded(t, upstream, "interval = '1h'")
			// The summary does not know of this node, at which a plan that starts from the rare predicate makes 10¹⁰ rows.
			db.Exec(t, "INSERT INTO triples SELECT 7, p, 7 FROM unnest('{1, 4}'::int[]) p, generate_series(1, 2500)")
			args := slices.Repeat([]string{"-c", join}, 4)
			if way == "in a transaction" {
				args = slices.Concat([]string{"--single-transaction"}, args)
			}
			if got, want := psql(t, p.via(db.URL), args...).ok(t), strings.Repeat(fmt.Sprintln(db.Int(t, join)), 4); got != want {
				t.Errorf("got %q, want %q", got, want)
			}
			for i, r := range p.waitForRecords(4) {
				if want := []string{"gave way", "made it slower"}[i/2]; !strings.Contains(r.Reason, want) {
					t.Errorf("execution %d was %s: %s", i, r.Action, r.Reason)
				}
			}
			if status := psql(t, p.via(db.URL), "-c", "SHOW pgsumrdf.status").ok(t); !strings.HasSuffix(status, "|1\n") {
				t.Errorf("the status is %s", status)
			}
		})
	}
}
