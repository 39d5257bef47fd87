package proxy_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgsumrdf/pgsumrdf/proxy"
)

const awkward = `it's \ "é" $$ */`

// inquiring runs what follows "-- " in a statement, and tells the client the result.
func inquiring(s proxy.Session, sql string, _ *proxy.Binding) proxy.Advice {
	if _, inquiry, asked := strings.Cut(sql, "-- "); asked {
		value, err := s.(proxy.Inquirer).Inquire(inquiry, []proxy.Setting{{Name: "application_name", Value: "hidden"}, {Name: "my.own", Value: awkward}})
		s.Notice(fmt.Sprintf("got %.40s of %d, %v", value, len(value), err))
	}
	return proxy.Advice{}
}

func TestInquire(t *testing.T) {
	const (
		ask  = "select 0 -- select 7, 8"
		fail = "select 0 -- select 1/0"
		got  = "got 7 of 1, <nil>"
	)
	busy := proxy.ErrBusy.Error()
	binary := &pgproto3.Bind{ParameterFormatCodes: []int16{1}, Parameters: [][]byte{{0, 7}}, ResultFormatCodes: []int16{1}}
	c, _, _ := advised(t, inquiring)
	c.ask(query("set my.own = mine"))
	for name, test := range map[string]struct {
		send script
		want string
	}{
		"idle":                 {script{query(ask)}, got},
		"setting":              {script{query("select 0 -- show my.own")}, awkward},
		"parameters":           {script{parse("", "select $1 -- select $1", 21), binary}, got},
		"unused parameters":    {run("select $1::int -- select 7", "1"), got},
		"long":                 {script{query("select 0 -- select repeat('x', 1 << 20)")}, "of 1048576, <nil>"},
		"too long":             {script{query("select 0 -- select repeat('x', 2 << 20)")}, "longer than"},
		"failing":              {script{query(fail)}, "SQLSTATE 22012"},
		"failing in a block":   {script{query("begin"), query(fail)}, "SQLSTATE 22012"},
		"behind BEGIN":         {slices.Concat(run("begin"), run("select 1"), run(fail)), "SQLSTATE 22012"},
		"behind a Parse":       {script{parse("", ask), flush, bind("", "")}, got},
		"behind an Execute":    {slices.Concat(run("select 1"), run(ask)), busy},
		"behind a Query in it": {slices.Concat(run("select 1"), script{query("select 1")}, run(ask)), busy},
		"failed block":         {script{query("begin"), query("select 1/0"), query(ask)}, busy},
		"skipping":             {slices.Concat(run("begin"), run("select 1/0"), run(ask)), busy},
	} {
		t.Run(name, func(t *testing.T) {
			replies := c.play(append(test.send, syncMessage, query("rollback"))...)
			if wantContains(t, replies, test.want); strings.Contains(replies, "hidden\"") || test.want != busy && strings.Count(replies, "ErrorResponse") != 1 {
				t.Errorf("the inquiry shows:\n%s", replies)
			}
			wantContains(t, c.ask(query("select current_setting('my.own'), count(*) from pg_prepared_statements")), `["mine" "0"]`)
		})
	}
}

// inEveryWay calls test with each way to send a statement, outside a transaction block and in one.
func inEveryWay(t *testing.T, c *client, sql string, test func(messages script, inBlock bool)) {
	t.Helper()
	c.ask(closeObject('S', "a"), parse("a", sql), syncMessage)
	for _, messages := range []script{{query(sql)}, append(run(sql), syncMessage), {bind("", "a"), execute("", 0), syncMessage}} {
		test(messages, false)
		c.ask(query("begin"))
		test(messages, true)
		c.ask(query("rollback"))
	}
}

// inquiringWithin is inquiring with a deadline, and without settings.
func inquiringWithin(limit time.Duration) policy {
	return func(s proxy.Session, sql string, _ *proxy.Binding) proxy.Advice {
		if _, inquiry, asked := strings.Cut(sql, "-- "); asked {
			session := s.(proxy.ContextSession)
			ctx, cancel := context.WithTimeout(session.Context(), limit)
			defer cancel()
			value, err := session.InquireContext(ctx, inquiry, nil)
			s.Notice(fmt.Sprintf("got %s, late=%t", value, errors.Is(err, context.DeadlineExceeded)))
		}
		return proxy.Advice{}
	}
}

func TestTimeoutOfAnInquiryIsNotTheClients(t *testing.T) {
	const slow = "select current_setting('statement_timeout') from pg_sleep(0.03) -- select pg_sleep(600)"
	for name, test := range map[string]struct {
		policy        policy
		timeout, want string
	}{
		"deadline":                    {inquiringWithin(20 * time.Millisecond), "0", "late=true"},
		"deadline before the timeout": {inquiringWithin(20 * time.Millisecond), "1h", "late=true"},
		"deadline that has passed":    {inquiringWithin(-1), "0", "late=true"},
		"timeout before the deadline": {inquiringWithin(1000 * time.Hour), "1s", "late=true"},
		"timeout alone":               {inquiring, "900ms", context.DeadlineExceeded.Error()},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, _, _ := advised(t, test.policy)
			c.ask(query("set my.own = mine; set statement_timeout = '" + test.timeout + "'"))
			inEveryWay(t, c, slow, func(messages script, _ bool) {
				replies := c.ask(messages...)
				wantContains(t, replies, test.want)
				wantContains(t, replies, `DataRow ["`+test.timeout+`"]`)
			})
		})
	}
}

// The timer fires at one hidden message or another, or not at all.
func TestDeadlineNearTheEndOfAnInquiryLeavesNoTrace(t *testing.T) {
	const sql = "select setting, source from pg_settings where name = 'statement_timeout' -- select pg_sleep(0.001)"
	for limit := time.Millisecond / 2; limit < 4*time.Millisecond; limit += time.Millisecond {
		c, _, _ := advised(t, inquiringWithin(limit))
		for range 20 {
			inEveryWay(t, c, sql, func(messages script, _ bool) { wantContains(t, c.ask(messages...), `["0" "default"]`) })
		}
	}
}

func TestInquiryWithinItsDeadline(t *testing.T) {
	c, _, _ := advised(t, inquiringWithin(time.Hour))
	inEveryWay(t, c, "show statement_timeout -- select 7", func(messages script, _ bool) {
		replies := c.ask(messages...)
		wantContains(t, replies, "got 7, late=false")
		wantContains(t, replies, `["0"]`)
	})
}
