package proxy

import (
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
		return Advice{Done: a.Done}
	}
	return a
}

// steerQuery runs a copy in place of a simple query. It speaks the extended protocol,
// in which planning is a step of its own. If it reports false, the query is still to be sent.
func (s *session) steerQuery(r request, sql string, advice Advice) bool {
	// A Sync would commit an open pipeline, which since version 18 a Query does not.
	if !s.catchUp() || !s.readyToSteer() || !s.recoverable() {
		return false
	}
	a := s.newAttempt(r, "", advice)
	s.enter(a)
	s.hide(a.request(original), wire.Frames{}.Parse("", sql, nil))
	s.hide(a.request(original), wire.Frames{}.Describe(wire.Statement, ""))
	s.hide(a.request(aside), wire.Frames{}.Close(wire.Statement, ""))
	s.bindCopy(a, request{hidden: true, replaces: r.replaces}, bound{})
	s.send(a.request(columns), wire.Frames{}.Describe(wire.Portal, ""))
	s.executeCopy(a, wire.Frames{}.Execute(""))
	s.hide(a.request(aside), wire.Frames{}.Close(wire.Portal, ""))
	s.leave(a)
	s.send(a.request(aside), wire.Frames{}.Sync())
	return s.verdict(a)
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
	a := s.newAttempt(r, st.name, advice)
	if !a.recoverable && !a.plannedLate {
		next.execute = nil // a copy that is described differently must not get to fail
	}
	s.enter(a)
	// This fails just as the Bind would if the client's statement is gone, or if its columns have changed.
	describe := a.request(original)
	describe.statement = st
	s.hide(describe, wire.Frames{}.Describe(wire.Statement, st.name))
	if next.execute == nil {
		r.step = decisive
	}
	s.bindCopy(a, r, bound{st.types, arguments})
	sent := 0
	if next.describe != nil {
		s.send(a.request(aside), next.describe)
		sent++
	}
	if next.execute != nil {
		s.executeCopy(a, next.execute)
		sent++
	}
	s.leave(a)
	if next.sync && a.recoverable {
		s.send(a.request(aside), wire.Frames{}.Sync())
		sent++
	} else {
		s.requests.Insert(wire.Frames{}.Flush())
	}
	if !s.verdict(a) {
		return false
	}
	s.sentAhead = sent
	return true
}

// readyToSteer waits, if what has been sent could change the transaction or the settings.
func (s *session) readyToSteer() bool {
	runs := func(r request) bool { return r.kind != wire.Parse && r.kind != wire.Describe && r.kind != wire.Close }
	if slices.ContainsFunc(s.queue.waiting(), runs) && !s.catchUp() {
		return false
	}
	return s.interruption == nil && !s.muted && !s.skipping && s.txStatus != wire.TxFailed
}

func (s *session) newAttempt(r request, statement string, advice Advice) *attempt {
	sql := advice.Steering.SQL
	return &attempt{
		execution: r.execution, edit: &edit{steering: advice.Steering, statement: statement},
		sql: sql + commentSuffix(sql, advice.Comment), settings: advice.Steering.Settings, plannedLate: !isQuery(sql),
		inBlock: s.inBlock, recoverable: s.recoverable(), unnamed: s.unnamedAtRisk(), began: time.Now(),
	}
}

func (s *session) enter(a *attempt) {
	if a.inBlock {
		s.runHidden(a.request(aside), savepoint, bound{})
	}
}

func (s *session) leave(a *attempt) {
	if a.inBlock {
		s.runHidden(a.request(aside), release, bound{})
	}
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

// verdict waits until the copy has given a first result, or the server has refused it.
// In that case it undoes the attempt, and reports false.
func (s *session) verdict(a *attempt) (stands bool) {
	s.attempt = a
	defer func() { s.attempt = nil }()
	e := a.execution
	e.edit, e.outcome.Unsteered = a.edit, false
	s.cancels.hold()
	if s.awaitReplies(); !a.refused() {
		s.cancels.release()   // the copy is the client's statement now, and has met any cancel itself
		a.recoverable = false // if the client has left, there is no verdict yet
		if s.idle() && s.draining.Err() != nil {
			s.interrupt()
		}
		return true
	}
	r := request{inquiry: &inquiry{}}
	if s.skipping {
		s.hide(r, wire.Frames{}.Sync())
	}
	if a.failed && a.inBlock {
		s.rollBack(r)
	} else {
		s.hide(r, wire.Frames{}.Close(wire.Portal, e.portal))
		s.closeHidden(r, wire.Statement)
	}
	s.settleCancels()
	s.parseAgain(a.unnamed)
	e.edit, e.bound, e.charged = nil, false, time.Now()
	e.outcome = Outcome{Unsteered: true, Refusal: a.refusal, Duration: time.Since(a.began)}
	return false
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
