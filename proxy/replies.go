package proxy

import (
	"bytes"
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// pumpReplies relays the server's messages until it cannot.
func (s *session) pumpReplies() error {
	return s.replies.Run(func(kind byte, size int) (err error) {
		pass := true
		switch {
		case kind == wire.DataRow && s.rows > 0 && !s.withholding:
			s.rows++
			pass = !s.hideRows
		case kind != wire.CopyData:
			if pass, err = s.inspectReply(kind, size); err != nil {
				return err
			}
		}
		return forward(s.replies, pass)
	})
}

// inspectReply notes a message, and reports whether it goes to the client as it is.
func (s *session) inspectReply(kind byte, size int) (pass bool, err error) {
	limit := maxInspected
	if kind == wire.DataRow || kind == wire.RowDescription || size > maxInspected {
		limit = prefixInspected
	}
	if size > limit && s.needsWhole(kind) {
		limit = maxInspected + prefixInspected
	}
	body, err := s.replies.Peek(limit)
	if err != nil {
		return false, err
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.untracked:
		return true, nil
	case kind == wire.ParameterStatus:
		return s.onParameterStatus(body), nil
	case kind == wire.NotificationResponse:
		return true, nil
	case kind == wire.NoticeResponse:
		pass = s.onNotice(body, len(body) == size)
		s.wake()
		return pass, nil
	case kind == wire.ReadyForQuery:
		pass = s.onReady(body)
	case !s.loggedIn:
		return s.onLogin(kind, body), nil
	default:
		s.dropIgnoredSyncs(kind)
		pass = s.onResult(kind, body, len(body) == size)
	}
	s.sendNotices()
	s.wake()
	return pass, nil
}

// needsWhole reports whether the proxy reads or holds the next reply, however long.
func (s *session) needsWhole(kind byte) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.queue.head()
	return r.yields != nil || r.attempt.undecided() && (kind == wire.RowDescription || r.attempt.Limit > 0)
}

func (s *session) sendNotices() {
	if s.notices != nil {
		s.replies.Insert(s.notices)
		s.notices = nil
	}
}

func (s *session) onLogin(kind byte, body []byte) (pass bool) {
	switch kind {
	case wire.Authentication:
		if request, _, _ := wire.AuthRequest(body); request == wire.AuthOK {
			s.backend.foreignBinding = false
		}
	case wire.BackendKeyData:
		s.forgetKey()
		s.cancelKey, s.forgetKey = bytes.Clone(body), s.remember(string(body), s)
	case wire.ErrorResponse:
		// A wrong password has a code of its own.
		if code := string(wire.Field(body, wire.FieldCode)); s.backend.foreignBinding && (code == "28000" || code == "08P01") {
			s.replies.Insert(wire.Frames{}.Edited(kind, body, explainBinding))
			return false
		}
	}
	return true
}

func explainBinding(field byte, value string) string {
	if field != wire.FieldMessage {
		return value
	}
	return value + " (pgsumrdf: channel binding cannot work through a proxy whose certificate is not the server's;" +
		" connect with channel_binding=disable, or give the proxy the server's certificate)"
}

func (s *session) onNotice(body []byte, whole bool) (pass bool) {
	switch r := s.queue.head(); {
	// Parsing a copy repeats the notices of the original, but planning it is the Bind's own work.
	case r.private(), r.hidden && r.step != original && r.execution == nil:
	case !whole, r.edit == nil && r.attempt == nil:
		return true
	case r.edit == nil:
		s.emit(r.attempt, wire.Frames{}.Raw(wire.NoticeResponse, body))
	case r.edit.steering == nil || !isHintChatter(body):
		s.emit(r.attempt, s.undo(r.edit, wire.NoticeResponse, body))
	}
	return false
}

// answers reports whether a server may give this reply to this request.
func answers(reply, request byte) bool {
	switch reply {
	case wire.ParseComplete:
		return request == wire.Parse
	case wire.BindComplete:
		return request == wire.Bind
	case wire.CloseComplete:
		return request == wire.Close
	case wire.ParameterDescription, wire.NoData:
		return request == wire.Describe
	case wire.RowDescription:
		return request == wire.Describe || request == wire.Query
	case wire.PortalSuspended:
		return request == wire.Execute
	case wire.DataRow, wire.CommandComplete, wire.EmptyQueryResponse, wire.CopyInResponse, wire.CopyOutResponse, wire.CopyDone:
		return request == wire.Execute || request == wire.Query
	case wire.FunctionCallResponse:
		return request == wire.FunctionCall
	case wire.ReadyForQuery:
		return request == wire.Sync || request == wire.Query || request == wire.FunctionCall
	}
	return reply == wire.ErrorResponse
}

func (s *session) onResult(kind byte, body []byte, whole bool) (pass bool) {
	r := s.queue.head()
	if !answers(kind, r.kind) {
		s.strayReply(kind)
		return true
	}
	if r.inquiry != nil {
		return s.onInquiryResult(r, kind, body, whole)
	}
	if r.attempt != nil && r.attempt.state != standing {
		return s.onAttemptResult(r, kind, body, whole)
	}
	return s.onPlainResult(r, kind, body, whole)
}

func (s *session) onPlainResult(r *request, kind byte, body []byte, whole bool) (pass bool) {
	pass = !r.hidden && (r.step != columns || kind != wire.NoData)
	switch kind {
	case wire.ErrorResponse:
		return s.onError(r, body, whole)
	case wire.DataRow:
		if s.rows++; s.rows == 1 {
			s.hideRows = !pass
			s.onFirstRow(r, body)
		}
	case wire.CommandComplete, wire.EmptyQueryResponse:
		pass = pass && !s.answer(r.execution)
		s.onComplete(r, body)
	case wire.CopyInResponse:
		s.copyingIn = true
	case wire.ParameterDescription:
		if r.statement != nil {
			if types, ok := wire.Types(body); ok {
				r.statement.types = types
			}
		}
	case wire.RowDescription:
		if r.kind == wire.Describe {
			s.succeeded(r)
		} else if r.execution != nil {
			r.execution.binary = wire.FirstColumnIsBinary(body)
		}
	case wire.ParseComplete:
		if r.statement != nil {
			r.statement.confirmed, r.statement.reading, r.statement.readingKnown = true, s.reading(), !s.unreported
		}
		s.succeeded(r)
	case wire.BindComplete:
		if r.execution != nil {
			r.execution.bound = true
		}
		s.succeeded(r)
	case wire.PortalSuspended:
		if r.execution != nil {
			r.execution.outcome.Status = Suspended
		}
		s.unreported = s.unreported || r.attempt == nil
		s.succeeded(r)
	case wire.CloseComplete, wire.NoData:
		s.succeeded(r)
	}
	return pass
}

func (s *session) strayReply(kind byte) {
	s.config.Logger.Warn("a reply did not fit its request; the session goes on without advice",
		"client", s.client.RemoteAddr(), "reply", string(kind), "request", string(s.queue.head().kind))
	s.loseTrack()
}

// succeeded retires an extended message.
func (s *session) succeeded(r *request) {
	if r.execution != nil {
		s.charge(r)
	}
	s.closePortal(r.replaces)
	s.rows, s.worked = 0, true
	s.queue.pop()
}

func (s *session) onFirstRow(r *request, row []byte) {
	value, ok := wire.OnlyValue(row)
	if e := r.execution; ok && e != nil && !s.hideRows {
		e.outcome.Value, e.outcome.HasValue = wire.Integer(value, e.binary)
	}
}

func (s *session) onComplete(r *request, body []byte) {
	if r.hidden {
		s.succeeded(r)
		return
	}
	if s.copyingIn {
		s.copyingIn = false
		s.copiedIn()
	}
	tag, _, _ := wire.String(body)
	begins := string(tag) == "BEGIN" || string(tag) == "START TRANSACTION"
	// Neither BEGIN nor a steered query changes a setting.
	s.unreported = s.unreported || !begins && r.attempt == nil
	if s.aborted && begins {
		s.transactionEnded(false)
	}
	if e := r.execution; e != nil {
		s.charge(r)
		e.outcome.Tag = string(tag)
		if r.kind == wire.Query {
			s.report(e, Completed)
			e.outcome = Outcome{Index: e.outcome.Index + 1}
		} else {
			s.finish(e, Completed)
		}
	}
	if s.rows = 0; r.kind == wire.Execute {
		s.worked = true
		s.queue.pop()
	}
	s.aborted = string(tag) == "ROLLBACK"
	switch string(tag) {
	case "BEGIN", "START TRANSACTION":
		s.inBlock = true
	case "ROLLBACK", "PREPARE TRANSACTION": // the tag does not tell of AND CHAIN or a savepoint
		s.inBlock = false
	case "COMMIT":
		s.inBlock = false
		s.transactionEnded(true)
	case "DEALLOCATE ALL", "DISCARD ALL":
		s.deallocatedAll()
	}
}

func (s *session) onError(r *request, body []byte, whole bool) (pass bool) {
	code := wire.Field(body, wire.FieldCode)
	if string(code) == queryCanceled {
		s.cancels.spend()
	}
	var instead wire.Frames
	switch {
	case r.instead != nil && string(wire.Field(body, wire.FieldSeverity)) == "ERROR":
		instead, code = instead.Raw(wire.ErrorResponse, r.instead), wire.Field(r.instead, wire.FieldCode)
	case r.edit != nil && whole:
		instead = s.undo(r.edit, wire.ErrorResponse, body)
	}
	if e := s.failedExecution(); e != nil {
		e.execution.outcome.SQLState = string(code)
		s.charge(e)
		s.finish(e.execution, Failed)
	}
	s.rows, s.worked, s.copyingIn, s.aborted, s.inBlock = 0, false, false, true, false
	if !s.queue.empty() && !answers(wire.ReadyForQuery, r.kind) {
		s.skipToSync()
	}
	s.sendNotices()
	s.replies.Insert(instead)
	return instead == nil
}

// failedExecution finds the request whose execution an error belongs to: the head
// of the queue, or the Bind for which the head was only preparing.
func (s *session) failedExecution() *request {
	waiting := s.queue.waiting()
	for i := range waiting {
		r := &waiting[i]
		if r.execution != nil {
			return r
		}
		if !r.hidden && (r.kind != wire.Parse || r.statement == nil) && r.kind != wire.Describe || r.kind == wire.Sync {
			break
		}
	}
	return nil
}

func (s *session) onReady(body []byte) (pass bool) {
	r := *s.queue.head()
	if !answers(wire.ReadyForQuery, r.kind) || len(body) != 1 {
		s.strayReply(wire.ReadyForQuery)
		return true
	}
	s.queue.pop()
	s.txStatus, s.worked = body[0], false
	// Since version 18, a Query can leave a pipeline's own transaction open, and reports it as a block.
	s.inBlock = s.txStatus == wire.TxBlock && (s.inBlock || !r.midPipeline)
	if s.unreported = false; r.private() {
		return false
	}
	s.tellParameters()
	s.closePortal(r.replaces)
	if !s.queue.empty() {
		s.readyAt = time.Now()
	}
	if !s.loggedIn {
		s.beginWork()
	} else if s.txStatus == wire.TxIdle {
		s.transactionEnded(!s.aborted)
	}
	if s.idle() && s.draining.Err() != nil {
		s.interrupt()
	}
	return true
}

func (s *session) transactionEnded(committed bool) {
	s.aborted = false
	for _, e := range s.portals {
		if e.bound {
			s.closePortal(e)
		}
	}
	if s.advising {
		s.deferred = append(s.deferred, func() { s.advisor.TransactionEnded(committed) })
	} else if s.advisor != nil {
		s.consult(func() { s.advisor.TransactionEnded(committed) })
	}
}
