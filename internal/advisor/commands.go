package advisor

import (
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/proxy"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// maxPreparedBytes bounds the text that a session makes us keep. Past it, EXECUTE goes unrecorded.
const maxPreparedBytes = 4 << 20

// changesSession reports whether the outcome of a statement has to be followed.
func changesSession(st statement) bool {
	if st.Command == sqltocq.Set || st.Command == sqltocq.Reset {
		_, unreported := unreportedSettings[st.Name]
		return unreported || followed(&st.Statement) || changesHints(&st.Statement)
	}
	return st.Command != sqltocq.Other
}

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
	if changesHints(&st.Statement) {
		s.hints = hintState{}
	}
	s.doubts.note(&st.Statement)
	s.settings.apply(&st.Statement, false, r.generation.isMapped)
}

// follow takes in the outcome of a command. x is nil unless it reads a mapped table.
func (s *session) follow(r *request, st *statement, x *execution, o proxy.Outcome) {
	if st.Command == sqltocq.Fetch || st.Command == sqltocq.Move {
		s.fetched(st, o)
	}
	if o.Status != proxy.Completed {
		return
	}
	s.settings.apply(&st.Statement, true, r.generation.isMapped)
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

func (p *preparedStatements) find(name string, r *request, in *scope) *statement {
	if t, ok := p.texts[name]; ok {
		return &r.generation.translate(&r.allowance, t, in)[0]
	}
	return nil
}
