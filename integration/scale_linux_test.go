package integration

import (
	"cmp"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

// scaleGraph has %[1]d entities, and ten triples for each. An entity's class decides
// which 12 of 60 predicates it uses. A third of the predicates lead to hubs, a third
// to entities nearby and a third to values. The rows are in no useful order.
const scaleGraph = `
	SELECT setseed(0.5);
	CREATE UNLOGGED TABLE triples WITH (autovacuum_enabled = off) AS
	SELECT s, 0::int8 AS p, 100 + (s %% 1000) * (s %% 1000) / 25000 AS o
	FROM (SELECT generate_series(1000, 999 + %[1]d::int8) AS s) entity
	UNION ALL
	SELECT s, p, CASE p %% 3
		WHEN 0 THEN 1000 + (%[1]d * u * u * u * u)::int8
		WHEN 1 THEN s + (200 * u)::int8
		ELSE 2000 + %[1]d + (2 * %[1]d * u)::int8 END
	FROM (SELECT s, 1 + ((s %% 1000) * (s %% 1000) / 25000 * 5 + (11 * random() * random())::int8) %% 60 AS p, random() AS u
		FROM (SELECT 1000 + (%[1]d * random() * sqrt(random()))::int8 AS s, generate_series(1, 9 * %[1]d::int8)) subject) edge;
	VACUUM (FREEZE, ANALYZE) triples`

// scaleMethods are the config keys and the flags of each way to summarise.
var scaleMethods = []struct{ name, keys, flag string }{
	{"refine", "", ""},
	{"typed", "method = 'typed'", ""},
	{"minhash", "method = 'minhash'", ""},
	{"in-database", "method = 'typed'\npartitions = 1", "--in-database"},
}

// BenchmarkScale runs summarize on generated graphs, and estimate on their summaries.
// PGSUMRDF_SCALE lists their sizes in millions of triples. docs/scale.md has the results.
func BenchmarkScale(b *testing.B) {
	server := pgtest.Start(b, localpg.Options{Settings: map[string]string{"work_mem": "256MB"}})
	previous := map[string]usage{}
	for size := range strings.SplitSeq(cmp.Or(os.Getenv("PGSUMRDF_SCALE"), "1,10"), ",") {
		millions, err := strconv.Atoi(size)
		if err != nil || millions < 1 {
			b.Fatalf("PGSUMRDF_SCALE has %q; list millions of triples, such as 1,10,100", size)
		}
		b.Run(size+"M", func(b *testing.B) {
			triples := millions * 1_000_000
			db := pgtest.NewDatabaseOn(b, server, strings.Split(fmt.Sprintf(scaleGraph, triples/10), ";")...)
			for _, method := range scaleMethods {
				b.Run(method.name, func(b *testing.B) {
					w := newWorkspace(b)
					w.write("pgsumrdf.toml", fmt.Sprintf("upstream = %q\n[[graph]]\nname = 'g'\ntype_predicate = '0'\n%s\n"+
						"triple_table = [{name = 'triples', subject = 's', predicate = 'p', object = 'o'}]", db.URL, method.keys))
					binary(b)
					var built usage
					for b.Loop() {
						built = w.measure(strings.Fields("summarize " + method.flag)...)
					}
					b.ReportMetric(built.cpu.Seconds(), "cpu-s")
					b.ReportMetric(built.megabytes, "peak-MB")
					b.ReportMetric(built.megabytes/(200+64*float64(millions)), "of-memory-limit")
					if before, ok := previous[method.name]; ok {
						b.ReportMetric(built.elapsed.Seconds()/before.elapsed.Seconds(), "time-growth")
						b.ReportMetric(built.megabytes/before.megabytes, "memory-growth")
					}
					previous[method.name] = built
					w.reportOpening(b)
				})
			}
		})
	}
}

// reportOpening times a whole run of estimate, which opens the summary as serve does.
func (w *workspace) reportOpening(b *testing.B) {
	file, err := os.Stat(w.path("g.sumrdf"))
	if err != nil {
		b.Fatal(err)
	}
	var best usage
	for range 5 {
		u := w.measure("estimate", "SELECT * FROM triples a JOIN triples b ON b.s = a.o WHERE a.s = 1234 AND a.p = 12 AND b.p = 0")
		if best.elapsed == 0 || u.elapsed < best.elapsed {
			best = u
		}
	}
	b.ReportMetric(float64(file.Size())/1e6, "file-MB")
	b.ReportMetric(best.elapsed.Seconds()*1000, "open-ms")
}

type usage struct {
	elapsed, cpu time.Duration
	megabytes    float64
}

func (w *workspace) measure(args ...string) usage {
	w.t.Helper()
	cmd, start := w.command(args...), time.Now()
	runToEnd(w.t, cmd).ok(w.t)
	state := cmd.ProcessState
	return usage{time.Since(start), state.UserTime() + state.SystemTime(), float64(state.SysUsage().(*syscall.Rusage).Maxrss) * 1024 / 1e6}
}
