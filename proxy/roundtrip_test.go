package proxy_test

import (
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

// turns counts how often the proxy writes to the server after having heard from it.
type turns struct {
	count    atomic.Int64
	answered atomic.Bool
}

type writerFunc func()

func (f writerFunc) Write(b []byte) (int, error) {
	f()
	return len(b), nil
}

// relay carries one connection from l to the server.
func (n *turns) relay(t *testing.T, l net.Listener, addr string) {
	proxy, err := l.Accept()
	if err != nil {
		return
	}
	defer proxy.Close()
	server, err := net.Dial("tcp", addr)
	if err != nil {
		t.Error(err)
		return
	}
	var replies sync.WaitGroup
	defer replies.Wait()
	defer server.Close()
	replies.Go(func() { _, _ = io.Copy(io.MultiWriter(writerFunc(func() { n.answered.Store(true) }), proxy), server) })
	_, _ = io.Copy(io.MultiWriter(writerFunc(func() {
		if n.answered.Swap(false) {
			n.count.Add(1)
		}
	}), server), proxy)
}

func TestRoundTrips(t *testing.T) {
	for name, test := range map[string]struct {
		policy policy
		want   int64
	}{"steering": {replacing, 1}, "inquiring": {inquiring, 2}} {
		db, l := pgtest.NewDatabase(t), listen(t)
		var n turns
		go n.relay(t, l, db.Server.Addr())
		p := start(t, (&advisors{policy: test.policy}).config(strings.Replace(db.URL, db.Server.Addr(), l.Addr().String(), 1)+"?sslmode=disable"))
		c := logIn(t, p.addr, db.Name)
		const sql = "select 1 -- select 2"
		c.ask(parse("a", sql), query("set my.own = mine"))
		for _, first := range []string{"select 0", "begin"} {
			c.ask(query(first))
			for i, messages := range []script{{query(sql)}, append(run(sql), syncMessage), {bind("", "a"), execute("", 0), syncMessage}} {
				n.count.Store(0)
				if c.ask(messages...); n.count.Load() != test.want {
					t.Errorf("%s after %s, way %d: %d round trips, want %d", name, first, i, n.count.Load(), test.want)
				}
			}
		}
	}
}
