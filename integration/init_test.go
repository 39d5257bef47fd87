package integration

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

// The README's own lines are run by a shell, with only the addresses changed.
func TestREADMEWithAPasswordAndFewPrivileges(t *testing.T) {
	server := pgtest.Start(t, localpg.Options{Password: "owner", Settings: map[string]string{"shared_preload_libraries": "pg_stat_statements"}})
	db, w := pgtest.NewDatabaseOn(t, server, `
		CREATE TABLE tags AS SELECT i AS run_id, 'k' || k AS key, 'v' || i % (2 * k) AS value FROM generate_series(1, 100) i, generate_series(1, 3) k;
		CREATE TABLE audit AS SELECT *, now() AS at FROM tags; CREATE TABLE salaries (id int, amount int); CREATE EXTENSION pg_stat_statements;
		CREATE ROLE app LOGIN PASSWORD 'se cret'; ALTER ROLE app SET default_transaction_read_only = on; GRANT SELECT ON tags, audit TO app`), newWorkspace(t)
	db.Exec(t, "REVOKE TEMP ON DATABASE "+db.Name+" FROM PUBLIC")

	_, section, _ := strings.Cut(readFile(t, "../README.md"), "## On your database")
	addresses := strings.NewReplacer("127.0.0.1:5432", server.Addr(), "/kg", "/"+db.Name)
	shell := func(script string) *exec.Cmd {
		cmd := exec.Command("sh", "-c", "exec "+script)
		path := filepath.Dir(binary(t)) + ":" + filepath.Dir(pgtest.Program(t, "psql"))
		cmd.Dir, cmd.Env = w.Dir, []string{"PGPASSWORD=se cret", "PATH=" + path, "HOME=" + w.Dir}
		return cmd
	}
	typed := func(start string) string {
		_, line, _ := strings.Cut(section, "\n    "+start)
		line, _, _ = strings.Cut(line, "\n")
		return start + addresses.Replace(line)
	}

	runToEnd(t, shell(typed("pgsumrdf init"))).ok(t)
	found := w.read("pgsumrdf.toml")
	if !strings.Contains(found, "## Near miss: public.audit") || strings.Contains(found, "se cret") {
		t.Errorf("init printed:\n%s", found)
	}
	w.write("pgsumrdf.toml", onFreePort(found))
	proxy := &proxyProcess{process: startProcess(t, shell(typed("pgsumrdf serve"))), workspace: w}
	eventually(t, "the address", func() bool { return listening.MatchString(proxy.output()) })
	proxy.Addr = listening.FindStringSubmatch(proxy.output())[1]
	query := func(sql string) {
		cmd := shell(strings.Replace(typed("psql"), "127.0.0.1:6543", proxy.Addr, 1))
		cmd.Stdin = strings.NewReader(sql)
		runToEnd(t, cmd).ok(t)
	}
	const join = "SELECT count(*) FROM tags a JOIN tags b USING (run_id) WHERE a.key = 'k1' AND a.value = 'v1' AND b.key = 'k2' AND b.value = 'v3'"
	eventually(t, "an exact estimate", func() bool {
		query(join)
		records := w.records()
		return len(records) > 0 && records[len(records)-1].QError != nil && *records[len(records)-1].QError == 1
	})
	runToEnd(t, shell(typed("pgsumrdf report"))).ok(t)
	if !strings.Contains(w.read("report.html"), "<svg") {
		t.Error("the report has no plot")
	}

	query("SELECT x.value FROM audit x JOIN audit y USING (run_id) WHERE x.key = 'k1' AND y.key = 'k2'")
	found = runToEnd(t, shell(addresses.Replace("pgsumrdf init --upstream postgres://app@127.0.0.1:5432/kg --workload pg_stat_statements"))).ok(t)
	if strings.Contains(found, "Near miss") || !strings.Contains(found, `name = "public.audit"`) || !strings.Contains(found, "GRANT pg_read_all_stats TO app;") {
		t.Errorf("with the workload, init printed:\n%s", found)
	}
}

func TestInitSaysWhyItMapsNothing(t *testing.T) {
	db, w := pgtest.NewDatabase(t, "CREATE TABLE audit (entity_id int, field text, value text, at timestamptz)"), newWorkspace(t)
	w.write("empty.sql", "-- nothing")
	for flags, want := range map[string]string{
		"":                              "near miss as an entry to switch on. The first is public.audit: it looks like a history",
		"--schema pubilc":               `did you mean "public"?`,
		"--workload absent.sql":         "there is no file absent.sql",
		"--workload empty.sql":          "the workload has no statements",
		"--workload pg_stat_statements": "CREATE EXTENSION pg_stat_statements",
	} {
		o := w.run(append([]string{"init", "--upstream", db.URL}, strings.Fields(flags)...)...)
		if o.Code != 1 || !strings.Contains(o.Stderr, want) || strings.Contains(o.Stdout, "# [[graph]]") != (flags == "") {
			t.Errorf("init %s: %+v", flags, o)
		}
	}
}
