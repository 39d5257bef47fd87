package integration

import (
	"flag"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

func TestDumpAndRestore(t *testing.T) {
	t.Parallel()
	db := joinsDatabase(t, pgtest.Shared(t))
	tool := func(name string, args ...string) outcome {
		cmd := exec.Command(pgtest.Program(t, name), args...)
		cmd.Env = cleanEnvironment()
		return runToEnd(t, cmd)
	}
	if strings.Contains(tool("pg_dump", "-s", db.URL).Stderr, "version mismatch") {
		t.Skip("pg_dump is older than the server")
	}
	randomKey := regexp.MustCompile(`(?m)^\\(un)?restrict .*`)
	dump := func(url string) string { return randomKey.ReplaceAllString(tool("pg_dump", url).ok(t), "") }
	p := serveJoins(t, db.URL, "")
	want := dump(db.URL)
	if diff := cmp.Diff(want, dump(p.via(db.URL))); diff != "" {
		t.Errorf("(-direct +proxy)\n%s", diff)
	}
	restored := pgtest.NewDatabase(t)
	tool("pg_dump", "-Fd", "-j2", "-f", p.path("dump"), p.via(db.URL)).ok(t)
	tool("pg_restore", "-j2", "-d", p.via(restored.URL), p.path("dump")).ok(t)
	if diff := cmp.Diff(want, dump(restored.URL)); diff != "" {
		t.Errorf("(-original +restored)\n%s", diff)
	}
}

var pgconnSuite = flag.Bool("pgconn", false, "run pgx's pgconn tests, directly and through the proxy")

func TestPgconnSuite(t *testing.T) {
	if !*pgconnSuite {
		t.Skip("takes a minute; run it with -pgconn")
	}
	server := pgtest.Start(t, localpg.Options{HBA: []string{
		"host all pgx_md5 127.0.0.1/32 md5", "host all pgx_pw 127.0.0.1/32 password", "host all pgx_scram 127.0.0.1/32 scram-sha-256",
	}})
	db := joinsDatabase(t, server)
	db.Exec(t, `CREATE ROLE pgx_scram LOGIN PASSWORD 'secret'; CREATE ROLE pgx_pw LOGIN PASSWORD 'secret';
		SET password_encryption = md5; CREATE ROLE pgx_md5 LOGIN PASSWORD 'secret'`)
	p := serveJoins(t, db.URL, "")
	// Built in its own module, which names what its tests need.
	dir := strings.TrimSpace(runToEnd(t, exec.Command("go", "list", "-f", "{{.Dir}}", "github.com/jackc/pgx/v5/pgconn")).ok(t))
	runToEnd(t, exec.Command("go", "test", "-C", dir, "-c", "-o", p.path("pgconn.test"))).ok(t)
	verdicts := func(url string) []string {
		as := func(role string) string { return strings.Replace(url, "postgres@", role+":secret@", 1) }
		cmd := exec.Command(p.path("pgconn.test"), "-test.v", "-test.parallel=8")
		cmd.Dir, cmd.Env = dir, append(cleanEnvironment(), "PGX_TEST_DATABASE="+url, "PGX_TEST_TCP_CONN_STRING="+url,
			"PGX_TEST_MD5_PASSWORD_CONN_STRING="+as("pgx_md5"), "PGX_TEST_PLAIN_PASSWORD_CONN_STRING="+as("pgx_pw"),
			"PGX_TEST_SCRAM_PASSWORD_CONN_STRING="+as("pgx_scram"))
		// Some tests have the name of a temporary folder in theirs.
		out := regexp.MustCompile(`\d+/001/`).ReplaceAllString(runToEnd(t, cmd).Stdout, "/")
		lines := regexp.MustCompile(`--- (PASS|FAIL|SKIP): \S+`).FindAllString(out, -1)
		all := strings.Join(lines, "\n")
		t.Logf("%d passed, %d skipped; failed: %q", strings.Count(all, "PASS:"), strings.Count(all, "SKIP:"), regexp.MustCompile(`FAIL: .*`).FindAllString(all, -1))
		return slices.Sorted(slices.Values(lines))
	}
	direct := verdicts(db.URL)
	if diff := cmp.Diff(direct, verdicts(p.via(db.URL))); diff != "" || len(direct) == 0 {
		t.Errorf("%d verdicts (-direct +proxy)\n%s", len(direct), diff)
	}
}

func TestPsqlSessionIsTheSame(t *testing.T) {
	t.Parallel()
	db := joinsDatabase(t, pgtest.Shared(t))
	p := serveJoins(t, db.URL, "")
	p.write("script.sql", strings.Join([]string{
		steerable + ";", steerable + " AND 'é' = nope;", "SELECT 1 +;", `\d triples`, "CREATE TEMP TABLE x (n int);",
		"COPY x FROM STDIN;\n1\n2\n\\.", "COPY x FROM STDIN;\nthree\n\\.", "COPY x TO STDOUT;",
		"BEGIN;", "SELECT 1/0;", steerable + ";", "ROLLBACK;", `\set FETCH_COUNT 1`, steerable + ";",
	}, "\n"))
	want := psql(t, db.URL, "-f", p.path("script.sql"))
	if diff := cmp.Diff(want, psql(t, p.via(db.URL), "-f", p.path("script.sql"))); diff != "" || !strings.Contains(want.Stderr, "LINE 1") {
		t.Errorf("(-direct +proxy)\n%s%s", diff, want.Stderr)
	}
}

func TestSocketLimitAndDrain(t *testing.T) {
	t.Parallel()
	db := joinsDatabase(t, pgtest.Shared(t))
	dir, err := os.MkdirTemp("", "socket") // t.TempDir can be too long for one
	must(t, err)
	defer os.RemoveAll(dir)
	p := serveJoins(t, db.URL, "socket_dir = '"+dir+"'\n[limits]\nconnections = 1\ndrain = \"10m\"")
	_, port, _ := strings.Cut(p.Addr, ":")
	conn := pgtest.Connect(t, "user=postgres dbname="+db.Name+" host="+dir+" port="+port)
	if second := psql(t, p.via(db.URL), "-c", "SELECT 1"); !strings.Contains(second.Stderr, "too many clients") {
		t.Errorf("the second client got %+v", second)
	}

	_, err = conn.Exec(t.Context(), "BEGIN; CREATE TABLE kept ()")
	must(t, err)
	p.signal(syscall.SIGTERM)
	p.waitForOutput("waiting for transactions")
	_, err = conn.Exec(t.Context(), "COMMIT")
	must(t, err)
	if code := p.wait(); code != 0 || db.Int(t, "SELECT count(*) FROM kept") != 0 {
		t.Errorf("exit code %d", code)
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("%v was left behind", left)
	}
}

func TestBadListeningConfigs(t *testing.T) {
	t.Parallel()
	for config, want := range map[string]string{
		"[tls]\ncertificate = 'a.crt'":                "needs tls.key",
		"[tls]\nrequire = true":                       "needs tls.certificate",
		"[tls]\ncertificate = 'a.crt'\nkey = 'a.key'": "a.crt: no such file",
		"[limits]\nconnections = 0":                   "limits.connections must be",
		"[limits]\nstartup = '5'":                     "limits.startup must be",
		"socket_dir = 'nowhere'":                      "cannot create the socket",
	} {
		w := newWorkspace(t)
		w.configure(pgtest.Shared(t).URL("postgres"), config+steeringGraph)
		if o := w.run("serve"); o.Code == 0 || !strings.Contains(o.Stderr, want) || !strings.Contains(o.Stderr, "pgsumrdf.toml:") {
			t.Errorf("%s: got %+v, want %q and the line", config, o, want)
		}
	}
}
