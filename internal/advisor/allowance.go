package advisor

import (
	"context"
	"errors"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

const (
	// checkTime is what the allowance has for parsing, and for the server's answers to the planner.
	checkTime = 250 * time.Millisecond
	// extraTime is what it has more for a kind of statement that has been steered before.
	extraTime = 10 * time.Second
)

// allowance is the one deadline for all the work on a client's message. The budgets
// of the config make each step settle for less, and this makes them give up.
type allowance struct {
	conn     proxy.Session
	deadline time.Time
	// Most statements are answered from the caches, so the context is made only when one is not.
	ctx    context.Context
	cancel context.CancelFunc
}

// newAllowance gives more time under load, which slows down the client's own plan as much as our work.
func newAllowance(conn proxy.Session, c *config.Config, now time.Time, load int) allowance {
	alone := 2*c.Estimate.Budget.Duration + c.Estimate.LiveBudget.Duration + checkTime
	return allowance{conn: conn, deadline: now.Add(alone * time.Duration(load))}
}

// extend moves the deadline. Contexts that were handed out before it end.
func (a *allowance) extend(by time.Duration) {
	a.release()
	*a = allowance{conn: a.conn, deadline: a.deadline.Add(by)}
}

// context ends at the deadline, or when the client cancels or leaves. Its cause is a [reason.Reason].
func (a *allowance) context() context.Context {
	if a.ctx == nil {
		client, interrupt := context.WithCancelCause(context.Background())
		stop := func() bool { return false }
		if conn, ok := a.conn.(proxy.ContextSession); ok {
			stop = context.AfterFunc(conn.Context(), func() { interrupt(reason.Cancelled) })
		}
		ctx, cancel := context.WithDeadlineCause(client, a.deadline, reason.Late)
		a.ctx, a.cancel = ctx, func() {
			stop()
			cancel()
			interrupt(nil)
		}
	}
	return a.ctx
}

// wasCancelled reports whether work may have been cut short for a reason that says nothing about the statement.
func (a *allowance) wasCancelled() bool {
	return a.ctx != nil && errors.Is(a.ctx.Err(), context.Canceled)
}

// isLeft reports whether no work has been cut short.
func (a *allowance) isLeft() bool { return a.ctx == nil || a.ctx.Err() == nil }

func (a *allowance) release() {
	if a.cancel != nil {
		a.cancel()
	}
}
