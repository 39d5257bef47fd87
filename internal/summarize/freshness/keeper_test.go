package freshness

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }

func TestMeter(t *testing.T) {
	const rows = 1000
	for name, c := range map[string]struct {
		now    activity
		actual int64 // -1 if the table must not be counted
		want   float64
	}{
		"idle":             {activity{1, 5000, 1000, 0}, -1, 0},
		"updates":          {activity{1, 5100, 1000, 0}, -1, 0.1},
		"inserts":          {activity{1, 5300, 1300, 0}, -1, 0.3},
		"statistics reset": {activity{1, 0, 0, 0}, 1000, 0},
		"truncated":        {activity{1, 5000, 0, 0}, 0, 1},
		"grew unwatched":   {activity{1, 5000, 1500, 0}, 1400, 0.4},
		"redefined":        {activity{1, 5000, 1000, 7}, -1, 1},
		"recreated":        {activity{2, 1000, 1000, 0}, -1, 1},
	} {
		m := meter{last: activity{1, 5000, rows, 0}, live: rows}
		for range 2 {
			got, _ := m.advance(c.now, rows, 0.05, func() (int64, error) {
				if c.actual < 0 {
					t.Errorf("%s: the table was counted needlessly", name)
				}
				return c.actual, nil
			})
			if c.actual = -1; got != c.want {
				t.Errorf("%s: the drift is %v, want %v", name, got, c.want)
			}
		}
	}
}

// rig is a running keeper of two class tables, the second of them partitioned.
type rig struct {
	*Keeper
	t  *testing.T
	db *pgtest.Database

	mu       sync.Mutex
	messages strings.Builder
}

func (r *rig) Write(b []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.messages.Write(b)
}

func (r *rig) said(text string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Contains(r.messages.String(), text)
}

func startRig(t *testing.T, rebuild bool) *rig {
	t.Parallel()
	r := &rig{t: t, db: pgtest.NewDatabase(t, `
		CREATE TABLE a AS SELECT generate_series(1, 100) s;
		CREATE TABLE b (s int) PARTITION BY LIST (s);
		CREATE TABLE rest PARTITION OF b DEFAULT;
		INSERT INTO b TABLE a`)}
	var err error
	r.Keeper, err = Open(config.Graph{
		Name: "g", Summary: filepath.Join(t.TempDir(), "g.sumrdf"),
		ClassTables: []config.ClassTable{{Name: "a", Subject: "s"}, {Name: "b", Subject: "s"}},
	})
	if err != nil {
		t.Fatal(err)
	}
	freshness := config.Default().Freshness
	freshness.Interval.Duration, freshness.Rebuild = 10*time.Millisecond, rebuild
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		r.Run(ctx, Options{r.db.URL, freshness, slog.New(slog.NewTextHandler(r, nil)), func() {}, func(error) {}, func() {}})
	})
	t.Cleanup(func() { cancel(); running.Wait() })
	return r
}

func (r *rig) await(what string, holds func(*Graph) bool) {
	r.t.Helper()
	for deadline := time.Now().Add(time.Minute); r.Graph() == nil || !holds(r.Graph()); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func reading(table cq.Relation) cq.Query { return cq.Query{Atoms: []cq.Atom{{Relation: table}}} }

func TestMeterFollowsTheSize(t *testing.T) {
	// A filter keeps a quarter of the rows, which the first count shows.
	m, counts := meter{last: activity{1, 0, 4000, 0}, live: 1000}, 0
	for _, c := range []struct {
		now          activity
		actual, want float64
		counts       int
	}{
		{activity{1, 0, 4000, 0}, 1000, 1000, 1},
		{activity{1, 2000, 6000, 0}, 1500, 1500, 1},
		{activity{1, 9000, 6000, 0}, 1500, 1500, 1},
		{activity{1, 9000, 0, 0}, 0, 0, 2},
	} {
		_, err := m.advance(c.now, 1000, 0.05, func() (int64, error) { counts++; return int64(c.actual), nil })
		if got := 1000 + m.gained; got != c.want || counts != c.counts || err != nil {
			t.Errorf("at %v, got %v rows after %d counts, and %v", c.now, got, counts, err)
		}
	}
}

func TestTablesKeepTheirNumbers(t *testing.T) {
	tables := func(rows int64, names ...string) (g schema.Graph) {
		for _, name := range names {
			g.Tables = append(g.Tables, schema.Table{Layout: schema.ClassTable, Relation: schema.Relation{
				QualifiedName: schema.QualifiedName{Schema: "vp", Name: name}, Rows: rows,
			}})
		}
		return g
	}
	var got []string
	for _, table := range align(tables(0, "a", "b", "d"), new(tables(7, "b", "c", "d"))).Tables {
		got = append(got, fmt.Sprint(table.Schema, ".", table.Name, " ", table.Rows))
	}
	if want := []string{"vp.b 7", gone + ".c 7", "vp.d 7", "vp.a 0"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestRebuilds(t *testing.T) {
	r := startRig(t, true)
	r.await("the first build", func(g *Graph) bool { return g.Info.Rows == 200 })
	r.db.Exec(t, "DELETE FROM rest WHERE s <= 10")
	r.await("a change in a partition", func(g *Graph) bool { return g.Info.Rows == 190 })
	r.db.Exec(t, "TRUNCATE a")
	r.await("TRUNCATE", func(g *Graph) bool { return g.Info.Rows == 90 })
	built := r.Graph().Built
	r.db.Exec(t, "CREATE INDEX ON a (s); CREATE TABLE last PARTITION OF b FOR VALUES IN (0)")
	r.await("a new index", func(g *Graph) bool { return len(g.Schema.Tables[0].Indexes) == 1 })
	if g := r.Graph(); g.Built != built || g.Due() != "" {
		t.Errorf("an index and a partition ask for a build: %q", g.Due())
	}
	if saved, err := Load(r.graph); err != nil || saved.Info.Rows != 90 {
		t.Errorf("the file holds %+v, %v", saved, err)
	}
}

func TestWithoutRebuilding(t *testing.T) {
	r := startRig(t, false)
	r.await("the advice", func(g *Graph) bool { return g.Estimator == nil && r.said("run `pgsumrdf summarize`") })
	if _, err := summarize.Run(t.Context(), r.db.URL, r.graph, summarize.Options{}); err != nil {
		t.Fatal(err)
	}
	r.await("the file", func(g *Graph) bool { return g.Info.Rows == 200 })
	if err := os.WriteFile(r.graph.Summary, []byte("junk"), 0o600); err != nil {
		t.Fatal(err)
	}
	r.await("a bad file to be ignored", func(g *Graph) bool { return r.said("ignoring the new file") && g.Info.Rows == 200 })
	r.db.Exec(t, "CREATE TYPE mood AS ENUM ()")
	r.await("a type that outdates nothing", func(g *Graph) bool { return len(g.Schema.UserDefined.OrderedTypes) == 1 && g.Drift() == 0 })
	r.db.Exec(t, "DELETE FROM b WHERE s <= 30")
	r.await("drift", func(g *Graph) bool { return g.Drift() >= 0.3 && g.Stopped() == nil })
	r.db.Exec(t, "ALTER TABLE a RENAME s TO subject")
	r.await("a lost column", func(g *Graph) bool { return math.IsInf(g.Drift(), 1) })
	r.db.Exec(t, "ALTER TABLE a RENAME subject TO s")
	r.await("its return", func(g *Graph) bool { return !math.IsInf(g.Drift(), 1) })
	r.db.Exec(t, "ALTER TABLE a ADD extra int")
	r.await("a new column", func(g *Graph) bool { return len(g.Schema.Tables[0].Columns) == 2 && g.Stopped() == nil })
	r.db.Exec(t, "ALTER TABLE a ALTER s TYPE text")
	r.await("a new type", func(g *Graph) bool { return g.Stopped(reading(0)) != nil && g.Stopped(reading(1)) == nil })
	r.await("the warnings", func(*Graph) bool {
		return r.said("steering has stopped: public.a was summarised with other") && r.said("steering has resumed")
	})
}
