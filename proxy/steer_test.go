package proxy_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// replacing steers a statement by what follows "-- " in it, and tells the client the outcome.
func replacing(s proxy.Session, sql string, _ *proxy.Binding) proxy.Advice {
	_, other, asked := strings.Cut(sql, "-- ")
	if !asked {
		return proxy.Advice{}
	}
	return proxy.Advice{
		Steering: &proxy.Steering{SQL: other, Settings: []proxy.Setting{{Name: "join_collapse_limit", Value: "1"}}},
		Done:     func(o proxy.Outcome) { s.Notice(fmt.Sprintf("unsteered=%t refusal=%s.", o.Unsteered, o.Refusal)) },
	}
}

func TestWhichStatementRuns(t *testing.T) {
	const (
		works, steered = "select 1 -- select 2", "unsteered=false refusal=."
		fails, retried = "select 1 -- select 1/0", "unsteered=true refusal=22012."
	)
	c, _, _ := advised(t, replacing)
	for name, test := range map[string]struct {
		send           script
		reply, outcome string
	}{
		"Query":                      {script{query(works)}, `["2"]`, steered},
		"Bind":                       {run(works), `["2"]`, steered},
		"behind BEGIN":               {slices.Concat(run("begin"), run(works)), `["2"]`, steered},
		"in a pipeline":              {slices.Concat(run("select 0"), run(works)), `["2"]`, steered},
		"Execute later in a block":   {script{query("begin"), parse("", works), bind("", ""), syncMessage, execute("", 0)}, `["1"]`, "unsteered=true refusal=."},
		"Execute later":              {script{parse("", works), bind("", ""), parse("x", ""), execute("", 0)}, `["1"]`, "unsteered=true refusal=."},
		"refused Query":              {script{query(fails)}, `["1"]`, retried},
		"refused Bind":               {run(fails), `["1"]`, retried},
		"refused in a block":         {slices.Concat(run("begin"), run("insert into sink values (1)"), run(fails), run("select sum(n) + 4 from sink")), `["5"]`, retried},
		"refused in a pipeline":      {slices.Concat(run("select 0"), run(fails)), "22012", "unsteered=false refusal=22012."},
		"other columns":              {run("select 1 -- select 2::int8"), `["1"]`, "columns differ"},
		"other parameters":           {run("select $1::int -- select $1::int8::int + 1", "1"), `["1"]`, "parameters or"},
		"invalid Query":              {script{query("select nope -- select 2 as nope")}, "42703", "unsteered=true"},
		"settings end with the plan": {script{query("select '' as a -- select current_setting('join_collapse_limit') as a")}, `["8"]`, steered},
	} {
		t.Run(name, func(t *testing.T) {
			replies := c.play(append(test.send, syncMessage, query("rollback"))...)
			wantContains(t, replies, test.reply)
			wantContains(t, replies, test.outcome)
		})
	}
}

func TestQueriesArePlannedUnderTheSettings(t *testing.T) {
	c, _, _ := advised(t, replacing)
	c.ask(query("create function folded() returns text immutable language plpgsql as $$ begin return current_setting('join_collapse_limit'); end $$"))
	const sql = "select folded() -- /* a /* b */ */ select folded()"
	wantContains(t, c.play(query(sql)), `["1"]`)
	wantContains(t, c.play(run(sql)...), `["1"]`)
}

func TestRoleThatMayNotChangeSettings(t *testing.T) {
	db := pgtest.NewDatabase(t, schema, "revoke execute on function set_config from public", "grant select on t to public")
	p := start(t, (&advisors{policy: probing}).config(db.URL))
	messages := slices.Concat(script{query("set role pg_monitor"), query("select 1"), query("begin")}, run(above, "1"), script{syncMessage, query("commit")})
	if diff := cmp.Diff(logIn(t, db.Server.Addr(), db.Name).play(messages...), logIn(t, p.addr, db.Name).play(messages...)); diff != "" {
		t.Errorf("(-direct +proxy)\n%s", diff)
	}
}

func TestCancelReachesAStatementThatIsHeldBack(t *testing.T) {
	db := pgtest.NewDatabase(t)
	for name, policy := range map[string]policy{"inquiry": inquiring, "copy": replacing} {
		t.Run(name, func(t *testing.T) {
			conn := connect(t, start(t, (&advisors{policy: policy}).config(db.URL)).via(db.URL))
			value(t, conn, "set my.own = mine")
			reply := conn.Exec(t.Context(), "select pg_sleep(0) -- select pg_sleep(60)")
			eventually(t, "the sleep", func() bool { return db.Int(t, sleepers) == 1 })
			check(t, conn.CancelRequest(context.Background()))
			wantContains(t, reply.Close(), "57014")
			wantContains(t, value(t, conn, "select 7"), "7")
		})
	}
}

const sleepers = "select count(*) from pg_stat_activity where wait_event = 'PgSleep' and datname = current_database()"
