package proxy

import (
	"bytes"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// attempt is the run of a steered copy. Until its first result the client hears
// nothing of it, so that its own statement can still run instead.
type attempt struct {
	execution   *execution
	edit        *edit
	sql         string
	settings    []Setting
	plannedLate bool
	began       time.Time
	// inBlock is set if it runs in a savepoint, and recoverable if an error would cost the client nothing.
	inBlock, recoverable bool
	unnamed              *statement

	// descriptions holds the parameters and the columns of the client's statement.
	descriptions [][]byte
	// held is what the client gets if the copy stands.
	held   wire.Frames
	stands bool
	// refusal says why it does not, and failed whether the server has reported an error.
	refusal string
	failed  bool
}

// step is a request's part in an attempt.
type step uint8

const (
	aside    step = iota
	original      // parses or describes the client's statement
	copied        // describes the copy
	columns       // describes the portal that stands in for a Query
	decisive      // its first result makes the copy stand
)

func (a *attempt) request(step step) request {
	if step == original {
		return request{attempt: a, step: step}
	}
	return request{attempt: a, step: step, edit: a.edit}
}

func (a *attempt) undecided() bool { return a != nil && !a.stands && a.refusal == "" }

func (a *attempt) refused() bool { return a != nil && !a.stands && a.refusal != "" }

// stand lets the client have the replies so far.
func (s *session) stand(a *attempt) {
	s.replies.Insert(a.held)
	a.held, a.stands = nil, true
}

// emit sends the client frames that belong to the request at the head of the queue.
func (s *session) emit(a *attempt, frames wire.Frames) {
	switch {
	case a.refused():
	case !a.undecided():
		s.replies.Insert(frames)
	default:
		if a.held = append(a.held, frames...); len(a.held) > maxInspected {
			s.stand(a)
		}
	}
}

// onAttemptResult is onResult for a request of an attempt that does not stand yet.
func (s *session) onAttemptResult(r *request, kind byte, body []byte, whole bool) (pass bool) {
	a := r.attempt
	switch {
	case kind == wire.ErrorResponse:
		return s.onAttemptError(r, body, whole)
	case a.refused():
		s.discard(kind)
		return false
	case r.step == decisive:
		s.stand(a)
	case r.kind == wire.Describe && r.step == original:
		a.descriptions = append(a.descriptions, bytes.Clone(body))
	case r.step == copied:
		if !bytes.Equal(body, a.descriptions[0]) {
			a.refusal = "its parameters or columns differ"
		}
		a.descriptions = a.descriptions[1:]
	}
	if pass = s.onPlainResult(r, kind, body, whole); pass && !a.stands {
		s.emit(a, wire.Frames{}.Raw(kind, body))
		return false
	}
	return pass
}

func (s *session) onAttemptError(r *request, body []byte, whole bool) (pass bool) {
	a, code := r.attempt, string(wire.Field(body, wire.FieldCode))
	if string(wire.Field(body, wire.FieldSeverity)) == "ERROR" && code != "" && !slices.Contains(interruptions, code) {
		if a.recoverable {
			a.refusal, a.failed = code, true
			s.discard(wire.ErrorResponse)
			return false
		}
		if r.step != original {
			a.execution.outcome.Refusal = code
		}
	}
	s.stand(a)
	return s.onError(r, body, whole)
}

// discard follows a reply that neither the client nor the advisor will hear of.
func (s *session) discard(kind byte) {
	switch kind {
	case wire.DataRow:
		s.rows, s.hideRows = 1, true
	case wire.ParameterDescription, wire.CopyOutResponse, wire.CopyDone:
	case wire.ErrorResponse:
		for s.rows = 0; !s.queue.empty() && s.queue.head().kind != wire.Sync; s.queue.pop() {
			s.closePortal(s.queue.head().replaces)
		}
		s.skipping = s.queue.empty()
	default:
		s.closePortal(s.queue.head().replaces)
		s.rows = 0
		s.queue.pop()
	}
}
