package proxy_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

const endless = "select repeat('x', 1000), generate_series(1, 1000000000)"

func TestFlushBringsRepliesWithoutReadyForQuery(t *testing.T) {
	c, _, _ := advised(t, pinning)
	for range 3 {
		c.send(append(run(above, "3"), flush)...)
		if got := c.until("SELECT 2"); strings.Contains(got, "ReadyForQuery") || strings.Count(got, "\n") != 6 {
			t.Error(got)
		}
	}
	if got := c.ask(syncMessage); strings.Count(got, "\n") != 1 {
		t.Error(got)
	}
}

// With one pump for both directions, this would fill the buffers and stop.
func TestPipelineLargerThanAllBuffers(t *testing.T) {
	c, _, _ := advised(t, hinting)
	const statements = 300
	one := encode(t, run("select $1::text", strings.Repeat("x", 100<<10))...)
	written := make(chan error, 1)
	go func() {
		_, err := c.Write(append([]byte(strings.Repeat(string(one), statements)), encode(t, syncMessage)...))
		written <- err
	}()
	rows := 0
	for done := false; !done; {
		m, err := c.in.Receive()
		check(t, err)
		if _, ok := m.(*pgproto3.DataRow); ok {
			rows++
		}
		_, done = m.(*pgproto3.ReadyForQuery)
	}
	if check(t, <-written); rows != statements {
		t.Errorf("got %d rows, want %d", rows, statements)
	}
}

func TestIdleClientHearsTheServer(t *testing.T) {
	p, server := relay(t, proxy.Config{})
	c, other := logIn(t, p.addr, "postgres", "application_name", t.Name()), connect(t, server.URL("postgres"))
	c.ask(query("listen news"))
	value(t, other, "notify news, 'hello'")
	wantContains(t, c.next(), "hello")
	value(t, other, "select pg_terminate_backend(pid) from pg_stat_activity where application_name = '"+t.Name()+"'")
	wantContains(t, c.until("closed"), "due to administrator command")
}

func TestHalfCloseStillGetsItsReplies(t *testing.T) {
	c, _, _ := advised(t, nil)
	c.send(query("select pg_sleep(0.1), 'late'"))
	check(t, c.Conn.(*net.TCPConn).CloseWrite())
	wantContains(t, c.until("closed"), "late")
}

func TestLastErrorReachesAClientThatIsStillWriting(t *testing.T) {
	c, _, _ := advised(t, nil)
	c.send(query("select pg_terminate_backend(pg_backend_pid())"))
	wantContains(t, c.until("FATAL"), "57P01")

	c, _, _ = advised(t, nil)
	c.send(raw("?\x00\x00\x00\x04"), query(strings.Repeat(" ", 64<<10)))
	wantContains(t, c.until("closed"), "invalid frontend message type")
}

func TestImpossibleLengthEndsTheSession(t *testing.T) {
	for _, frame := range []raw{"Q\x00\x00\x00\x03", "Q\xff\xff\xff\xff", "Q\x7f\xff\xff\x00" + raw(strings.Repeat("x", 2000))} {
		c, _, p := advised(t, nil)
		c.send(query("select 'before'"), frame)
		wantContains(t, c.until("closed"), "before")
		eventually(t, "the session to end", func() bool { return p.Stats().Connections == 0 })
	}
}

func TestClientThatStopsReadingAndThenVanishes(t *testing.T) {
	db := pgtest.NewDatabase(t)
	a := &advisors{}
	p := start(t, a.config(db.URL))
	c, other := logIn(t, p.addr, db.Name), connect(t, p.via(db.URL))
	c.send(query(endless))
	others := "select %s as plain from pg_stat_activity where datname = current_database() and backend_type = 'client backend' and pid <> pg_backend_pid()"
	eventually(t, "the server to be held back", func() bool { return value(t, other, fmt.Sprintf(others, "wait_event")) == "ClientWrite" })
	check(t, c.Close())
	eventually(t, "the backend to end", func() bool { return value(t, other, fmt.Sprintf(others, "count(*)")) == "0" })
	eventually(t, "the session to end", func() bool { return p.Stats().Connections == 1 })
	wantContains(t, a.take("#"), "#0 lost")
}

func TestServerRestart(t *testing.T) {
	server := pgtest.Start(t, localpg.Options{})
	url := server.URL("postgres")
	a := &advisors{}
	p := start(t, a.config(url))
	idle, busy := logIn(t, p.addr, "postgres"), connect(t, p.via(url))
	result := sleepOn(t, busy, connect(t, url))
	server.Stop()
	wantCode(t, result.Close(), "57P01")
	wantContains(t, idle.until("closed"), "57P01")
	_, err := pgconn.Connect(t.Context(), p.via(url))
	wantCode(t, err, "57P03")
	eventually(t, "the advisors to close", a.settled)

	check(t, server.Resume(t.Context()))
	wantContains(t, value(t, connect(t, p.via(url)), "select 'back'"), "back")
}

func TestShutdownWaitsForTransactions(t *testing.T) {
	db := pgtest.NewDatabase(t, schema)
	a := &advisors{}
	p := start(t, a.config(db.URL))
	silent := dial(t, p.addr)
	idle, inBlock, inPipeline := logIn(t, p.addr, db.Name), logIn(t, p.addr, db.Name), logIn(t, p.addr, db.Name)
	inBlock.ask(query("begin; insert into sink values (1)"))
	inPipeline.send(append(run("insert into sink values (2)"), flush)...)
	inPipeline.until("INSERT")

	done := make(chan error)
	go func() { done <- p.Shutdown(t.Context()) }()
	wantContains(t, silent.until("closed"), "57P01")
	wantContains(t, idle.until("closed"), "57P01")
	wantContains(t, inBlock.ask(query("commit")), "COMMIT")
	wantContains(t, inPipeline.ask(syncMessage), "ReadyForQuery")
	for _, c := range []*client{inBlock, inPipeline} {
		wantContains(t, c.until("closed"), "57P01")
	}
	if check(t, <-done); !a.settled() || db.Int(t, "select count(*) from sink") != 2 {
		t.Error("an advisor is still open, or a transaction was lost")
	}
}

func TestShutdownGivesUpAtItsDeadline(t *testing.T) {
	p, server := relay(t, proxy.Config{})
	url := server.URL("postgres")
	busy, deaf, watcher := connect(t, p.via(url)), logIn(t, p.addr, "postgres"), connect(t, url)
	result := sleepOn(t, busy, watcher)
	deaf.send(query(endless))
	deaf.until("DataRow")

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := p.Shutdown(ended); !errors.Is(err, context.Canceled) {
		t.Errorf("Shutdown returned %v", err)
	}
	wantCode(t, result.Close(), "57P01")
	eventually(t, "the statement to be cancelled", func() bool { return !sleeps(t, watcher, busy.PID()) })
}
