package advisor

import (
	"context"
	"errors"
	"sync/atomic"
	"time"
)

// lull is how long no statement must have come or gone for the proxy to count as idle.
const lull = 20 * time.Millisecond

var errStatement = errors.New("a statement has arrived")

// traffic keeps background work out of the statements' way. On a small machine, a
// core that is busy with σ makes the next query twice as slow.
type traffic struct {
	opened time.Time
	// last is when a statement last came or went, counted from opened.
	last      atomic.Int64
	interrupt atomic.Pointer[context.CancelCauseFunc]
}

// note marks the start or the end of a statement.
func (t *traffic) note() {
	t.last.Store(int64(time.Since(t.opened)))
	if interrupt := t.interrupt.Load(); interrupt != nil {
		(*interrupt)(errStatement)
	}
}

// awaitLull reports false if none has come by latest.
func (t *traffic) awaitLull(latest time.Time) bool {
	for time.Now().Before(latest) {
		wait := lull - time.Since(t.opened) + time.Duration(t.last.Load())
		if wait <= 0 {
			return true
		}
		time.Sleep(wait)
	}
	return false
}

// inLull runs work in the next lull, and cancels it when that ends. It tries again
// until work has had a lull to itself, and reports false if that has not happened by latest.
// Only one goroutine may use it.
func (t *traffic) inLull(ctx context.Context, latest time.Time, work func(context.Context)) bool {
	for t.awaitLull(latest) {
		if t.undisturbed(ctx, work) {
			return true
		}
	}
	return false
}

func (t *traffic) undisturbed(ctx context.Context, work func(context.Context)) bool {
	ctx, interrupt := context.WithCancelCause(ctx)
	defer interrupt(nil)
	t.interrupt.Store(&interrupt)
	defer t.interrupt.Store(nil)
	work(ctx)
	return !errors.Is(context.Cause(ctx), errStatement)
}
