package proxy_test

import (
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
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
