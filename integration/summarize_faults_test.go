//go:build unix

package integration

import (
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestSignalsDuringSummarize(t *testing.T) {
	db, w := loadFriends(t)
	file, config := db.Name+".sumrdf", w.read("pgsumrdf.toml")
	old := w.read(file)
	db.Exec(t, "INSERT INTO triples VALUES ('<cy>', '<knows>', '<ann>')")
	// The filter holds the COPY up in the middle of the table for as long as the test has the lock.
	w.write("held.toml", config+"filter = \"s <> '<cy>' OR pg_advisory_xact_lock_shared(1)::text = ''\"\n")
	sessions := func(condition string) int64 {
		return db.Int(t, "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'pgsumrdf' AND datname = current_database() AND "+condition)
	}
	for signal, code := range map[syscall.Signal]int{syscall.SIGKILL: -1, syscall.SIGINT: 130} {
		holder := db.Connect(t)
		if _, err := holder.Exec(t.Context(), "SELECT pg_advisory_lock(1)"); err != nil {
			t.Fatal(err)
		}
		p := startProcess(t, w.command("summarize", "--config", "held.toml"))
		eventually(t, "the COPY to be under way", func() bool { return sessions("wait_event = 'advisory'") == 1 })
		p.signal(signal)
		if got := p.wait(); got != code {
			t.Errorf("%v: exit code %d", signal, got)
		}
		if signal == syscall.SIGINT {
			eventually(t, "the statement to be cancelled", func() bool { return sessions("true") == 0 })
		}
		if err := holder.Close(t.Context()); err != nil {
			t.Fatal(err)
		}
		eventually(t, "the session to end", func() bool { return sessions("true") == 0 })
		expectUntouched(t, w, file, old)
	}
	w.run("summarize").ok(t)
	expectEstimate(t, w.run("estimate", "--json", "SELECT * FROM triples"), 4)
}

// A limit on file size makes a write fail half-way, as a full disk does, and needs no privilege.
func TestFullDiskDuringSummarize(t *testing.T) {
	db, w := loadFriends(t)
	file := db.Name + ".sumrdf"
	old := w.read(file)
	db.Exec(t, "INSERT INTO triples SELECT i, '<knows>', i + 1 FROM generate_series(1, 5000) i")
	cmd := exec.Command("sh", "-c", `ulimit -f 8 && exec "$0" summarize`, binary(t))
	cmd.Dir, cmd.Env = w.Dir, cleanEnvironment()
	if o := runToEnd(t, cmd); o.Code != 1 || !strings.Contains(o.Stderr, file) || !strings.Contains(o.Stderr, "has room") {
		t.Errorf("got %+v", o)
	}
	expectUntouched(t, w, file, old)
}

func expectUntouched(t *testing.T, w *workspace, file, content string) {
	t.Helper()
	if w.read(file) != content {
		t.Error("the old summary changed")
	}
	if files, _ := filepath.Glob(w.path("*" + file + "*")); len(files) != 1 {
		t.Errorf("the folder holds %q", files)
	}
}
