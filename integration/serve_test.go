package integration

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sync/errgroup"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

// reload sends SIGHUP, and waits until the proxy has printed one more answer.
func (p *proxyProcess) reload(answer string) {
	p.process.t.Helper()
	before := strings.Count(p.output(), answer)
	p.signal(syscall.SIGHUP)
	eventually(p.process.t, answer, func() bool { return strings.Count(p.output(), answer) > before })
}

func TestThreeFiguresReachTheReport(t *testing.T) {
	t.Parallel()
	db, p := servePeople(t, "")
	psql(t, p.via(db.URL), "-c", "SELECT count(*) "+friendsOfFriends).ok(t)
	p.stop()
	var plan []struct {
		Plan struct {
			Rows float64 `json:"Plan Rows"`
		}
	}
	if err := json.Unmarshal([]byte(psql(t, db.URL, "-c", "EXPLAIN (FORMAT JSON) SELECT * "+friendsOfFriends).ok(t)), &plan); err != nil {
		t.Fatal(err)
	}
	got := p.records()[0]
	want := logRecord{
		SQL: "SELECT count(*) " + friendsOfFriends, Fingerprint: got.Fingerprint, Graph: "text", Atoms: 2, Action: "commented",
		Estimate: new(16.0), Expectation: new(16.0), StdDev: new(0.0), PQError10: new(0.0), Actual: new(16.0), QError: new(1.0),
		PostgresEstimate: &plan[0].Plan.Rows, EstimateMS: got.EstimateMS, DurationMS: got.DurationMS,
	}
	if diff := cmp.Diff(want, got); diff != "" || got.Fingerprint == "" || *got.EstimateMS <= 0 || *got.DurationMS <= 0 {
		t.Errorf("the record is %+v\n%s", got, diff)
	}
	text := p.run("report", "--html", "report.html", "estimates.jsonl").ok(t)
	if !strings.Contains(text, "SumRDF was closer on 1 of 1") || !strings.Contains(p.read("report.html"), "<svg") {
		t.Errorf("the report is\n%s", text)
	}
}

// Planning alone runs an immutable function, so an EXPLAIN of the client's text would be seen.
func TestSamplingRunsNoClientSQL(t *testing.T) {
	t.Parallel()
	db, p := servePeople(t, "")
	db.Exec(t, `CREATE SEQUENCE calls;
		CREATE FUNCTION planned() RETURNS bigint IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN nextval(''calls''); END'`)
	psql(t, p.via(db.URL), "-c", "SELECT planned() "+acquaintances+" AND o <> '''); SELECT planned(); --'").ok(t)
	if r := p.waitForRecords(1)[0]; r.PostgresEstimate == nil || db.Int(t, "SELECT last_value FROM calls") != 1 {
		t.Errorf("the function was planned again, or the record lacks a sample: %+v", r)
	}
}

func TestRowSecurityIsNotBlamedOnTheEstimate(t *testing.T) {
	t.Parallel()
	db, p := servePeople(t, "freshness.interval = '50ms'")
	role := db.Name + "_tenant"
	db.Exec(t, "CREATE ROLE "+role, "GRANT SELECT ON triples TO "+role, "ALTER TABLE triples ENABLE ROW LEVEL SECURITY")
	n := 0
	count := func(role string) logRecord {
		psql(t, p.via(db.URL), "-c", "SET ROLE "+role, "-c", "SELECT count(*) "+acquaintances).ok(t)
		n++
		return p.waitForRecords(n)[n-1]
	}
	eventually(t, "the policy to be noticed", func() bool {
		r := count(role)
		return r.Actual == nil && strings.Contains(string(r.Approximate), "policies")
	})
	if r := count("NONE"); r.Actual == nil || r.Approximate != nil {
		t.Errorf("the owner's record is %+v", r)
	}
}

func TestReload(t *testing.T) {
	t.Parallel()
	db, p := servePeople(t, "")
	conn := pgtest.Connect(t, p.via(db.URL))
	next := func(n int) logRecord {
		if _, err := conn.Exec(t.Context(), "SELECT 1 "+acquaintances); err != nil {
			t.Fatal(err)
		}
		return p.waitForRecords(n)[n-1]
	}
	next(1)

	if err := os.Rename(p.path("estimates.jsonl"), p.path("estimates.jsonl.1")); err != nil {
		t.Fatal(err)
	}
	p.configure(db.URL, "mode = 'observ'\n"+peopleGraphs)
	p.reload("the previous config stays in force")
	if r := next(1); r.Action != "commented" {
		t.Errorf("after a bad config: %+v", r)
	}

	p.configure(db.URL, "mode = 'observe'\n[log]\npath = 'estimates.jsonl'\nredact = true\n"+peopleGraphs)
	p.reload("reloaded")
	if r := next(2); r.Action != "observed" || r.SQL != "SELECT ? FROM triples WHERE p = ?" {
		t.Errorf("after a good config: %+v", r)
	}
}

func TestEstimatesFollowTheTableUnderLoad(t *testing.T) {
	t.Parallel()
	db := pgtest.NewDatabase(t, "CREATE TABLE triples AS SELECT i s, i % 2 p, i / 3 o FROM generate_series(1, 2000) i")
	w := newWorkspace(t)
	w.configure(db.URL, `freshness.interval = "50ms"
		[[graph]]
		name = "g"
		triple_table = [{name = "triples", subject = "s", predicate = "p", object = "o"}]`)
	p := w.serve() // with no summary

	var latest atomic.Value
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var load errgroup.Group
	for range 3 {
		conn := pgtest.Connect(t, p.via(db.URL)+"?default_query_exec_mode=exec")
		load.Go(func() error {
			for ctx.Err() == nil {
				var seen string
				if err := conn.QueryRow(t.Context(), "SELECT current_query(), pg_sleep(0.002) FROM triples WHERE p = $1 LIMIT 1", 1).Scan(&seen, nil); err != nil {
					return err
				}
				latest.Store(seen)
			}
			return nil
		})
	}
	await := func(comment string) {
		eventually(t, comment, func() bool { seen, _ := latest.Load().(string); return strings.Contains(seen, comment) })
	}
	await("rows=1000 ")
	db.Exec(t, "UPDATE triples SET p = 1 WHERE p = 0 AND s <= 400")
	await("rows=1200 ")
	stop()
	if err := load.Wait(); err != nil {
		t.Errorf("a client got an error: %v", err)
	}
}

func TestMetricsAndHealth(t *testing.T) {
	t.Parallel()
	db, p := servePeople(t, "http.listen = '127.0.0.1:0'\n")
	get := func(path string) string {
		response, err := http.Get(regexp.MustCompile(`http://[\d.:]+`).FindString(p.output()) + path)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		body, _ := io.ReadAll(response.Body)
		return response.Status + " " + string(body)
	}
	psql(t, p.via(db.URL), "-c", "SELECT 1 "+acquaintances).ok(t)
	p.waitForRecords(1)
	all := get("/metrics") + get("/healthz") + get("/readyz")
	for _, want := range []string{
		`pgsumrdf_statements_total{action="commented",graph="text"} 1`,
		`pgsumrdf_q_error_bucket{estimator="sumrdf",graph="text",le="1.1"} 1`,
		`pgsumrdf_q_error_count{estimator="postgres",graph="text"} 1`,
		`pgsumrdf_summary_rows{graph="text"} 36`,
		"pgsumrdf_log_dropped_records_total 0",
		"200 OK ok\n200 OK ok\n",
	} {
		if !strings.Contains(all, want) {
			t.Errorf("no %s in\n%s", want, all)
		}
	}

	p.configure("host="+p.Dir, "http.listen = '127.0.0.1:0'\n"+peopleGraphs) // a folder with no socket in it
	p.reload("reloaded")
	if ready, alive := get("/readyz"), get("/healthz"); !strings.HasPrefix(ready, "503") || !strings.HasPrefix(alive, "200") {
		t.Errorf("without a server: %q and %q", ready, alive)
	}
}

func TestEstimateCommand(t *testing.T) {
	t.Parallel()
	_, p := servePeople(t, "")
	p.stop()
	p.configure("host="+p.Dir, peopleGraphs)
	cmd := p.command("estimate", "--json", "--stddev")
	cmd.Stdin = strings.NewReader("\uFEFFSELECT 1 " + friendsOfFriends + ";\r\n\r\nSELEC ';';\r\n-- last\r\nSELECT 1 " + acquaintances)
	records := parseRecords(t, runToEnd(t, cmd).ok(t))
	if diff := cmp.Diff([]string{"commented 16 -", "skipped - -", "commented 10 -"}, outline(records)); diff != "" || *records[0].StdDev != 0 {
		t.Error(records, diff)
	}

	p.write("text.sumrdf", "junk")
	for _, command := range []string{"estimate", "serve"} {
		if out := p.run(command); out.Code != 1 || strings.Count(out.Stderr, "\n") != 1 || !strings.Contains(out.Stderr, "text.sumrdf") {
			t.Errorf("%s with a corrupt summary: %+v", command, out)
		}
	}
}

// The copy's summary comes from the original, and the second graph has a table of the same name.
func TestSeveralDatabases(t *testing.T) {
	t.Parallel()
	const script = "CREATE TABLE person AS SELECT generate_series(1, %d) s"
	original, copied := pgtest.NewDatabase(t, fmt.Sprintf(script, 3)), pgtest.NewDatabase(t, fmt.Sprintf(script, 3))
	other := pgtest.NewDatabase(t, fmt.Sprintf(script, 5))
	graphs := fmt.Sprintf(`freshness.rebuild = false
		graph = [{name = "a", class_table = %[1]s}, {name = "b", database = %[2]q, class_table = %[1]s}]`,
		`[{name = "person", subject = "s"}]`, other.Name)
	w := newWorkspace(t)
	w.configure(original.URL, graphs)
	w.run("summarize").ok(t)
	w.configure(copied.URL, graphs)
	p := w.serve()
	for _, db := range []*pgtest.Database{original, copied, other} {
		psql(t, p.via(db.URL), "-c", "TABLE person").ok(t)
	}
	p.stop()
	records := append(p.records(), parseRecords(t, w.run("estimate", "--json", "--graph", "b", "TABLE person").ok(t))...)
	if diff := cmp.Diff([]string{"commented 3 3", "commented 5 5", "commented 5 -"}, outline(records)); diff != "" || *records[1].PostgresEstimate <= 0 {
		t.Error(diff)
	}
}
