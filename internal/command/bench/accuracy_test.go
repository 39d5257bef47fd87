package bench

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/text/rdf"
)

func folder(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestAccuracy(t *testing.T) {
	pgtest.Start(t, localpg.Options{}) // skips the test where there is no PostgreSQL
	var graph strings.Builder
	for i := range 100 {
		fmt.Fprintf(&graph, "<e:%d> %s <e:Person> .\n<e:%[1]d> <e:name> \"é%[1]d\" .\n", i, rdf.Type)
		fmt.Fprintf(&graph, "<e:%d> <e:knows> <e:%d> .\n<e:%[1]d> <e:knows> <e:%[3]d> .\n", i, (i+1)%100, (i+2)%100)
	}
	d, err := ReadDataset(folder(t, map[string]string{"graph.nt": graph.String(), "a&b.jsonl": `
		{"shape": "star", "atoms": [["?x", "` + rdf.Type + `", "<e:Person>"], ["?x", "<e:knows>", "?y"], ["?x", "<e:name>", "?n"]], "count": 200}
		{"shape": "star", "atoms": [["?x", "<e:knows>", "?y"], ["?x", "<e:name>", "\"\\u00e97\""]], "count": 2}
		{"shape": "linear", "atoms": [["?x", "<e:knows>", "?y"], ["?y", "<e:knows>", "?z"]], "count": 400}
		{"shape": "linear", "atoms": [["<e:1>", "?p", "?y"]], "count": 4}
		{"shape": "linear", "atoms": [["?x", "<e:knows>", "<e:nobody>"]], "count": 0}`}))
	if err != nil {
		t.Fatal(err)
	}
	r, err := Accuracy(t.Context(), d, Options{Methods: Methods, Target: 50})
	if err != nil {
		t.Fatal(err)
	}
	// The graph is regular, so every estimator but PostgreSQL is close to right.
	if len(r.Estimators) != 8 {
		t.Fatalf("got %d estimators", len(r.Estimators))
	}
	for _, e := range r.Estimators[:6] {
		if all := e.Groups[0]; all.Queries != 5 || all.Max > 1.5 {
			t.Errorf("%s: %+v", e.Name, all)
		}
	}
	if b := r.Estimators[0].Bounds; b.Confident == 0 || b.HeldForExpectation != b.Confident || b.Bounded != 4 {
		t.Errorf("bounds: %+v", b)
	}
	if vertical := r.Estimators[7].Estimates; vertical[3] != nil || vertical[0].Rows != 200 {
		t.Errorf("on vertical tables, got %+v for a variable predicate and %+v for a star", vertical[3], vertical[0])
	}

	var text bytes.Buffer
	r.WriteText(&text)
	for _, want := range []string{"400 triples, 5 queries", "all (5)", "not empty (4)", "star (2)", "| formula (1) on refine", "| refine, live", "Held for E"} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("no %q in\n%s", want, &text)
		}
	}
	var plot struct {
		Boxes []struct{} `xml:"g>g>rect"`
	}
	if err := xml.Unmarshal(Plot([]*Result{r}), &plot); err != nil || len(plot.Boxes) != 8 {
		t.Errorf("the plot has %d boxes; error %v", len(plot.Boxes), err)
	}
}

func TestReadDatasetNamesTheFault(t *testing.T) {
	for queries, want := range map[string]string{
		"":                                      "has no queries",
		"\r\n{\"atoms\": [[\"?x\", \"?p\"]]":    "q.jsonl:2: unexpected end",
		`{"count": "1"}`:                        "count cannot be a JSON string",
		`{"count": 1}`:                          "has no atoms",
		`{"atoms": [["?x", "?p", "?y"]]}`:       "needs its true count",
		`{"atoms": [["?x", "?p"]], "count": 1}`: "needs three terms",
		`{"atoms": [["?x", "knows", "?y"]], "count": 1}`: `"knows" is neither`,
	} {
		if _, err := ReadDataset(folder(t, map[string]string{"graph.nt": "", "q.jsonl": queries})); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %q", queries, err, want)
		}
	}
	if _, err := ReadDataset(t.TempDir()); !strings.Contains(fmt.Sprint(err), "has no graph.nt") {
		t.Errorf("got %v", err)
	}
}

func TestQuantilesOfQErrors(t *testing.T) {
	errs := []float64{qError(0, 0), qError(0.01, 8), qError(30, 10), qError(2, 0)}
	for q, want := range map[float64]float64{0: 1, 0.5: 2.5, 0.9: 6.5, 1: 8} {
		if got := quantile(errs, q); math.Abs(got-want) > 1e-9 {
			t.Errorf("quantile %g is %g, want %g", q, got, want)
		}
	}
}
