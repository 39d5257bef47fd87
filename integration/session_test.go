package integration

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

// friendsOfFriends has 16 rows in the people database, and acquaintances 10.
const (
	friendsOfFriends = "FROM triples a JOIN triples b ON a.o = b.s WHERE a.p = 'knows' AND b.p = 'knows'"
	acquaintances    = "FROM triples WHERE p = 'knows'"
)

// outline shows each record as its action, estimate and actual count.
func outline(records []logRecord) []string {
	show := func(x *float64) string {
		if x == nil {
			return "-"
		}
		return fmt.Sprint(*x)
	}
	lines := []string{}
	for _, r := range records {
		lines = append(lines, r.Action+" "+show(r.Estimate)+" "+show(r.Actual))
	}
	return lines
}

// TestSessions runs scripts in psql, directly and through the proxy, and compares the output and the records.
func TestSessions(t *testing.T) {
	t.Parallel()
	db, p := servePeople(t, "")
	db.Exec(t, `CREATE SCHEMA other; CREATE TABLE other.triples (LIKE triples);
		CREATE ROLE sessions_tenant LOGIN SUPERUSER; ALTER ROLE sessions_tenant SET search_path = other, public`)
	dropAtEnd(t, db, "sessions_tenant")
	p.stop()
	p.run("summarize").ok(t)
	p = p.serve()

	const count, ten = "SELECT count(*) " + acquaintances, "commented 10 10"
	cases := []struct {
		name, script string
		want         []string
	}{
		{"results", "SELECT * " + friendsOfFriends + " ORDER BY 1, 3, 6;" + count + "; SELECT 1", []string{"commented 16 16", ten}},
		{"limits", "SELECT 1 " + acquaintances + " LIMIT 3; SELECT 1 " + acquaintances + " LIMIT 30 OFFSET 4", []string{"commented 10 -", ten}},
		{"writes", "CREATE TEMP TABLE t (s text); INSERT INTO t SELECT s " + acquaintances, []string{ten}},
		{"errors", "SELECT 1/0 " + acquaintances + "; SELECT nope(s) " + acquaintances, []string{"commented 10 -", "commented 10 -"}},
		{"one string", count + `\; SELECT 2\; SELECT count(*) ` + friendsOfFriends, []string{ten, "commented 16 16"}},
		{"explain", "EXPLAIN (COSTS OFF) " + count, []string{"commented 10 -"}},
		{
			"prepare", `PREPARE q (text) AS SELECT count(*) FROM triples WHERE p = $1; EXECUTE q('knows'); EXECUTE q('age');
			PREPARE q AS SELECT 1; EXECUTE q('knows'); DEALLOCATE q; PREPARE q AS SELECT 1; EXECUTE q`,
			[]string{ten, "commented 5 5", ten},
		},
		{
			"cursors", "BEGIN; DECLARE a CURSOR FOR SELECT 1 " + acquaintances + "; FETCH 6 a; FETCH 6 a; DECLARE b CURSOR FOR SELECT 1 " +
				friendsOfFriends + "; FETCH b; COMMIT; DECLARE c CURSOR WITH HOLD FOR " + count + "; FETCH ALL c",
			[]string{ten, "commented 16 -", ten},
		},
		{"search path", "SET search_path = other, public;" + count + "; RESET ALL;" + count, []string{ten}},
		{"rollback", "BEGIN; SET search_path = other;" + count + "; ROLLBACK;" + count, []string{ten}},
		{"local", "BEGIN; SET LOCAL pgsumrdf.mode = observe;" + count + "; COMMIT;" + count, []string{"observed 10 10", ten}},
		{"temporary", "CREATE TEMP TABLE triples (p text);" + count + "; DROP TABLE triples;" + count, []string{ten}},
		{"role's path", `\c - sessions_tenant` + "\n" + count + "; SELECT count(*) FROM public.triples", []string{"commented 36 36"}},
		{"encoding", "SET client_encoding = LATIN1;" + count + " AND s <> '\xe9'", []string{ten}},
	}
	seen := 0
	for _, c := range cases {
		p.write("script.sql", c.script)
		direct, proxied := psql(t, db.URL, "-qf", p.path("script.sql")), psql(t, p.via(db.URL), "-qf", p.path("script.sql"))
		if diff := cmp.Diff(direct, proxied); diff != "" {
			t.Errorf("%s: psql prints something else through the proxy:\n%s", c.name, diff)
		}
		// The marker shows that the script's records are complete.
		marker := fmt.Sprintf("SELECT FROM person WHERE s = 'after %d'", seen)
		psql(t, p.via(db.URL), "-c", marker).ok(t)
		var records []logRecord
		eventually(t, "the marker", func() bool {
			records = p.records()
			return len(records) > seen && records[len(records)-1].SQL == marker
		})
		if diff := cmp.Diff(c.want, outline(records[seen:len(records)-1])); diff != "" {
			t.Errorf("%s: the records differ:\n%s", c.name, diff)
		}
		seen = len(records)
	}
}

func TestCommentComesWithParseOnly(t *testing.T) {
	t.Parallel()
	db, p := servePeople(t, "")
	conn := pgtest.Connect(t, p.via(db.URL))
	const sql = "SELECT current_query() FROM triples WHERE p = $1"
	for _, c := range []struct {
		mode    pgx.QueryExecMode
		comment string
	}{{pgx.QueryExecModeExec, "/* sumrdf rows=10 atoms=1 */"}, {pgx.QueryExecModeCacheStatement, ""}} {
		var seen string
		if err := conn.QueryRow(t.Context(), sql, c.mode, "knows").Scan(&seen); err != nil {
			t.Fatal(err)
		}
		if rest, ok := strings.CutPrefix(seen, sql); !ok || strings.TrimSpace(rest) != c.comment {
			t.Errorf("in mode %v the server saw %q", c.mode, seen)
		}
	}
	if diff := cmp.Diff([]string{"commented 10 10", "observed 10 10"}, outline(p.waitForRecords(2))); diff != "" {
		t.Error(diff)
	}
}

func TestWhoSeesEstimates(t *testing.T) {
	t.Parallel()
	db, p := servePeople(t, "")
	db.Exec(t, `CREATE ROLE sees_all LOGIN; CREATE ROLE sees_some LOGIN; GRANT SELECT ON triples, person TO sees_all, sees_some;
		ALTER TABLE knows ENABLE ROW LEVEL SECURITY; GRANT SELECT ON knows, works_for TO sees_some; REVOKE SELECT ON triples FROM sees_some`)
	dropAtEnd(t, db, "sees_all, sees_some")
	sees := func(role, from string) bool {
		out := psql(t, p.via(db.URL)+"?user="+role, "-c", "SET pgsumrdf.notice = on", "-c", "SELECT current_query() "+from)
		if strings.Contains(out.Stdout, "sumrdf") && !strings.Contains(out.Stderr, "NOTICE:  sumrdf rows=") {
			t.Errorf("%s gets a comment but no notice: %+v", role, out)
		}
		return strings.Contains(out.Stdout+out.Stderr, "rows=")
	}
	p.stop()
	p = p.serve()
	eventually(t, "a reader to see an estimate", func() bool { return sees("sees_all", acquaintances) })
	if sees("sees_some", acquaintances) || sees("sees_some", "FROM knows") {
		t.Error("a role learns of rows that a privilege or a policy hides from it")
	}

	p.configure(db.URL, "[estimate]\nreveal_to = ['sees_some']\n"+peopleGraphs)
	p.reload("reloaded")
	if sees("sees_all", acquaintances) || !sees("sees_some", "FROM knows") {
		t.Error("reveal_to is not followed")
	}
	if out := psql(t, p.via(db.URL), "-c", "SET pgsumrdf.mode = fast"); !strings.Contains(out.Stderr, "it must be observe") {
		t.Errorf("a wrong mode gets %+v", out)
	}
}

// dropAtEnd removes roles, which outlive their database, so that the test can run again.
func dropAtEnd(t *testing.T, db *pgtest.Database, roles string) {
	t.Cleanup(func() { psql(t, db.URL, "-c", "DROP OWNED BY "+roles+"; DROP ROLE "+roles).ok(t) })
}
