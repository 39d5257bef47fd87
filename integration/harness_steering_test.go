package integration

import (
	"fmt"
	"slices"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

var steeringModes = []string{"rewrite", "hint"}

// steeringServer has what a mode needs.
func steeringServer(t testing.TB, mode string) *localpg.Server {
	if mode != "hint" {
		return pgtest.Shared(t)
	}
	if pgtest.NewDatabase(t).Int(t, "SELECT current_setting('server_version_num')::int") >= 190000 {
		return pgtest.Start(t, localpg.Options{Settings: map[string]string{"shared_preload_libraries": "pg_plan_advice"}})
	}
	return pgtest.Start(t, localpg.Options{Libraries: []string{pgtest.HintPlan(t)}})
}

// steerAlways is the config under which neither a cheap join nor a comparison of times keeps a statement from being steered.
func steerAlways(mode string) string {
	return fmt.Sprintf("mode = %q\n[steering]\ncheap = '0s'\nguard = false\n", mode)
}

func isSteered(r logRecord) bool { return r.Action == "rewritten" || r.Action == "hinted" }

// wantSteered fails unless the first execution of sql was steered. Equal replies prove nothing about a proxy that steers nothing.
func wantSteered(t testing.TB, records []logRecord, sql string) {
	t.Helper()
	switch i := slices.IndexFunc(records, func(r logRecord) bool { return r.SQL == sql }); {
	case i < 0:
		t.Errorf("there is no record of %s", sql)
	case !isSteered(records[i]):
		t.Errorf("%s was %s: %s", sql, records[i].Action, records[i].Reason)
	}
}
