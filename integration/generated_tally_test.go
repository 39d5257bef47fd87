package integration

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
)

// tally adds up what became of the executions in tests that run side by side.
type tally struct {
	mu     sync.Mutex
	counts map[string]int
}

const steeredOutcome = "steered"

func (y *tally) add(what string, n int) {
	y.mu.Lock()
	defer y.mu.Unlock()
	if y.counts == nil {
		y.counts = map[string]int{}
	}
	y.counts[what] += n
}

func (y *tally) of(what string) int {
	y.mu.Lock()
	defer y.mu.Unlock()
	return y.counts[what]
}

// addRecords counts the outcomes, and divides the steered executions by a property of their text.
func (y *tally) addRecords(t testing.TB, records []logRecord, property func(sql string) []string) {
	steered, faulty := map[string]bool{}, map[string]string{}
	for _, r := range records {
		outcome := fmt.Sprintf("%.140s", cmp.Or(r.Reason, r.Action))
		if isSteered(r) {
			outcome, steered[r.SQL] = steeredOutcome, true
			for _, value := range property(r.SQL) {
				y.add("steered: "+value, 1)
			}
		}
		y.add(outcome, 1)
		refused := strings.Contains(outcome, "refused") || strings.Contains(outcome, "SQLSTATE")
		if shortest := faulty[outcome]; refused && r.SQLState == "" && (shortest == "" || len(r.SQL) < len(shortest)) {
			faulty[outcome] = r.SQL
		}
	}
	y.add("executions", len(records))
	y.add("steered texts", len(steered))
	for outcome, sql := range faulty { // the client has not noticed, but the planner could do better
		t.Logf("%s: %s", outcome, strings.ReplaceAll(sql, "\n", `\n`))
	}
}

func (y *tally) log(t testing.TB) {
	y.mu.Lock()
	defer y.mu.Unlock()
	var table strings.Builder
	for _, what := range slices.Sorted(maps.Keys(y.counts)) {
		fmt.Fprintf(&table, "\n%7d %s", y.counts[what], what)
	}
	t.Log(table.String())
}
