package proxy_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

const (
	short = 20 * time.Millisecond
	long  = time.Minute
	// Both give the same columns. Which of them has run shows in the value.
	quickOwn, endlessOwn   = "select 'own' as a", "select 'own' as a from pg_sleep(60)"
	quickCopy, endlessCopy = "select 'copy' as a", "select 'copy' as a from pg_sleep(60)"
)

// inTurns is replacing with turns. It tells the client whose turns were given up.
func inTurns(turns ...proxy.Turn) policy {
	return func(s proxy.Session, sql string, b *proxy.Binding) proxy.Advice {
		advice := replacing(s, sql, b)
		if advice.Steering != nil {
			advice.Turns, advice.Done = turns, func(o proxy.Outcome) {
				s.Notice(fmt.Sprintf("unsteered=%t copy=%t own=%t rows=%d.", o.Unsteered, o.AbandonedCopy > 0, o.AbandonedOwn > 0, o.Rows))
			}
		}
		return advice
	}
}

func TestWhichTurnStands(t *testing.T) {
	const (
		rowsThenNothing = "select repeat('copy', 999) as a from generate_series(1, 50) union all select '' from pg_sleep(60)"
		manyRows        = "select repeat('x', 999) as a from generate_series(1, 2000) union all "
	)
	copyFirst, ownFirst := []proxy.Turn{{Limit: short}, {Own: true}}, []proxy.Turn{{Own: true, Limit: short}, {}}
	patientCopy, patientOwn := []proxy.Turn{{Limit: long}, {Own: true}}, []proxy.Turn{{Own: true, Limit: long}, {}}
	db := pgtest.NewDatabase(t)
	for name, test := range map[string]struct {
		turns                             []proxy.Turn
		timeout, own, copy, reply, report string
	}{
		"a copy in time":         {patientCopy, "0", endlessOwn, quickCopy, `["copy"]`, "unsteered=false copy=false own=false rows=1."},
		"an overdue copy":        {copyFirst, "0", quickOwn, endlessCopy, `["own"]`, "unsteered=true copy=true own=false rows=1."},
		"rows are withheld":      {copyFirst, "0", quickOwn, rowsThenNothing, `["own"]`, "unsteered=true copy=true own=false rows=1."},
		"an error after rows":    {patientCopy, "0", quickOwn, "select (1/(3-n))::text as a from generate_series(1, 5) n", `["own"]`, "unsteered=true copy=true own=false rows=1."},
		"too many rows to hold":  {patientCopy, "0", quickOwn, manyRows + quickCopy, `["copy"]`, "unsteered=false copy=false own=false rows=2001."},
		"the own text wins":      {patientOwn, "0", quickOwn, endlessCopy, `["own"]`, "unsteered=true copy=false own=false rows=1."},
		"the own text loses":     {ownFirst, "0", endlessOwn, quickCopy, `["copy"]`, "unsteered=false copy=false own=true rows=1."},
		"the own text fails":     {patientOwn, "0", "select (1/(random()*0)::int)::text as a", quickCopy, `["copy"]`, "unsteered=false copy=false own=true rows=1."},
		"a long own reply wins":  {patientOwn, "0", manyRows + quickOwn, quickCopy, `["own"]`, "unsteered=true copy=false own=true rows=2001."},
		"a preferred own reply":  {[]proxy.Turn{{Own: true, Limit: long, Preferred: true}, {}}, "0", manyRows + quickOwn, quickCopy, `["own"]`, "unsteered=true copy=false own=false rows=2001."},
		"a long own reply loses": {ownFirst, "0", manyRows + endlessOwn, quickCopy, `["copy"]`, "unsteered=false copy=false own=true rows=1."},
		"back to the copy":       {slices.Concat(copyFirst[:1], ownFirst), "0", endlessOwn, quickCopy + " from pg_sleep(0.3)", `["copy"]`, "unsteered=false copy=true own=true rows=1."},
		"the copy times out":     {patientCopy, "300ms", quickOwn, endlessCopy, `["own"]`, "unsteered=true copy=true own=false rows=1."},
		"the own text times out": {patientOwn, "300ms", endlessOwn, quickCopy, `["copy"]`, "unsteered=false copy=false own=true rows=1."},
		"both time out":          {slices.Concat(patientCopy[:1], patientOwn), "100ms", endlessOwn, endlessCopy, "statement timeout", "unsteered=true copy=true own=false rows=0."},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := logIn(t, start(t, (&advisors{policy: inTurns(test.turns...)}).config(db.URL)).addr, db.Name)
			c.ask(query("set statement_timeout = '" + test.timeout + "'"))
			inEveryWay(t, c, test.own+" -- "+test.copy, func(messages script, inBlock bool) {
				replies := c.ask(messages...)
				wantContains(t, replies, test.reply)
				wantContains(t, replies, test.report)
				if inBlock && test.reply != "statement timeout" {
					wantContains(t, replies, `"TxStatus":"T"`)
				}
				c.ask(query("rollback"))
			})
		})
	}
}

func TestOwnTextMustCompleteAlsoForAClientThatFetchesInBatches(t *testing.T) {
	c, _, _ := advised(t, inTurns(proxy.Turn{Own: true, Limit: short}, proxy.Turn{}))
	const sql = quickOwn + " union all " + endlessOwn + " -- " + quickCopy
	wantContains(t, c.ask(parse("", sql), bind("", ""), execute("", 1), syncMessage), `["copy"]`)
}

func TestWaitingForALockUsesUpNoTurn(t *testing.T) {
	db := pgtest.NewDatabase(t, schema)
	c := logIn(t, start(t, (&advisors{policy: inTurns(proxy.Turn{Limit: time.Second}, proxy.Turn{Own: true})}).config(db.URL)).addr, db.Name)
	holder := connect(t, db.URL)
	value(t, holder, "begin; lock t; select 1")
	c.send(query(quickOwn + " from t limit 1 -- " + quickCopy + " from t limit 1"))
	eventually(t, "the wait", func() bool {
		return db.Int(t, "select count(*) from pg_locks where not granted and relation = 't'::regclass") == 1
	})
	value(t, holder, "select pg_sleep(1.2); commit; select 1")
	wantContains(t, c.until("ReadyForQuery"), `["copy"]`)
}

func TestCancelByAnotherSessionEndsAllTurns(t *testing.T) {
	db := pgtest.NewDatabase(t)
	c := logIn(t, start(t, (&advisors{policy: inTurns(proxy.Turn{Limit: long}, proxy.Turn{Own: true})}).config(db.URL)).addr, db.Name)
	inEveryWay(t, c, quickOwn+" -- "+endlessCopy, func(messages script, inBlock bool) {
		c.send(messages...)
		eventually(t, "the sleep", func() bool { return db.Int(t, sleepers) == 1 })
		db.Int(t, strings.Replace(sleepers, "*", "pg_cancel_backend(pid)", 1))
		wantCancelled(t, c.until("ReadyForQuery"), inBlock)
		c.ask(query("rollback"))
	})
}

// The limits strike at about the moment when a run ends, which is when a cancel request can miss it.
func TestNoLimitCancelsALaterStatement(t *testing.T) {
	db, r := pgtest.NewDatabase(t), rand.New(rand.NewPCG(1, 2))
	c := logIn(t, start(t, (&advisors{policy: func(s proxy.Session, sql string, b *proxy.Binding) proxy.Advice {
		limit := func() time.Duration { return time.Duration(1 + r.IntN(4_000_000)) }
		return inTurns(proxy.Turn{Limit: limit()}, proxy.Turn{Own: true, Limit: limit()}, proxy.Turn{})(s, sql, b)
	}}).config(db.URL)).addr, db.Name)
	const sql = "select 1 from pg_sleep(0.003)"
	for range 25 {
		inEveryWay(t, c, sql+" -- "+sql, func(messages script, _ bool) {
			c.send(slices.Concat(messages, script{query("select 7 as plain from pg_sleep(0.005); rollback")})...)
			wantContains(t, c.until("ReadyForQuery"), `["1"]`)
			wantContains(t, c.until("ReadyForQuery"), `["7"]`)
		})
	}
}

func TestClientsCancelFailsItsStatementInAnyTurn(t *testing.T) {
	db, r := pgtest.NewDatabase(t), rand.New(rand.NewPCG(3, 4))
	turns := slices.Repeat([]proxy.Turn{{Limit: time.Millisecond}, {Own: true, Limit: time.Millisecond}}, 10)
	began := make(chan struct{}, 1)
	c, cancel := cancellable(t, start(t, (&advisors{policy: func(s proxy.Session, sql string, b *proxy.Binding) proxy.Advice {
		if strings.Contains(sql, endlessCopy) {
			began <- struct{}{}
		}
		return inTurns(turns...)(s, sql, b)
	}}).config(db.URL)).addr, db.Name)
	for range 15 {
		inEveryWay(t, c, endlessOwn+" -- "+endlessCopy, func(messages script, inBlock bool) {
			c.send(messages...)
			<-began
			time.Sleep(time.Duration(r.IntN(10_000_000)))
			cancel()()
			wantCancelled(t, c.until("ReadyForQuery"), inBlock)
			wantContains(t, c.ask(query("rollback; select 7 as plain from pg_sleep(0.005)")), `["7"]`)
		})
	}
}

func TestALimitIsEnforcedAlsoIfTheFirstCancelRequestIsLost(t *testing.T) {
	db := pgtest.NewDatabase(t, `create function deaf_once() returns text language plpgsql as $$
		begin perform pg_sleep(600); exception when query_canceled then perform pg_sleep(600); end $$`)
	c := logIn(t, start(t, (&advisors{policy: inTurns(proxy.Turn{Limit: short}, proxy.Turn{Own: true})}).config(db.URL)).addr, db.Name)
	inEveryWay(t, c, quickOwn+" -- select deaf_once() as a", func(messages script, _ bool) {
		wantContains(t, c.ask(messages...), `["own"]`)
		c.ask(query("rollback"))
	})
}
