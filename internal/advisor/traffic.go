package advisor

import (
	"context"
	"errors"
	"sync/atomic"
	"time"
)

// A lull begins so long after the last statement ended, or began if it is still running.
const afterEnd, afterStart = 20 * time.Millisecond, 250 * time.Millisecond

var errStatement = errors.New("a statement has arrived")

// traffic keeps background work out of the statements' way. On a small machine, a
// core that is busy with σ makes the next query twice as slow.
type traffic struct {
	opened time.Time
	// The last lull ended at busySince, and the next begins at busyUntil. Both are counted from opened.
	busySince, busyUntil atomic.Int64
	interrupt            atomic.Pointer[context.CancelCauseFunc]
}

// busyFor ends any lull, and sets the time until the next.
func (t *traffic) busyFor(d time.Duration) {
	if now := int64(time.Since(t.opened)); t.busyUntil.Swap(now+int64(d)) < now {
		t.busySince.Store(now)
	}
	if interrupt := t.interrupt.Load(); interrupt != nil {
		(*interrupt)(errStatement)
	}
}

// isSteady reports whether there has been no lull for so long that it is no use waiting for one.
func (t *traffic) isSteady() bool {
	return time.Duration(t.busyUntil.Load()-t.busySince.Load()) > lullWait+afterStart
}

// awaitLull reports false if none has come by latest.
func (t *traffic) awaitLull(latest time.Time) bool {
	for time.Now().Before(latest) {
		wait := time.Duration(t.busyUntil.Load()) - time.Since(t.opened)
		if wait <= 0 {
			return true
		}
		time.Sleep(min(wait, afterEnd))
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
