package integration

import (
	"context"
	"flag"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

var (
	steeredExecutions = flag.Int("steered", 2000, "steered executions to compare in each mode")
	firstWorld        = flag.Int("world", 0, "the seed of the first generated database")
	keepGoing         = flag.Bool("keep-going", false, "report each difference in generated sessions as it is, instead of shrinking the first")
)

// sessionsPerWorld is fixed, so that a world's seed alone repeats a failure. Every fourth session is a script, and the others are surveys.
const sessionsPerWorld = 24

// afterwards shows what a session has left behind, and clears it.
var afterwards = simple("ROLLBACK", "RESET ROLE", showSettings, "SELECT name, setting FROM pg_settings WHERE setting <> reset_val",
	"SELECT name FROM pg_prepared_statements", "SELECT name FROM pg_cursors", "DELETE FROM public.sink RETURNING n")

// TestGeneratedSessions sends random sessions to random databases, directly and
// through the proxy, until enough executions have been steered.
func TestGeneratedSessions(t *testing.T) { inGeneratedWorlds(t, *steeredExecutions, compareIn) }

func inGeneratedWorlds(t *testing.T, steered int, compare func(*testing.T, world, *workspace, *pgtest.Database, *tally)) {
	for _, mode := range steeringModes {
		t.Run(mode, func(t *testing.T) {
			server, counts := steeringServer(t, mode), &tally{}
			has, start := featuresOf(t, server), time.Now()
			var worlds atomic.Int64
			var workers sync.WaitGroup
			// A session keeps only one core busy, because the client, the proxy and the server take turns.
			for range min(runtime.GOMAXPROCS(0), 4) {
				workers.Go(func() {
					for counts.of(steeredOutcome) < steered && (*keepGoing || !t.Failed()) {
						n := int(worlds.Add(1)) - 1
						if n > 10 && counts.of(steeredOutcome) < 50*n {
							t.Error("too little is steered for the comparison to mean much")
							return
						}
						w := newWorld(*firstWorld+n, has)
						t.Run(fmt.Sprint(w.seed), func(t *testing.T) {
							space, db := w.create(t, server, mode)
							compare(t, w, space, db, counts)
						})
					}
				})
			}
			workers.Wait()
			counts.log(t)
			t.Logf("%d worlds, %.0f steered executions a second", worlds.Load(), float64(counts.of(steeredOutcome))/time.Since(start).Seconds())
		})
	}
}

// create makes the world's database, and its config and summary.
func (w world) create(t *testing.T, server *localpg.Server, mode string) (*workspace, *pgtest.Database) {
	// VACUUM leaves autovacuum nothing to do, which could change a plan between the two runs of a session.
	db := pgtest.NewDatabaseOn(t, server, w.schema(), "VACUUM")
	admin := pgtest.Connect(t, server.URL("postgres"))
	t.Cleanup(func() { // a long run would fill the disk
		_, err := admin.Exec(context.Background(), "DROP DATABASE "+db.Name+" WITH (FORCE)")
		must(t, err)
	})
	space := newWorkspace(t)
	space.configure(db.URL, w.config(mode))
	space.run("summarize").ok(t)
	return space, db
}

func compareIn(t *testing.T, w world, space *workspace, db *pgtest.Database, counts *tally) {
	r := &rig{proxyProcess: space.serve(), db: db}
	r.compareSessions(t, w, counts)
	r.stop()
	if strings.Contains(r.output(), "panic") || strings.Contains(r.output(), "did not fit") {
		t.Error("the proxy has met a fault of its own")
	}
	counts.addRecords(t, r.records(), func(sql string) []string { return strings.Split(kindsIn(sql), " + ") })
}

func (w world) surveys() *rapid.Generator[session] {
	return rapid.Custom(func(t *rapid.T) session { return dice{t}.survey(w) })
}

func (r *rig) compareSessions(t *testing.T, w world, counts *tally) {
	scripts, surveys := rapid.Custom(func(t *rapid.T) session { return dice{t}.script(w) }), w.surveys()
	for i := range sessionsPerWorld {
		generator, seed := surveys, 1+w.seed<<20+i
		if i%4 == 0 {
			generator = scripts
		}
		found := r.differences(generator.Example(seed))
		for _, d := range found {
			t.Errorf("%v, session %d\n%s", w, i, d.report)
			counts.add("differences: "+d.kinds, 1)
		}
		if len(found) > 0 && !*keepGoing {
			shrink(t, r, generator, seed)
			break
		}
	}
}

// difference is a reply of the proxy's that the server does not give.
type difference struct {
	// kinds are those of the twists that may be to blame.
	kinds  string
	report string
}

// differences returns the first of a script, and one for each statement of a survey.
func (r *rig) differences(s session) (found []difference) {
	var replies [3][][]string
	for i, addr := range []string{r.db.Server.Addr(), r.Addr, r.db.Server.Addr()} {
		lines, err := transcript(addr, r.db.Name, s.role, append(s.steps, afterwards)...)
		if err != nil {
			return []difference{{"no reply", fmt.Sprintf("%v from %s %#v", err, addr, s)}}
		}
		if replies[i] = byStep(lines); i == 1 && slices.EqualFunc(replies[0], replies[1], slices.Equal) {
			return nil
		}
	}
	direct, proxied, again := replies[0], replies[1], replies[2]
	blamed := ""
	for i := range direct {
		// A reply that the server itself does not repeat proves nothing.
		what := firstDifference(direct[i], proxied[i])
		if what == "" || !slices.Equal(direct[i], again[i]) {
			continue
		}
		subject, ok := s.subjects[i]
		if !ok {
			return append(found, difference{"a whole session", fmt.Sprintf("%#v\n%s", s, what)})
		}
		if subject.sql != blamed {
			blamed = subject.sql
			first := i
			for s.subjects[first-1].sql == blamed {
				first--
			}
			excerpt := session{role: s.role, steps: slices.Concat(s.steps[:1], s.steps[first:i+1])}
			found = append(found, difference{kindsIn(subject.sql), fmt.Sprintf("%#v\n%s", excerpt, what)})
		}
	}
	return found
}

// rapidFlags guards the flags through which rapid takes its seed.
var rapidFlags sync.Mutex

// shrink reports a smaller session than that of the seed, whose replies differ too.
func shrink(t *testing.T, r *rig, generator *rapid.Generator[session], seed int) {
	if !rapidFlags.TryLock() {
		return // one is enough
	}
	defer rapidFlags.Unlock()
	for name, value := range map[string]any{"rapid.seed": seed, "rapid.checks": 1, "rapid.nofailfile": true} {
		must(t, flag.Set(name, fmt.Sprint(value)))
	}
	t.Run("shrunk", rapid.MakeCheck(func(t *rapid.T) {
		if found := r.differences(generator.Draw(t, "session")); len(found) > 0 {
			t.Log(found[0].report)
			t.Fatal("the replies differ") // rapid shrinks only while this stays the same
		}
	}))
}
