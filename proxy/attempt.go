package proxy

import (
	"bytes"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// attempt is a turn in progress. Until it stands the client hears nothing
// of it, so that another text can still run instead.
type attempt struct {
	// Turn has no limit if it is the last.
	Turn
	execution *execution
	// edit is nil for the client's own text.
	edit        *edit
	sql         string
	settings    []Setting
	plannedLate bool
	began       time.Time
	// inBlock is set if it runs in a savepoint, and recoverable if an error would cost the client nothing.
	inBlock, recoverable bool
	unnamed              *statement
	// onlyTimed is set if it is known beforehand that its reply is of no use to the client.
	onlyTimed bool
	// finish holds what is sent only once it stands, because a cancel request must not be able to hit that.
	finish func()

	// descriptions holds the parameters and the columns of the client's statement.
	descriptions [][]byte
	// held is what the client gets if it stands.
	held  wire.Frames
	state state
	// completed is set once it has run to its end, and failed once the server has reported an error.
	completed, failed bool
	// deserted is set if it was cut short because the client has left.
	deserted bool
	// refusal explains the state refused, and interruption is the error behind the state interrupted.
	refusal      string
	interruption []byte

	clock *time.Timer
	// cancelled is made when the limit is reached, and yields the time at which the server had the first request.
	// The requests go on until that is taken.
	cancelled chan time.Time
}

// state is the verdict on an attempt.
type state uint8

const (
	undecided   state = iota
	standing          // the client gets its replies
	refused           // the server has reported an error, or described it differently
	overdue           // it has reached its limit
	interrupted       // the server has cancelled it for another cause
	timed             // it is the client's own text with more rows than can be withheld, and runs only to show its time
)

// step is a request's part in an attempt.
type step uint8

const (
	aside    step = iota
	original      // parses or describes the client's statement
	copied        // describes the copy
	columns       // describes the portal that stands in for a Query
	decisive      // its first result that is not withheld makes the attempt stand
)

func (a *attempt) request(step step) request {
	if step == original {
		return request{attempt: a, step: step}
	}
	return request{attempt: a, step: step, edit: a.edit}
}

func (a *attempt) undecided() bool { return a != nil && a.state == undecided }

func (a *attempt) givenUp() bool { return a != nil && a.state > standing }

// stand lets the client have the replies so far.
func (s *session) stand(a *attempt) {
	s.replies.Insert(a.held)
	a.held, a.state, s.withholding = nil, standing, false
}

// emit sends the client frames that belong to the request at the head of the queue.
func (s *session) emit(a *attempt, frames wire.Frames) {
	switch {
	case a.givenUp():
	case !a.undecided():
		s.replies.Insert(frames)
	default:
		if a.held = append(a.held, frames...); len(a.held) > 2*maxInspected {
			s.stand(a)
		}
	}
}

// onAttemptResult is onResult for a request of an attempt that does not stand yet.
func (s *session) onAttemptResult(r *request, kind byte, body []byte, whole bool) (pass bool) {
	a := r.attempt
	if r.step == original && a.Limit > 0 && a.clock == nil {
		s.startClock(a)
	}
	if a.onlyTimed && a.undecided() { // not sooner, since an error of the client's earlier messages skips the attempt
		a.state = timed
	}
	if r.step == decisive && a.undecided() && a.Limit > 0 && kind == wire.DataRow {
		if s.withhold(r, body, whole) {
			return false
		} else if a.mustComplete() {
			a.state, a.held = timed, nil
		}
	}
	switch {
	case kind == wire.ErrorResponse:
		return s.onAttemptError(r, body, whole)
	case a.givenUp():
		a.completed = a.completed || r.step == decisive && kind != wire.DataRow
		s.discard(kind)
		return false
	case r.step == decisive:
		s.stand(a)
	case r.kind == wire.Describe && r.step == original:
		a.descriptions = append(a.descriptions, bytes.Clone(body))
	case r.step == copied:
		if !bytes.Equal(body, a.descriptions[0]) {
			a.state, a.refusal = refused, "its parameters or columns differ"
		}
		a.descriptions = a.descriptions[1:]
	}
	if pass = s.onPlainResult(r, kind, body, whole); pass && a.state != standing {
		s.emit(a, wire.Frames{}.Raw(kind, body))
		return false
	}
	return pass
}

func (s *session) onAttemptError(r *request, body []byte, whole bool) (pass bool) {
	a, code := r.attempt, string(wire.Field(body, wire.FieldCode))
	isError := string(wire.Field(body, wire.FieldSeverity)) == "ERROR" && code != ""
	isOwnFault := isError && !slices.Contains(interruptions, code)
	switch {
	case isError && a.cancelled != nil && (code == queryCanceled || isOwnFault):
	case isError && code == queryCanceled && a.Limit > 0 && r.step != original:
		a.state, a.interruption = interrupted, wire.WithoutPlace(body)
	case isOwnFault && a.recoverable:
		a.state, a.refusal = refused, code
	case isError && a.givenUp() && a.recoverable: // its replies so far are gone
		s.interruption = wire.WithoutPlace(body)
	default:
		if isOwnFault && r.step != original && !a.Own {
			a.execution.outcome.Refusal = code
		}
		s.stand(a)
		return s.onError(r, body, whole)
	}
	a.failed = true
	s.discard(wire.ErrorResponse)
	return false
}

// discard follows a reply that neither the client nor the advisor will hear of.
func (s *session) discard(kind byte) {
	switch s.withholding = false; kind {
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
