package proxy

import (
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// Answerer is an [Advisor] that answers some statements itself. The server still takes part, so that
// they are described, and fail in an aborted transaction, as any other statement would.
type Answerer interface {
	// StandIn returns what the server gets in place of the text of a Query or a Parse, or "" if that is to go
	// as it is. Each statement that is answered must become a query with the answer's columns and no rows.
	StandIn(sql string) string
}

// Answer is the reply to a statement that has had a stand-in. Its columns are of the type text.
type Answer struct {
	// Index is as in [Outcome].
	Index int
	Tag   string
	// Rows holds nil for NULL. The client gets them all at its first Execute.
	Rows [][]*string
}

// standIn returns the text to send, and a nil edit if that is the client's.
func (s *session) standIn(sql string) (string, *edit) {
	var instead string
	if a, ok := s.advisor.(Answerer); ok {
		s.consult(func() { instead = a.StandIn(sql) })
	}
	if instead == "" || strings.Contains(instead, "\x00") {
		return sql, nil
	}
	return instead, &edit{steering: &Steering{}}
}

// answer reports whether it has replied in place of a CommandComplete.
func (s *session) answer(e *execution) bool {
	if e == nil {
		return false
	}
	i := slices.IndexFunc(e.answers, func(a Answer) bool { return a.Index == e.outcome.Index })
	if i < 0 {
		return false
	}
	var reply wire.Frames
	for _, row := range e.answers[i].Rows {
		reply = reply.Row(row)
	}
	s.replies.Insert(reply.Complete(e.answers[i].Tag))
	return true
}
