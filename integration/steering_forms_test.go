package integration

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

const formsGraphs = `
[estimate]
budget = "10s"
stddev_budget = "0s"

[[graph]]
name = "g"
triple_table = [{name = "triples", subject = "s", predicate = "p", object = "o"}]
dictionary = [{name = "terms", id = "id", term = "term"}]

[[graph]]
name = "facts"
triple_table = [{name = "facts", subject = "s", predicate = "p", object = "o", graph = "tenant"}]

[[graph]]
name = "skewed"
triple_table = [{name = "skewed", subject = "s", predicate = "p", object = "o"}]
`

// steeredForms runs statements through a proxy that has testdata/forms.sql.
type steeredForms struct {
	*testing.T
	db    *pgtest.Database
	proxy *proxyProcess
	// advised is set if check has found pg_plan_advice.
	advised bool
	runs    int
}

func onEachBackend(t *testing.T, cheap string, test func(*steeredForms)) {
	for _, mode := range steeringModes {
		t.Run(mode, func(t *testing.T) {
			db, w := pgtest.NewDatabaseOn(t, steeringServer(t, mode), readFile(t, "testdata/forms.sql")), newWorkspace(t)
			w.configure(db.URL, fmt.Sprintf("mode = %q\n[steering]\ncheap = %q\nguard = false\n%s", mode, cheap, formsGraphs))
			w.run("summarize").ok(t)
			advised := mode == "hint" && strings.Contains(w.run("check").ok(t), "pg_plan_advice is loaded")
			test(&steeredForms{T: t, db: db, proxy: w.serve(), advised: advised})
		})
	}
}

// run returns the lines that psql prints, and the record.
func (f *steeredForms) run(sql string) ([]string, logRecord) {
	f.Helper()
	out := psql(f.T, f.proxy.via(f.db.URL), "-c", sql).ok(f.T)
	f.runs++
	return strings.Split(out, "\n"), f.proxy.waitForRecords(f.runs)[f.runs-1]
}

// steered returns the plan of a statement that must be steered.
func (f *steeredForms) steered(options, sql string) string {
	f.Helper()
	lines, r := f.run("EXPLAIN (" + options + ") " + sql)
	if !isSteered(r) {
		f.Errorf("%s was %s: %s", sql, r.Action, r.Reason)
	}
	return strings.Join(lines, "\n")
}

const twoHops = "triples a JOIN triples b ON b.s = a.o AND b.p = 1 JOIN triples c ON c.s = b.o AND c.p = 2"

// Each has a.p = 1 AND c.o = 5003 in place of the dots.
var forms = map[string]string{
	"derived": "SELECT * FROM (SELECT s, o, p FROM triples x) a JOIN (SELECT s, o AS z FROM triples y WHERE p = 1) b ON b.s = a.o " +
		"JOIN triples c ON c.s = z AND c.p = 2 WHERE ...",
	"one alias": "SELECT a.s, b.o FROM (SELECT triples.* FROM triples) a JOIN (SELECT public.triples.s, o FROM public.triples WHERE triples.p = 1) b ON b.s = a.o " +
		"JOIN (SELECT triples2.s, o FROM triples AS triples2 WHERE p = 2) c ON c.s = b.o WHERE ... " +
		"AND EXISTS (SELECT FROM triples triples2 WHERE triples2.s = a.s AND triples2.p = 2)",
	"ctes": "WITH m0 AS (SELECT s, p, o FROM triples x), m1 AS (SELECT m0.s, m0.p, b.o FROM m0, triples b WHERE b.s = m0.o AND b.p = 1) " +
		"SELECT a.* FROM m1 a, triples c WHERE c.s = a.o AND c.p = 2 AND ...",
	"materialised": "WITH m AS MATERIALIZED (SELECT a.s FROM " + twoHops + " WHERE ...) SELECT d.o FROM m JOIN triples d USING (s)",
	"views":        "SELECT a.s FROM triples a JOIN knows b ON b.s = a.o JOIN works c ON c.s = b.o WHERE ...",
	"join view":    "SELECT b.o FROM triples a JOIN colleagues b ON b.s = a.o JOIN triples c ON c.s = a.s AND c.p = 2 WHERE ... AND b.o < 1100",
	"union all":    "SELECT a.s FROM " + twoHops + " WHERE ... UNION ALL SELECT d.s FROM triples d JOIN triples e ON e.s = d.o WHERE e.o = 5004",
	"union":        "SELECT a.s FROM " + twoHops + " WHERE ... UNION SELECT d.s FROM triples d JOIN triples e ON e.s = d.o WHERE e.o = 5004",
	"optional":     "SELECT a.s, h.o, n.term FROM " + twoHops + " LEFT JOIN triples h ON h.s = a.s AND h.p = 3 LEFT JOIN terms n ON n.id = h.o WHERE ...",
	"exists":       "SELECT a.s FROM " + twoHops + " WHERE ... AND EXISTS (SELECT 1 FROM triples h WHERE h.s = b.s AND h.p = 3)",
	"not exists":   "SELECT a.s FROM " + twoHops + " WHERE ... AND NOT EXISTS (SELECT 1 FROM triples h WHERE h.s = b.s AND h.p = 3)",
	"in":           "SELECT a.s FROM triples a, triples b WHERE b.s = a.o AND a.p = 1 AND b.p = 1 AND b.o IN (SELECT s FROM triples c WHERE c.p = 2 AND c.o = 5003)",
	"top":          "SELECT b.s, count(*) FROM " + twoHops + " WHERE ... GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 5",
	"page":         "SELECT DISTINCT a.s AS x, b.o FROM " + twoHops + " WHERE ... ORDER BY x, b.o LIMIT 5 OFFSET 5",
	"grouped":      "SELECT q.n, d.o FROM (SELECT a.s, count(*) n FROM " + twoHops + " WHERE ... GROUP BY a.s) q JOIN triples d ON d.s = q.s",
	"filter":       "SELECT a.s FROM " + twoHops + " JOIN terms f ON f.id = b.s WHERE ... AND f.term LIKE 'n1%' AND a.s > 2000",
	"application": "SELECT u.id, u.profile, shout(u.code), count(*) FROM " + twoHops + " JOIN people u ON u.id = a.s " +
		`WHERE ... AND NOT u.profile @> '{"age": 7}' GROUP BY u.id`,
	"other types": "SELECT v.id FROM " + twoHops + " JOIN people u ON u.id = a.s JOIN people v ON v.code = u.code AND v.profile = u.profile WHERE ...",
}

func TestEveryFormIsSteered(t *testing.T) {
	onEachBackend(t, "0s", func(f *steeredForms) {
		for name, sql := range forms {
			sql = strings.ReplaceAll(sql, "...", "a.p = 1 AND c.o = 5003")
			got, r := f.run(sql)
			want := strings.Split(psql(f.T, f.db.URL, "-c", sql).ok(f.T), "\n")
			if !strings.Contains(sql, "ORDER BY") {
				slices.Sort(got)
				slices.Sort(want)
			}
			if !slices.Equal(got, want) || len(want) < 2 || !isSteered(r) {
				f.Errorf("%s was %s (%s), and gave %d lines for %d", name, r.Action, r.Reason, len(got), len(want))
			}
			if f.advised && !strings.Contains(f.steered("COSTS OFF", sql), "/* matched */") {
				f.Errorf("%s has no advice that matched", name)
			}
			if r.Action == "hinted" && !f.advised {
				f.checkHints(name, cmp.Or(r.RewrittenSQL, r.Hint+sql))
			}
		}
	})
}

// checkHints fails unless pg_hint_plan uses all that it is given. Only views can keep it from getting a join order.
func (f *steeredForms) checkHints(name, sql string) {
	f.Helper()
	o := psql(f.T, f.db.URL, "-c", "SET pg_hint_plan.debug_print = on", "-c", "SET pg_hint_plan.message_level = notice", "-c", sql)
	used := regexp.MustCompile(`(?s)used hint:.*Leading.*not used hint:\nduplication hint:\nerror hint:\n`)
	if !used.MatchString(o.Stderr) && !strings.Contains(name, "view") {
		f.Errorf("%s has hints that are not used:\n%s", name, o.Stderr)
	}
}

// mostRows returns the largest figure that a pattern finds in a plan.
func mostRows(pattern, plan string) (most int) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(plan, -1) {
		n, _ := strconv.Atoi(match[1])
		most = max(most, n)
	}
	return most
}

func TestPlansRunAsIntended(t *testing.T) {
	onEachBackend(t, "0s", func(f *steeredForms) {
		plan := f.steered("ANALYZE, TIMING OFF", "SELECT c.o FROM facts a, facts b, facts c WHERE a.tenant = 99 AND b.tenant = 99 AND c.tenant = 99 "+
			"AND a.p = 991 AND a.o = 7 AND b.p = 992 AND b.s = a.s AND c.p = 993 AND c.s = a.s")
		if mostRows(`Join Filter: (\d+)`, plan) > 0 || regexp.MustCompile(`loops=20\)\n(.*Cond.*\n)?.*Filter`).MatchString(plan) {
			f.Errorf("with stale statistics, a lookup reads more than it finds:\n%s", plan)
		}

		plan = f.steered("COSTS", "SELECT count(*) FROM skewed a, skewed b, skewed c WHERE a.p = 1 AND b.p = 2 AND c.p = 3 AND a.o = b.o AND c.s = b.s")
		if mostRows(`Hash  \(.* rows=(\d+)`, plan) > 100_000 {
			f.Errorf("a hash table is far too large:\n%s", plan)
		}

		plan = f.steered("COSTS OFF", "SELECT u.id FROM triples a, triples b, people u WHERE a.s = 1001 AND a.p = 1 AND b.s = a.o AND b.p = 2 "+
			"AND u.active AND (u.profile->>'firm')::int = b.o")
		if !regexp.MustCompile(`Cond: .*firm.* = b\.o`).MatchString(plan) {
			f.Errorf("the partial index on an expression is not used:\n%s", plan)
		}

		plan = f.steered("COSTS OFF", "SELECT u.id FROM triples a, triples b, people u WHERE a.s = 1001 AND a.p = 1 AND b.s = a.o AND b.p = 2 AND age_of(u.profile) = b.o")
		if !regexp.MustCompile(`Index Cond: .*age.* = b\.o`).MatchString(plan) {
			f.Errorf("the index on a function that the server inlines is not used:\n%s", plan)
		}

		plan = f.steered("COSTS OFF", "WITH few AS MATERIALIZED (SELECT a.s FROM triples a JOIN people u ON u.id = a.s WHERE a.p = 2 AND u.code = 'c2') "+
			"SELECT c.o FROM few, triples c WHERE c.s = few.s AND c.p = 1")
		if !regexp.MustCompile(`Index Cond: .*s = few\.s`).MatchString(plan) {
			f.Errorf("a CTE is sized without the conditions that the summary lacks:\n%s", plan)
		}

		plan = f.steered("ANALYZE, TIMING OFF", "SELECT a.s FROM "+twoHops+" WHERE a.p = 1 ORDER BY a.s LIMIT 5")
		if mostRows(`actual rows=(\d+)`, plan) > 100 {
			f.Errorf("a page does not stop early:\n%s", plan)
		}
	})
}

func TestAGoodPlanIsLeftAlone(t *testing.T) {
	onEachBackend(t, "1ms", func(f *steeredForms) {
		_, r := f.run("SELECT count(*) FROM skewed a, skewed b, skewed c WHERE a.p = 9 AND b.p = 3 AND c.p = 1 AND a.s = b.s AND c.s = b.s")
		if !strings.Contains(r.Reason, "about as good") {
			f.Errorf("it was %s: %s", r.Action, r.Reason)
		}
		// PostgreSQL has no statistics on this tenant, so here there is something to gain.
		f.steered("COSTS OFF", "SELECT count(*) FROM facts a, facts b, facts c WHERE a.tenant = 99 AND b.tenant = 99 AND c.tenant = 99 "+
			"AND a.p = 991 AND b.p = 992 AND b.o = a.o AND c.p = 993 AND c.o = b.o")
	})
}

func TestASessionsOwnHintSettingsApplyAtOnce(t *testing.T) {
	onEachBackend(t, "0s", func(f *steeredForms) {
		set := "SET pg_hint_plan.enable_hint = off"
		if f.advised {
			set = "SET pg_plan_advice.advice = 'NO_GATHER(a)'"
		}
		sql := "SELECT count(*) FROM " + twoHops + " WHERE a.p = 1 AND c.o = 5003"
		psql(f.T, f.proxy.via(f.db.URL), "-c", sql, "-c", set, "-c", sql).ok(f.T)
		if r := f.proxy.waitForRecords(2); !isSteered(r[0]) || r[1].Action == "hinted" {
			f.Errorf("before and after %s, it was %s and %s", set, r[0].Action, r[1].Action)
		}
	})
}
