package integration

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

var (
	steeredExecutions = flag.Int("steered", 200, "steered executions to compare in each mode")
	firstWorld        = flag.Int("world", 0, "the seed of the first generated database")
)

// afterwards shows what a session has left behind, and clears it.
var afterwards = simple("ROLLBACK", "RESET ROLE", showSettings, "SELECT name, setting FROM pg_settings WHERE setting <> reset_val",
	"SELECT name FROM pg_prepared_statements", "SELECT name FROM pg_cursors", "DELETE FROM public.sink RETURNING n")

// TestGeneratedSessions sends random sessions to random databases, directly and
// through the proxy, until enough executions have been steered.
func TestGeneratedSessions(t *testing.T) {
	for _, mode := range []string{"rewrite", "hint"} {
		t.Run(mode, func(t *testing.T) {
			server, tally := steeringServer(t, mode), map[string]int{}
			seed := *firstWorld
			for ; tally["steered"] < *steeredExecutions && !t.Failed(); seed++ {
				if seed-*firstWorld > 10 && tally["steered"] < 10*(seed-*firstWorld) {
					t.Fatalf("too little is steered for the comparison to mean much: %v", tally)
				}
				t.Run(fmt.Sprint(seed), func(t *testing.T) { compareIn(t, newWorld(seed), server, mode, tally) })
				t.Logf("%d steered after world %d", tally["steered"], seed)
			}
			for _, what := range slices.SortedFunc(maps.Keys(tally), func(a, b string) int { return tally[b] - tally[a] }) {
				t.Logf("%7d %s", tally[what], what)
			}
		})
	}
}

func compareIn(t *testing.T, w world, server *localpg.Server, mode string, tally map[string]int) {
	db := pgtest.NewDatabaseOn(t, server, w.schema())
	space := newWorkspace(t)
	space.configure(db.URL, w.config(mode))
	space.run("summarize").ok(t)
	p := space.serve()

	sessions := min(max(*steeredExecutions/200, 10), 60)
	for name, value := range map[string]any{"rapid.seed": 1 + w.seed<<20, "rapid.checks": sessions, "rapid.nofailfile": true} {
		must(t, flag.Set(name, fmt.Sprint(value)))
	}
	generator := rapid.Custom(func(t *rapid.T) session { return dice{t}.session(w) })
	rapid.Check(t, func(t *rapid.T) {
		s := generator.Draw(t, "session")
		var got [2][]string
		for i, addr := range []string{server.Addr(), p.Addr} {
			var err error
			if got[i], err = transcript(addr, db.Name, s.role, append(s.steps, afterwards)...); err != nil {
				t.Fatalf("%v: %v", w, err)
			}
		}
		if difference := firstDifference(got[0], got[1]); difference != "" {
			t.Logf("%v\n%s", w, difference)
			t.Fatal("the replies differ") // rapid shrinks only while this stays the same
		}
	})
	p.stop()
	if strings.Contains(p.output(), "panic") || strings.Contains(p.output(), "did not fit") {
		t.Error("the proxy has met a fault of its own")
	}
	count(t, p.records(), tally)
}

// count adds up what became of the executions.
func count(t *testing.T, records []logRecord, tally map[string]int) {
	steered, faulty := map[string]bool{}, map[string]string{}
	for _, r := range records {
		outcome := fmt.Sprintf("%.90s", cmp.Or(r.Reason, r.Action))
		if isSteered(r) {
			outcome, steered[r.SQL] = "steered", true
		}
		tally[outcome]++
		refused := strings.Contains(outcome, "refused") || strings.Contains(outcome, "SQLSTATE")
		if shortest := faulty[outcome]; refused && r.SQLState == "" && (shortest == "" || len(r.SQL) < len(shortest)) {
			faulty[outcome] = r.SQL
		}
	}
	tally["different texts among the steered"] += len(steered)
	for outcome, sql := range faulty { // the client has not noticed, but the planner could do better
		t.Logf("%s: %s", outcome, strings.ReplaceAll(sql, "\n", `\n`))
	}
}
