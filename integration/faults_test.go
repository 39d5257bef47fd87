package integration

import (
	"encoding/json"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

const (
	threeHops = " FROM t a, t b, t c WHERE a.o = b.s AND b.o = c.s AND a.p = '1' AND b.p = '1' AND c.p = '2' AND c.o = '100005'"
	count1800 = "SELECT count(*)" + threeHops
)

func faultsDatabase(t *testing.T, mode string) *pgtest.Database {
	roles := createRoles("faults_reader", "faults_confined", "faults_columns", "faults_nobody")
	return pgtest.NewDatabaseOn(t, steeringServer(t, mode), roles, readFile(t, "testdata/faults.sql"), "VACUUM")
}

// pagesRead runs a query, and returns how many pages that took.
func (r *rig) pagesRead(t *testing.T, url, sql string) int {
	var plans []struct {
		Plan struct {
			Hit  int `json:"Shared Hit Blocks"`
			Read int `json:"Shared Read Blocks"`
		}
	}
	must(t, json.Unmarshal([]byte(psql(t, url+"?user=faults_reader", "-c", "EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) "+sql).ok(t)), &plans))
	return plans[0].Plan.Hit + plans[0].Plan.Read
}

func TestSteeringDoesNoHarm(t *testing.T) {
	on := func(table string) string { return strings.ReplaceAll(count1800, " t ", " "+table+" ") }
	prepare, bind, execute := &pgproto3.Parse{Name: "j", Query: count1800}, &pgproto3.Bind{PreparedStatement: "j"}, &pgproto3.Execute{}
	for _, mode := range steeringModes {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			db := faultsDatabase(t, mode)
			r := newRig(t, db, db.URL, "mode = '"+mode+"'\n[steering]\ncheap = '0s'\nguard = false\nall_roles = true", "t", "numbers", "texts", "watched")
			for _, role := range []string{"postgres", "faults_reader"} {
				if records := r.compare(t, role, `["1800"]`, simple(count1800)); !isSteered(records[0]) {
					t.Fatalf("the join of these tests is not steered for %s: %s", role, records[0].Reason)
				}
			}
			for _, c := range []struct {
				name, role, want string
				steps            []step
			}{
				{"a pipeline fails whole", "postgres", "22012", []step{
					slices.Concat(extended("INSERT INTO sink VALUES (1)"), simple("SELECT 1"), extended(count1800, "SELECT 1/0")), simple("DELETE FROM sink"),
				}},
				{"VACUUM after a Bind", "postgres", `"VACUUM"`, []step{append(step{prepare, bind}, simple("VACUUM sink")...)}},
				{"set_config is revoked", "faults_confined", `["1800"]`, []step{simple(count1800), extended(count1800), extended("SELECT 1", count1800)}},
				{"pg_settings is revoked", "faults_reader", `"COMMIT"`, []step{simple("BEGIN", count1800, "COMMIT"), extended("BEGIN", count1800, "COMMIT")}},
				{"HAVING that can raise", "postgres", `"SELECT 4599"`, []step{simple("SELECT a.o FROM t a, t b, t c, t d, t e WHERE a.o = b.s AND b.o = c.s AND c.o = d.s " +
					"AND d.o = e.s AND a.p = 1 AND b.p = 1 AND c.p = 1 AND d.p = 1 AND e.p = 2 AND e.o = 100005 GROUP BY a.o HAVING 1/(a.o-1063) >= 0")}},
				{"a result named like a column", "faults_columns", `"SELECT 1800"`, []step{simple("SELECT a.s AS id" + threeHops + " ORDER BY id")}},
				{"another time zone at the Bind", "postgres", "2020-01-01 09:00:00+09", []step{
					append(simple("SET TIME ZONE 0"), &pgproto3.Parse{Name: "j", Query: "SELECT count(*), '2020-01-01'::timestamptz" + threeHops}),
					append(extended("SET TIME ZONE 9"), bind, execute),
				}},
				{"a policy's function", "faults_reader", `"SELECT 1"`, []step{simple(on("watched")), extended(on("watched"))}},
				{"no setting is left", "faults_reader", `["1800"]`, []step{simple("BEGIN", count1800, showSettings, "COMMIT", showSettings)}},
			} {
				t.Run(c.name, func(t *testing.T) { r.compare(t, c.role, c.want, c.steps...) })
			}
			// By now the proxy knows, so the server need not refuse it again.
			if reason := r.compare(t, "faults_confined", "SELECT", simple(strings.Replace(count1800, "*", "a.o", 1)))[0].Reason; mode == "rewrite" && !strings.Contains(reason, "set_config") {
				t.Errorf("a role without set_config is %s", reason)
			}
			for _, table := range []string{"numbers", "texts"} {
				t.Run("no usable index on "+table, func(t *testing.T) {
					r.compare(t, "faults_reader", `"SELECT 1"`, simple(on(table)))
					if direct, proxied := r.pagesRead(t, db.URL, on(table)), r.pagesRead(t, r.via(db.URL), on(table)); proxied > 10*direct {
						t.Errorf("it read %d pages, and %d directly", proxied, direct)
					}
				})
			}
		})
	}
}

func TestSecretsAndRecordsAreKept(t *testing.T) {
	t.Parallel()
	db := faultsDatabase(t, "rewrite")
	host, port, _ := net.SplitHostPort(db.Server.Addr())
	upstream := fmt.Sprintf("host=db.invalid hostaddr=%s port=%s user=postgres dbname=%s keepalives=1 gssencmode=disable", host, port, db.Name)
	r := newRig(t, db, upstream, "mode = 'rewrite'\n[steering]\ncheap = '0s'", "t", "shown")

	wantSteered(t, r.compare(t, "postgres", `["1800"]`, simple(count1800)), count1800)
	for role, want := range map[string]string{"faults_nobody": "42501", "faults_columns": `["1800"]`} {
		steps := []step{simple(count1800), extended("EXPLAIN " + count1800), simple("SELECT current_query()" + threeHops + " LIMIT 1"), simple(showSettings)}
		if records := r.compare(t, role, want, steps...); slices.ContainsFunc(records, isSteered) {
			t.Errorf("%s, which may not see estimates, is steered", role)
		}
	}

	const throughView = "SELECT count(*), current_query() FROM shown WHERE p = 1"
	for _, record := range r.compare(t, "faults_reader", `["0"`, simple(throughView, "SELECT count(*) FROM shown WHERE p = 1")) {
		if record.Actual != nil {
			t.Errorf("what a policy left of the rows is logged as their number: %s", record.SQL)
		}
	}

	portal := step{&pgproto3.Parse{Query: "SELECT a.s" + threeHops}, &pgproto3.Bind{DestinationPortal: "p"}}
	for move, want := range map[string]string{"SELECT 1": "1800", "MOVE 1000 IN p": "none"} {
		got := "none"
		if actual := r.compare(t, "postgres", "COMMIT", simple("BEGIN"), portal, simple(move), step{&pgproto3.Execute{Portal: "p"}}, simple("COMMIT"))[0].Actual; actual != nil {
			got = fmt.Sprint(*actual)
		}
		if got != want {
			t.Errorf("after %s, actual is %s, want %s", move, got, want)
		}
	}

	declare := simple("BEGIN", "DECLARE c CURSOR FOR SELECT a.s"+threeHops)
	if record := r.compare(t, "postgres", "FETCH 800", declare, step{&pgproto3.Execute{Portal: "c", MaxRows: 1000}}, simple("FETCH ALL c", "COMMIT"))[0]; record.Actual != nil {
		t.Errorf("after an Execute of a cursor, actual is %v", *record.Actual)
	}

	db.Exec(t, "INSERT INTO hidden SELECT i, 1, i FROM generate_series(1000, 1999) i")
	eventually(t, "the summary of the view to be stale", func() bool {
		return strings.Contains(psql(t, r.via(db.URL), "-c", throughView).ok(t), "approximate")
	})
}
