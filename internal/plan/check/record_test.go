package check_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/plantest"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/write"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/queryplan"
)

// The files in testdata are a real server's replies, so the tests need no server. To record them again, run
//
//	go test ./internal/plan/check -record
//
// twice: on PostgreSQL 15 built with JIT, and with PGSUMRDF_PG_BIN naming the programs of PostgreSQL 19.
// The second run records the plans under advice, and the first all the others.
var record = flag.Bool("record", false, "record the plans in testdata again")

func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }

// recorded returns the server's plan for a text, after some scripts have changed the database or the session.
func recorded(t *testing.T, name string, text *write.Text, scripts ...string) *queryplan.Plan {
	t.Helper()
	path := filepath.Join("testdata", name+".json")
	if *record {
		recordPlan(t, path, text, scripts)
	}
	reply, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	theirs, err := queryplan.Parse(string(reply))
	if err != nil {
		t.Fatal(err)
	}
	return theirs
}

func recordPlan(t *testing.T, path string, text *write.Text, scripts []string) {
	db := pgtest.NewDatabase(t, plantest.Script, "VACUUM ANALYZE")
	advised := text.Hint != ""
	if takesAdvice := db.Int(t, "SELECT current_setting('server_version_num')::int8") >= 190000; takesAdvice != advised {
		return
	}
	conn := db.Connect(t)
	run := func(sql string, args ...any) {
		if _, err := conn.Exec(t.Context(), sql, args...); err != nil {
			t.Fatalf("%s: %v", sql, err)
		}
	}
	if advised {
		run("LOAD 'pg_plan_advice'")
	}
	for _, s := range text.Settings {
		run("SELECT set_config($1, $2, false)", s.Name, s.Value)
	}
	// The transaction is never committed, which keeps autovacuum from repairing what the scripts do to the statistics.
	for _, script := range slices.Concat([]string{"BEGIN"}, scripts) {
		run(script)
	}
	var reply string
	if err := conn.QueryRow(t.Context(), queryplan.Explain+text.Query).Scan(&reply); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(shortened(t, reply)), 0o644); err != nil {
		t.Fatal(err)
	}
}

var noise = regexp.MustCompile(`,"(Startup Cost|Plan Width|Scan Direction)":[^,}]*|,"[\w ]+":false`)

// shortened leaves out some bulky fields that nothing reads, and gives each node one line.
func shortened(t *testing.T, reply string) string {
	var compact bytes.Buffer
	if err := json.Compact(&compact, []byte(reply)); err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(noise.ReplaceAllString(compact.String(), ""), `{"Node Type"`, "\n"+`{"Node Type"`) + "\n"
}
