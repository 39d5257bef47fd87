package proxy_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// advised returns a client whose statements are treated by a policy.
func advised(t *testing.T, p policy) (*client, *advisors, *running) {
	db := pgtest.NewDatabase(t, schema)
	a := &advisors{policy: p}
	r := start(t, a.config(db.URL))
	return logIn(t, r.addr, db.Name), a, r
}

func wantEvents(t *testing.T, got []string, want ...string) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func TestOutcomes(t *testing.T) {
	binary := bind("", "")
	binary.ResultFormatCodes = []int16{1}
	const count = "select count(*) from t"
	for mode, policy := range map[string]policy{"observe": nil, "pin": pinning} {
		c, a, _ := advised(t, policy)
		for _, test := range []struct {
			name string
			send script
			want []string
		}{
			{"count", script{query(count)}, []string{"#0 completed SELECT 1 rows=1 value=5"}},
			{"binary count", script{parse("", count), binary, execute("", 0)}, []string{"#0 completed SELECT 1 rows=1 value=5"}},
			{"two columns", run("select 1, 2"), []string{"#0 completed SELECT 1 rows=1"}},
			{"NULL", run("select null::int"), []string{"#0 completed SELECT 1 rows=1"}},
			{
				"string", script{query("select n from t;; " + count + "; select 1/0; select 4")},
				[]string{"#0 completed SELECT 5 rows=5", "#1 completed SELECT 1 rows=1 value=5", "#2 failed 22012 rows=0"},
			},
			{
				"fetched in parts", script{parse("", above), bind("", "", "0"), execute("", 2), execute("", 2), execute("", 2)},
				[]string{"#0 completed SELECT 1 rows=5"},
			},
			{"left suspended", script{parse("", above), bind("p", "", "0"), execute("p", 2)}, []string{"#0 suspended  rows=2"}},
			{"never executed", script{parse("", above), bind("", "", "0")}, []string{"#0 skipped  rows=0"}},
			{"failed in Parse", run("select nope"), []string{"#0 failed 42703 rows=0"}},
			{"failed in Bind", run(above, "x"), []string{"#0 failed 22P02 rows=0"}},
			{
				"after an error", slices.Concat(run("select 1/(3-n) from t"), run(count)),
				[]string{"#0 failed 22012 rows=2", "#0 skipped  rows=0"},
			},
			{"after another's error", slices.Concat(run("select plain"), run(count)), []string{"#0 skipped  rows=0"}},
			{"declined", script{query("select 1 as plain")}, []string{}},
		} {
			t.Run(mode+"/"+test.name, func(t *testing.T) {
				c.play(test.send...)
				wantEvents(t, a.take("#"), test.want...)
			})
		}
	}
}

func TestDurationIsTheTimeWaited(t *testing.T) {
	took := make(chan time.Duration, 1)
	c, _, _ := advised(t, func(proxy.Session, string, *proxy.Binding) proxy.Advice {
		return proxy.Advice{Done: func(o proxy.Outcome) { took <- o.Duration }}
	})
	const sleep = "select pg_sleep(0.05)"
	for _, messages := range []script{{query(sleep)}, append(run(sleep), syncMessage)} {
		began := time.Now()
		c.ask(messages...)
		if got, whole := <-took, time.Since(began); got < 50*time.Millisecond || got > whole {
			t.Errorf("a sleep of 50ms took %v, within a round trip of %v", got, whole)
		}
	}
}

func TestTransactionsAreFollowed(t *testing.T) {
	c, a, _ := advised(t, nil)
	for sql, want := range map[string]string{
		"select 1":                                  "committed true",
		"select 1/0":                                "committed false",
		"begin; rollback":                           "committed false",
		"begin; commit; select x":                   "committed true",
		"begin; rollback; begin; commit":            "committed false",
		"begin; savepoint s; rollback to s; commit": "committed true",
	} {
		c.ask(query(sql))
		if got := a.take("committed"); len(got) == 0 || got[0] != want {
			t.Errorf("%s: got %q, want first %q", sql, got, want)
		}
	}
}

func TestAdvisorSeesTheSessionAndTheParameters(t *testing.T) {
	c, _, _ := advised(t, func(s proxy.Session, _ string, b *proxy.Binding) proxy.Advice {
		if b != nil {
			s.Notice(fmt.Sprintf("%s %s %c %v", s.Startup("user"), s.Parameter("client_encoding"), s.TxStatus(), *b))
		}
		return proxy.Advice{}
	})
	const sql = "select $1::int2, $2::text, $3::text"
	values := &pgproto3.Bind{PreparedStatement: "a", ParameterFormatCodes: []int16{1, 0, 0}, Parameters: [][]byte{{0, 7}, {}, nil}}
	wantContains(t, c.ask(parse("a", sql, 21), values, syncMessage),
		"Notice NOTICE at 0: postgres UTF8 I {[{[0 7] true 21} {[] false 0} {[] false 0}] true true}")
	c.ask(describe('S', "a"), query("begin"))
	wantContains(t, c.ask(values, syncMessage), "postgres UTF8 T {[{[0 7] true 21} {[] false 25} {[] false 25}] false true}")
	c.ask(query("set client_encoding = latin1"))
	wantContains(t, c.ask(values, syncMessage), "postgres LATIN1 T {[{[0 7] true 21} {[] false 25} {[] false 25}] false false}")
	c.ask(query("select 1/0"))
	wantContains(t, c.ask(values, syncMessage), "UTF8 E {[{[0 7] true 21} {[] false 25} {[] false 25}] false false}")
}

func TestWhatTheServerRuns(t *testing.T) {
	const sql = "select current_query() || current_setting('join_collapse_limit')"
	for _, test := range []struct {
		mode, together, apart string
	}{
		{"comment", sql + " /* noted */8", sql + "8"},
		{"hint", hint + sql + "8", hint + sql + "8"},
		{"pin", hint + sql + "8", hint + sql + "8"},
	} {
		c, _, _ := advised(t, policies[test.mode])
		wantContains(t, c.play(run(sql)...), `"`+test.together+`"`)
		c.play(parse("a", sql))
		wantContains(t, c.play(bind("", "a"), execute("", 0)), `"`+test.apart+`"`)
		wantContains(t, c.play(query(sql)), test.together[:len(test.together)-1])
		wantContains(t, c.play(query("select string_agg(name, ',') as plain from pg_prepared_statements")), `["a"]`)
	}
	c, _, _ := advised(t, commenting)
	wantContains(t, c.play(query("select current_query() -- x")), `-- x\n/* noted */`)
}

func TestExplainIsPlannedUnderTheSettings(t *testing.T) {
	c, _, _ := advised(t, pinning)
	const explain = "explain (settings) select * from t"
	wantContains(t, c.play(query(explain)), "join_collapse_limit = '1'")
	wantContains(t, c.play(run(explain)...), "join_collapse_limit = '1'")
}

func TestCopyLeftByAnErrorIsClosed(t *testing.T) {
	c, _, _ := advised(t, hinting)
	c.play(run(above, "not a number")...)
	wantContains(t, c.play(query("select count(*) as plain from pg_prepared_statements")), `["0"]`)
}

// panicking panics in every call.
type panicking struct{}

func (panicking) Wants(sql []byte) bool {
	if strings.Contains(string(sql), "'é'") {
		panic("Wants")
	}
	return true
}

func (panicking) Query(sql string) proxy.Advice {
	if strings.Contains(sql, "1") {
		panic("Query")
	}
	return proxy.Advice{Done: func(proxy.Outcome) { panic("Done") }}
}

func (panicking) Prepare(name, _ string) func(proxy.Binding) proxy.Advice {
	if name != "" {
		panic("Prepare")
	}
	return func(proxy.Binding) proxy.Advice { panic("Bind") }
}
func (panicking) TransactionEnded(bool) { panic("TransactionEnded") }
func (panicking) Close()                { panic("Close") }

func TestBrokenAdvisorsChangeNothing(t *testing.T) {
	db := pgtest.NewDatabase(t, schema)
	unsafe := &advisors{policy: func(_ proxy.Session, sql string, b *proxy.Binding) proxy.Advice {
		if b == nil {
			return proxy.Advice{Comment: "/* \x00 */"}
		}
		return proxy.Advice{Steering: &proxy.Steering{SQL: sql, Settings: []proxy.Setting{{Name: "a", Value: "\x00"}}}}
	}}
	for logged, newAdvisor := range map[string]func(proxy.Session) proxy.Advisor{
		"panic=NewAdvisor": func(proxy.Session) proxy.Advisor { panic("NewAdvisor") },
		"panic=Bind":       func(proxy.Session) proxy.Advisor { return panicking{} },
		"ignored advice":   unsafe.config("").NewAdvisor,
	} {
		p := start(t, proxy.Config{Upstream: db.URL, NewAdvisor: newAdvisor})
		direct, proxied := logIn(t, db.Server.Addr(), db.Name), logIn(t, p.addr, db.Name)
		for _, name := range []string{"simple", "errors", "parameters", "named"} {
			for _, step := range conversations[name] {
				if diff := cmp.Diff(direct.play(step...), proxied.play(step...)); diff != "" {
					t.Errorf("%s, %s (-direct +proxy)\n%s", logged, name, diff)
				}
			}
		}
		wantContains(t, p.logged(), logged)
	}
}

func TestAdvisedStatementsAreBounded(t *testing.T) {
	c, a, _ := advised(t, nil)
	const statements = 12
	sql := "select 1 -- " + strings.Repeat("x", 1000<<10)
	for i := range statements {
		c.ask(parse(fmt.Sprint(i), sql), syncMessage)
	}
	for i := range statements {
		wantContains(t, c.ask(bind("", fmt.Sprint(i)), execute("", 0), syncMessage), "SELECT 1")
	}
	if kept := len(a.take("#")); kept != 8 {
		t.Errorf("%d statements of 1000 KiB are advised, want the 8 that fit", kept)
	}
}

func TestHintsWorkAndTheirChatterIsDropped(t *testing.T) {
	server := pgtest.Start(t, localpg.Options{Libraries: []string{pgtest.HintPlan(t)}})
	db := pgtest.NewDatabaseOn(t, server, schema)
	const hints = "/*+ NestLoop(a b) Nonsense(a) */ "
	a := &advisors{policy: func(_ proxy.Session, sql string, _ *proxy.Binding) proxy.Advice {
		return proxy.Advice{Steering: &proxy.Steering{SQL: hints + sql}}
	}}
	c := logIn(t, start(t, a.config(db.URL)).addr, db.Name)
	const explain = "explain select * from t a join t b using (n)"
	for _, messages := range []script{{query(explain)}, run(explain)} {
		if got := c.play(messages...); strings.Contains(got, "Notice") || !strings.Contains(got, "Nested Loop") {
			t.Errorf("want a nested loop and no notice:\n%s", got)
		}
	}
	wantContains(t, c.play(query(hints+"select 1 as plain")), "Notice INFO")
}
