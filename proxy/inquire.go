package proxy

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// Inquirer is implemented by the [Session] that advisors are given.
type Inquirer interface {
	// Inquire runs one statement that the client never sees, and returns the first
	// column of its first row as text: "" for NULL, and an error above 1 MiB. The
	// settings hold for it alone. If it has a "$" and a Bind is being advised, it
	// gets that Bind's parameters.
	//
	// It must have no effects, but it may fail, with a [*ServerError]: it runs in a transaction
	// or savepoint of its own. If a cancel, a lock timeout or a deadlock is the cause, the client's
	// statement fails with it. If it runs into statement_timeout, the error wraps
	// [context.DeadlineExceeded] instead, and the client's statement still gets its full time.
	// Like the client's statement, a query takes the transaction's first snapshot, so do
	// not inquire ahead of SET TRANSACTION.
	//
	// It takes one round trip, and another if earlier messages still await replies.
	Inquire(sql string, settings []Setting) (value string, err error)
}

// ErrBusy means that an inquiry could do harm now: outside Query, Prepare and Bind,
// after a cancel, in a failed transaction, or in a pipeline that has work to commit and no BEGIN.
var ErrBusy = errors.New("the session cannot run a hidden statement now")

// ServerError is the server's answer to an inquiry that failed.
type ServerError struct{ Code, Message string }

func (e *ServerError) Error() string { return e.Message + " (SQLSTATE " + e.Code + ")" }

// SQLState returns the code.
func (e *ServerError) SQLState() string { return e.Code }

var (
	errMalformed = errors.New("the inquiry has a NUL byte or a malformed setting")
	errTooLong   = errors.New("the inquiry's result is longer than 1 MiB")
	errTimedOut  = fmt.Errorf("the server stopped the inquiry: %w", context.DeadlineExceeded)
)

// inquiry collects the replies to the messages of one [Inquirer.Inquire].
type inquiry struct {
	value string
	err   error
	// lastError is the body of the last ErrorResponse.
	lastError []byte
	// timeout is the statement_timeout that it runs under, as the server shows it.
	timeout string
	began   time.Time
}

func (s *session) inquire(ctx context.Context, sql string, settings []Setting, with bound) (string, error) {
	if strings.Contains(sql, "\x00") || slices.ContainsFunc(settings, Setting.malformed) {
		return "", errMalformed
	}
	mayRun := ctx.Err() == nil && s.mayInquire()
	if err := ctx.Err(); err != nil {
		return "", err
	}
	if !mayRun {
		return "", ErrBusy
	}
	q, inBlock, unnamed := &inquiry{began: time.Now()}, s.inBlock, s.unnamedAtRisk()
	r := request{inquiry: q}
	if inBlock {
		s.runHidden(r, savepoint, bound{})
	}
	s.applySettings(r, settings)
	shortened := s.limitTime(ctx, q)
	s.runHidden(request{inquiry: q, yields: &q.value}, sql, with)
	if shortened && inBlock {
		// The short timeout could stop this too, so it must be gone before the rollback that counts.
		s.runHidden(r, rollBackTo, bound{})
	}
	s.hide(r, wire.Frames{}.Sync())
	if inBlock && !s.rollBack(r) || !inBlock && !s.awaitReplies() {
		return "", ErrBusy
	}
	if s.interruption != nil {
		s.advice.end()
	}
	if q.err != nil && !inBlock {
		s.cleanUp(r)
	}
	if s.parseAgain(unnamed); q.err != nil {
		return "", q.err
	}
	return q.value, nil
}

// mayInquire waits for the replies to earlier messages, during which a cancel may come.
func (s *session) mayInquire() bool {
	return s.advising && s.interruption == nil && !s.cancels.owed() && s.catchUp() && !s.cancels.owed() && s.recoverable()
}

// onInquiryResult takes in a reply to a message of an inquiry.
func (s *session) onInquiryResult(r *request, kind byte, body []byte, whole bool) (pass bool) {
	q := r.inquiry
	switch kind {
	case wire.DataRow:
		if value := wire.FirstValue(body); r.yields != nil && whole && len(value) <= maxInspected {
			*r.yields = string(value)
		} else if r.yields != nil {
			q.err = errTooLong
		}
	case wire.ErrorResponse:
		if string(wire.Field(body, wire.FieldSeverity)) != "ERROR" {
			return true // the session is over
		}
		code := string(wire.Field(body, wire.FieldCode))
		q.lastError = wire.WithoutPlace(body)
		if q.err == nil && code == queryCanceled && q.timedOut() {
			q.err = errTimedOut
			break
		}
		if q.err == nil {
			q.err = &ServerError{code, string(wire.Field(body, wire.FieldMessage))}
		}
		if slices.Contains(interruptions, code) {
			s.interruption = q.lastError
		}
	}
	s.discard(kind)
	return false
}
