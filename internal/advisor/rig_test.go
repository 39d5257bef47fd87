package advisor

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"sync"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

// testGraph summarises public.triples, in which person i knows the next i%5
// people, and works for firm i%7. The schema other has a table of the same name.
func testGraph(t testing.TB, people, target int) *freshness.Graph {
	rows := build.NewGraph()
	add := func(s, p, o string) { rows.Add(0, []byte(s), []byte(p), []byte(o), nil) }
	for i := range people {
		for j := range i % 5 {
			add(fmt.Sprint("é", i), "knows", fmt.Sprint("é", (i+j+1)%people))
		}
		add(fmt.Sprint("é", i), "worksFor", fmt.Sprint("firm", i%7))
	}
	schema, _ := json.Marshal(schema.Graph{
		Database: "db", SearchPath: []string{"public"}, Namesakes: []schema.QualifiedName{{Schema: "other", Name: "triples"}},
		Tables: []schema.Table{{
			Relation: schema.Relation{
				QualifiedName: schema.QualifiedName{Schema: "public", Name: "triples"},
				Columns:       []schema.Column{{Name: "s", Type: "text"}, {Name: "p", Type: "text"}, {Name: "o", Type: "text"}},
			},
			Layout: schema.TripleTable, Subject: "s", Predicate: "p", Object: "o",
		}},
	})
	summary, err := rows.Summarize(t.Context(), build.Options{Schema: schema, Target: target})
	if err != nil {
		t.Fatal(err)
	}
	g, err := freshness.FromSummary(config.Graph{Name: "g"}, summary)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// fakeConn stands for a session of the role app.
type fakeConn struct {
	offline
	startup, reported map[string]string
	searchPath        string // the answer to a probe
	notices           []string
	inPipeline        bool
}

func newFakeConn() *fakeConn {
	return &fakeConn{
		startup:  map[string]string{"user": "app", "database": "db"},
		reported: map[string]string{"client_encoding": "UTF8"}, searchPath: "public",
	}
}

func (c *fakeConn) Startup(name string) string   { return c.startup[name] }
func (c *fakeConn) Parameter(name string) string { return c.reported[name] }
func (c *fakeConn) InPipeline() bool             { return c.inPipeline }
func (c *fakeConn) Notice(message string)        { c.notices = append(c.notices, message) }
func (c *fakeConn) Probe(string) (string, bool)  { return c.searchPath, true }

// testConfig has nothing that needs a server, and no budget that a busy machine could exceed.
func testConfig() *config.Config {
	c := config.Default()
	c.Upstream, c.Sample.Fraction = "user=app", 0
	c.Estimate.Budget.Duration, c.Estimate.StdDevBudget.Duration = 60e9, 0
	c.Estimate.LiveBudget.Duration = 0
	return c
}

// recorder collects records.
type recorder struct {
	mu      sync.Mutex
	records []*record.Record
}

func (r *recorder) write(rec *record.Record) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.records = append(r.records, rec)
}

func newAdvisor(c *config.Config, g *freshness.Graph, write func(*record.Record)) *Advisor {
	a := New(c, write, slog.New(slog.DiscardHandler))
	a.Use(c, []*freshness.Graph{g})
	return a
}
