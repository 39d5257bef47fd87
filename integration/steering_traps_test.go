package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

// inBothModes runs a test against a proxy in each steering mode. action is what a steered record says.
func inBothModes(t *testing.T, test func(t *testing.T, db *pgtest.Database, p *proxyProcess, action string)) {
	for _, mode := range steeringModes {
		t.Run(mode, func(t *testing.T) {
			db, p := serveSteering(t, steeringServer(t, mode), mode, "guard = false")
			test(t, db, p, map[string]string{"rewrite": "rewritten", "hint": "hinted"}[mode])
		})
	}
}

func TestSteeringTwentyAtoms(t *testing.T) {
	join := func(column string) string {
		sql := "SELECT count(*) FROM triples t0"
		for i := 1; i < 20; i++ {
			sql += fmt.Sprintf(" JOIN triples t%d ON t%[1]d.p = %d AND t%[1]d.s = t%[3]d.%s", i, 11+i, i-1, column)
		}
		return sql + " WHERE t0.p = 11"
	}
	inBothModes(t, func(t *testing.T, db *pgtest.Database, p *proxyProcess, action string) {
		conn := newWitness(t, p.via(db.URL))
		for _, column := range []string{"o", "s"} {
			if got := conn.query(join(column)); !strings.Contains(got, `["20"]`) {
				t.Errorf("got %s", got)
			}
		}
		records := p.waitForRecords(2)
		chain, star := records[0], records[1]
		if chain.Action != action {
			t.Errorf("the chain was %s: %s", chain.Action, chain.Reason)
		}
		// With its limits lifted, the planner would take hours over the star. Advice can order it in stages instead.
		advised := strings.Contains(p.run("check").ok(t), "pg_plan_advice is loaded")
		if (star.Action == action) != (action == "rewritten" || advised) {
			t.Errorf("the star was %s: %s", star.Action, star.Reason)
		}
	})
}

func TestSteeringAvoidsTraps(t *testing.T) {
	const hops = " FROM triples a, triples b, triples c WHERE a.o = b.s AND b.o = c.s AND a.p = 1 AND b.p = 1 AND c.p = 4"
	const named = "SELECT count(*) FROM triples a, triples b, triples c, terms d WHERE a.o = b.s AND b.o = c.s AND a.p = 1 AND c.p = d.id AND d.term = 'é4'"
	script := func(statements ...string) func(*witness) string {
		return func(w *witness) (out string) {
			for _, sql := range statements {
				out += w.query(sql)
			}
			return out
		}
	}
	traps := map[string]func(*witness) string{
		"isolation level after BEGIN": script("BEGIN", "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT count(*)"+hops, "COMMIT"),
		"grouping by a merged column": script("SELECT a.s, count(*) FROM triples a JOIN triples b USING (s) JOIN triples c USING (s) WHERE c.p = 4 GROUP BY s"),
		"some of the groups":          script("SELECT a.s, count(*)" + hops + " GROUP BY 1 ORDER BY 2 LIMIT 3 OFFSET 3"),
		"a term no longer unique": script("BEGIN", "ALTER TABLE terms DROP CONSTRAINT terms_term_key", "INSERT INTO terms VALUES (9001, 'é4')",
			named, "ROLLBACK"),
		"a temporary dictionary": script("CREATE TEMP TABLE terms AS SELECT 4::int8 id, 'é4'::text term FROM generate_series(1, 2)", named),
		"an untyped parameter in two places": func(w *witness) string {
			batch := &pgconn.Batch{}
			batch.ExecParams("SELECT $1 + 0 FROM triples a JOIN triples b ON a.s = b.s AND a.p = $1 JOIN triples c ON b.s = c.s AND c.p = $1",
				[][]byte{[]byte("4")}, nil, nil, nil)
			return w.transcript(w.ExecBatch(w.t.Context(), batch))
		},
		"another time zone since Parse": func(w *witness) string {
			_, err := w.Prepare(w.t.Context(), "s", "SELECT count(*), timestamptz '2020-01-01 00:00'"+hops, nil)
			batch := &pgconn.Batch{}
			batch.ExecPrepared("s", nil, nil, nil)
			return describeError(err) + w.query("SET TIME ZONE 9") + w.transcript(w.ExecBatch(w.t.Context(), batch))
		},
	}
	// The other traps may be avoided by leaving the statement alone.
	meantToBeSteered := []string{"grouping by a merged column", "an untyped parameter in two places"}
	inBothModes(t, func(t *testing.T, db *pgtest.Database, p *proxyProcess, action string) {
		seen := 0
		for name, trap := range traps {
			proxied := newWitness(t, p.via(db.URL))
			if got, want := trap(proxied), trap(newWitness(t, db.URL)); got != want {
				t.Errorf("%s:\ngave   %.1000s\nwanted %.1000s", name, got, want)
			}
			control := steerable + " -- after " + name
			proxied.query(control)
			var records []logRecord
			eventually(t, "the record of the control", func() bool {
				records = p.records()[seen:]
				return slices.ContainsFunc(records, func(r logRecord) bool { return r.SQL == control })
			})
			seen += len(records)
			wantSteered(t, records, control)
			if r := records[0]; slices.Contains(meantToBeSteered, name) && r.Action != action {
				t.Errorf("%s was %s: %s", name, r.Action, r.Reason)
			}
		}
	})
}
