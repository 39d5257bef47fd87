package proxy

import (
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// request is a message that has gone to the server and awaits its reply.
type request struct {
	// kind is the message's type. CopyDone has no reply, but marks where a COPY's data ends.
	kind byte
	// hidden is set for the proxy's own messages. Of their replies the client sees
	// only an error, which stands in for that of its next message.
	hidden bool
	// statement is what a Parse or Describe is about, if it is advised.
	statement *statement
	// execution is what a Query, Bind or Execute runs, if it is advised.
	execution *execution
	// replaces is the execution whose portal a Bind or Close does away with.
	replaces *execution
	// edit undoes, in errors and notices, what was done to the statement.
	edit *edit
	// inquiry is what a hidden message is part of, and yields is where the value in its row goes.
	inquiry *inquiry
	yields  *string
	// attempt is what a message for a steered statement is part of.
	attempt *attempt
	step    step
	// instead replaces the error of a message that was sent in order to fail.
	instead []byte
	// midPipeline is set for a Query or FunctionCall that follows a Bind or Execute with no Sync between.
	midPipeline bool
	// sent is set only with execution.
	sent time.Time
}

// private reports whether the client is to hear nothing at all of a request.
func (r *request) private() bool { return r.inquiry != nil || r.attempt.givenUp() }

// ignored is the kind of a request that turned out to get no reply.
const ignored = 0

// queue is first in, first out, and allocates only when a pipeline grows deeper.
type queue struct {
	items []request
	first int
}

func (q *queue) waiting() []request { return q.items[q.first:] }

func (q *queue) empty() bool { return q.first == len(q.items) }

// head returns the oldest request, or one of no kind if there is none.
func (q *queue) head() *request {
	if q.empty() {
		return &noRequest
	}
	return &q.items[q.first]
}

var noRequest request

func (q *queue) push(r request) {
	if len(q.items) == cap(q.items) && q.first > len(q.items)/2 {
		n := copy(q.items, q.waiting())
		clear(q.items[n:])
		q.items, q.first = q.items[:n], 0
	}
	q.items = append(q.items, r)
}

// pop removes the oldest request, and those behind it that expect no reply.
func (q *queue) pop() {
	for more := true; more; {
		q.items[q.first] = request{}
		q.first++
		more = !q.empty() && (q.head().kind == ignored || q.head().kind == wire.CopyDone)
	}
	if q.empty() {
		const keep = 128 // so that one deep pipeline does not weigh on an idle session
		if q.items, q.first = q.items[:0], 0; cap(q.items) > keep {
			q.items = nil
		}
	}
}

// conversation is how far the exchange of requests and replies has come.
type conversation struct {
	queue queue
	// untracked means that the queue is no longer kept, and the session only relayed.
	untracked bool
	// muted means that the queue may come to be wrong, so nothing more is altered.
	muted bool

	// Seen from the requests:
	batch         uint64 // counts Syncs
	batchOpen     bool   // whether extended messages await their Sync
	executed      bool   // whether the client has sent an Execute since its last Sync
	skipping      bool   // whether the server discards all up to a Sync that is yet to come
	lastKind      byte
	copyAfterSync bool
	advising      bool          // whether the advisor is being asked about the current request
	binding       bound         // of the Bind that is being advised
	awaiting      bool          // whether the client's current message waits without the lock
	caughtUp      chan struct{} // is closed to end a wait for replies
	deferred      []func()      // the calls of the advisor that came up meanwhile
	interruption  []byte        // the error of a cancel or the like that the client's statement is owed
	holding       bool          // whether the client has sent a Bind or an Execute since its last Sync
	earlyAdvice   *Advice       // for the Bind that came together with the last Parse
	attempt       *attempt      // whose verdict is awaited
	sentAhead     int           // how many of the client's next messages have gone with a steered Bind
	strays        int           // counts the Executes of named portals that no Bind of an advised statement has made
	runs          uint64        // counts the client's messages that run something

	// Seen from the replies:
	txStatus      byte
	readyAt       time.Time // when the server turned to the current batch, if that had to wait
	worked        bool      // whether the next Sync has anything to commit
	copyingIn     bool
	uncancellable bool // whether a cancel request of the proxy's own has had no effect
	closeSkipped  bool // whether the hidden statement may still exist
	unreported    bool // whether anything that can change a setting has run since the last ReadyForQuery
	aborted       bool // whether the last statement failed or rolled back
	inBlock       bool // whether a BEGIN is known to be in force, and not failed
}

func (c *conversation) idle() bool {
	return !c.untracked && c.queue.empty() && !c.batchOpen && !c.skipping && !c.awaiting && !c.attempt.givenUp() && c.txStatus == wire.TxIdle
}

// expect notes a request on its way to the server.
func (s *session) expect(r request) {
	switch r.kind {
	case wire.Sync:
		s.batch++
		s.batchOpen, s.skipping = false, false
	case wire.Query, wire.FunctionCall:
		s.batchOpen, r.midPipeline = false, s.holding
	case wire.CopyDone:
		if s.queue.empty() {
			return
		}
	default:
		s.batchOpen = true
	}
	if s.skipping {
		s.abandon(&r, Skipped)
		return
	}
	if r.execution != nil {
		r.sent = time.Now()
	}
	s.queue.push(r)
}

// abandon gives up on a request that did not succeed.
func (s *session) abandon(r *request, status Status) {
	if r.kind == wire.Parse && r.statement != nil {
		s.dropStatement(r.statement)
	}
	s.closeSkipped = s.closeSkipped || r.hidden && r.kind == wire.Close
	s.closePortal(r.replaces)
	if e := r.execution; e != nil && status == Skipped && e.outcome.Status == Suspended {
		s.closePortal(e)
	} else if e != nil && e.outcome.Index == 0 {
		s.finish(e, status)
	}
}

// skipToSync follows the server after an error in an extended message.
func (s *session) skipToSync() {
	for !s.queue.empty() && s.queue.head().kind != wire.Sync {
		s.abandon(s.queue.head(), Skipped)
		s.queue.pop()
	}
	s.skipping = s.queue.empty()
}

// copiedIn follows a COPY FROM STDIN that succeeded: the server ignored every
// Sync up to the end of the data.
func (s *session) copiedIn() {
	for i := range s.queue.waiting()[1:] {
		r := &s.queue.waiting()[1+i]
		last := r.kind == wire.CopyDone
		if r.kind = ignored; last {
			return
		}
	}
}

// dropIgnoredSyncs catches up after a COPY FROM STDIN that failed, where there is no
// telling how many Syncs the server had read and ignored. A Sync gets only
// ReadyForQuery, or first an error from its commit; any other reply is not for it.
func (s *session) dropIgnoredSyncs(reply byte) {
	for s.queue.head().kind == wire.Sync && (reply != wire.ErrorResponse || !s.worked) {
		s.queue.pop()
	}
}

// watchCopy mutes the session in the one case that dropIgnoredSyncs cannot mend:
// a COPY that has a Sync before the end of its data but none right after. If that
// fails, the server may or may not skip the messages that follow.
func (s *session) watchCopy(kind byte) {
	if s.copyAfterSync && kind != wire.Sync {
		s.muted = true
	}
	s.copyAfterSync = kind == wire.CopyDone && s.lastKind == wire.Sync && !s.queue.empty()
	s.lastKind = kind
}

// loseTrack turns the session into a plain relay.
func (s *session) loseTrack() {
	for ; !s.queue.empty(); s.queue.pop() {
		s.abandon(s.queue.head(), Lost)
	}
	for _, e := range s.portals {
		s.closePortal(e)
	}
	s.untracked, s.muted = true, true
}
