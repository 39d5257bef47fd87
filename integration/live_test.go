package integration

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

const (
	friendsSQL = `
		CREATE TABLE edges AS SELECT i / 10 s, p, (i * 7919 + p) % 400 o FROM generate_series(0, 3999) i, generate_series(1, 2) p;
		CREATE INDEX ON edges (s, p, o);
		CREATE INDEX ON edges (o, p, s);
		ANALYZE edges`
	friendsGraph = `
		[[graph]]
		name = "friends"
		target = 100
		[[graph.triple_table]]
		name = "edges"
		subject = "s"
		predicate = "p"
		object = "o"`
	newcomersJoin = " FROM edges a JOIN edges b ON b.s = a.o JOIN edges c ON c.s = b.o WHERE a.s = 9000 AND a.p = 1 AND b.p = 1 AND c.p = 2"
)

func TestNewEntityIsLookedUp(t *testing.T) {
	t.Parallel()
	db, w := pgtest.NewDatabase(t, friendsSQL), newWorkspace(t)
	w.configure(db.URL, "mode = 'rewrite'\n[estimate]\nlive_budget = '5s'\n[sample]\nfraction = 1.0\n"+friendsGraph)
	w.run("summarize").ok(t)
	db.Exec(t, "INSERT INTO edges SELECT 9000, 1, generate_series(1, 3)")

	const count = "SELECT count(*)" + newcomersJoin
	estimate := func(o outcome) float64 { return math.Round(*parseRecords(t, o.ok(t))[0].Estimate) }
	if alone, live := estimate(w.run("estimate", "--json", count)), estimate(w.run("estimate", "--json", "--live", count)); alone != 0 || live != 300 {
		t.Errorf("got %v from the summary alone and %v with lookups, want 0 and 300", alone, live)
	}

	p := w.serve()
	psql(t, p.via(db.URL), "-c", count, "-c", strings.Replace(count, "9000", "7", 1), "-c", "SELECT DISTINCT b.s"+newcomersJoin).ok(t)
	records := w.waitForRecords(3)
	if fresh, old := records[0], records[1]; *fresh.QError > 1.01 || fresh.Action != old.Action || fresh.Reason != old.Reason {
		t.Errorf("got %+v for a new entity, and %+v for an old one", fresh, old)
	}
	var grouped struct {
		Estimate float64 `json:"result_estimate"`
		Actual   float64 `json:"result_actual"`
		Postgres float64 `json:"postgres_result_estimate"`
	}
	if line := strings.Split(w.read("estimates.jsonl"), "\n")[2]; json.Unmarshal([]byte(line), &grouped) != nil ||
		math.Round(grouped.Estimate) != 3 || grouped.Actual != 3 || grouped.Postgres == 0 || records[2].Actual != nil {
		t.Errorf("for DISTINCT, got %s", line)
	} else if w.write("distinct.jsonl", line+"\n"); !strings.Contains(w.run("report", "distinct.jsonl").ok(t), "of 1 sampled") {
		t.Error("the report leaves out DISTINCT")
	}

	// A lookup that waits for a lock gives up.
	w.configure(db.URL, friendsGraph)
	if _, err := db.Connect(t).Exec(t.Context(), "BEGIN; LOCK edges"); err != nil {
		t.Fatal(err)
	}
	if got := estimate(w.run("estimate", "--json", "--live", count)); got != 0 {
		t.Errorf("got %v from a locked table", got)
	}
	w.configure(db.URL, strings.Replace(friendsGraph, "target = 100", "database = 'missing'", 1))
	if o := w.run("estimate", "--json", "--live", count); estimate(o) != 0 || !strings.Contains(o.Stderr, "the summary alone answers") {
		t.Errorf("without the database, got %+v", o)
	}
}
