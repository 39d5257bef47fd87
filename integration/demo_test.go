//go:build unix

package integration

import (
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

func TestDemo(t *testing.T) {
	pgtest.Shared(t) // skips rather than download a server
	// The folder is open to all because, under root, the server runs as another user.
	temp, err := os.MkdirTemp("", "demo")
	if err != nil || os.Chmod(temp, 0o755) != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(temp)
	cmd := newWorkspace(t).command("demo")
	cmd.Env = append(cmd.Env, "TMPDIR="+temp, "PGSSLMODE=require")
	p := startProcess(t, cmd)
	p.waitForOutput("Ctrl-C")

	var postgres, sumrdf []float64
	for _, row := range regexp.MustCompile(`([\d.]+)× +\d+ +([\d.]+)×`).FindAllStringSubmatch(strings.ReplaceAll(p.output(), ",", ""), -1) {
		theirs, _ := strconv.ParseFloat(row[1], 64)
		ours, _ := strconv.ParseFloat(row[2], 64)
		postgres, sumrdf = append(postgres, theirs), append(sumrdf, ours)
	}
	if len(sumrdf) < 5 || slices.Max(sumrdf) > 10 || slices.Max(postgres) < 100 {
		t.Errorf("q-errors: PostgreSQL %v, SumRDF %v", postgres, sumrdf)
	}
	if counts := regexp.MustCompile(`\S+ rows in`).FindAllString(p.output(), -1); len(counts) != 2 || counts[0] != counts[1] {
		t.Errorf("the timed runs gave %q", counts)
	}

	typed := regexp.MustCompile(`psql (\S+)\n *(SET .*)\n *(SELECT .*)`).FindStringSubmatch(p.output())
	if o := psql(t, typed[1], "-c", typed[2], "-c", typed[3]); o.Code != 0 || !strings.Contains(o.Stderr, "NOTICE") {
		t.Errorf("the printed lines gave %+v", o)
	}
	log := regexp.MustCompile(`report (\S+)`).FindStringSubmatch(p.output())[1]
	eventually(t, "the record of the steered join", func() bool { return strings.Contains(readFile(t, log), `"action":"rewritten"`) })
	p.signal(os.Interrupt)
	if code := p.wait(); code != 0 {
		t.Errorf("exit code %d", code)
	}
	if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}
