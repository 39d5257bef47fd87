package integration

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

var steeredQueries = flag.Int("steered-queries", 100, "random joins in each test of steering")

const steeringGraph = `
[estimate]
budget = "10s"
stddev_budget = "0s"

[[graph]]
name = "g"
  [[graph.triple_table]]
  name = "triples"
  subject = "s"
  predicate = "p"
  object = "o"
  [[graph.dictionary]]
  name = "terms"
  id = "id"
  term = "term"
`

const steerable = "SELECT count(*) FROM triples a, triples b, triples c WHERE a.o = b.s AND b.o = c.s AND a.p = 1 AND b.p = 1 AND c.p = 4"

func serveSteering(t *testing.T, server *localpg.Server, mode, steering string) (*pgtest.Database, *proxyProcess) {
	db := pgtest.NewDatabaseOn(t, server, readFile(t, "testdata/steering.sql"))
	w := newWorkspace(t)
	w.configure(db.URL, fmt.Sprintf("mode = %q\n[freshness]\nrebuild = false\ninterval = \"200ms\"\n[steering]\ncheap = \"0s\"\n%s\n%s", mode, steering, steeringGraph))
	w.run("summarize").ok(t)
	return db, w.serve()
}

// witness is a connection that writes down all it is told.
type witness struct {
	*pgconn.PgConn
	t       *testing.T
	notices []string
}

func newWitness(t *testing.T, url string) *witness {
	w := &witness{t: t}
	config, err := pgconn.ParseConfig(url)
	if err != nil {
		t.Fatal(err)
	}
	config.OnNotice = func(_ *pgconn.PgConn, n *pgconn.Notice) { w.notices = append(w.notices, n.Message) }
	if w.PgConn, err = pgconn.ConnectConfig(t.Context(), config); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = w.Close(t.Context()) })
	return w
}

// transcript leaves out only the order of rows.
func (w *witness) transcript(reader *pgconn.MultiResultReader) string {
	var out strings.Builder
	for reader.NextResult() {
		rows := reader.ResultReader()
		fields := fmt.Sprint(rows.FieldDescriptions())
		result := rows.Read()
		lines := make([]string, len(result.Rows))
		for i, row := range result.Rows {
			lines[i] = fmt.Sprintf("%q", row)
		}
		if slices.Sort(lines); result.Err == nil {
			fmt.Fprintln(&out, fields, lines, result.CommandTag)
		}
	}
	fmt.Fprintf(&out, "%s %q %c", describeError(reader.Close()), w.notices, w.TxStatus())
	w.notices = nil
	return out.String()
}

func describeError(err error) string {
	if fields, ok := errors.AsType[*pgconn.PgError](err); ok {
		return fmt.Sprintf("%+v", *fields)
	}
	return fmt.Sprint(err)
}

func (w *witness) query(sql string) string { return w.transcript(w.Exec(w.t.Context(), sql)) }

const showSettings = "SELECT current_setting('join_collapse_limit'), current_setting('enable_nestloop'), " +
	"current_setting('enable_mergejoin'), current_setting('enable_memoize'), current_setting('jit'), current_setting('max_parallel_workers_per_gather')"

// run sends a statement in one of several ways, and then shows the settings.
func (w *witness) run(sql string, params [][]byte, way int) string {
	ctx, batch, out := w.t.Context(), &pgconn.Batch{}, ""
	if way%2 == 1 {
		out += w.query("BEGIN; SET LOCAL join_collapse_limit = 5")
	}
	switch {
	case params == nil:
		out += w.query(sql)
	case way < 2: // a pipeline
		batch.ExecParams(sql, params, nil, nil, nil)
		batch.ExecParams(showSettings, nil, nil, nil, nil)
		batch.ExecParams(sql, params, nil, nil, []int16{1})
		out += w.transcript(w.ExecBatch(ctx, batch))
	default:
		_, err := w.Prepare(ctx, "join", sql, nil)
		batch.ExecPrepared("join", params, nil, nil)
		out += describeError(err) + w.transcript(w.ExecBatch(ctx, batch))
	}
	out += w.query(showSettings)
	if way%2 == 1 {
		out += w.query("COMMIT")
	}
	return out + w.query([]string{"DEALLOCATE ALL", "DISCARD ALL"}[way%2]) + w.query(showSettings)
}

// compareSteered sends seeded joins both ways. At least half must get the action.
func compareSteered(t *testing.T, db *pgtest.Database, p *proxyProcess, action string) {
	direct, proxied := newWitness(t, db.URL), newWitness(t, p.via(db.URL))
	for seed := range uint64(*steeredQueries) {
		g := &randomJoin{Rand: rand.New(rand.NewPCG(seed, 0)), long: seed%30 == 0}
		if seed%3 > 0 {
			g.params = [][]byte{}
		}
		sql, way := g.sql(), g.IntN(4)
		if got, want := proxied.run(sql, g.params, way), direct.run(sql, g.params, way); got != want {
			t.Fatalf("seed %d: %s %q\ngave   %.2000s\nwanted %.2000s", seed, sql, g.params, got, want)
		}
	}
	p.stop()
	records := p.records()
	steered := slices.DeleteFunc(slices.Clone(records), func(r logRecord) bool { return r.Action != action })
	if t.Logf("%d of %d executions were %s", len(steered), len(records), action); len(steered) < len(records)/2 {
		t.Error("that is too few for the comparison to mean much")
	}
}

func TestRewritingChangesNoReply(t *testing.T) {
	db, p := serveSteering(t, pgtest.Shared(t), "rewrite", "guard = false")
	compareSteered(t, db, p, "rewritten")
}

var flawlessHints = regexp.MustCompile(`used hint:\n(.+\n)+not used hint:\nduplication hint:\nerror hint:\n$`)

func TestHintsChangeNoReplyAndAreAllUsed(t *testing.T) {
	server := pgtest.Start(t, localpg.Options{Libraries: []string{pgtest.HintPlan(t)}})
	db, p := serveSteering(t, server, "hint", "guard = false")
	compareSteered(t, db, p, "hinted")

	conn := newWitness(t, db.URL)
	conn.query("SET pg_hint_plan.debug_print = on; SET pg_hint_plan.message_level = notice")
	for line := range strings.Lines(p.read("estimates.jsonl")) {
		var r struct {
			SQL, Hint, SQLState string
			Params              []string
		}
		if err := json.Unmarshal([]byte(line), &r); err != nil {
			t.Fatal(err)
		}
		if r.Hint == "" || r.SQLState != "" {
			continue
		}
		var params [][]byte
		for _, text := range r.Params {
			params = append(params, []byte(text))
		}
		conn.notices = nil
		plan := conn.ExecParams(t.Context(), r.Hint+" EXPLAIN "+r.SQL, params, nil, nil, nil).Read()
		report := strings.Join(conn.notices, "")
		if isEmpty := strings.Contains(fmt.Sprintf("%s", plan.Rows), "One-Time Filter: false"); !isEmpty && !flawlessHints.MatchString(report) {
			t.Errorf("%s %s %q: %v\n%s", r.Hint, r.SQL, r.Params, plan.Err, report)
		}
	}
}

func TestHintModeWithoutTheExtension(t *testing.T) {
	db, p := serveSteering(t, pgtest.Shared(t), "hint", "")
	for range 2 {
		psql(t, p.via(db.URL), "-c", steerable).ok(t)
	}
	for _, r := range p.waitForRecords(2) {
		if r.Action != "commented" || !strings.Contains(r.Reason, "neither pg_hint_plan nor pg_plan_advice is loaded") {
			t.Errorf("the action is %s: %s", r.Action, r.Reason)
		}
	}
	if n := strings.Count(p.output(), "neither pg_hint_plan nor pg_plan_advice is loaded"); n != 1 {
		t.Errorf("it was said %d times:\n%s", n, p.output())
	}
}

func TestWhatIsSteered(t *testing.T) {
	excluded := strings.Replace(steerable, "count(*)", "count(a.s)", 1)
	db, p := serveSteering(t, pgtest.Shared(t), "rewrite", fmt.Sprintf("exclude = [%q]", pgparse.Fingerprint(excluded)))
	url := p.via(db.URL)
	if plan := psql(t, url, "-c", "EXPLAIN "+steerable).ok(t); plan == psql(t, db.URL, "-c", "EXPLAIN "+steerable).ok(t) {
		t.Errorf("the plan is not the steered one:\n%s", plan)
	}
	if shown := p.run("estimate", steerable).ok(t); !strings.Contains(shown, "JOIN") {
		t.Errorf("estimate does not show the rewritten statement:\n%s", shown)
	}
	n := 1
	for sql, reason := range map[string]string{
		excluded:                          "steering.exclude",
		steerable + " AND a.s = 99":       "constant that the summary does not know",
		steerable + "; SELECT 1":          "shares its string",
		steerable + " /* pgsumrdf:off */": "opts out",
	} {
		psql(t, url, "-c", sql).ok(t)
		n++
		if r := p.waitForRecords(n)[n-1]; r.Action != "commented" || !strings.Contains(r.Reason, reason) {
			t.Errorf("%s was %s: %s", sql, r.Action, r.Reason)
		}
	}

	db.Exec(t, "CREATE INDEX ON triples (o)", "DELETE FROM triples WHERE p = 2")
	eventually(t, "steering to stop on a stale summary", func() bool {
		psql(t, url, "-c", steerable).ok(t)
		n++
		return strings.Contains(p.waitForRecords(n)[n-1].Reason, "stale")
	})
}
