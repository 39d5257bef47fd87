package integration

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

const (
	regressHops    = " FROM public.t_mapped m1 JOIN public.t_mapped m2 ON m2.s = m1.o JOIN public.t_mapped m3 ON m3.s = m2.o"
	regressFilter  = " WHERE m1.p = 1 AND m2.p = 1 AND m3.p = 2 AND m3.o = 5000"
	regressControl = "/* control */ SELECT count(*)" + regressHops + regressFilter
	// regressMostRows keeps the large results, which say no more than the small ones, from taking all the time.
	regressMostRows = 2000
)

// TestRegressionStatements runs the queries of PostgreSQL's regression tests, directly and steered.
func TestRegressionStatements(t *testing.T) {
	folder := os.Getenv("PGSUMRDF_PG_REGRESS")
	if folder == "" {
		t.Skip("set PGSUMRDF_PG_REGRESS to the folder of PostgreSQL's regression tests, src/test/regress/sql")
	}
	for _, mode := range steeringModes {
		t.Run(mode, func(t *testing.T) {
			server, counts := steeringServer(t, mode), &tally{}
			t.Cleanup(func() { // after the parallel files
				counts.log(t)
				if counts.of(steeredOutcome) == 0 {
					t.Error("nothing was steered")
				}
			})
			for _, name := range regressFiles {
				t.Run(name, func(t *testing.T) {
					t.Parallel()
					compareRegressFile(t, server, mode, folder, name, counts)
				})
			}
		})
	}
}

func compareRegressFile(t *testing.T, server *localpg.Server, mode, folder, name string, counts *tally) {
	db := pgtest.NewDatabaseOn(t, server)
	conn := db.Connect(t).PgConn()
	setUp := func(statements ...string) {
		for _, sql := range statements {
			// Many fail on purpose, and others for lack of what was skipped.
			if _, err := conn.Exec(t.Context(), sql).ReadAll(); conn.IsClosed() {
				t.Fatalf("%s: %v", sql, err)
			}
		}
	}
	setUp("SET statement_timeout = '20s'")
	for _, batch := range regressBatches(readFile(t, filepath.Join(folder, "test_setup.sql"))) {
		setUp(batch.setUp...)
	}
	db.Exec(t, readFile(t, "testdata/regress.sql"))

	w := newWorkspace(t)
	w.configure(db.URL, steerAlways(mode)+"[freshness]\nrebuild = false\ninterval = '1h'\n[sample]\nfraction = 0.0\n[estimate]\nbudget = '10s'\nstddev_budget = '0s'\n"+
		"[[graph]]\nname = 'g'\ntriple_table = [{name = 'public.t_mapped', subject = 's', predicate = 'p', object = 'o'}]\n")
	w.run("summarize").ok(t)
	for _, batch := range regressBatches(readFile(t, filepath.Join(folder, name+".sql"))) {
		setUp(batch.setUp...)
		// A query that writes fails alike both ways. The timeout ends those that are endless once they are wrapped.
		enter := simple(append(batch.settings, "SET default_transaction_read_only = on", "SET statement_timeout = '20s'", "SET jit_above_cost = -1")...)
		queries := wrapAll(t, db, enter, batch.queries)
		if len(queries) == 0 {
			continue
		}
		// A new proxy reads the catalog, with the tables that the file has made by now.
		r := &rig{proxyProcess: w.serve(), db: db}
		r.compareQueries(t, enter, append(queries, regressControl), counts)
		r.stop()
	}
	records := slices.DeleteFunc(w.records(), func(r logRecord) bool {
		// A file may make an operator or a function that rightly stops all steering, so this is counted and is no failure.
		if r.SQL == regressControl {
			counts.add(fmt.Sprint("batches whose plain join was ", r.Action), 1)
		}
		return r.SQL == regressControl
	})
	counts.addRecords(t, records, func(sql string) []string { return []string{cmp.Or(wrapping.FindString(sql), "as it is")} })
}

var wrapping = regexp.MustCompile(`^/\* [a-z ]+ \*/`)

func alone(queries []string) (steps []step) {
	for _, sql := range queries {
		steps = append(steps, simple(sql))
	}
	return steps
}

// answers returns the reply to each query in a new session.
func (r *rig) answers(t *testing.T, addr string, enter step, queries ...string) [][]string {
	t.Helper()
	return byStep(r.play(t, addr, "postgres", append([]step{enter}, alone(queries)...)...))[1:]
}

// wrapAll returns the queries as they are, and those that work also in three places near a join that can be steered.
func wrapAll(t *testing.T, db *pgtest.Database, enter step, queries []string) (all []string) {
	for i, reply := range (&rig{db: db}).answers(t, db.Server.Addr(), enter, queries...) {
		if len(reply) > regressMostRows || timedOut(reply) {
			continue
		}
		sql := queries[i]
		all = append(all, sql)
		var columns pgproto3.RowDescription
		if json.Unmarshal([]byte(reply[1]), &columns) != nil || len(columns.Fields) == 0 || strings.Contains(strings.Join(reply, ""), `"ErrorResponse"`) {
			continue
		}
		item, link := "("+sql+"\n) wrapped", "m1.s < 2"
		if slices.Contains([]uint32{pgtype.Int2OID, pgtype.Int4OID, pgtype.Int8OID}, columns.Fields[0].DataTypeOID) {
			item, link = item+"(first_column)", "first_column = m1.s"
		}
		all = append(all,
			"/* joined */ SELECT m1.s, wrapped.*"+regressHops+" JOIN "+item+" ON "+link+regressFilter,
			"/* nullable */ SELECT m1.s, wrapped.*"+regressHops+" LEFT JOIN "+item+" ON "+link+regressFilter,
			"/* beside */ SELECT wrapped.*, (SELECT count(*)"+regressHops+regressFilter+") FROM "+item)
	}
	return all
}

func timedOut(reply []string) bool {
	return slices.ContainsFunc(reply, func(line string) bool { return strings.Contains(line, `"Code":"57014"`) })
}

// compareQueries reports a difference only if the server, asked again in other sessions, keeps to its reply.
func (r *rig) compareQueries(t *testing.T, enter step, queries []string, counts *tally) {
	server := r.db.Server.Addr()
	direct, proxied := r.answers(t, server, enter, queries...), r.answers(t, r.Addr, enter, queries...)
	counts.add("statements compared", len(queries))
	for i, sql := range queries {
		difference := firstDifference(direct[i], proxied[i])
		if difference == "" {
			continue
		}
		repeats := func(reply []string) bool { return slices.Equal(reply[1:], direct[i][1:]) }
		again := slices.Concat(r.answers(t, server, enter, sql), r.answers(t, server, enter, sql, sql, sql))
		if timedOut(direct[i]) || slices.ContainsFunc(again, func(reply []string) bool { return !repeats(reply) }) {
			counts.add("statements that vary directly", 1)
			continue
		}
		counts.add("differences", 1)
		t.Errorf("%s\n%s", sql, difference)
	}
}
