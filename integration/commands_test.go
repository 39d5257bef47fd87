package integration

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

const (
	friendsFile  = "<ann> <knows> <bob> .\n<bob> <knows> <cy> .\n\n<bob> <knows> <zoë> .\n"
	friendsQuery = "SELECT * FROM triples a JOIN triples b ON a.o = b.s WHERE b.o <> '<x>' AND a.s = '<ann>'"
)

// loadFriends leaves a loaded database, its config and its summary.
func loadFriends(t *testing.T) (*pgtest.Database, *workspace) {
	t.Helper()
	db, w := pgtest.NewDatabase(t), newWorkspace(t)
	w.write("friends.nt", friendsFile)
	w.write("pgsumrdf.toml", w.run("load", "--upstream", db.URL, "friends.nt").ok(t))
	w.run("summarize").ok(t)
	return db, w
}

func expectEstimate(t *testing.T, o outcome, want float64) {
	t.Helper()
	if records := parseRecords(t, o.ok(t)); len(records) != 1 || records[0].Estimate == nil || *records[0].Estimate != want {
		t.Errorf("got %s, want the estimate %v", o.Stdout, want)
	}
}

func TestLoadCheckInspectEstimate(t *testing.T) {
	db, w := loadFriends(t)
	if out := w.run("check").ok(t); strings.Contains(out, "warn") || !strings.Contains(out, "matches the tables") {
		t.Errorf("check printed:\n%s", out)
	}
	if out := w.run("inspect").ok(t); !strings.Contains(out, "3  <knows>") {
		t.Errorf("inspect printed:\n%s", out)
	}
	var described struct {
		Rows  int
		Exact bool
	}
	if err := json.Unmarshal([]byte(w.run("inspect", "--json", db.Name+".sumrdf").ok(t)), &described); err != nil || described.Rows != 3 || !described.Exact {
		t.Errorf("inspect --json gave %+v, %v", described, err)
	}
	expectEstimate(t, w.run("estimate", "--json", friendsQuery), 2)
}

func TestBinaryWithoutCgo(t *testing.T) {
	_, w := loadFriends(t)
	path, err := build("pgsumrdf-nocgo", []string{"CGO_ENABLED=0"})
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(path, "estimate", "--json", friendsQuery)
	cmd.Dir = w.Dir
	expectEstimate(t, runToEnd(t, cmd), 2)
}

func TestFilesAsWindowsSavesThem(t *testing.T) {
	windows := func(text string) string {
		text = strings.ReplaceAll(strings.TrimSpace(text), "\n", "\r\n")
		saved, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		return saved
	}
	db, w := pgtest.NewDatabase(t), newWorkspace(t)
	w.write("friends.nt", windows(friendsFile))
	w.write("pgsumrdf.toml", windows(w.run("load", "--upstream", db.URL, "friends.nt").ok(t)))
	w.write("buckets.tsv", windows("<zoë>\tends\n<cy>\tends\n"))
	if o := w.run("summarize", "--buckets", "buckets.tsv"); !strings.Contains(o.ok(t), "as 2 triples") || o.Stderr != "" {
		t.Errorf("got %+v", o)
	}
	cmd := w.command("estimate", "--json")
	cmd.Stdin = strings.NewReader(windows("SELECT *\nFROM triples WHERE o = '<zoë>';"))
	expectEstimate(t, runToEnd(t, cmd), 1)
}

func TestBadInputGetsOneMessageAndKeepsTheSummary(t *testing.T) {
	db, w := loadFriends(t)
	config, summary := w.read("pgsumrdf.toml"), w.read(db.Name+".sumrdf")
	closed, err := localpg.FreePort()
	if err != nil {
		t.Fatal(err)
	}
	w.write("bad.nt", "<a> <b> <c> .\n<a> <b> c .\n")
	w.write("page.ttl", "<!DOCTYPE html>\n")
	w.write("torn.sumrdf", summary[:len(summary)/2])
	w.write("flipped.sumrdf", summary[:len(summary)/2]+string(summary[len(summary)/2]&0x7F^1)+summary[len(summary)/2+1:])
	for _, c := range []struct{ old, new, command, want string }{
		{"mode =", "mdoe =", "summarize", `pgsumrdf.toml:3: unknown key "mdoe"; did you mean "mode"\?`},
		{"public.triples", "tripels", "summarize", `pgsumrdf.toml:\d+: .* no table tripels; did you mean public.triples\?`},
		{`"o"`, `"obj"`, "summarize", `pgsumrdf.toml:\d+: public.triples has no column "obj"; its columns are s, p, o`},
		{`"o"`, "'o'\nfilter = '1 / (length(o) - 4) = 1'", "summarize", `pgsumrdf.toml:\d+: public.triples: .*division by zero`},
		{db.Server.Addr(), fmt.Sprint("127.0.0.1:", closed), "summarize", `cannot connect .*; check that the server is running`},
		{`summary = "`, `summary = "absent/`, "summarize", `pgsumrdf.toml:\d+: there is no folder absent`},
		{db.Name + ".sumrdf", "torn.sumrdf", "estimate SELECT", `torn.sumrdf.*pgsumrdf summarize`},
		{db.Name + ".sumrdf", "flipped.sumrdf", "inspect", `flipped.sumrdf.*pgsumrdf summarize`},
		{"", "", "summarize --graph other", `no graph "other", only ` + db.Name},
		{"", "", "summarize --buckets bad.nt", `bad.nt:1: expected a resource, one tab and a bucket`},
		{"", "", "summarize --config absent.toml", `no config file absent.toml.*pgsumrdf init`},
		{"", "", "check pgsumrdf.toml", `takes no arguments; did you leave out --config`},
		{"", "", "summarize --bukets", `unknown flag.*summarize --help`},
		{"", "", "load --upstream " + db.URL + " bad.nt", `bad.nt:2: column 9: expected an object`},
		{"", "", "load --upstream " + db.URL + " friends.nt page.ttl", `page.ttl is a web page`},
		{"", "", "load --upstream " + db.URL + " --skip-bad-lines pgsumrdf.toml", `no line holds a good triple`},
		{"", "", "load --upstream " + db.URL + " absent.nt", `there is no file absent.nt`},
		{"", "", "load --upstream " + db.URL + " friends.nt", `already exists.*--schema`},
		{"", "", "load --upstream " + db.URL + " --layout wide friends.nt", `use triple or vertical`},
		{"", "", "init --upstream " + db.Server.URL("postgres"), `found no RDF-shaped table.*pgsumrdf load`},
	} {
		w.write("pgsumrdf.toml", strings.Replace(config, c.old, c.new, 1))
		o := w.run(strings.Fields(c.command)...)
		if o.Code != 1 || o.Stdout != "" || !regexp.MustCompile(`^pgsumrdf: .*`+c.want+`.*\n$`).MatchString(o.Stderr) {
			t.Errorf("%s with %s: got %+v, want %s", c.command, c.new, o, c.want)
		}
		if w.read(db.Name+".sumrdf") != summary {
			t.Fatalf("%s with %s changed the summary", c.command, c.new)
		}
	}
}

func TestEveryCommandHasHelpWithExamples(t *testing.T) {
	w := newWorkspace(t)
	commands := regexp.MustCompile(`(?m)^([a-z]+)\t`).FindAllStringSubmatch(w.run("__complete", "").ok(t), -1)
	if len(commands) < 9 {
		t.Fatalf("only %q complete", commands)
	}
	manual := readFile(t, "../docs/commands.md")
	for _, match := range commands {
		if name := match[1]; name != "help" && name != "completion" {
			if help := w.run(name, "--help").ok(t); !regexp.MustCompile(`(?s)Examples:\n.*pgsumrdf ` + name).MatchString(help) {
				t.Errorf("%s has no example", name)
			}
			if !strings.Contains(manual, "\n## "+name+"\n") {
				t.Errorf("the manual has no section on %s", name)
			}
		}
	}
	if out := w.run("--version").ok(t); !strings.HasPrefix(out, "pgsumrdf version ") {
		t.Errorf("--version printed %q", out)
	}
}

func TestNamesCannotControlTheTerminal(t *testing.T) {
	const name = "a\x1b[2J\u009b\u202e می\u200cرود"
	db, w := pgtest.NewDatabase(t), newWorkspace(t)
	w.write("friends.nt", friendsFile)
	w.write("pgsumrdf.toml", w.run("load", "--upstream", db.URL, "--schema", name, "friends.nt").ok(t))
	w.run("summarize").ok(t)
	query := `SELECT * FROM "` + name + `".triples`
	for _, args := range [][]string{
		{"load", "--upstream", db.URL, "--schema", name + "2", "friends.nt"}, {"init", "--upstream", db.URL}, {"check"},
		{"inspect"}, {"inspect", "--json"}, {"estimate", query}, {"estimate", "--json", query}, {"report", name},
	} {
		o := w.run(args...)
		if out := o.Stdout + o.Stderr; strings.ContainsAny(out, "\x1b\u009b\u202e") || !strings.Contains(out, "می\u200cرود") {
			t.Errorf("%q printed %q", args, out)
		}
	}
}
