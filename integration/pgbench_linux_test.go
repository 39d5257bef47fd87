package integration

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

var (
	pgbenchRounds = flag.Int("pgbench-rounds", 5, "runs of pgbench for each route and workload")
	// The default is long enough for new backends to warm up, which those in PgBouncer's pool need not.
	pgbenchSeconds = flag.Int("pgbench-seconds", 8, "length of each run of pgbench")
)

// route is a way to the server.
type route struct {
	name, addr string
	*process
}

func pgbench(b *testing.B, url string, args ...string) string {
	cmd := exec.Command(pgtest.Program(b, "pgbench"), append(args, url+"?sslmode=disable")...)
	cmd.Env = cleanEnvironment()
	return runToEnd(b, cmd).ok(b)
}

// bothBuilds serves the workspace's summaries with a config, from the usual binary and from the static one.
func (w *workspace) bothBuilds(name, config string) (routes []route) {
	static, err := build("static", []string{"CGO_ENABLED=0"})
	must(w.t, err)
	for i, build := range []struct{ suffix, path string }{{"", binary(w.t)}, {"-static", static}} {
		file := fmt.Sprint(name, i)
		w.write(file+".toml", strings.Replace(config, "estimates.jsonl", file+".jsonl", 1))
		cmd := w.command("serve", "--config", file+".toml")
		cmd.Path = build.path
		p := w.start(cmd)
		routes = append(routes, route{name + build.suffix, p.Addr, p.process})
	}
	return routes
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// besidePgBouncer takes turns between the routes, so that they meet the same noise.
func besidePgBouncer(b *testing.B, db *pgtest.Database, script []string, routes ...route) {
	pooler, addr := startPgBouncer(b, db.Server.Addr(), "session")
	routes = slices.Insert(routes, 0, route{"pgbouncer", addr, pooler})
	for _, mode := range []string{"simple", "prepared"} {
		for _, clients := range []string{"1", "8"} {
			b.Run(mode+"/clients="+clients, func(b *testing.B) {
				args := append([]string{"-n", "-T", strconv.Itoa(*pgbenchSeconds), "-M", mode, "-c", clients}, script...)
				rates, ratios, cpu := make([][]float64, len(routes)), make([][]float64, len(routes)), make([][]float64, len(routes))
				for round := range *pgbenchRounds {
					for i, r := range routes {
						before := r.cpuSeconds()
						tps := number(b, pgbench(b, urlAt(r.addr, db), args...), `tps = ([\d.]+)`)
						rates[i] = append(rates[i], tps)
						ratios[i] = append(ratios[i], tps/rates[0][round])
						cpu[i] = append(cpu[i], 1e6*(r.cpuSeconds()-before)/tps/float64(*pgbenchSeconds))
					}
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(median(rates[0]), "pgbouncer-tps")
				for i, r := range routes {
					if b.ReportMetric(median(cpu[i]), r.name+"-cpu-µs"); i > 0 {
						b.ReportMetric(median(ratios[i]), r.name+"/pgbouncer")
					}
				}
			})
		}
	}
}

// BenchmarkPgbenchUnmapped runs pgbench's select-only script, which names no mapped table.
func BenchmarkPgbenchUnmapped(b *testing.B) {
	db := joinsDatabase(b, pgtest.Shared(b))
	pgbench(b, db.URL, "-i", "-q")
	p := serveJoins(b, db.URL, "")
	p.stop()
	besidePgBouncer(b, db, []string{"-S"}, p.bothBuilds("proxy", p.read("pgsumrdf.toml"))...)
}

// loadForPoints returns the config that load prints, in mode rewrite, and a script of a point query and a star on a random subject.
func loadForPoints(b *testing.B) (db *pgtest.Database, w *workspace, config string, script []string) {
	root := os.Getenv("PGSUMRDF_DATA")
	if root == "" {
		b.Skip("set PGSUMRDF_DATA to a folder with watdiv/graph.nt.xz")
	}
	db, w = pgtest.NewDatabase(b), newWorkspace(b)
	config = onFreePort(w.run("load", "--upstream", db.URL, "--encode", filepath.Join(root, "watdiv", "graph.nt.xz")).ok(b))
	config = strings.Replace(config, `"comment"`, `"rewrite"`, 1)
	w.write("pgsumrdf.toml", config)
	w.run("summarize").ok(b)
	// These are the three predicates that most subjects have.
	p := strings.Fields(psql(b, db.URL, "-c", "SELECT p FROM triples GROUP BY p ORDER BY count(DISTINCT s) DESC, p LIMIT 3").ok(b))
	w.write("script.sql", fmt.Sprintf("\\set s random(1, %s)\nSELECT p, o FROM triples WHERE s = :s;\n"+
		"SELECT a.o, b.o, c.o FROM triples a, triples b, triples c WHERE a.s = :s AND b.s = a.s AND c.s = a.s AND a.p = %s AND b.p = %s AND c.p = %s;\n",
		strings.TrimSpace(psql(b, db.URL, "-c", "SELECT max(s) FROM triples").ok(b)), p[0], p[1], p[2]))
	return db, w, config, []string{"-f", w.path("script.sql")}
}

// BenchmarkPgbenchMapped runs cheap statements on a mapped table, with new values each time.
func BenchmarkPgbenchMapped(b *testing.B) {
	db, w, config, script := loadForPoints(b)
	loggingAll := regexp.MustCompile(`(?m)^per_second.*`).ReplaceAllString(config, "")
	besidePgBouncer(b, db, script, append(w.bothBuilds("paced", config), w.bothBuilds("all", loggingAll)...)...)
}
