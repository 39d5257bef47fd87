package integration

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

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
	if r := p.waitForRecords(1)[0]; !isSteered(r) {
		t.Errorf("the plain join was %s: %s", r.Action, r.Reason)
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
}
