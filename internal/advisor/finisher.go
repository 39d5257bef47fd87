package advisor

import (
	"sync"
	"time"
)

const (
	// gatherTime lets executions gather, so that a busy proxy wakes the finisher once for many.
	gatherTime = 20 * time.Millisecond
	// Past maxUnfinished executions, their own sessions finish them, which slows the clients down to what can be logged.
	maxUnfinished = 4096
)

// finisher works on the records of executions that have ended, in order, while their clients go on.
type finisher struct {
	finish func(*execution)

	mu      sync.Mutex
	waiting []*execution
	// working is held while a batch is finished.
	working sync.Mutex
}

func (f *finisher) add(x *execution) {
	f.mu.Lock()
	f.waiting = append(f.waiting, x)
	n := len(f.waiting)
	f.mu.Unlock()
	if n == 1 {
		time.AfterFunc(gatherTime, f.drain)
	} else if n >= maxUnfinished {
		f.drain()
	}
}

func (f *finisher) drain() {
	f.working.Lock()
	defer f.working.Unlock()
	f.mu.Lock()
	batch := f.waiting
	f.waiting = nil
	f.mu.Unlock()
	for _, x := range batch {
		f.finish(x)
	}
}
