package advisor

import (
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/pgparse"
	"github.com/pgsumrdf/pgsumrdf/proxy"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// What a session may make us remember. Past these, EXECUTE goes unrecorded and
// a cursor is recorded without its rows.
const (
	maxPreparedBytes = 4 << 20
	maxCursors       = 64
)

// anticipate assumes that a command will succeed, because the statements that
// follow it in a string or a pipeline are seen before the server answers.
func (s *session) anticipate(r *request, st *statement) {
	switch st.Command {
	case sqltocq.Prepare:
		s.conn.Forget(st.Name)
		if _, taken := s.prepared.texts[st.Name]; !taken {
			s.prepared.set(r, st)
			r.guessed = append(r.guessed, st.Name)
		}
	case sqltocq.Deallocate:
		if st.Name != "" {
			s.conn.Forget(st.Name)
		}
	case sqltocq.Set:
		if complaint := new(scope).set(st.Name, st.Values); complaint != "" {
			s.conn.Notice(complaint)
		}
	}
	s.settings.apply(&st.Statement, false, r.world.isMapped)
}

// follow takes in the outcome of a command. x is nil unless it reads a mapped table.
func (s *session) follow(r *request, st *statement, x *execution, o proxy.Outcome) {
	if st.Command == sqltocq.Fetch || st.Command == sqltocq.Move {
		s.fetched(st, o)
	}
	if o.Status != proxy.Completed {
		return
	}
	s.settings.apply(&st.Statement, true, r.world.isMapped)
	switch {
	case st.Command == sqltocq.Prepare:
		s.prepared.set(r, st)
		r.guessed = slices.DeleteFunc(r.guessed, func(name string) bool { return name == st.Name })
	case st.Command == sqltocq.Deallocate && st.Name != "":
		s.prepared.retract([]string{st.Name})
	case st.Command == sqltocq.Deallocate:
		s.prepared = preparedStatements{}
	case st.Command == sqltocq.Discard && st.Name == "all":
		s.prepared = preparedStatements{}
		s.closeCursor("")
	case st.Command == sqltocq.Close:
		s.closeCursor(st.Name)
	case st.Command == sqltocq.Declare && x != nil && !st.Explain:
		s.declared(x, o)
	}
}

// preparedStatements holds the text of each PREPARE that reads a mapped table.
// As in the server, names are resolved anew at each EXECUTE.
type preparedStatements struct {
	texts map[string]text
	bytes int
}

func (p *preparedStatements) set(r *request, st *statement) {
	p.retract([]string{st.Name})
	if !st.ReadsGraph() || p.bytes+st.End-st.Start > maxPreparedBytes {
		return
	}
	if p.texts == nil {
		p.texts = map[string]text{}
	}
	t := r.text
	t.sql = strings.Clone(r.sql[st.Start:st.End])
	p.texts[strings.Clone(st.Name)] = t
	p.bytes += len(t.sql)
}

func (p *preparedStatements) retract(names []string) {
	for _, name := range names {
		p.bytes -= len(p.texts[name].sql)
		delete(p.texts, name)
	}
}

func (p *preparedStatements) find(name string, w *world, in *scope) *statement {
	if t, ok := p.texts[name]; ok {
		return &w.translate(t, in)[0]
	}
	return nil
}

// cursor adds up the replies to FETCH, so that it leaves one record, as a query does.
type cursor struct {
	*execution
	total proxy.Outcome
	// hold is set by WITH HOLD, and held once its transaction has committed.
	hold, held bool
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
	s.cursors[name] = &cursor{
		execution: x, hold: withHold(x.sql[x.statement.Start:x.statement.End]),
		total: proxy.Outcome{Status: proxy.Suspended, Duration: o.Duration},
	}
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
		s.closeCursor(st.Name)
	}
}

// closeCursor writes a cursor's record; "" stands for all of them.
func (s *session) closeCursor(name string) {
	for other, c := range s.cursors {
		if name == "" || name == other {
			delete(s.cursors, other)
			c.observe(c.total)
			s.finish(c.execution)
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
