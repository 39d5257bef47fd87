package proxy

import (
	"errors"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// Inquirer is implemented by the [Session] that advisors are given.
type Inquirer interface {
	// Inquire runs one statement that the client never sees, and returns the first
	// column of its first row as text: "" for NULL, and an error above 1 MiB. The
	// settings hold for it alone. If it has a "$" and a Bind is being advised, it
	// gets that Bind's parameters.
	//
	// It runs in a transaction or savepoint that is then rolled back, so it may fail,
	// with a [*ServerError]. If a cancel or a timeout is the cause, the client's
	// statement fails with it. Like the client's statement, a query takes the
	// transaction's first snapshot, so do not inquire ahead of SET TRANSACTION.
	//
	// It takes one round trip, and another if earlier messages still await replies.
	Inquire(sql string, settings []Setting) (value string, err error)
}

// ErrBusy means that an inquiry could do harm now: outside Query, Prepare and Bind,
// in a failed transaction, or in a pipeline that has work to commit and no BEGIN.
var ErrBusy = errors.New("the session cannot run a hidden statement now")

// ServerError is the server's answer to an inquiry that failed.
type ServerError struct{ Code, Message string }

func (e *ServerError) Error() string { return e.Message + " (SQLSTATE " + e.Code + ")" }

// SQLState returns the code.
func (e *ServerError) SQLState() string { return e.Code }

var (
	errMalformed = errors.New("the inquiry has a NUL byte or a malformed setting")
	errTooLong   = errors.New("the inquiry's result is longer than 1 MiB")
)

// interruptions are the errors that would have met the client's statement had it run
// instead: cancel or timeout, lock timeout, deadlock, and conflict with recovery.
var interruptions = []string{"57014", "55P03", "40P01", "40001"}

// inquiry collects the replies to the messages of one [Inquirer.Inquire].
type inquiry struct {
	value string
	err   error
	// lastError is the body of the last ErrorResponse.
	lastError []byte
}

// bound holds the parameters of a Bind.
type bound struct {
	types []uint32
	// arguments is what [wire.Arguments] reads.
	arguments []byte
}

func (s *session) inquire(sql string, settings []Setting, with bound) (string, error) {
	if strings.Contains(sql, "\x00") || slices.ContainsFunc(settings, Setting.malformed) {
		return "", errMalformed
	}
	if !s.advising || s.interruption != nil || !s.catchUp() || !s.inBlock && (s.holding || s.txStatus != wire.TxIdle) {
		return "", ErrBusy
	}
	enter, leave := "BEGIN", []string{"ROLLBACK"}
	if s.inBlock {
		enter, leave = "SAVEPOINT "+hiddenName, []string{"ROLLBACK TO " + hiddenName, "RELEASE " + hiddenName}
	}
	q := &inquiry{}
	r := request{inquiry: q}
	s.runHidden(r, enter, bound{})
	if len(settings) > 0 {
		apply, _ := settingQueries(settings)
		s.runHidden(r, apply, bound{})
	}
	s.runHidden(request{inquiry: q, answers: true}, sql, with)
	s.hide(r, wire.Frames{}.Sync())
	for _, command := range leave {
		s.runHidden(r, command, bound{})
	}
	s.hide(r, wire.Frames{}.Sync())
	if !s.awaitReplies() {
		return "", ErrBusy
	}
	if s.txStatus == wire.TxFailed { // entering or leaving failed, as only an interruption can make it
		s.interruption = q.lastError
		if enter == "BEGIN" {
			s.runHidden(r, "ROLLBACK", bound{})
			s.hide(r, wire.Frames{}.Sync())
			s.awaitReplies()
		}
	}
	if q.err != nil {
		return "", q.err
	}
	return q.value, nil
}

// catchUp waits for the replies to all that has been sent, which tell what state the
// server is in. It reports whether the server will heed the next message.
func (s *session) catchUp() bool {
	if s.muted || s.copyingIn {
		return false
	}
	if !s.queue.empty() {
		// Unlike the Syncs that a failed COPY may have swallowed, this is sure of a reply.
		s.closeHidden(request{}, wire.Portal)
		s.requests.Insert(wire.Frames{}.Flush())
		if !s.awaitReplies() {
			return false
		}
	}
	return !s.skipping
}

// awaitReplies gives up the lock until nothing awaits a reply. It reports false if
// that cannot come about: the server is gone, or is waiting for COPY data.
func (s *session) awaitReplies() bool {
	caughtUp := make(chan struct{})
	s.caughtUp, s.awaiting = caughtUp, true
	s.mu.Unlock()
	if s.requests.Flush() == nil {
		select {
		case <-caughtUp:
		case <-s.serverGone:
		}
	}
	s.mu.Lock()
	s.caughtUp, s.awaiting = nil, false
	return s.queue.empty() && !s.untracked
}

// wake ends awaitReplies, if it is time.
func (s *session) wake() {
	if s.caughtUp != nil && (s.queue.empty() || s.copyingIn) {
		close(s.caughtUp)
		s.caughtUp = nil
	}
}

// awaitsAnswer reports whether the next row is the result of an inquiry.
func (s *session) awaitsAnswer() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.queue.head().answers
}

// onInquiryResult takes in a reply to a message of an inquiry.
func (s *session) onInquiryResult(r *request, kind byte, body []byte, whole bool) (pass bool) {
	q := r.inquiry
	switch kind {
	case wire.DataRow:
		s.rows, s.hideRows = 1, true
		if value := wire.FirstValue(body); r.answers && whole && len(value) <= maxInspected {
			q.value = string(value)
		} else if r.answers {
			q.err = errTooLong
		}
	case wire.ErrorResponse:
		if string(wire.Field(body, wire.FieldSeverity)) != "ERROR" {
			return true // the session is over
		}
		code := string(wire.Field(body, wire.FieldCode))
		if q.err == nil {
			q.err = &ServerError{code, string(wire.Field(body, wire.FieldMessage))}
		}
		if q.lastError = wire.WithoutPlace(body); slices.Contains(interruptions, code) {
			s.interruption = q.lastError
		}
		s.rows = 0
		s.skipToSync()
	default:
		s.rows = 0
		s.queue.pop()
	}
	return false
}

// failure is a statement that the server cannot parse.
const failure = "pgsumrdf passes on an interruption"

// passOnInterruption makes the server fail ahead of the client's extended message, so
// that it aborts and skips as it would have. The client gets the interruption's error.
func (s *session) passOnInterruption() {
	if s.interruption != nil {
		s.hide(request{instead: s.interruption}, wire.Frames{}.Parse(hiddenName, failure, nil))
		s.interruption = nil
	}
}
