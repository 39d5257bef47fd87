package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

// watched is a proxy in front of testdata/steering.sql, with one client.
type watched struct {
	*proxyProcess
	t      *testing.T
	db     *pgtest.Database
	client *witness
	sent   int
}

func serveWatched(t *testing.T, freshness string, setup ...string) *watched {
	t.Parallel()
	db, w := pgtest.NewDatabase(t, readFile(t, "testdata/steering.sql")), newWorkspace(t)
	graph := strings.Replace(steeringGraph, "[estimate]", "[estimate]\nlive_budget = '10s'", 1)
	w.configure(db.URL, steerAlways("rewrite")+"[sample]\nfraction = 0.0\n[freshness]\ninterval = '50ms'\n"+freshness+graph)
	w.run("summarize").ok(t)
	db.Exec(t, setup...)
	p := w.serve()
	return &watched{proxyProcess: p, t: t, db: db, client: newWitness(t, p.via(db.URL))}
}

// ask runs a count, which must equal the direct one, and returns its record.
func (w *watched) ask(sql string) logRecord {
	w.t.Helper()
	results, err := w.client.Exec(w.t.Context(), sql).ReadAll()
	must(w.t, err)
	if got, want := string(results[0].Rows[0][0]), fmt.Sprint(w.db.Int(w.t, sql)); got != want {
		w.t.Fatalf("%s gives %s, and directly %s", sql, got, want)
	}
	w.sent++
	const mark = "SELECT FROM triples WHERE s = 1000 -- " // the statement itself has no record while its view is unknown
	_, err = w.client.Exec(w.t.Context(), fmt.Sprint(mark, w.sent)).ReadAll()
	must(w.t, err)
	var records []logRecord
	eventually(w.t, "the log", func() bool {
		records = w.records()
		return len(records) > 0 && records[len(records)-1].SQL == fmt.Sprint(mark, w.sent)
	})
	if n := len(records); n > 1 && records[n-2].SQL == sql {
		return records[n-2]
	}
	return logRecord{}
}

// steerUntil wants the same join steered at every execution until something holds, and once after that.
func (w *watched) steerUntil(what string, holds func() bool) (last logRecord) {
	w.t.Helper()
	eventually(w.t, what, func() bool {
		done := holds()
		if last = w.ask(steerable); !isSteered(last) {
			w.t.Fatalf("while waiting for %s, the join was %s: %s", what, last.Action, last.Reason)
		}
		return done
	})
	return last
}

// migrate waits until the proxy has seen some DDL, by way of a view that it adds.
func (w *watched) migrate(ddl string) {
	w.t.Helper()
	view := fmt.Sprint("seen", w.sent)
	w.db.Exec(w.t, ddl+"; CREATE VIEW "+view+" AS SELECT s FROM triples WHERE s = 1000")
	w.steerUntil(ddl, func() bool { return w.ask("SELECT count(*) FROM "+view).Estimate != nil })
}

func (w *watched) builds() int { return strings.Count(w.output(), "summarised ") }

func (w *watched) wantCheck(text string) {
	w.t.Helper()
	if out := w.run("check").Stdout; !strings.Contains(out, text) {
		w.t.Errorf("check does not say %q:\n%s", text, out)
	}
}

func TestSteeringStaysOn(t *testing.T) {
	for name, freshness := range map[string]string{"rebuild": "", "no rebuild": "rebuild = false", "too large": "max_rows = 10"} {
		t.Run(name, func(t *testing.T) {
			w, rebuilds := serveWatched(t, freshness), freshness == ""
			for _, ddl := range []string{
				"ALTER TABLE triples ADD COLUMN added int",
				"CREATE INDEX by_object ON triples (o)",
				"DROP INDEX by_object",
				"CREATE VIEW some_edges AS SELECT s, o FROM triples WHERE p = 1",
				"CREATE OR REPLACE VIEW some_edges AS SELECT s, o FROM triples WHERE p = 2",
				"CREATE SCHEMA other; CREATE TABLE other.triples (x int)",
				"ALTER TABLE triples ADD CHECK (p > 0), ALTER s DROP NOT NULL, DROP COLUMN note",
				"ALTER TABLE triples ENABLE ROW LEVEL SECURITY; CREATE POLICY everyone ON triples USING (true)",
				"CREATE TABLE child () INHERITS (triples)",
				"CREATE FUNCTION near(text, text) RETURNS bool RETURN true; CREATE OPERATOR ~~~ (FUNCTION = near, LEFTARG = text, RIGHTARG = text)",
			} {
				w.migrate(ddl)
			}
			if r := w.ask("SELECT count(*) FROM some_edges"); r.QError == nil || *r.QError != 1 || w.builds() != 0 {
				t.Errorf("after %d builds, the replaced view gives %+v", w.builds(), r)
			}
			w.wantCheck("matches the tables' sizes")

			// The table grows by a third. A lock on the dictionary, which only a build reads, keeps that running.
			lock := w.db.Connect(t)
			if rebuilds {
				_, err := lock.Exec(t.Context(), "BEGIN; LOCK terms")
				must(t, err)
			}
			w.db.Exec(t, "INSERT INTO triples SELECT s + 1000, p, o FROM triples WHERE s % 3 = 0")
			var grown logRecord
			w.steerUntil("the growth", func() bool { grown = w.ask(steerable); return strings.Contains(string(grown.Approximate), "growth") })
			if *grown.QError > 1.15 {
				t.Errorf("after the growth, the estimate is %v for %v", *grown.Estimate, *grown.Actual)
			}
			if rebuilds {
				w.steerUntil("a build", func() bool { return strings.Contains(w.output(), "summarising") })
				w.db.Exec(t, "CREATE VIEW meanwhile AS TABLE triples")
				w.steerUntil("DDL during the build", func() bool { return w.ask("SELECT count(*) FROM meanwhile").Estimate != nil })
				must(t, lock.Close(t.Context()))
				w.steerUntil("the new summary", func() bool { return w.ask(steerable).Approximate == nil })
			} else {
				w.wantCheck("still steers")
			}
			if strings.Contains(w.output(), "steering has stopped") {
				t.Error("serve says that steering has stopped")
			}
		})
	}
}

func TestNewPredicateIsEstimated(t *testing.T) {
	for _, rebuild := range []bool{true, false} {
		t.Run(fmt.Sprint("rebuild=", rebuild), func(t *testing.T) {
			w := serveWatched(t, fmt.Sprint("rebuild_at = 10.0\nrebuild = ", rebuild))
			join := func(predicate int) string {
				return strings.Replace(steerable, "a.p = 1", fmt.Sprint("a.p = ", predicate), 1)
			}
			for i := range 20 {
				w.db.Exec(t, "UPDATE triples SET note = '' WHERE p = 4 AND s = (SELECT min(s) FROM triples WHERE p = 4)")
				if r := w.ask(join(9000 + i)); *r.Estimate != 0 {
					t.Errorf("a predicate that does not exist gives %+v", r)
				}
			}
			if strings.Contains(w.output(), "the summary lacks") {
				t.Error("predicates that do not exist have made a rebuild due")
			}
			// The dictionary has the first already.
			for _, predicate := range []int{40, 8000} {
				w.db.Exec(t, fmt.Sprintf("INSERT INTO triples SELECT s, %d, o FROM triples WHERE p = 1 LIMIT 20", predicate))
				if r := w.ask(join(predicate)); !isSteered(r) || *r.Actual == 0 || *r.QError > 3 {
					t.Errorf("the predicate %d gives %+v", predicate, r)
				}
			}
			w.steerUntil("a rebuild to be due", func() bool { return strings.Contains(w.output(), "a predicate or a graph that the summary lacks") })
			if rebuild {
				w.steerUntil("the rebuild", func() bool { return w.ask(join(8000)).Approximate == nil })
			}
		})
	}
}

func TestOldSummarySteersFromTheStart(t *testing.T) {
	w := serveWatched(t, "rebuild = false", "INSERT INTO triples SELECT s + 9000, p, o FROM triples WHERE s % 3 > 0", "VACUUM ANALYZE triples")
	w.steerUntil("the growth", func() bool { r := w.ask(steerable); return r.Approximate != nil && *r.QError < 1.2 })
	// No index leads from an object alone, so the second cannot be looked up.
	for _, sql := range []string{steerable + " AND a.s = 10001", strings.Replace(steerable, "c.p = 4", "c.o = 77777", 1)} {
		if r := w.ask(sql); !isSteered(r) {
			t.Errorf("%s was %s: %s", sql, r.Action, r.Reason)
		}
	}
}

func TestSteeringStopsAndResumes(t *testing.T) {
	w := serveWatched(t, "rebuild = false\nstale_at = 0.2")
	for i, c := range []struct{ change, cause, undo string }{
		{"ALTER TABLE triples ALTER o TYPE numeric", "public.triples was summarised with other tables or columns", ""},
		{"ALTER TABLE terms ALTER term TYPE varchar", "the graph was summarised with other tables or columns", ""},
		{"DELETE FROM triples WHERE p > 10", "has reached freshness.stale_at", ""},
		{"ALTER TABLE terms RENAME term TO text", "has no column", "ALTER TABLE terms RENAME text TO term"},
	} {
		w.db.Exec(t, c.change)
		eventually(t, c.cause, func() bool {
			return slices.ContainsFunc(strings.Split(w.output(), "\n"), func(line string) bool {
				return strings.Contains(line, "WARN") && strings.Contains(line, "steering has stopped") && strings.Contains(line, c.cause)
			})
		})
		if r := w.ask(steerable); isSteered(r) || !strings.Contains(r.Reason, "stale") {
			t.Errorf("after %s, the join was %s: %s", c.change, r.Action, r.Reason)
		}
		if w.wantCheck(c.cause); c.undo != "" {
			w.db.Exec(t, c.undo)
		} else {
			w.run("summarize").ok(t)
		}
		eventually(t, "steering to resume", func() bool { return strings.Count(w.output(), "steering has resumed") > i })
		w.steerUntil("nothing", func() bool { return true })
	}
}

// The steered copy rests on the catalog alone, so a table that takes the name is safe without a summary of its own.
func TestSwappedTable(t *testing.T) {
	w := serveWatched(t, "rebuild = false")
	w.migrate("CREATE TABLE other AS SELECT o, p, s FROM triples, generate_series(1, 2); DROP TABLE triples; ALTER TABLE other RENAME TO triples")
	w.steerUntil("the warning", func() bool { return strings.Contains(w.output(), "the rows of public.triples have changed") })
}

func TestPropertyTablesComeAndGo(t *testing.T) {
	t.Parallel()
	db, w := pgtest.NewDatabase(t, readFile(t, "testdata/steering.sql"), `CREATE SCHEMA vp;
		CREATE TABLE vp.b AS SELECT s, o FROM triples WHERE p = 2; CREATE TABLE vp.c AS SELECT s, o FROM triples WHERE p = 1`), newWorkspace(t)
	w.configure(db.URL, steerAlways("rewrite")+`
		[estimate]
		budget = '10s'
		live_budget = '10s'
		[freshness]
		interval = '50ms'
		rebuild = false
		[[graph]]
		name = 'g'
		property_table = [{name = 'vp.*', subject = 's', object = 'o'}]`)
	w.run("summarize").ok(t)
	p := w.serve()
	db.Exec(t, "DROP TABLE vp.b; CREATE TABLE vp.a AS SELECT s, o FROM triples WHERE p = 3")
	p.waitForOutput("b is no longer mapped")
	for i, first := range []string{"vp.c", "vp.a"} {
		psql(t, p.via(db.URL), "-c", "SELECT count(*) FROM "+first+" x, vp.c y, vp.c z WHERE x.o = y.s AND y.o = z.s").ok(t)
		if r := p.waitForRecords(i + 1)[i]; !isSteered(r) || *r.QError > 1.01 {
			t.Errorf("the join from %s gives %+v", first, r)
		}
	}
}
