package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// The functions lie about being immutable, so that the server calls them while planning, when steering's settings hold.
const tellingFunctions = `
	CREATE FUNCTION steered() RETURNS bool IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN current_setting(''join_collapse_limit'') = ''1''; END';
	CREATE FUNCTION nap(bool, float8) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep($2) WHERE $1; RETURN 1; END';`

func TestReplayVerdicts(t *testing.T) {
	db, w := beforeRollout(t, pgtest.Shared(t), tellingFunctions)
	faster := "SELECT nap(NOT steered(), 0.6) faster" + threeTables
	want := map[string]string{
		faster:                           "faster",
		"SELECT steered()" + threeTables: "different",
		"SELECT now()" + threeTables:     "unproven",
		"SELECT count(*) FROM triples a JOIN triples b USING (s)": "unsteered",
		"SELECT nap(NOT steered(), 60) stuck" + threeTables:       "unproven",
		"SELECT nap(steered(), 0.6) slower" + threeTables:         "slower",
	}
	var log strings.Builder
	for sql := range want {
		fmt.Fprintf(&log, `{"sql":%q,"action":"observed","duration_ms":300,"unlogged":9,"unlogged_ms":2700}`+"\n", sql)
	}
	w.write("old.jsonl", log.String())
	o := w.run("replay", "--json", "--timeout", "2s", "old.jsonl")
	r := parseReplay(t, o)
	for _, s := range r.Statements {
		if s.Verdict != want[s.SQL] || s.Executions != 10 {
			t.Errorf("got %+v, want %s", s, want[s.SQL])
		}
	}
	if o.Code != 1 || r.Different != 1 || len(r.Statements) != len(want) || len(r.Only) != 1 || len(r.Exclude) != 2 {
		t.Fatalf("got %+v", o)
	}

	// What it prints can be pasted, and then steers nothing else.
	w.write("one.sql", faster)
	_, lines, _ := strings.Cut(w.run("replay", "one.sql").ok(t), "\nmode = ")
	w.configure(db.URL, "mode = "+lines+"cheap = '0s'\n"+steeringGraph)
	p := w.serve()
	psql(t, p.via(db.URL), "-c", faster, "-c", steerable, "-c", "EXPLAIN (COSTS OFF) "+faster).ok(t)
	if records := p.waitForRecords(3); !isSteered(records[0]) || !strings.Contains(records[1].Reason, "steering.only") || !isSteered(records[2]) {
		t.Errorf("got %+v", records)
	}

	// What is excluded stays so, whatever is pasted next.
	excluded := pgparse.Fingerprint(faster)
	w.configure(db.URL, fmt.Sprintf("[steering]\nexclude = [%q]\n%s", excluded, steeringGraph))
	if r := parseReplay(t, w.run("replay", "--json", "one.sql")); len(r.Only) != 0 || !slices.Equal(r.Exclude, []string{excluded}) {
		t.Errorf("got %+v", r)
	}
	if out := w.run("explain", faster).ok(t); !strings.Contains(out, "Not steered: its fingerprint is in steering.exclude") {
		t.Errorf("explain printed\n%s", out)
	}
}

func TestReplayCountsOnlyWhatCouldBeSaved(t *testing.T) {
	_, w := beforeRollout(t, pgtest.Shared(t), tellingFunctions)
	const stuck = "SELECT nap(NOT steered(), 0.6) stuck" + threeTables
	w.write("postgresql.log", "ERROR:  canceling statement due to statement timeout\nSTATEMENT:  "+stuck+"\n"+
		"ERROR:  permission denied for table triples\nSTATEMENT:  "+steerable+"\n")
	r := parseReplay(t, w.run("replay", "--json", "postgresql.log"))
	if len(r.Statements) != 1 || r.Statements[0].Verdict != "faster" || r.DirectMS != 0 || len(r.NotRun) != 1 || r.NotRun[0].Reason != "it failed in the log" {
		t.Errorf("got %+v", r)
	}

	// The server calls nap only when it plans, which it stops doing for a prepared statement.
	w.write("old.jsonl", fmt.Sprintf(`{"sql":%q,"action":"observed","duration_ms":1,"unlogged":99,"unlogged_ms":99}`+"\n",
		"SELECT nap(true, CASE WHEN steered() THEN 0.02 ELSE 0.05 END) planned"+threeTables+" AND a.s = 1001"))
	if r := parseReplay(t, w.run("replay", "--json", "old.jsonl")); len(r.Only) != 0 {
		t.Errorf("got %+v", r)
	}
}
