package proxy

import (
	"context"
	"sync"
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

const queryCanceled = "57014"

// cancels keeps a cancel request from being lost on a server that is idle, or is running
// something else, only because the proxy holds the client's statement back. It has a lock
// of its own, because the session's is held while the advisor computes.
type cancels struct {
	// delivering counts the noted requests that the server has yet to acknowledge.
	delivering sync.WaitGroup

	mu      sync.Mutex
	holding bool
	// noted is set if a request has come during the hold, and spent if a statement has failed of it.
	noted, spent bool
	// onRequest may be nil.
	onRequest func()
}

func (c *cancels) hold() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.holding, c.noted = true, false
}

// release ends a hold, and reports whether a request came during it.
func (c *cancels) release() (noted bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.holding, c.onRequest = false, nil
	return c.noted
}

// note takes in a request. Call delivered once the server has it.
func (c *cancels) note() (delivered func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.holding {
		return func() {}
	}
	c.noted, c.spent = true, false
	if c.onRequest != nil {
		c.onRequest()
	}
	c.delivering.Add(1)
	return c.delivering.Done
}

// notify has f, unless it is nil, called at each request of this hold, and at once if one has come already.
func (c *cancels) notify(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.onRequest = f; c.noted && f != nil {
		f()
	}
}

// spend records that one of the client's statements has been cancelled. A request fails only one.
func (c *cancels) spend() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.spent = true
}

// owed reports whether a request of the last hold has yet to fail a statement.
func (c *cancels) owed() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.noted && !c.spent
}

// settleCancels ends a hold. A request that came during it fails the statement
// that was held back, unless it finds an earlier one still running.
func (s *session) settleCancels() {
	if !s.cancels.release() {
		return
	}
	// Nothing more is sent while the request could still hit it.
	s.unlocked(s.cancels.delivering.Wait)
	if s.cancels.owed() && !s.queue.empty() {
		s.awaitCancellably(s.catchUp) // for the statements ahead in the pipeline
	}
	if s.cancels.owed() && s.interruption == nil {
		s.interruption = wire.ErrorBody(queryCanceled, "canceling statement due to user request")
	}
}

// cancelAgainAfter leaves ample time for the error of a statement that a request did hit.
const cancelAgainAfter = 250 * time.Millisecond

// awaitCancellably runs a wait for replies. The server ignores a request that comes between two messages,
// or while they are still in the proxy's buffer, so one that has failed nothing is repeated.
func (s *session) awaitCancellably(wait func() bool) {
	var repeat *time.Timer
	key, repeated := s.cancelKey, make(chan struct{})
	s.cancels.notify(sync.OnceFunc(func() {
		repeat = time.AfterFunc(cancelAgainAfter, func() {
			defer close(repeated)
			if s.cancels.owed() {
				s.cancelOnServer(key, s.config.StartupTimeout)
			}
		})
	}))
	wait()
	if s.cancels.notify(nil); repeat != nil && !repeat.Stop() {
		s.unlocked(func() { <-repeated })
	}
}

// cancelOnServer sends a request of the proxy's own. If that fails, the statement runs to its end.
func (s *session) cancelOnServer(key []byte, timeout time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	_ = s.upstreamOf(key).cancel(ctx, wire.NewPacket(wire.CancelRequest, key))
}
