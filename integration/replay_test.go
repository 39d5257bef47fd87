package integration

import (
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// replayed has the documented fields of replay --json.
type replayed struct {
	DirectMS   float64 `json:"direct_ms"`
	SteeredMS  float64 `json:"steered_ms"`
	Different  int
	Only       []string
	Exclude    []string
	Statements []struct {
		Fingerprint, Verdict, Reason, SQL string
		Executions                        int
		SavedMS                           float64 `json:"saved_ms"`
	}
	NotRun []struct {
		Reason     string
		Executions int
	} `json:"not_run"`
}

func parseReplay(t *testing.T, o outcome) (r replayed) {
	t.Helper()
	if err := json.Unmarshal([]byte(o.Stdout), &r); err != nil {
		t.Fatalf("%v in %+v", err, o)
	}
	return r
}

// beforeRollout has a config in mode observe, and no summary.
func beforeRollout(t *testing.T, server *localpg.Server, scripts ...string) (*pgtest.Database, *workspace) {
	db, w := pgtest.NewDatabaseOn(t, server, append([]string{readFile(t, "testdata/steering.sql")}, scripts...)...), newWorkspace(t)
	w.configure(db.URL, "mode = 'observe'\n[sample]\nfraction = 0\n[steering]\ncheap = '0s'\n"+steeringGraph)
	return db, w
}

const threeTables = " FROM triples a, triples b, triples c WHERE a.o = b.s AND b.o = c.s AND a.p = 1 AND b.p = 1 AND c.p = 4"

func TestReplayReadsEveryLog(t *testing.T) {
	server := pgtest.Start(t, localpg.Options{Password: "secret", Settings: map[string]string{
		"logging_collector": "on", "log_destination": "stderr,csvlog,jsonlog", "log_filename": "pg.log",
	}})
	db, w := beforeRollout(t, server)
	w.run("summarize").ok(t)
	const bound, last = "SELECT a.s, 'it''s\n\t\"é\"'" + threeTables + " AND a.note <> $1 AND c.s <> $2", "SELECT 'the end'"
	p := w.serve()
	conn := pgtest.Connect(t, p.via(db.URL))
	for _, logging := range []string{"SET log_min_duration_statement = 0", "RESET ALL; SET log_statement = 'all'; SET log_duration = on"} {
		for _, call := range [][]any{{logging}, {steerable}, {bound, "x', $2 = '\r\ny", 1001}, {bound, "", 1002}} {
			if _, err := conn.Exec(t.Context(), call[0].(string), call[1:]...); err != nil {
				t.Fatal(err)
			}
		}
	}
	_, _ = conn.Exec(t.Context(), last)
	p.stop()
	w.write("queries.sql", strings.Repeat(steerable+";\n"+strings.Repeat(strings.NewReplacer("$1", "'x'", "$2", "7").Replace(bound)+";\n", 2), 2))

	logs := []string{"estimates.jsonl", "queries.sql"}
	for _, name := range []string{"pg.log", "pg.csv", "pg.json"} {
		path := filepath.Join(server.DataDir(), "log", name)
		eventually(t, "the collector", func() bool { return strings.Contains(readFile(t, path), last) })
		logs = append(logs, path)
	}
	want := map[string]int{pgparse.Fingerprint(steerable): 2, pgparse.Fingerprint(bound): 4}
	for _, log := range logs {
		o := w.run("replay", "--json", log)
		r, got := parseReplay(t, o), map[string]int{}
		for _, s := range r.Statements {
			if got[s.Fingerprint] = s.Executions; s.Verdict == "unsteered" || s.Verdict == "failed" {
				t.Errorf("%s: %+v", log, s)
			}
		}
		if o.Code != 0 || o.Stderr != "" || !maps.Equal(got, want) || r.Different != 0 || r.DirectMS <= 0 || r.SteeredMS <= 0 {
			t.Errorf("%s: %+v", log, o)
		}
	}
}

func TestReplayChangesNothing(t *testing.T) {
	db, w := beforeRollout(t, pgtest.Shared(t), `
		CREATE SEQUENCE counter;
		CREATE TABLE audit (n bigint);
		CREATE FUNCTION writes(bigint) RETURNS bigint LANGUAGE sql AS 'INSERT INTO audit VALUES (nextval(''counter'')) RETURNING n';
		CREATE FUNCTION lies(bigint) RETURNS bigint IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN writes($1); END';
		CREATE FUNCTION step(bigint, bigint) RETURNS bigint LANGUAGE sql AS 'SELECT writes($2)';
		CREATE FUNCTION many() RETURNS SETOF bigint LANGUAGE sql AS 'SELECT writes(1)';
		CREATE AGGREGATE tally(bigint) (sfunc = step, stype = bigint);
		CREATE OPERATOR ### (leftarg = bigint, rightarg = bigint, function = step);
		CREATE DOMAIN watched AS bigint CHECK (writes(VALUE) > 0);
		CREATE VIEW numbered AS SELECT nextval('counter') n, s FROM triples;
		CREATE VIEW tickets AS SELECT nextval('counter') n;`)
	harmful := []string{
		"DELETE FROM triples", "UPDATE triples SET o = 1", "INSERT INTO triples SELECT a.s, a.p, c.o" + threeTables,
		"CREATE TABLE copied AS SELECT a.s" + threeTables, "SELECT a.s INTO copied" + threeTables,
		"EXPLAIN ANALYZE DELETE FROM triples", "EXPLAIN ANALYZE " + steerable, "COPY (" + steerable + ") TO STDOUT",
		"WITH gone AS (DELETE FROM triples RETURNING s) SELECT count(*)" + threeTables,
		"WITH gone AS (DELETE FROM audit RETURNING n) SELECT count(*)" + threeTables + " AND a.s IN (TABLE gone)",
		"SELECT a.s" + threeTables + " FOR UPDATE", steerable + "; COMMIT; DELETE FROM triples",
		steerable + " AND a.s IN (SELECT s FROM triples FOR SHARE)", steerable + " AND a.s ### 1 > 0",
		steerable + " AND a.s IN (SELECT n FROM numbered)", steerable + " AND EXISTS (SELECT FROM tickets WHERE n > 0)",
		steerable + " AND a.s IN (SELECT n FROM many() n)", steerable + " LIMIT nextval('counter')",
		"WITH n AS MATERIALIZED (VALUES (nextval('counter'))) SELECT (TABLE n) x" + threeTables,
	}
	for _, output := range []string{
		"nextval('counter')", "(SELECT setval('counter', 9))", "writes(a.s)", "tally(a.s)", "tally(a.s) OVER ()", "a.s::watched",
		"sum(a.s) OVER (ORDER BY writes(a.s))", "pg_advisory_lock(1)", "set_config('transaction_read_only', 'off', false)", "random()",
	} {
		harmful = append(harmful, "SELECT "+output+" AS x"+threeTables)
	}
	liar := "SELECT lies(a.s)" + threeTables
	var log strings.Builder
	for _, sql := range append(harmful, liar, steerable) {
		fmt.Fprintf(&log, "LOG:  duration: 5.000 ms  statement: %s\n", sql)
	}
	// These two would be harmless, if they were what ran.
	log.WriteString("LOG:  duration: 5.000 ms  statement: " + steerable + " AND a.note <> 'caf\xe9'\n")
	log.WriteString("LOG:  duration: 5.000 ms  statement: " + steerable + " AND a.s = 10")
	w.write("postgresql.log", log.String())

	const state = `SELECT hashtext(concat((SELECT string_agg(t::text, '' ORDER BY t) FROM triples t), (SELECT count(*) FROM audit),
		(SELECT (last_value, is_called) FROM counter), to_regclass('copied')))`
	before := db.Int(t, state)
	o := w.run("replay", "--json", "postgresql.log")
	r := parseReplay(t, o)
	if db.Int(t, state) != before {
		t.Error("the database has changed")
	}
	for _, s := range r.Statements {
		// Only the read-only transaction stops a function that the catalog calls immutable.
		if s.SQL != steerable && (s.SQL != liar || !strings.Contains(s.Reason, "25006")) {
			t.Errorf("ran %+v", s)
		}
	}
	if len(r.Statements) != 2 || !strings.Contains(o.Stderr, "byte 0xE9 is not UTF-8") {
		t.Errorf("got %+v", o)
	}
	if o := w.run("explain", "--analyze", "SELECT writes(a.s)"+threeTables); o.Code != 1 || !strings.Contains(o.Stderr, "certain to be a read") {
		t.Errorf("got %+v", o)
	}
}

func TestRolloutMistakes(t *testing.T) {
	_, w := beforeRollout(t, pgtest.Shared(t))
	const redacted = `{"sql":"SELECT * FROM triples WHERE p = ?","action":"observed"}` + "\n"
	for name, content := range map[string]string{
		"redacted.jsonl": redacted, "estimates.jsonl": redacted, "empty": "", "other.sql": "SELECT 1;",
		"quiet.log": "2026-01-02 03:04:05.678 UTC [7] LOG:  checkpoint starting: time\n",
	} {
		w.write(name, content)
	}
	for args, want := range map[string]string{
		"replay redacted.jsonl":                        "the log is redacted",
		"replay empty":                                 "empty is empty",
		"replay other.sql":                             "no statement in other.sql reads a table",
		"replay quiet.log":                             "set log_min_duration_statement",
		"replay --mode observe empty":                  "must be hint or rewrite",
		"report quiet.log":                             "PostgreSQL's own log",
		"report --html estimates.jsonl redacted.jsonl": "would overwrite estimates.jsonl",
		"report --html empty redacted.jsonl":           "would overwrite empty",
		"explain TABLE/**/terms":                       "reads no table of the config's graphs",
	} {
		if o := w.run(strings.Fields(args)...); o.Code != 1 || !strings.Contains(o.Stderr, want) {
			t.Errorf("%s: got %+v, want %s", args, o, want)
		}
	}
	for range 2 { // a report may replace a report
		w.run("report", "--html", "page", "estimates.jsonl").ok(t)
	}
	if w.read("estimates.jsonl") != redacted {
		t.Error("the log has changed")
	}
}

func TestReplayOfAnApplication(t *testing.T) {
	db, w := beforeRollout(t, pgtest.Shared(t), "CREATE SCHEMA \"My graph\"; ALTER TABLE triples SET SCHEMA \"My graph\"")
	w.write("pgsumrdf.toml", regexp.MustCompile(`name = ['"](public\.)?triples['"]`).ReplaceAllString(w.read("pgsumrdf.toml"), `name = '"My graph".triples'`))
	const optional = steerable + " AND ($1 IS NULL OR a.note <> $2)"
	var log strings.Builder
	for _, message := range []string{
		"execute <unnamed>: " + optional + "\nDETAIL:  parameters: $1 = '5', $2 = 'x'",
		"statement: " + steerable + " AND a.s = 'x'",
		"statement: BEGIN; " + steerable + "; COMMIT",
		"statement: EXECUTE q(1)\nDETAIL:  prepare: PREPARE q AS " + steerable + " AND a.s = $1",
		"statement: DECLARE c CURSOR FOR " + steerable,
		"statement: SELECT * FROM elsewhere.triples",
	} {
		fmt.Fprintf(&log, "guest@%s LOG:  duration: 5.000 ms  %s\n", db.Name, message)
	}
	w.write("postgresql.log", log.String()+"guest@other LOG:  statement: "+steerable+"\n")
	w.write("old.jsonl", fmt.Sprintf(`{"sql":%q,"action":"observed","batch":true}`+"\n", steerable))

	o := w.run("replay", "--json", "postgresql.log", "old.jsonl")
	r := parseReplay(t, o)
	for _, s := range r.Statements {
		if failed := s.Verdict == "failed" && s.SavedMS == 0 && strings.Contains(s.Reason, "invalid input syntax"); failed == (s.SQL == optional) || s.Verdict == "unsteered" {
			t.Errorf("got %+v", s)
		}
	}
	left := map[string]int{"shares its string": 2, "PREPARE or a cursor": 2, "no table of the config's graphs": 1, `database "other"`: 1}
	for _, n := range r.NotRun {
		maps.DeleteFunc(left, func(reason string, executions int) bool {
			return strings.Contains(n.Reason, reason) && n.Executions == executions
		})
	}
	if len(r.Statements) != 2 || len(left) > 0 || strings.Count(o.Stderr, `would not steer the statements of "guest"`) != 1 {
		t.Errorf("%v are not in %+v", left, o)
	}
}

func TestBoundValuesSurviveTheLog(t *testing.T) {
	db, w := beforeRollout(t, pgtest.Shared(t))
	w.run("summarize").ok(t)
	p := w.serve()
	const sql = "SELECT a.s, $2::timestamptz, $3::jsonb" + threeTables + " AND a.s > $1"
	types := []uint32{pgtype.Float8OID, pgtype.TimestamptzOID, pgtype.JSONBOID}
	var values [][]byte
	for i, value := range []any{1.5, time.Now(), `{"a": 1}`} {
		encoded, err := pgtype.NewMap().Encode(types[i], pgtype.BinaryFormatCode, value, nil)
		must(t, err)
		values = append(values, encoded)
	}
	must(t, pgtest.Connect(t, p.via(db.URL)).PgConn().ExecParams(t.Context(), sql, values, types, []int16{pgtype.BinaryFormatCode}, nil).Read().Err)
	p.stop()
	if r := parseReplay(t, w.run("replay", "--json", "estimates.jsonl")); len(r.Statements) != 1 || r.Statements[0].Verdict == "failed" {
		t.Errorf("got %+v", r)
	}
}
