package proxy_test

import (
	"encoding/json"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"
)

type (
	message = pgproto3.FrontendMessage
	script  []message
)

var (
	syncMessage = &pgproto3.Sync{}
	flush       = &pgproto3.Flush{}
)

func query(sql string) message { return &pgproto3.Query{String: sql} }

func parse(name, sql string, types ...uint32) message {
	return &pgproto3.Parse{Name: name, Query: sql, ParameterOIDs: types}
}

func bind(portal, statement string, params ...string) *pgproto3.Bind {
	b := &pgproto3.Bind{DestinationPortal: portal, PreparedStatement: statement}
	for _, p := range params {
		b.Parameters = append(b.Parameters, []byte(p))
	}
	return b
}

func describe(object byte, name string) message {
	return &pgproto3.Describe{ObjectType: object, Name: name}
}

func execute(portal string, rows uint32) message {
	return &pgproto3.Execute{Portal: portal, MaxRows: rows}
}

func closeObject(object byte, name string) message {
	return &pgproto3.Close{ObjectType: object, Name: name}
}

// run is what a driver sends for one statement with parameters.
func run(sql string, params ...string) script {
	return script{parse("", sql), bind("", "", params...), describe('P', ""), execute("", 0)}
}

// client sends exactly the messages that a test gives it.
type client struct {
	t testing.TB
	net.Conn
	in *pgproto3.Frontend
}

func dial(t testing.TB, addr string) *client {
	t.Helper()
	conn, err := net.Dial("tcp", addr)
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return over(t, conn)
}

func over(t testing.TB, conn net.Conn) *client {
	check(t, conn.SetDeadline(time.Now().Add(patience)))
	return &client{t, conn, pgproto3.NewFrontend(conn, conn)}
}

func startup(database string, more ...string) *pgproto3.StartupMessage {
	m := &pgproto3.StartupMessage{ProtocolVersion: 3 << 16, Parameters: map[string]string{"user": "postgres", "database": database}}
	for i := 0; i < len(more); i += 2 {
		m.Parameters[more[i]] = more[i+1]
	}
	return m
}

func logIn(t testing.TB, addr, database string, more ...string) *client {
	t.Helper()
	c := dial(t, addr)
	c.send(startup(database, more...))
	if got := c.until("ReadyForQuery"); !strings.Contains(got, "ReadyForQuery") {
		t.Fatal(got)
	}
	return c
}

func encode(t testing.TB, messages ...message) (b []byte) {
	t.Helper()
	for _, m := range messages {
		var err error
		b, err = m.Encode(b)
		check(t, err)
	}
	return b
}

// send writes messages all at once.
func (c *client) send(messages ...message) {
	c.t.Helper()
	c.write(encode(c.t, messages...))
}

func (c *client) write(b []byte) {
	c.t.Helper()
	_, err := c.Write(b)
	check(c.t, err)
}

// next returns a message as a line of JSON, or "closed".
func (c *client) next() string {
	c.t.Helper()
	m, err := c.in.Receive()
	if timeout, ok := err.(net.Error); ok && timeout.Timeout() { //nolint:errorlint // Receive does not wrap
		c.t.Fatal("the reply never came")
	} else if err != nil {
		return "closed"
	}
	switch m := m.(type) {
	case *pgproto3.BackendKeyData:
		return fmt.Sprintf("BackendKeyData of %d bytes", len(m.SecretKey))
	case *pgproto3.ErrorResponse:
		// Which of the server's functions noticed is no part of the error.
		m.File, m.Line, m.Routine = "", 0, ""
	case *pgproto3.DataRow:
		return fmt.Sprintf("DataRow %q", m.Values)
	case *pgproto3.NotificationResponse:
		m.PID = 0
	case *pgproto3.NoticeResponse:
		return fmt.Sprintf("Notice %s at %d: %s", m.Severity, m.Position, m.Message)
	}
	line, err := json.Marshal(m)
	check(c.t, err)
	return string(line)
}

// until returns the replies up to one that contains the text, or to the end.
func (c *client) until(text string) string {
	c.t.Helper()
	var lines strings.Builder
	for {
		line := c.next()
		if lines.WriteString(line + "\n"); line == "closed" || strings.Contains(line, text) {
			return lines.String()
		}
	}
}

// ask sends messages, and returns the replies up to the first ReadyForQuery.
func (c *client) ask(messages ...message) string {
	c.t.Helper()
	c.send(messages...)
	return c.until("ReadyForQuery")
}

// play sends messages and returns all their replies, however many those are.
func (c *client) play(messages ...message) string {
	c.t.Helper()
	c.send(append(messages[:len(messages):len(messages)], syncMessage, describe('P', "the end"), syncMessage)...)
	return c.until("the end") + c.until("ReadyForQuery")
}
