package proxy

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// checked returns advice without the parts that could not be sent safely.
func (s *session) checked(a Advice) Advice {
	if st := a.Steering; strings.Contains(a.Comment, "\x00") ||
		st != nil && (strings.Contains(st.SQL, "\x00") || slices.ContainsFunc(st.Settings, Setting.malformed)) {
		s.config.Logger.Error("ignored advice with a NUL byte or a malformed setting")
		return Advice{Answers: a.Answers, Done: a.Done}
	}
	return a
}

// steerQuery runs a copy in place of a simple query. It speaks the extended protocol,
// in which planning is a step of its own. If it reports false, the query is still to be sent.
func (s *session) steerQuery(r request, sql string, advice Advice) bool {
	// A Sync would commit an open pipeline, which since version 18 a Query does not.
	if !s.catchUp() || !s.recoverable() {
		return false
	}
	return s.takeTurns(advice.Turns, func(turn Turn) *attempt {
		a := s.newAttempt(r.execution, turn, &statement{sql: sql}, advice)
		s.enter(a)
		s.hide(a.request(original), wire.Frames{}.Parse("", sql, nil))
		s.describeOriginal(a, a.request(original), "")
		s.hide(a.request(aside), wire.Frames{}.Close(wire.Statement, ""))
		s.bindCopy(a, request{hidden: true, replaces: r.replaces}, bound{})
		s.send(a.request(columns), wire.Frames{}.Describe(wire.Portal, ""))
		s.executeCopy(a, wire.Frames{}.Execute(""))
		s.hide(a.request(aside), wire.Frames{}.Close(wire.Portal, ""))
		s.leave(a, true)
		return a
	})
}

// steerBind binds the portal of r to a copy of the client's statement. If it reports
// false, the Bind is still to be sent.
//
// The Execute must come with the Bind. Were the copy to fail at a later one, it would be too
// late to bind the client's statement: the snapshot is taken at the Bind, and the statement,
// the settings and the savepoints may all have changed since.
func (s *session) steerBind(r request, st *statement, arguments []byte, advice Advice) bool {
	arguments = s.awaitExecute(arguments)
	next := s.restOfBatch(r.execution.portal)
	if next.execute == nil || !s.readyToSteer() || s.statements[nameKey(st.name)] != st || !s.readsAlike(st) {
		return false
	}
	sent := 0
	stands := s.takeTurns(advice.Turns, func(turn Turn) *attempt {
		a := s.newAttempt(r.execution, turn, st, advice)
		sent = s.sendBatch(a, r, st, arguments, next)
		return a
	})
	if stands {
		s.sentAhead = sent
	}
	return stands
}

// sendBatch sends an attempt at the Bind r, and returns how many of the client's next messages go with it.
func (s *session) sendBatch(a *attempt, r request, st *statement, arguments []byte, next restOfBatch) (sent int) {
	s.enter(a)
	// This fails just as the Bind would if the client's statement is gone, or if its columns have changed.
	describe := a.request(original)
	describe.statement = st
	s.describeOriginal(a, describe, st.name)
	if !a.recoverable && !a.plannedLate {
		next.execute, r.step = nil, decisive // a copy that is described differently must not get to fail
	}
	if a.Own { // the statement itself, so that it runs on the plan that the server may keep for it
		r.attempt = a
		s.send(r, wire.Frames{}.Bind(a.execution.portal, st.name, arguments))
		if toEnd := (wire.Frames{}).Execute(a.execution.portal); a.mustComplete() && !bytes.Equal(next.execute, toEnd) {
			next.execute, a.onlyTimed = toEnd, true // a first batch of rows says little about the rest
		}
	} else {
		s.bindCopy(a, r, bound{st.types, arguments})
	}
	if next.describe != nil {
		s.send(a.request(aside), next.describe)
		sent++
	}
	if next.execute != nil {
		s.executeCopy(a, next.execute)
		sent++
	}
	syncs := next.sync && a.recoverable
	if s.leave(a, syncs); syncs {
		sent++
	}
	return sent
}

// readyToSteer waits, if what has been sent could change the transaction or the settings.
func (s *session) readyToSteer() bool {
	runs := func(r request) bool { return r.kind != wire.Parse && r.kind != wire.Describe && r.kind != wire.Close }
	if slices.ContainsFunc(s.queue.waiting(), runs) && !s.catchUp() {
		return false
	}
	return s.interruption == nil && !s.muted && !s.skipping && s.txStatus != wire.TxFailed
}

func (s *session) newAttempt(e *execution, turn Turn, st *statement, advice Advice) *attempt {
	a := &attempt{
		Turn: turn, execution: e, sql: st.sql,
		inBlock: s.inBlock, recoverable: s.recoverable(), unnamed: s.unnamedAtRisk(), began: time.Now(),
	}
	if steering := advice.Steering; !turn.Own {
		a.sql, a.settings = steering.SQL+commentSuffix(steering.SQL, advice.Comment), steering.Settings
		a.edit, a.plannedLate = &edit{steering: steering, statement: st.name}, !isQuery(steering.SQL)
	}
	return a
}

func (s *session) enter(a *attempt) {
	if a.inBlock {
		s.runHidden(a.request(aside), savepoint, bound{})
	}
}

// describeOriginal has the server take the statement's locks. Its reply starts the clock.
func (s *session) describeOriginal(a *attempt, r request, name string) {
	if s.hide(r, wire.Frames{}.Describe(wire.Statement, name)); a.Limit > 0 {
		s.requests.Insert(wire.Frames{}.Flush())
	}
}

// leave ends an attempt's messages, with a Sync that the client will take for its own, or with a Flush.
func (s *session) leave(a *attempt, syncs bool) {
	finish := func() {
		if a.inBlock {
			s.runHidden(a.request(aside), release, bound{})
		}
		if syncs {
			s.send(a.request(aside), wire.Frames{}.Sync())
		} else {
			s.requests.Insert(wire.Frames{}.Flush())
		}
	}
	if !a.inBlock || a.Limit == 0 {
		finish()
		return
	}
	// Past the RELEASE, a cancel request would abort the client's transaction.
	a.finish = finish
	s.requests.Insert(wire.Frames{}.Flush())
}

// bindCopy has the server plan the copy, for the Bind r.
func (s *session) bindCopy(a *attempt, r request, with bound) {
	s.applySettings(a.request(aside), a.settings)
	s.closeHidden(a.request(aside), wire.Statement)
	s.hide(a.request(aside), wire.Frames{}.Parse(hiddenName, a.sql, with.types))
	s.hide(a.request(copied), wire.Frames{}.Describe(wire.Statement, hiddenName))
	r.attempt, r.execution, r.edit = a, a.execution, a.edit
	s.send(r, wire.Frames{}.Bind(a.execution.portal, hiddenName, with.arguments))
	// The portal keeps its plan.
	s.closeHidden(a.request(aside), wire.Statement)
	if !a.plannedLate {
		s.restoreSettings(a.request(aside), a.settings)
	}
}

func (s *session) executeCopy(a *attempt, execute wire.Frames) {
	r := a.request(decisive)
	r.execution = a.execution
	s.send(r, execute)
	if a.plannedLate {
		s.restoreSettings(a.request(aside), a.settings)
	}
}

// verdict waits until an attempt stands or is given up. In that case it undoes the attempt, and reports false.
func (s *session) verdict(a *attempt) (stands bool) {
	s.attempt = a
	defer func() { s.attempt = nil }()
	e := a.execution
	before := e.outcome
	e.edit, e.outcome.Unsteered = a.edit, a.Own
	s.awaitCancellably(func() bool { return s.awaitTurn(a) })
	if s.stopClock(a); !a.givenUp() {
		a.recoverable = false // if the client has left, there is no verdict yet
		if a.finish != nil {
			a.finish()
		}
		if s.idle() && s.draining.Err() != nil {
			s.interrupt()
		}
		return true
	}
	if s.takeBack(a); s.cancels.owed() {
		s.settleCancels()
	}
	s.parseAgain(a.unnamed)
	e.edit, e.bound, e.charged, e.outcome = nil, false, time.Now(), before
	took := time.Since(a.began)
	switch e.outcome.Duration += took; {
	case a.state == interrupted && s.interruption != nil: // it ends the execution
		e.outcome.Unsteered = a.Own
	case a.Own:
		e.outcome.AbandonedOwn += took
	default:
		e.outcome.AbandonedCopy, e.outcome.Refusal = e.outcome.AbandonedCopy+took, a.refusal
	}
	return false
}

// takeBack leaves the server as it was before an attempt.
func (s *session) takeBack(a *attempt) {
	r := request{inquiry: &inquiry{}}
	if s.skipping {
		s.hide(r, wire.Frames{}.Sync())
	}
	switch {
	case a.inBlock && (a.failed || a.finish != nil):
		s.rollBack(r)
	case a.failed:
		s.cleanUp(r)
	default:
		s.hide(r, wire.Frames{}.Close(wire.Portal, a.execution.portal))
		s.closeHidden(r, wire.Statement)
	}
	if a.state == interrupted && s.interruption == nil {
		s.settleInterruption(a)
	}
}

var queryStart = regexp.MustCompile(`^(?i:\(|select|with|values|table|insert|update|delete|merge)`)

// isQuery reports whether the server plans a statement at its Bind. It plans what
// is inside EXPLAIN, DECLARE, COPY or CREATE TABLE only when that is executed.
func isQuery(sql string) bool {
	for depth := 0; sql != ""; {
		switch {
		case strings.HasPrefix(sql, "/*"):
			depth, sql = depth+1, sql[2:]
		case depth > 0 && strings.HasPrefix(sql, "*/"):
			depth, sql = depth-1, sql[2:]
		case depth > 0 || sql[0] <= ' ' || sql[0] == ';':
			sql = sql[1:]
		case strings.HasPrefix(sql, "--"):
			sql = sql[strings.IndexAny(sql+"\n", "\r\n"):]
		default:
			return queryStart.MatchString(sql)
		}
	}
	return false
}
