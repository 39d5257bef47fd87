package indatabase

import (
	"os"
	"reflect"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/extract"
	"github.com/pgsumrdf/pgsumrdf/summarystore"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

// Package summarize compares the result with a local build.

func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }

func TestNeitherBatchesNorParallelPlansChangeTheSummary(t *testing.T) {
	db := pgtest.NewDatabase(t, "CREATE TABLE t AS SELECT i * i % 307 AS s, i % 4 AS o FROM generate_series(1, 500) i UNION SELECT i % 97, i / 3 FROM generate_series(1, 500) i")
	g := config.Graph{PropertyTables: []config.PropertyTable{{ClassTable: config.ClassTable{Name: "t", Subject: "s"}, Object: "o"}}}
	summarize := func(batch int, settings string) (s *summarystore.Summary) {
		ctx, conn := t.Context(), db.Connect(t)
		if _, err := conn.Exec(ctx, settings); err != nil {
			t.Fatal(err)
		}
		m, err := catalog.Resolve(ctx, conn, g)
		if err != nil {
			t.Fatal(err)
		}
		if err := extract.InSnapshot(ctx, conn, m, extract.FewGraphs, func() error {
			source, err := Open(ctx, conn, m, nil)
			if err == nil {
				source.batch = batch
				s, err = build.FromSource(ctx, source, 10)
			}
			return err
		}); err != nil {
			t.Fatal(err)
		}
		return s
	}
	want := summarize(1<<20, "SET max_parallel_workers_per_gather = 0")
	got := summarize(1, "SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0")
	if n := want.Info().SummaryTriples; n < 2 || n > 10 || !reflect.DeepEqual(got.Content(), want.Content()) {
		t.Errorf("got %+v, want %+v", got.Info(), want.Info())
	}
}
