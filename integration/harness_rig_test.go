package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

// rig is a proxy in front of a database that has the triple table t, for comparing replies.
type rig struct {
	*proxyProcess
	db    *pgtest.Database
	marks int
}

// newRig maps each of the tables as a graph.
func newRig(t testing.TB, db *pgtest.Database, upstream, config string, tables ...string) *rig {
	config += "\n[freshness]\nrebuild = false\ninterval = '100ms'\n[sample]\nfraction = 0.0\n[estimate]\nbudget = '10s'\nstddev_budget = '0s'\n"
	for _, table := range tables {
		config += fmt.Sprintf("[[graph]]\nname = '%s'\n[[graph.triple_table]]\nname = '%[1]s'\nsubject = 's'\npredicate = 'p'\nobject = 'o'\n", table)
	}
	w := newWorkspace(t)
	w.configure(upstream, config)
	w.run("summarize").ok(t)
	return &rig{proxyProcess: w.serve(), db: db}
}

func (r *rig) play(t testing.TB, addr, role string, steps ...step) []string {
	t.Helper()
	lines, err := transcript(addr, r.db.Name, role, steps...)
	must(t, err)
	return lines
}

// compare wants the same replies both ways, and a text among them. It returns the new records.
func (r *rig) compare(t testing.TB, role, want string, steps ...step) []logRecord {
	t.Helper()
	direct := r.play(t, r.db.Server.Addr(), role, steps...)
	if difference := firstDifference(direct, r.play(t, r.Addr, role, steps...)); difference != "" {
		t.Error(difference)
	}
	if !strings.Contains(strings.Join(direct, "\n"), want) {
		t.Errorf("no %s in %.2000s", want, direct)
	}
	return r.newRecords(t)
}

// newRecords returns those since the last call, by logging a statement to mark the end.
func (r *rig) newRecords(t testing.TB) (records []logRecord) {
	r.marks++
	isMark := func(n int) func(logRecord) bool {
		return func(l logRecord) bool { return strings.HasSuffix(l.SQL, fmt.Sprint("-- mark ", n)) }
	}
	r.play(t, r.Addr, "postgres", simple(fmt.Sprint("SELECT FROM t WHERE s = 0 -- mark ", r.marks)))
	eventually(t, "the log", func() bool { records = r.records(); return slices.ContainsFunc(records, isMark(r.marks)) })
	return records[slices.IndexFunc(records, isMark(r.marks-1))+1 : slices.IndexFunc(records, isMark(r.marks))]
}
