package proxy

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// ContextSession lets an advisor bound its work, and give it up when nobody waits for it
// any more. It is implemented by the [Session] that advisors are given.
type ContextSession interface {
	// Context ends when the client cancels the statement being advised, or leaves, or the
	// proxy stops; and at the latest when the advisor returns. A cancelled statement fails
	// with SQLSTATE 57014 whatever the advice. Outside Query, Prepare and Bind, the context
	// ends only when the proxy stops. That a client has left is noticed only on Linux.
	Context() context.Context
	// InquireContext is [Inquirer.Inquire], bounded by the context's deadline. The server
	// stops the statement then, or at the session's statement_timeout if that is sooner, and
	// the error wraps [context.DeadlineExceeded]. Like a setting, a deadline needs the right
	// to call set_config. If the context has already ended, its error is returned.
	InquireContext(ctx context.Context, sql string, settings []Setting) (string, error)
}

// adviceContext is made only for the calls in which the advisor asks for it.
type adviceContext struct {
	ctx    context.Context
	cancel context.CancelFunc

	mu   sync.Mutex
	poll *time.Timer
}

// hangUpPoll is how often the client of an advisor that is computing is looked for.
const hangUpPoll = 100 * time.Millisecond

func (s *session) context() context.Context {
	if !s.advising {
		return s.stopping
	}
	if s.advice == nil {
		s.advice = newAdviceContext(s.stopping, s.socket)
		s.cancels.notify(s.advice.cancel)
	}
	if s.interruption != nil {
		s.advice.end()
	}
	return s.advice.ctx
}

func newAdviceContext(parent context.Context, client net.Conn) *adviceContext {
	c := &adviceContext{}
	c.ctx, c.cancel = context.WithCancel(parent)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.poll = time.AfterFunc(hangUpPoll, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if wire.HungUp(client) {
			c.cancel()
		} else if c.ctx.Err() == nil {
			c.poll.Reset(hangUpPoll)
		}
	})
	return c
}

// end does nothing if no context has been made.
func (c *adviceContext) end() {
	if c != nil {
		c.cancel()
		c.poll.Stop()
	}
}
