package integration

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"
)

// step is messages that are sent at once.
type step []pgproto3.FrontendMessage

func simple(statements ...string) (s step) {
	for _, sql := range statements {
		s = append(s, &pgproto3.Query{String: sql})
	}
	return s
}

func extended(statements ...string) (s step) {
	for _, sql := range statements {
		s = append(s, &pgproto3.Parse{Query: sql}, &pgproto3.Bind{}, &pgproto3.Execute{})
	}
	return s
}

const showSettings = "SELECT current_setting('join_collapse_limit'), current_setting('enable_nestloop'), current_setting('enable_mergejoin'), " +
	"current_setting('enable_memoize'), current_setting('jit'), current_setting('max_parallel_workers_per_gather'), " +
	"current_setting('pg_plan_advice.advice', true), current_setting('pgsumrdf.saved_0', true)"

// transcript plays steps on a new connection, and returns a line for each message of the replies.
func transcript(addr, database, role string, steps ...step) ([]string, error) {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return nil, err
	}
	r := &replies{Frontend: pgproto3.NewFrontend(conn, conn)}
	r.Send(&pgproto3.StartupMessage{ProtocolVersion: 3 << 16, Parameters: map[string]string{"user": role, "database": database, "client_encoding": "UTF8"}})
	err = r.until("ReadyForQuery")
	r.lines = nil
	for i := 0; err == nil && i < len(steps); i++ {
		if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
			return nil, err
		}
		// An empty query marks the end, however many messages the server has skipped.
		for _, m := range slices.Concat(steps[i], step{&pgproto3.Sync{}}, simple("")) {
			if c, ok := m.(cancelAfter); ok {
				err = r.cancel(addr, c.delay)
			} else {
				r.Send(m)
			}
		}
		r.lines = append(r.lines, fmt.Sprint("step ", i))
		err = errors.Join(err, r.untilEndOfStep())
	}
	r.Send(&pgproto3.Terminate{})
	_ = r.Flush() // the replies are complete
	return r.lines, err
}

// replies writes down all but what any plan may change: the order of unordered rows, and those before an error.
type replies struct {
	*pgproto3.Frontend
	lines, rows []string
	key         pgproto3.CancelRequest
}

// cancelAfter in a step sends a cancel request. The rest of the step follows once that has been delivered.
type cancelAfter struct {
	pgproto3.FrontendMessage
	delay time.Duration
}

func (r *replies) cancel(addr string, delay time.Duration) error {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		return err
	}
	defer conn.Close()
	request, err := r.key.Encode(nil)
	if err = errors.Join(err, r.Flush()); err != nil {
		return err
	}
	time.Sleep(delay)
	if _, err = conn.Write(request); err == nil {
		_, err = io.Copy(io.Discard, conn)
	}
	return err
}

// untilEndOfStep passes over the EmptyQueryResponse with which the server answers an Execute of a portal whose Bind has failed.
func (r *replies) untilEndOfStep() error {
	for {
		if err := r.until("EmptyQueryResponse"); err != nil {
			return err
		}
		if strings.HasPrefix(r.lines[len(r.lines)-2], `{"Type":"ReadyForQuery"`) {
			return r.until("ReadyForQuery")
		}
	}
}

func (r *replies) until(kind string) error {
	if err := r.Flush(); err != nil {
		return err
	}
	for {
		m, err := r.Receive()
		if err != nil {
			return fmt.Errorf("%w after %q", err, r.lines[max(0, len(r.lines)-3):])
		}
		if r.note(m); fmt.Sprintf("%T", m) == "*pgproto3."+kind {
			return nil
		}
	}
}

func (r *replies) note(m pgproto3.BackendMessage) {
	switch m := m.(type) {
	case *pgproto3.DataRow:
		row := fmt.Sprintf("%q", m.Values)
		for i, value := range m.Values {
			if value == nil {
				row += " NULL at " + strconv.Itoa(i)
			}
		}
		r.rows = append(r.rows, row)
		return
	case *pgproto3.BackendKeyData:
		r.key = pgproto3.CancelRequest{ProcessID: m.ProcessID, SecretKey: slices.Clone(m.SecretKey)}
	case *pgproto3.NoticeResponse:
		r.lines = append(r.lines, fmt.Sprintf("%s at %d: %s", m.Severity, m.Position, m.Message))
		return
	case *pgproto3.ErrorResponse:
		// Which of the server's functions noticed is no part of the error.
		r.rows, m.File, m.Line, m.Routine = nil, "", 0, ""
	case *pgproto3.RowDescription:
		for i := range m.Fields { // each session's temporary tables have other OIDs
			m.Fields[i].TableOID = min(m.Fields[i].TableOID, 1)
		}
	}
	if len(r.rows) > 0 && !strings.HasPrefix(r.rows[0], `["`+orderedMark) {
		slices.Sort(r.rows)
	}
	line, _ := json.Marshal(m) // every message can be
	r.lines, r.rows = append(append(r.lines, r.rows...), string(line)), nil
}

// byStep cuts a transcript into the replies to each step.
func byStep(lines []string) (steps [][]string) {
	for _, line := range lines {
		if strings.HasPrefix(line, "step ") {
			steps = append(steps, nil)
		}
		steps[len(steps)-1] = append(steps[len(steps)-1], line)
	}
	return steps
}

// firstDifference returns "" if the transcripts are equal.
func firstDifference(direct, proxied []string) string {
	i, at := 0, ""
	for ; i < min(len(direct), len(proxied)) && direct[i] == proxied[i]; i++ {
		if strings.HasPrefix(direct[i], "step ") {
			at = direct[i]
		}
	}
	if i == max(len(direct), len(proxied)) {
		return ""
	}
	around := func(lines []string) string { return strings.Join(lines[max(0, i-1):min(len(lines), i+3)], "\n  ") }
	return fmt.Sprintf("in %s the server sent\n  %.1500s\nand the proxy\n  %.1500s", at, around(direct), around(proxied))
}
