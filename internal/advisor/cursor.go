package advisor

import (
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/proxy"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

const (
	// maxCursors bounds the cursors that are followed in one session.
	maxCursors = 64
	// A driver fetches at once. A cursor that is left unread may stay so for the
	// rest of the session, so it is recorded after this long, or before the next statement.
	unreadFor = time.Second
)

// cursor adds up the replies to FETCH, so that it leaves one record, as a query does.
type cursor struct {
	*execution
	total proxy.Outcome
	// hold is set by WITH HOLD, and held once its transaction has committed.
	hold, held bool
	// unread runs until the first FETCH. If it fires, it writes the record and closes expired.
	unread  *time.Timer
	expired chan struct{}
}

// claim stops the timer, and reports whether the record is still to be written.
func (c *cursor) claim() bool {
	if c.unread != nil && !c.unread.Stop() {
		<-c.expired
		return false
	}
	c.unread = nil
	return true
}

func (s *session) declared(x *execution, o proxy.Outcome) {
	name := x.statement.Name
	if s.closeCursor(name); len(s.cursors) >= maxCursors {
		return
	}
	if s.cursors == nil {
		s.cursors = map[string]*cursor{}
	}
	x.cursor = true
	c := &cursor{
		execution: x, hold: withHold(x.sql[x.statement.Start:x.statement.End]), expired: make(chan struct{}),
		total: proxy.Outcome{Status: proxy.Suspended, Duration: o.Duration},
	}
	c.unread = time.AfterFunc(unreadFor, func() {
		defer close(c.expired)
		x.observe(c.total)
		s.advisor.finisher.add(x)
	})
	s.cursors[name] = c
}

func withHold(declare string) bool {
	lexer := pgparse.NewLexer(declare)
	for t := lexer.Next(); t.Kind != pgparse.EOF && !t.Is("for"); t = lexer.Next() {
		if t.Is("with") {
			return true
		}
	}
	return false
}

func (s *session) fetched(st *statement, o proxy.Outcome) {
	c := s.cursors[st.Name]
	if c == nil {
		s.moves++
	}
	if c == nil || !c.claim() {
		return
	}
	c.total.Duration += o.Duration
	c.total.SQLState = o.SQLState
	if c.total.Rows += o.Rows; o.Rows > 0 {
		c.total.Value, c.total.HasValue = o.Value, o.HasValue && c.total.Rows == 1
	}
	switch {
	case o.Status != proxy.Completed, st.Command == sqltocq.Move: // the rows can no longer be counted
		s.closeCursor(st.Name)
	case st.Count < 0 || o.Rows < st.Count:
		c.total.Status, c.total.Tag = proxy.Completed, o.Tag
		c.partial = c.partial || c.strays != s.strayExecutes()
		s.closeCursor(st.Name)
	}
}

// strayExecutes counts the times that the protocol's own Execute may have read a cursor.
func (s *session) strayExecutes() int {
	if conn, ok := s.conn.(interface{ StrayExecutes() int }); ok {
		return conn.StrayExecutes()
	}
	return 0
}

// closeCursor writes a cursor's record; "" stands for all of them.
func (s *session) closeCursor(name string) {
	for other, c := range s.cursors {
		if name == "" || name == other {
			if delete(s.cursors, other); c.claim() {
				c.observe(c.total)
				s.finish(c.execution)
			}
		}
	}
}

func (s *session) closeUnreadCursors() {
	for name, c := range s.cursors {
		if c.unread != nil {
			s.closeCursor(name)
		}
	}
}

func (s *session) endCursors(committed bool) {
	for name, c := range s.cursors {
		if c.held = c.held || c.hold && committed; !c.held {
			s.closeCursor(name)
		}
	}
}
