package proxy

import (
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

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

// hangUpCheck is how often a session that is not reading from its client sees if that has left.
const hangUpCheck = time.Second

// awaitReplies gives up the lock until nothing awaits a reply, and reports whether that
// came about. It ends sooner if an attempt stands, a COPY wants data, or either side is gone.
func (s *session) awaitReplies() bool {
	caughtUp := make(chan struct{})
	s.caughtUp = caughtUp
	s.wake()
	s.unlocked(func() { s.flushAndWait(caughtUp) })
	s.caughtUp = nil
	return s.queue.empty() && !s.untracked
}

func (s *session) flushAndWait(caughtUp <-chan struct{}) {
	ticker := time.NewTicker(hangUpCheck)
	defer ticker.Stop()
	for waiting := s.requests.Flush() == nil; waiting; {
		select {
		case <-caughtUp:
			waiting = false
		case <-s.serverGone:
			waiting = false
		case <-ticker.C:
			waiting = !wire.HungUp(s.socket)
		}
	}
}

// unlocked lets the replies go on while the client's current message waits.
func (s *session) unlocked(wait func()) {
	s.awaiting = true
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		s.awaiting = false
	}()
	wait()
}

// wake ends awaitReplies, if it is time.
func (s *session) wake() {
	if s.caughtUp != nil && (s.queue.empty() || s.copyingIn || s.attempt != nil && s.attempt.state == standing) {
		close(s.caughtUp)
		s.caughtUp = nil
	}
}

// interruptions are the errors that would have met the client's statement had it run
// instead: cancel or timeout, lock timeout, deadlock, and conflict with recovery.
var interruptions = []string{queryCanceled, "55P03", "40P01", "40001"}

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
