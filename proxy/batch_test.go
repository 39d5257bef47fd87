package proxy_test

import (
	"crypto/tls"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

func TestLateExecuteGetsTheDirectReply(t *testing.T) {
	// The copy fails only once it runs. The row inserted after the Bind is not in its snapshot.
	const sql = "select count(*) from t -- select count(*) / (random() * 0)::int from t"
	db := pgtest.NewDatabase(t, schema)
	p := start(t, (&advisors{policy: func(s proxy.Session, sql string, b *proxy.Binding) proxy.Advice {
		if advice := replacing(s, sql, b); advice.Steering != nil {
			return proxy.Advice{Steering: &proxy.Steering{SQL: advice.Steering.SQL}}
		}
		return proxy.Advice{}
	}}).config(db.URL))
	insert := script{parse("i", "insert into t values (6)"), bind("i", "i"), execute("i", 0)}
	for name, test := range map[string]struct {
		first, portal, until string
		with, later          script
	}{
		"Sync":                  {"begin", "", "ReadyForQuery", synced, nil},
		"Sync and a name":       {"begin", "p", "ReadyForQuery", synced, nil},
		"Flush":                 {"begin", "", "BindComplete", script{flush}, nil},
		"Flush outside a block": {"select", "p", "RowDescription", script{describe('P', "p"), flush}, nil},
		"changes in between":    {"begin", "p", "ReadyForQuery", synced, append(insert, closeObject('S', "a"))},
		"another portal first":  {"begin", "p", "CommandComplete", append(insert, flush), nil},
	} {
		t.Run(name, func(t *testing.T) {
			transcript := func(addr string) string {
				c := logIn(t, addr, db.Name)
				c.ask(query(test.first))
				c.send(append(script{parse("a", sql), bind(test.portal, "a")}, test.with...)...)
				return c.until(test.until) + c.play(slices.Concat(test.later, script{execute(test.portal, 0), syncMessage, query("rollback")})...)
			}
			got := transcript(p.addr)
			wantContains(t, got, `["5"]`)
			if diff := cmp.Diff(transcript(db.Server.Addr()), got); diff != "" {
				t.Errorf("(-direct +proxy)\n%s", diff)
			}
		})
	}
}

// announcing is replacing, and says when it has been asked about a Bind.
func announcing(asked chan<- struct{}) policy {
	return func(s proxy.Session, sql string, b *proxy.Binding) proxy.Advice {
		if b != nil {
			asked <- struct{}{}
		}
		return replacing(s, sql, b)
	}
}

func TestExecuteInALaterSegmentIsSteered(t *testing.T) {
	asked := make(chan struct{}, 1)
	c, _, _ := advised(t, announcing(asked))
	c.ask(parse("works", "select right($1, 3) -- select right(upper($1), 3)"),
		parse("fails", "select right($1, 3) -- select right($1, 3 / (random() * 0)::int)"), query("begin"))
	rest := encode(t, describe('P', "p"), execute("p", 1), syncMessage)
	for statement, want := range map[string]string{"works": `["END"]`, "fails": `["end"]`} {
		// The longer values make the proxy change its buffer while it waits.
		for _, padding := range []int{0, 8160, 200 << 10} {
			first := encode(t, closeObject('P', "p"), bind("p", statement, strings.Repeat("x", padding)+"end"))
			for cut := range rest {
				c.write(slices.Concat(first, rest[:cut]))
				<-asked
				c.write(rest[cut:])
				wantContains(t, c.until("ReadyForQuery"), want)
			}
		}
	}
}

func TestBindWithNothingBehindItStillReachesTheServer(t *testing.T) {
	db := pgtest.NewDatabase(t)
	config := (&advisors{policy: replacing}).config(db.URL)
	config.TLS = newCertificate(t).config()
	p := start(t, config)
	encrypted := tls.Client(dial(t, p.addr).Conn, &tls.Config{InsecureSkipVerify: true, NextProtos: []string{"postgresql"}})
	for _, c := range []*client{dial(t, p.addr), over(t, encrypted)} {
		c.ask(startup(db.Name))
		c.send(parse("", "select $1::int -- select 2"), bind("", "", "x"))
		wantContains(t, c.until("ErrorResponse"), "22P02")
		c.ask(syncMessage)
		wantContains(t, c.play(run("select 1 -- select 2")...), `["2"]`)
	}
}

func TestClientThatLeavesAfterABind(t *testing.T) {
	asked := make(chan struct{}, 1)
	c, a, _ := advised(t, announcing(asked))
	c.send(parse("", "select 1 -- select 2"), bind("", ""))
	<-asked
	check(t, c.Close())
	eventually(t, "the outcome", a.settled)
}
