package speed

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/command/bench"
	"github.com/pgsumrdf/pgsumrdf/internal/command/load"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

func testOptions() Options {
	return Options{
		Layouts: []load.Layout{load.Triple}, Constants: []string{Inline, Bound},
		Set: "set", MinAtoms: 3, MaxAtoms: 8, MaxRows: 100, Every: 1, Cap: time.Minute,
	}
}

func TestMeasureChecksReplies(t *testing.T) {
	if _, err := localpg.Installed(); err != nil {
		pgtest.Missing(t, "PostgreSQL")
	}
	file := filepath.Join(t.TempDir(), "graph.nt")
	if err := os.WriteFile(file, []byte("<urn:a> <urn:p> <urn:b> .\n<urn:b> <urn:p> <urn:a> .\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	path := [][3]string{{"?a", "<urn:p>", "?b"}, {"?b", "<urn:p>", "?c"}, {"?c", "<urn:p>", "?d"}}
	d := &bench.Dataset{Name: "ring", GraphFile: file, Queries: []bench.Query{
		{Set: "set", ID: "path", Atoms: path, Count: 2},
		{Set: "set", ID: "short", Atoms: path[:2], Count: 2},
	}}
	dir := filepath.Dir(file)
	for name, content := range map[string]string{
		"setup.sql":  "CREATE VIEW edge AS SELECT s, o, p FROM triples",
		"ring.jsonl": `{"id": "v", "form": "views", "sql": "SELECT a.s, '$1' FROM edge a JOIN edge b ON b.s = a.o WHERE a.p = $1", "params": ["<urn:p>"]}`,
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	forms, err := ReadForms(dir, "ring")
	if err != nil {
		t.Fatal(err)
	}
	timings, err := Measure(t.Context(), d, forms, testOptions())
	if err != nil || len(timings) != 4 || timings[1].Form != "views" || timings[3].DirectMS <= 0 || timings[3].SteeredMS[config.Rewrite] <= 0 {
		t.Fatalf("got %+v, %v", timings, err)
	}
	forms.Statements[0].SQL, forms.Statements[0].Params = "SELECT random() FROM triples", nil
	if _, err := Measure(t.Context(), d, forms, testOptions()); err == nil || !strings.Contains(err.Error(), "query v of ring: its rows differ") {
		t.Errorf("other rows give %v", err)
	}
	d.Queries[0].Count = 3
	if _, err := Measure(t.Context(), d, nil, testOptions()); err == nil || !strings.Contains(err.Error(), "query path of ring: the count is 2") {
		t.Errorf("a wrong count gives %v", err)
	}
}

func TestTotals(t *testing.T) {
	timing := func(direct, steered float64) Timing {
		return Timing{DirectMS: direct, SteeredMS: map[config.Mode]float64{config.Rewrite: steered}}
	}
	// Only the last is both twice as slow and 10 ms slower.
	row := totals("all", []Timing{timing(5879, 1780), timing(1, 9), timing(100, 170), timing(20, 41)}, []config.Mode{config.Rewrite})
	if got, want := strings.Join(row, " "), "all 4 6.0 2.0 3.0× 0 of 1 1"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
