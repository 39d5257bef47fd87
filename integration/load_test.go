package integration

import (
	"strings"
	"syscall"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

func TestLoadSaysWhatItDidToSeveralFiles(t *testing.T) {
	db, w := pgtest.NewDatabase(t), newWorkspace(t)
	w.write("a.ttl", "PREFIX : <e:>\n:ann :knows _:b ;\n  :name 'Ann'@EN .\n<#me> :wrote '"+strings.Repeat("long ", 1000)+"' .\n")
	w.write("b.nt", "<e:ann> <e:name> \"Ann\"@en .\n<e:ann> <e:knows> _:b .\n<bob> <e:knows> <e:ann> .\n"+strings.Repeat("<a b>\n", 7))
	o := w.run("load", "--upstream", db.URL, "--skip-bad-lines", "a.ttl", "b.nt")
	w.write("pgsumrdf.toml", o.ok(t))
	for _, want := range []string{
		"Loaded 5 triples, without 1 duplicate,", "Merged 1 term", "Put 1 row too long", "Resolved 1 line, first at a.ttl:4",
		"Accepted 1 line, first at b.nt:3, with a relative IRI", "Skipped 7 bad lines:\n  b.nt:4: column 3: ", "and 2 more",
	} {
		if !strings.Contains(o.Stderr, want) {
			t.Errorf("no %q in\n%s", want, o.Stderr)
		}
	}
	w.run("summarize").ok(t)
	if out := w.run("check").ok(t); strings.Contains(out, "warn") {
		t.Errorf("check printed:\n%s", out)
	}
	expectEstimate(t, w.run("estimate", "--json", "SELECT * FROM triples"), 5)
}

func TestOverlongInputIsRefused(t *testing.T) {
	_, w := loadFriends(t)
	long := "SELECT 1;\nSELECT '" + strings.Repeat("x", 4<<20) + "';"
	cmd := w.command("estimate")
	cmd.Stdin = strings.NewReader(long)
	if o := runToEnd(t, cmd); o.Code != 1 || !strings.Contains(o.Stderr, "statement 2 is longer than the limit of 4 MiB") {
		t.Errorf("estimate: %d, %s", o.Code, o.Stderr)
	}
	w.write("pgsumrdf.toml", long)
	if o := w.run("check"); o.Code != 1 || !strings.Contains(o.Stderr, "longer than 4 MiB") {
		t.Errorf("check: %d, %s", o.Code, o.Stderr)
	}
}

func TestSignalEndsAReaderThatWaits(t *testing.T) {
	db, w := loadFriends(t)
	for _, args := range [][]string{{"load", "--upstream", db.URL, "--schema", "late", "-"}, {"report", "-"}, {"estimate"}} {
		cmd := w.command(args...)
		pipe, err := cmd.StdinPipe()
		if err != nil || cmd.Start() != nil {
			t.Fatal(args, err)
		}
		// More than a pipe holds, so the command is reading by the time it is written.
		if _, err := pipe.Write([]byte(strings.Repeat(" \n", 1<<18))); err != nil || cmd.Process.Signal(syscall.SIGTERM) != nil {
			t.Fatal(args, err)
		}
		if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 130 {
			t.Errorf("%q ended with %v", args, err)
		}
	}
}
