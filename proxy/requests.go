package proxy

import (
	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// pumpRequests relays the client's messages until it cannot.
func (s *session) pumpRequests() error {
	return s.requests.Run(func(kind byte, size int) (err error) {
		pass := true
		switch kind {
		case wire.Query, wire.Parse, wire.Bind, wire.Describe, wire.Execute, wire.Close,
			wire.Sync, wire.FunctionCall, wire.CopyDone, wire.CopyFail:
			if pass, err = s.inspectRequest(kind, size); err != nil {
				return err
			}
		}
		return forward(s.requests, pass)
	})
}

func forward(r *wire.Relay, pass bool) error {
	if pass {
		return r.Pass()
	}
	return r.Drop()
}

// inspectRequest notes a message, and reports whether it goes to the server as it is.
func (s *session) inspectRequest(kind byte, size int) (pass bool, err error) {
	limit := prefixInspected
	if size > limit && size <= maxInspected && (kind == wire.Query || kind == wire.Parse || kind == wire.Bind) {
		limit = size
	}
	body, err := s.requests.Peek(limit)
	if err != nil {
		return false, err
	}
	whole := len(body) == size

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing != nil {
		return false, errClosing
	}
	if s.untracked && s.sentAhead == 0 {
		return true, nil
	}
	if kind == wire.CopyFail {
		kind = wire.CopyDone
	}
	s.watchCopy(kind)
	s.executed = kind == wire.Execute || s.executed && kind != wire.Sync
	s.holding = kind == wire.Execute || s.holding && kind != wire.Sync
	if kind == wire.Execute || kind == wire.Query || kind == wire.FunctionCall {
		s.runs++
	}
	if s.sentAhead > 0 {
		s.sentAhead--
		return false, nil
	}
	if kind == wire.Query || kind == wire.Parse || kind == wire.Bind {
		s.tidyUp()
	}
	switch kind {
	case wire.Query:
		return s.onQuery(body, whole), nil
	case wire.Parse:
		return s.onParse(body, whole), nil
	case wire.Bind:
		pass = s.onBind(body, whole)
		s.holding = true
		return pass, nil
	case wire.Describe, wire.Close:
		s.onObject(kind, body)
	case wire.Execute:
		r := request{kind: kind}
		if name, _, ok := wire.String(body); ok {
			if r.execution = s.portalNamed(name); r.execution != nil {
				r.edit = r.execution.edit
			} else if len(name) > 0 {
				s.strays++
			}
		}
		s.expect(r)
	default:
		s.expect(request{kind: kind})
	}
	return true, nil
}

func (s *session) wants(sql []byte) (wanted bool) {
	if s.advisor != nil && !s.muted {
		s.consult(func() { wanted = s.advisor.Wants(sql) })
	}
	return wanted
}

// ask is consult for the calls from which the advisor may inquire.
func (s *session) ask(call func()) {
	s.cancels.hold()
	s.advising = true
	s.consult(call)
	s.advice.end()
	s.advising, s.advice = false, nil
	for _, call := range s.deferred {
		s.consult(call)
	}
	s.deferred = nil
	s.settleCancels()
}

func (s *session) onQuery(body []byte, whole bool) (pass bool) {
	// A simple query does away with the unnamed statement and portal.
	s.dropStatement(s.statementNamed(nil))
	r := request{kind: wire.Query, replaces: s.dropPortal(s.portalNamed(nil))}
	text, rest, ok := wire.String(body)
	if !whole || !ok || len(rest) > 0 || !s.wants(text) {
		s.expect(r)
		return true
	}
	sql := string(text)
	var advice Advice
	s.ask(func() { advice = s.advisor.Query(sql) })
	advice = s.checked(advice)
	r.execution = &execution{done: advice.Done, answers: advice.Answers, outcome: Outcome{Unsteered: advice.Steering != nil}}
	standIn, replaced := s.standIn(sql)
	if advice.Steering != nil && s.steerQuery(r, sql, advice) {
		return false
	}
	if r.instead, s.interruption = s.interruption, nil; r.instead != nil {
		s.requests.Insert(wire.Frames{}.Query(failure))
		s.expect(r)
		return false
	}
	if sql, r.edit = withComment(standIn, advice.Comment); replaced != nil {
		r.edit = replaced
	}
	if r.edit != nil {
		s.requests.Insert(wire.Frames{}.Query(sql))
	}
	s.expect(r)
	return r.edit == nil
}

func (s *session) onParse(body []byte, whole bool) (pass bool) {
	r := request{kind: wire.Parse}
	defer func() {
		s.passOnInterruption()
		s.expect(r)
	}()
	name, rest, _ := wire.String(body)
	if rest == nil {
		name = body // too long to see the end of, but only its start counts
	}
	s.dropStatement(s.statementNamed(name))
	text, rest, ok := wire.String(rest)
	if !whole || !ok || !s.wants(text) {
		return true
	}
	types, ok := wire.Types(rest)
	if !ok {
		return true
	}
	sql := string(text)
	st := &statement{name: string(name), types: types, size: len(body) + statementOverhead, sql: sql, runs: s.runs}
	if s.ask(func() { st.advise = s.advisor.Prepare(st.name, sql) }); st.advise == nil {
		return true
	}
	r.statement = st
	st.sql, r.edit = s.standIn(sql)
	if arguments := s.argumentsAhead(st.name); arguments != nil {
		s.earlyAdvice = s.adviseBind(st, arguments, true)
	}
	st.batch = s.batch // an inquiry may have used up the last one
	s.keepStatement(st)
	sql = st.sql
	if a := s.earlyAdvice; a != nil && a.Steering == nil && r.edit == nil {
		sql, r.edit = withComment(sql, a.Comment)
	}
	if r.edit != nil {
		s.requests.Insert(wire.Frames{}.Parse(st.name, sql, types))
	}
	return r.edit == nil
}

// argumentsAhead returns those of a Bind of the statement, if one has arrived right behind its Parse.
func (s *session) argumentsAhead(statement string) []byte {
	for kind, body := range s.requests.Ahead() {
		if kind == wire.Describe {
			continue
		}
		_, rest, _ := wire.String(body)
		if name, arguments, ok := wire.String(rest); ok && kind == wire.Bind && string(name) == statement {
			return arguments
		}
		break
	}
	return nil
}

// adviseBind returns nil if the Bind is malformed.
func (s *session) adviseBind(st *statement, arguments []byte, withParse bool) *Advice {
	b := Binding{CanComment: withParse, CanSteer: (withParse || s.readsAlike(st)) && (s.txStatus != wire.TxFailed || !s.queue.empty())}
	b.Params = make([]Param, 0, len(st.types))
	_, ok := wire.Arguments(arguments, func(value []byte, binary bool) {
		p := Param{Value: value, Binary: binary}
		if i := len(b.Params); i < len(st.types) {
			p.OID = st.types[i]
		}
		b.Params = append(b.Params, p)
	})
	if !ok {
		return nil
	}
	var advice Advice
	s.binding = bound{st.types, arguments}
	s.ask(func() { advice = st.advise(b) })
	s.binding = bound{}
	if advice = s.checked(advice); !b.CanSteer {
		advice.Steering = nil
	}
	return &advice
}

func (s *session) onBind(body []byte, whole bool) (pass bool) {
	advice := s.earlyAdvice
	s.earlyAdvice = nil
	portal, rest, _ := wire.String(body)
	name, arguments, ok := wire.String(rest)
	r := request{kind: wire.Bind, replaces: s.dropPortal(s.portalNamed(portal))}
	st := s.statementNamed(name)
	if advice == nil && st != nil && ok && whole && !s.muted {
		advice = s.adviseBind(st, arguments, false)
	}
	if advice == nil {
		s.expect(r)
		return true
	}
	r.execution = &execution{done: advice.Done, answers: advice.Answers, portal: string(portal), outcome: Outcome{Unsteered: advice.Steering != nil}}
	r.execution.binary, _ = wire.Arguments(arguments, func([]byte, bool) {})
	s.keepPortal(r.execution)
	if advice.Steering != nil && st != nil && s.steerBind(r, st, arguments, *advice) {
		return false
	}
	s.passOnInterruption()
	s.expect(r)
	return true
}

// onObject notes a Describe or a Close.
func (s *session) onObject(kind byte, body []byte) {
	r := request{kind: kind}
	if len(body) >= 2 {
		switch object, name := body[0], body[1:len(body)-1]; {
		case object == wire.Statement && kind == wire.Describe:
			r.statement = s.statementNamed(name)
		case object == wire.Statement:
			s.dropStatement(s.statementNamed(name))
		case kind == wire.Close:
			r.replaces = s.dropPortal(s.portalNamed(name))
		}
	}
	s.expect(r)
}
