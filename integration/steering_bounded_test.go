package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

const (
	boundedHops    = " FROM t a, t b, t c WHERE a.o = b.s AND b.o = c.s AND a.p = 1 AND b.p = 1 AND c.p = 2 AND c.o = 5"
	boundedControl = "SELECT count(*)" + boundedHops
	// boundedTimeout is ten times what the slowest of these statements takes directly on a busy machine.
	boundedTimeout = "SET statement_timeout = '2s'"
)

// ordeal is an input that is quick directly, but invites the proxy to take exponential time or to fail it.
type ordeal struct {
	name  string
	steps []step
}

func ordeals() (all []ordeal) {
	for _, o := range []struct {
		name  string
		depth int
		steps func(depth int) []step
	}{
		{"LEFT JOIN", 26, nestedLeftJoins},
		{"EXISTS", 18, nestedExists},
		{"DISTINCT", 14, nestedDistinct},
		{"property tables", 36, propertyChain},
		{"late Execute", 1, lateExecute},
	} {
		for _, depth := range []int{o.depth, 2 * o.depth} {
			all = append(all, ordeal{fmt.Sprint(o.name, " ", depth), append([]step{simple(boundedTimeout)}, o.steps(depth)...)})
		}
	}
	return all
}

func nestedLeftJoins(depth int) []step {
	from := fmt.Sprint("t t", depth)
	for i := depth - 1; i >= 0; i-- {
		from = fmt.Sprintf("(t t%d LEFT JOIN %s ON t%d.s = t%[1]d.o AND t%[3]d.p = 1)", i, from, i+1)
	}
	return []step{simple("SELECT count(*) FROM " + from + " WHERE t0.p = 2 AND t0.o = 5")}
}

func nestedExists(depth int) []step {
	inner := ""
	for i := depth; i > 0; i-- {
		inner = fmt.Sprintf(" AND EXISTS (SELECT FROM t t%d WHERE t%[1]d.s = t%d.o AND t%[1]d.p = 1%[3]s)", i, i-1, inner)
	}
	return []step{simple("SELECT count(*) FROM t t0 WHERE t0.p = 2 AND t0.o = 5" + inner)}
}

func nestedDistinct(depth int) []step {
	from := "(SELECT a.s, c.o FROM t a, t b, t c WHERE a.o = b.s AND b.o = c.s AND a.p = 3 AND b.p = 3 AND c.p = 3) q"
	for i := range depth {
		from = fmt.Sprintf("(SELECT DISTINCT s, o FROM %s WHERE s = o) q%d", from, i)
	}
	return []step{simple("SELECT count(*) FROM " + from + " WHERE s = 5")}
}

// propertyChain comes as a list and as joins, because PostgreSQL searches for the plans of the two in different ways.
func propertyChain(length int) []step {
	list, joins, links := "vp0", "vp0", []string{"vp0.s = 5"}
	for i := 1; i < length; i++ {
		link := fmt.Sprintf("vp%d.s = vp%d.o", i, i-1)
		list, joins, links = fmt.Sprint(list, ", vp", i), fmt.Sprint(joins, " JOIN vp", i, " ON ", link), append(links, link)
	}
	return []step{simple("SELECT count(*) FROM " + list + " WHERE " + strings.Join(links, " AND ")), simple("SELECT count(*) FROM " + joins + " WHERE " + links[0])}
}

// lateExecute runs a portal some batches after its Bind. Only a steered copy of its statement raises an error.
func lateExecute(batches int) []step {
	return slices.Concat(
		[]step{simple("BEGIN"), {&pgproto3.Parse{Query: "SELECT raise_if(steered(), a.s)" + boundedHops}, &pgproto3.Bind{DestinationPortal: "p"}}},
		slices.Repeat([]step{extended("SELECT 2")}, batches-1),
		[]step{{&pgproto3.Execute{Portal: "p"}}, simple("SELECT 3", "COMMIT")})
}

func boundedDatabase(t testing.TB, mode string) *pgtest.Database {
	return pgtest.NewDatabaseOn(t, steeringServer(t, mode), readFile(t, "testdata/bounded.sql"), "VACUUM")
}

// boundedRig is a new proxy, which has learnt nothing and has no work left over from another input.
func boundedRig(t testing.TB, db *pgtest.Database, mode string) *rig {
	const vertical = "[[graph]]\nname = 'vp'\nproperty_table = [{name = 'vp*', subject = 's', object = 'o'}]\n"
	w := newWorkspace(t)
	// The budgets are the default ones, because they are part of what bounds the work.
	w.configure(db.URL, steerAlways(mode)+vertical+"[[graph]]\nname = 't'\ntriple_table = [{name = 't', subject = 's', predicate = 'p', object = 'o'}]\n")
	w.run("summarize").ok(t)
	return &rig{proxyProcess: w.serve(), db: db}
}

// TestSteeringIsBounded compares replies only. The harness's patience and the statement_timeout catch a hang.
func TestSteeringIsBounded(t *testing.T) {
	for _, mode := range steeringModes {
		t.Run(mode, func(t *testing.T) {
			db := boundedDatabase(t, mode)
			for _, o := range ordeals() {
				t.Run(o.name, func(t *testing.T) {
					r := boundedRig(t, db, mode)
					if direct := strings.Join(r.play(t, db.Server.Addr(), "postgres", o.steps...), "\n"); strings.Contains(direct, "ErrorResponse") {
						t.Fatalf("it fails directly too:\n%s", direct)
					}
					wantSteered(t, r.compare(t, "postgres", `"SELECT 1"`, append(o.steps, simple(boundedControl))...), boundedControl)
				})
			}
			t.Run("an Execute at once", func(t *testing.T) {
				const count = "SELECT nextval('raised')"
				before := db.Int(t, count)
				boundedRig(t, db, mode).compare(t, "postgres", `"SELECT 1"`, slices.Concat(lateExecute(1)...))
				if db.Int(t, count) == before+1 {
					t.Error("no copy has raised the error, so a late Execute proves nothing")
				}
			})
		})
	}
}

// BenchmarkFirstExecution times each ordeal directly and through a new proxy. The proxy is to add at most 0.5 s.
func BenchmarkFirstExecution(b *testing.B) {
	for _, mode := range steeringModes {
		b.Run(mode, func(b *testing.B) {
			db := boundedDatabase(b, mode)
			for _, o := range ordeals() {
				b.Run(o.name, func(b *testing.B) {
					var direct, proxied time.Duration
					for b.Loop() {
						r := boundedRig(b, db, mode)
						timed := func(addr string, total *time.Duration) []string {
							defer func(start time.Time) { *total += time.Since(start) }(time.Now())
							return r.play(b, addr, "postgres", o.steps...)
						}
						if difference := firstDifference(timed(db.Server.Addr(), &direct), timed(r.Addr, &proxied)); difference != "" {
							b.Error(difference)
						}
						r.stop()
					}
					b.ReportMetric(0, "ns/op") // it would be mostly the proxy's start
					b.ReportMetric(direct.Seconds()/float64(b.N), "direct-s")
					b.ReportMetric(proxied.Seconds()/float64(b.N), "proxied-s")
					b.ReportMetric((proxied-direct).Seconds()/float64(b.N), "added-s")
				})
			}
		})
	}
}
