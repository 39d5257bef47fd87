package proxy_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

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

func TestTimeoutOfAnInquiryFailsTheStatement(t *testing.T) {
	const slow = "select 0 -- select pg_sleep(60)"
	c, _, _ := advised(t, inquiring)
	c.ask(parse("a", slow), query("set my.own = mine; set statement_timeout = 200"))
	for _, messages := range []script{{query(slow)}, append(run(slow), syncMessage), {bind("", "a"), execute("", 0), syncMessage}} {
		for _, in := range []struct{ first, status string }{{"select 1", "I"}, {"begin", "E"}} {
			c.ask(query(in.first))
			replies := c.ask(messages...)
			wantContains(t, replies, `"Code":"57014"`)
			wantContains(t, replies, `"TxStatus":"`+in.status)
			c.ask(query("rollback"))
		}
	}
}
