package integration

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/text/rdf"
)

type benchmarkQuery struct {
	ID    string
	Atoms [][3]string
	Count float64
}

// TestBenchmarkGraphs takes each graph under PGSUMRDF_DATA, in both layouts, the
// way a new user would: load, init, serve, psql and report, with no file edited.
func TestBenchmarkGraphs(t *testing.T) {
	root := os.Getenv("PGSUMRDF_DATA")
	if root == "" {
		t.Skip("set PGSUMRDF_DATA to a folder of NAME/graph.nt.xz and NAME/*.jsonl")
	}
	graphs, _ := filepath.Glob(filepath.Join(root, "*", "graph.nt.xz"))
	if len(graphs) == 0 {
		t.Fatalf("%s holds no graph", root)
	}
	for _, graph := range graphs {
		for _, layout := range []string{"triple", "vertical"} {
			t.Run(filepath.Base(filepath.Dir(graph))+"/"+layout, func(t *testing.T) { tryGraph(t, graph, layout) })
		}
	}
}

func tryGraph(t *testing.T, graph, layout string) {
	db, w := pgtest.NewDatabase(t), newWorkspace(t)
	w.run("load", "--upstream", db.URL, "--layout", layout, graph).ok(t)
	w.write("pgsumrdf.toml", onFreePort(w.run("init", "--upstream", db.URL).ok(t)))
	proxy := w.serve()
	eventually(t, "the summary", func() bool { return !strings.Contains(w.run("check").ok(t), "warn") })

	tables := map[[2]string]string{}
	if layout == "vertical" {
		var key [2]string
		var name string
		rows, _ := db.Connect(t).Query(t.Context(), "TABLE vp.tables")
		if _, err := pgx.ForEachRow(rows, []any{&key[0], &key[1], &name}, func() error { tables[key] = name; return nil }); err != nil {
			t.Fatal(err)
		}
	}
	generated, standard := readQueries(t, graph, "generated.jsonl"), readQueries(t, graph, "standard.jsonl")
	all := slices.Concat(generated, standard)
	var script strings.Builder
	for _, q := range all {
		script.WriteString(q.sql(t, tables) + ";\n")
	}
	cmd := w.command("estimate", "--json")
	cmd.Stdin = strings.NewReader(script.String())
	records := parseRecords(t, runToEnd(t, cmd).ok(t))
	if len(records) != len(all) {
		t.Fatalf("%d records for %d queries", len(records), len(all))
	}
	for i, r := range records {
		if r.Estimate == nil {
			t.Errorf("%s has no estimate: %s", all[i].ID, r.Reason)
		}
	}

	// Some generated queries run for hours, so only small stars stand in for a benchmark's own.
	sent := standard
	if len(sent) == 0 || len(sent) > 20 {
		sent = slices.DeleteFunc(generated, func(q benchmarkQuery) bool { return len(q.Atoms) > 3 || q.Count > 100_000 })
	}
	for _, q := range sent {
		if got := strings.TrimSpace(psql(t, proxy.via(db.URL), "-c", q.sql(t, tables)).ok(t)); got != strconv.FormatFloat(q.Count, 'f', 0, 64) {
			t.Errorf("%s returned %s, not %v", q.ID, got, q.Count)
		}
	}
	proxy.stop()
	logged := w.records()
	for _, q := range sent {
		i := slices.IndexFunc(logged, func(r logRecord) bool { return r.SQL == q.sql(t, tables) })
		if i < 0 || logged[i].Estimate == nil || logged[i].Actual == nil || *logged[i].Actual != q.Count {
			t.Errorf("the log lacks the estimate or the count of %s", q.ID)
		}
	}
	if !slices.ContainsFunc(logged, func(r logRecord) bool { return r.PostgresEstimate != nil }) {
		t.Error("no record has PostgreSQL's estimate")
	}
	report, _, _ := strings.Cut(w.run("report", "estimates.jsonl").ok(t), "\n\n\n")
	t.Logf("%d queries estimated, %d sent with psql\n%.700s", len(all), len(sent), report)
}

// onFreePort keeps a printed config from meeting a proxy that runs on this machine.
func onFreePort(config string) string { return strings.Replace(config, ":6543", ":0", 1) }

func readQueries(t *testing.T, graph, name string) []benchmarkQuery {
	content, err := os.ReadFile(filepath.Join(filepath.Dir(graph), name))
	if err != nil && !os.IsNotExist(err) {
		t.Fatal(err)
	}
	var queries []benchmarkQuery
	for line := range strings.Lines(string(content)) {
		var q benchmarkQuery
		if err := json.Unmarshal([]byte(line), &q); err != nil {
			t.Fatal(err)
		}
		queries = append(queries, q)
	}
	return queries
}

// sql writes the query for the vertical tables, by kind and term, or else for the triple table.
func (q benchmarkQuery) sql(t *testing.T, tables map[[2]string]string) string {
	var from, where []string
	bound := map[string]string{}
	for i, atom := range q.Atoms {
		table, columns := "triples", "spo"
		if class := tables[[2]string{"class", atom[2]}]; class != "" && atom[1] == rdf.Type {
			table, columns = class, "s"
		} else if len(tables) > 0 {
			if table, columns = tables[[2]string{"predicate", atom[1]}], "so"; table == "" {
				t.Fatalf("%s: no table holds %s", q.ID, atom[1])
			}
		}
		from = append(from, fmt.Sprintf("%s t%d", table, i))
		for _, c := range columns {
			term, column := atom[strings.IndexRune("spo", c)], fmt.Sprintf("t%d.%c", i, c)
			switch {
			case term[0] != '?':
				where = append(where, column+" = '"+strings.ReplaceAll(term, "'", "''")+"'")
			case bound[term] != "":
				where = append(where, column+" = "+bound[term])
			default:
				bound[term] = column
			}
		}
	}
	return strings.TrimSuffix("SELECT count(*) FROM "+strings.Join(from, ", ")+" WHERE "+strings.Join(where, " AND "), " WHERE ")
}
