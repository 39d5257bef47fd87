package proxy

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

const (
	// hiddenName is that of the proxy's own statement, portal and savepoint. The first two are
	// closed after use, and also before, in case an error made the server skip the last Close.
	hiddenName = "pgsumrdf_hidden"
	savepoint  = "SAVEPOINT " + hiddenName
	rollBackTo = "ROLLBACK TO " + hiddenName
	release    = "RELEASE " + hiddenName
)

// bound holds the parameters of a Bind.
type bound struct {
	types []uint32
	// arguments is what [wire.Arguments] reads.
	arguments []byte
}

// runHidden runs a query without touching the client's unnamed statement or portal.
func (s *session) runHidden(r request, sql string, with bound) {
	s.bindHidden(r, hiddenName, sql, with)
	s.hide(r, wire.Frames{}.Execute(hiddenName))
	s.closeHidden(r, wire.Portal)
}

func (s *session) bindHidden(r request, portal, sql string, with bound) {
	s.closeHidden(r, wire.Statement)
	s.hide(r, wire.Frames{}.Close(wire.Portal, portal))
	s.hide(r, wire.Frames{}.Parse(hiddenName, sql, with.types))
	s.hide(r, wire.Frames{}.Bind(portal, hiddenName, with.arguments))
	s.closeHidden(r, wire.Statement)
}

var plainWord = regexp.MustCompile(`^[\w.-]+$`)

func (c Setting) malformed() bool {
	return !plainWord.MatchString(c.Name) || strings.Contains(c.Value, "\x00")
}

const (
	settingsPortal = "pgsumrdf_settings"
	textOID        = 25
)

// applySettings fetches the first row of a query whose second row puts the settings
// back. The old values wait in its portal, so they need no round trip and leave no
// trace. All is local to the transaction, so an error in between also undoes it.
func (s *session) applySettings(r request, settings []Setting) {
	if len(settings) == 0 {
		return
	}
	assignments, values := make([]string, len(settings)), make([]string, len(settings))
	for i, c := range settings {
		const assign = "pg_catalog.set_config('%s', pg_catalog.unnest(ARRAY[$%d, pg_catalog.current_setting('%[1]s', true)]), true)"
		assignments[i], values[i] = fmt.Sprintf(assign, c.Name, i+1), c.Value
	}
	with := bound{slices.Repeat([]uint32{textOID}, len(settings)), wire.TextArguments(values)}
	s.bindHidden(r, settingsPortal, "SELECT "+strings.Join(assignments, ", "), with)
	s.hide(r, wire.Frames{}.ExecuteOne(settingsPortal))
}

func (s *session) restoreSettings(r request, settings []Setting) {
	if len(settings) > 0 {
		s.hide(r, wire.Frames{}.Execute(settingsPortal))
		s.hide(r, wire.Frames{}.Close(wire.Portal, settingsPortal))
	}
}

// recoverable reports whether a hidden statement could fail at no cost to the client:
// in a savepoint, or in a transaction that holds nothing yet.
func (s *session) recoverable() bool {
	return s.inBlock || !s.holding && s.txStatus == wire.TxIdle
}

// rollBack ends the proxy's own savepoint, and reports whether the server has answered.
func (s *session) rollBack(r request) bool {
	s.runHidden(r, rollBackTo, bound{})
	s.runHidden(r, release, bound{})
	s.hide(r, wire.Frames{}.Sync())
	answered := s.awaitReplies()
	if answered && s.txStatus == wire.TxFailed && s.interruption == nil { // as hardly anything but a cancel can make it
		s.interruption = r.inquiry.lastError
	}
	return answered
}

// cleanUp follows an error outside a block, which may have left the hidden statement behind. Also, if it struck
// during planning, pg_hint_plan applies the same hint to all that is planned until the server next parses something.
func (s *session) cleanUp(r request) {
	s.closeHidden(r, wire.Statement)
	s.hide(r, wire.Frames{}.Parse(hiddenName, "SELECT", nil))
	s.closeHidden(r, wire.Statement)
	s.hide(r, wire.Frames{}.Sync())
	s.awaitReplies() // a pooler takes the server away at the reply, and drops the answers to what has followed the Sync
}

// unnamedAtRisk returns the unnamed statement if a hidden Sync would part it from its
// Bind. A pooler between proxy and server may then pick another connection.
func (s *session) unnamedAtRisk() *statement {
	if st := s.statementNamed(nil); st != nil && !s.inBlock && !s.holding && st.batch == s.batch {
		return st
	}
	return nil
}

func (s *session) parseAgain(st *statement) {
	if st != nil && s.statementNamed(nil) == st {
		st.batch = s.batch
		s.hide(request{}, wire.Frames{}.Parse("", st.sql, st.types))
	}
}

// tidyUp closes a hidden statement that an error left on the server, before the
// client can see it in pg_prepared_statements.
func (s *session) tidyUp() {
	if s.closeSkipped && !s.skipping && !s.muted && s.queue.empty() {
		s.closeSkipped = false
		s.closeHidden(request{}, wire.Statement)
	}
}

func (s *session) closeHidden(r request, object byte) {
	s.hide(r, wire.Frames{}.Close(object, hiddenName))
}

func (s *session) hide(r request, message wire.Frames) {
	r.hidden = true
	s.send(r, message)
}

// send puts one message ahead of the client's current one.
func (s *session) send(r request, message wire.Frames) {
	r.kind = message[0]
	s.requests.Insert(message)
	s.expect(r)
}
