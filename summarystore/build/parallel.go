package build

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// workers bounds the goroutines of a build: past a few, memory is the bottleneck.
func workers() int { return min(runtime.GOMAXPROCS(0), 8) }

// inParallel covers [0, n) with calls of work. Which worker gets which range
// varies, so the result must not depend on it.
func inParallel(n int, work func(worker, from, to int)) {
	// Many small ranges even out skew.
	step := max(1, n/1024)
	var next atomic.Int64
	var wg sync.WaitGroup
	for worker := range workers() {
		wg.Go(func() {
			for {
				from := int(next.Add(int64(step))) - step
				if from >= n {
					return
				}
				work(worker, from, min(from+step, n))
			}
		})
	}
	wg.Wait()
}
