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
	// endContext is that of the advisor's context, if it has asked for one.
	endContext context.CancelFunc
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
	c.holding, c.endContext = false, nil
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
	if c.endContext != nil {
		c.endContext()
	}
	c.delivering.Add(1)
	return c.delivering.Done
}

// notify has end called at the first request of this hold, which may have come already.
func (c *cancels) notify(end context.CancelFunc) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.endContext = end; c.noted {
		end()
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
		s.cancelEarlierStatements()
	}
	if s.cancels.owed() && s.interruption == nil {
		s.interruption = wire.ErrorBody(queryCanceled, "canceling statement due to user request")
	}
}

// cancelAgainAfter leaves ample time for the error of a statement that a request did hit.
const cancelAgainAfter = 250 * time.Millisecond

// cancelEarlierStatements waits for those ahead in the pipeline. They may have been in the
// proxy's buffer when the request reached the server, so it is repeated if they run on.
func (s *session) cancelEarlierStatements() {
	key, repeated := s.cancelKey, make(chan struct{})
	repeat := time.AfterFunc(cancelAgainAfter, func() {
		defer close(repeated)
		if s.cancels.owed() {
			s.cancelOnServer(key, s.config.StartupTimeout)
		}
	})
	if s.catchUp(); !repeat.Stop() {
		s.unlocked(func() { <-repeated })
	}
}

// cancelOnServer sends a request of the proxy's own. If that fails, the statement runs to its end.
func (s *session) cancelOnServer(key []byte, timeout time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	_ = s.upstreamOf(key).cancel(ctx, wire.NewPacket(wire.CancelRequest, key))
}
