package proxy

import (
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// Turn is one try at a steered statement: by its copy, or by the client's own text.
//
// Turns are taken in order until one stands. A turn gives way to the next if it reaches its
// limit or the session's statement_timeout, and has sent the client nothing. So its rows are
// withheld until it ends, up to 1 MiB. A turn that no turn of the other text follows is the last,
// and runs to its end. Each has the whole statement_timeout, and a text that has used it up
// gets no further turn.
//
// The errors of the client's own text in an earlier turn are hidden. Unless it is preferred, it stands there
// only if it completes. If it does so with a reply that could not be withheld, it runs again as the last turn.
//
// Where an error would abort the earlier work of a pipeline, or the server ignores cancel
// requests, the copy has the only turn.
type Turn struct {
	Own bool
	// Limit counts from when the statement has the locks on its tables. It must be positive, except for the last turn.
	Limit time.Duration
	// Preferred lets the client's own text stand as a copy does, at the first rows that cannot be withheld.
	Preferred bool
}

// mustComplete reports whether a turn stands only if it runs to its end.
func (t Turn) mustComplete() bool { return t.Own && !t.Preferred && t.Limit > 0 }

// takeTurns reports false if the client's message is still to be sent. It has send make each attempt.
func (s *session) takeTurns(turns []Turn, send func(Turn) *attempt) (stands bool) {
	if len(turns) == 0 || !s.recoverable() || s.cancelKey == nil {
		turns = []Turn{{}}
	}
	if !s.readyToSteer() {
		return false
	}
	s.cancels.hold()
	for first := true; len(turns) > 0 && s.readyToSteer(); first = false {
		turn, rest := turns[0], turns[1:]
		if s.uncancellable && first {
			turn, rest = Turn{}, nil
		}
		if !slices.ContainsFunc(rest, func(t Turn) bool { return t.Own != turn.Own }) {
			turn.Limit = 0
		}
		// After another turn, even the last is an attempt, so that a cancel request cannot fall between the two.
		if turn.Limit = max(turn.Limit, 0); turn.Own && turn.Limit == 0 && first {
			break
		}
		a := send(turn)
		if s.verdict(a) {
			s.cancels.release() // the attempt is the client's statement now, and has met any cancel itself
			return true
		}
		turns = a.turnsLeft(rest)
	}
	s.settleCancels()
	return false
}

// turnsLeft follows an attempt that does not stand.
func (a *attempt) turnsLeft(turns []Turn) []Turn {
	switch {
	case a.deserted:
	case a.state == overdue:
		return turns
	case a.state == timed:
		return []Turn{{Own: true}}
	case a.state == interrupted, a.Own && a.failed:
		return slices.DeleteFunc(slices.Clone(turns), func(t Turn) bool { return t.Own == a.Own })
	}
	return nil
}

// startClock has the server cancel the attempt at its limit. A statement_timeout
// would not do, because it could not be lifted once the client has had a row.
func (s *session) startClock(a *attempt) {
	a.clock = time.AfterFunc(a.Limit, func() {
		s.mu.Lock()
		if a.state == standing || a.failed || a.completed || a.Limit == 0 || s.attempt != a {
			s.mu.Unlock()
			return
		}
		if a.state != refused {
			a.state = overdue
		}
		a.held, a.cancelled = nil, make(chan time.Time)
		key := s.cancelKey
		s.mu.Unlock()
		s.cancelUntilTaken(key, a.cancelled)
	})
}

// cancelUntilTaken repeats a request, since the server ignores one that comes between two
// messages. It ends when the time at which the server had the first is taken from delivered.
func (s *session) cancelUntilTaken(key []byte, delivered chan<- time.Time) {
	s.cancelOnServer(key, s.config.StartupTimeout)
	for first, pause := time.Now(), cancelAgainAfter; ; pause *= 2 {
		select {
		case delivered <- first:
			return
		case <-time.After(pause):
			s.cancelOnServer(key, s.config.StartupTimeout)
		}
	}
}

// awaitTurn is awaitReplies for an attempt. No limit can be enforced once the server has been told that the
// client has left, so the turns end then, and the server is left with the client's own statement.
func (s *session) awaitTurn(a *attempt) bool {
	if s.awaitReplies() {
		return true
	}
	if a.clock == nil || a.state == standing || a.Own && a.undecided() || !wire.HungUp(s.socket) {
		return false
	}
	if a.deserted = true; a.clock.Stop() {
		a.clock.Reset(0)
	}
	return s.awaitReplies()
}

// stopClock returns once no cancel request of the attempt could hit a later statement.
func (s *session) stopClock(a *attempt) {
	if a.clock != nil {
		a.clock.Stop()
	}
	if a.Limit = 0; a.cancelled != nil {
		var delivered time.Time
		s.unlocked(func() { delivered = <-a.cancelled })
		// A pooler or a firewall may drop the requests. Each limit would then only add a run.
		s.uncancellable = !a.failed && time.Since(delivered) > ignoredAfter
	}
}

// ignoredAfter is far longer than a server takes to heed a cancel request.
const ignoredAfter = time.Second

// withhold keeps a row back, and reports false if there is no room for it.
func (s *session) withhold(r *request, row []byte, whole bool) bool {
	a := r.attempt
	if !whole || len(a.held)+len(row) > maxInspected {
		return false
	}
	s.onPlainResult(r, wire.DataRow, row, whole)
	a.held, s.withholding = a.held.Raw(wire.DataRow, row), true
	return true
}

// settleInterruption finds out what has cancelled an attempt, if the proxy has not. Unless that was
// the statement_timeout, it was meant for the client's statement, which must fail of it.
func (s *session) settleInterruption(a *attempt) {
	q := &inquiry{began: a.began}
	r := request{inquiry: q, yields: &q.timeout}
	s.runHidden(r, "SHOW statement_timeout", bound{})
	s.hide(request{inquiry: q}, wire.Frames{}.Sync())
	if s.awaitReplies(); !q.timedOut() && s.interruption == nil {
		s.interruption = a.interruption
	}
}
