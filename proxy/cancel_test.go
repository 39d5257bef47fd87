package proxy_test

import (
	"context"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// pondering computes on a statement with the word "ponder" until its context ends, and then steers it.
func pondering(began chan<- struct{}) policy {
	return func(s proxy.Session, sql string, b *proxy.Binding) proxy.Advice {
		if ctx := s.(proxy.ContextSession).Context(); strings.Contains(sql, "ponder") {
			began <- struct{}{}
			<-ctx.Done()
		}
		return probing(s, sql, b)
	}
}

// cancellable logs in. Its function sends a cancel request, and returns what waits for the delivery.
func cancellable(t *testing.T, addr, database string) (c *client, cancel func() (wait func())) {
	c = dial(t, addr)
	c.send(startup(database))
	var request *pgproto3.CancelRequest
	for request == nil {
		m, err := c.in.Receive()
		check(t, err)
		if key, ok := m.(*pgproto3.BackendKeyData); ok {
			request = &pgproto3.CancelRequest{ProcessID: key.ProcessID, SecretKey: slices.Clone(key.SecretKey)}
		}
	}
	c.until("ReadyForQuery")
	return c, func() func() {
		other := dial(t, addr)
		other.send(request)
		return func() { _, _ = io.Copy(io.Discard, other) }
	}
}

func wantCancelled(t *testing.T, replies string, inBlock bool) {
	t.Helper()
	wantContains(t, replies, `"Code":"57014"`)
	wantContains(t, replies, map[bool]string{false: `"TxStatus":"I"`, true: `"TxStatus":"E"`}[inBlock])
}

func TestCancelWhileTheAdvisorComputes(t *testing.T) {
	db, began := pgtest.NewDatabase(t), make(chan struct{}, 1)
	c, cancel := cancellable(t, start(t, (&advisors{policy: pondering(began)}).config(db.URL)).addr, db.Name)
	inEveryWay(t, c, "select 'ponder'", func(messages script, inBlock bool) {
		// What follows at once would be hit by a request that was still on its way.
		c.send(slices.Concat(messages, script{query("rollback; select 7 as plain from pg_sleep(0.05)")})...)
		<-began
		cancel()
		wantCancelled(t, c.until("ReadyForQuery"), inBlock)
		wantContains(t, c.until("ReadyForQuery"), `["7"]`)
	})

	c.send(slices.Concat(run("begin"), run("select 'ponder'"), synced)...)
	<-began
	cancel()
	wantContains(t, c.until("ReadyForQuery"), `"Code":"57014"`)
}

func TestCancelReachesAStatementWhoseAdvisorIgnoresIt(t *testing.T) {
	db, turn := pgtest.NewDatabase(t), make(chan struct{})
	c, cancel := cancellable(t, start(t, (&advisors{policy: func(proxy.Session, string, *proxy.Binding) proxy.Advice {
		turn <- struct{}{}
		<-turn
		return proxy.Advice{}
	}}).config(db.URL)).addr, db.Name)
	c.send(query("select pg_sleep(600)"))
	<-turn
	cancel()()
	turn <- struct{}{}
	wantCancelled(t, c.until("ReadyForQuery"), false)
}

func TestCancelFailsOnlyTheFirstStatementOfAPipeline(t *testing.T) {
	db, began := pgtest.NewDatabase(t), make(chan struct{}, 1)
	c, cancel := cancellable(t, start(t, (&advisors{policy: pondering(began)}).config(db.URL)).addr, db.Name)
	first, second := query("select pg_sleep(600) as plain"), query("select 'ponder'")
	for _, running := range []bool{true, false} {
		if running {
			c.send(first)
			eventually(t, "the sleep", func() bool { return db.Int(t, sleepers) == 1 })
			c.send(second)
		} else { // the first is still in the proxy's buffer
			c.send(first, second)
		}
		<-began
		cancel()
		wantCancelled(t, c.until("ReadyForQuery"), false)
		wantContains(t, c.until("ReadyForQuery"), `["ponder"]`)
	}
}

func TestCancelOfAnInquiryIsNoTimeout(t *testing.T) {
	db := pgtest.NewDatabase(t)
	for name, policy := range map[string]policy{"deadline": inquiringWithin(patience), "none": inquiring} {
		t.Run(name, func(t *testing.T) {
			c, cancel := cancellable(t, start(t, (&advisors{policy: policy}).config(db.URL)).addr, db.Name)
			c.ask(query("set my.own = mine; set statement_timeout = '2min'"))
			for _, interrupt := range []func(){
				func() { cancel() },
				func() { db.Int(t, strings.Replace(sleepers, "*", "pg_cancel_backend(pid)", 1)) },
			} {
				inEveryWay(t, c, "select 0 -- select pg_sleep(600)", func(messages script, inBlock bool) {
					c.send(messages...)
					eventually(t, "the sleep", func() bool { return db.Int(t, sleepers) == 1 })
					interrupt()
					wantCancelled(t, c.until("ReadyForQuery"), inBlock)
				})
			}
		})
	}
}

func TestAdvisorLearnsThatTheProxyStops(t *testing.T) {
	began := make(chan struct{}, 1)
	c, _, p := advised(t, pondering(began))
	c.send(query("select 'ponder', pg_sleep(1)"))
	<-began
	now, stop := context.WithCancel(t.Context())
	stop()
	wantContains(t, p.Shutdown(now), "canceled")
	wantContains(t, c.until("FATAL"), "57P01")
}
