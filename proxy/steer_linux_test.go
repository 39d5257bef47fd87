package proxy_test

import (
	"net"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

func TestServerLearnsThatTheClientOfASteeredQueryHasLeft(t *testing.T) {
	db := pgtest.NewDatabase(t)
	c := logIn(t, start(t, (&advisors{policy: replacing}).config(db.URL)).addr, db.Name, "client_connection_check_interval", "50")
	c.send(query("select pg_sleep(0) -- select pg_sleep(600)"))
	eventually(t, "the sleep", func() bool { return db.Int(t, sleepers) == 1 })
	check(t, c.Close())
	eventually(t, "its end", func() bool { return db.Int(t, sleepers) == 0 })
}

func TestAdvisorLearnsThatTheClientHasLeft(t *testing.T) {
	began := make(chan struct{}, 1)
	c, a, _ := advised(t, pondering(began))
	c.send(query("select 'ponder'"))
	<-began
	check(t, c.Close())
	eventually(t, "the advisor's end", a.settled)
}

func TestNoCopyOutlivesItsLimitBecauseTheClientHasLeft(t *testing.T) {
	db := pgtest.NewDatabase(t)
	turns := inTurns(proxy.Turn{Limit: time.Hour}, proxy.Turn{Own: true, Limit: time.Nanosecond}, proxy.Turn{})
	addr := start(t, (&advisors{policy: turns}).config(db.URL)).addr
	for _, before := range []string{"", "begin"} {
		c := logIn(t, addr, db.Name)
		c.ask(query(before))
		c.send(query(quickOwn + " from pg_sleep(0.1) -- select 'copy' as a from pg_sleep(600)"))
		eventually(t, "the sleep", func() bool { return db.Int(t, sleepers) == 1 })
		check(t, c.Conn.(*net.TCPConn).CloseWrite())
		wantContains(t, c.until("ReadyForQuery"), `["own"]`)
	}
}
