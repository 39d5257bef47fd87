package advisor

import (
	"sync"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// maxPaces bounds the statements that are paced at a time. Any others are logged in full.
const maxPaces = 10_000

// pacer applies log.per_second. Time passes in windows. In each, a statement that keeps running cheaply gets
// so many records. The executions after that are counted, and the last of them is logged for them all.
type pacer struct {
	// log completes and writes the record of an execution.
	log func(*execution)

	mu    sync.Mutex
	paces map[paceKey]*pace
	// timer ends the window, and is nil while there is nothing to pace.
	timer *time.Timer
	// flushing lets Close wait for records that are on their way.
	flushing sync.Mutex
}

type paceKey struct{ fingerprint, database, user string }

type pace struct {
	// logged counts the records of this window.
	logged float64
	// cheap is set if the last execution to end was.
	cheap bool
	// tallies holds the executions without a record: the steered ones last, and the others by why they were not.
	tallies [reason.Classes + 1]tally
}

type tally struct {
	last *execution
	// earlier counts those before the last, which took so long.
	earlier int64
	took    time.Duration
}

// admit reports whether an execution is past its statement's records for this window.
func (p *pacer) admit(key paceKey, c *config.Log) (muted bool) {
	window := max(1, 1/c.PerSecond)
	p.mu.Lock()
	defer p.mu.Unlock()
	own := p.paces[key]
	if own == nil {
		if len(p.paces) >= maxPaces {
			return false
		}
		own = &pace{}
		p.paces[key] = own
	}
	if p.timer == nil {
		p.timer = time.AfterFunc(time.Duration(window*float64(time.Second)), p.flush)
	}
	if own.cheap && own.logged >= c.PerSecond*window {
		return true
	}
	own.logged++
	return false
}

// ended reports whether it has taken over the record of an execution.
func (p *pacer) ended(x *execution) (counted bool) {
	o := &x.outcome
	cheap := o.Status != proxy.Failed && o.Status != proxy.Lost && o.Duration < x.generation.config.Log.Slow.Duration
	p.mu.Lock()
	defer p.mu.Unlock()
	own := p.paces[x.paceKey()] // it may have been forgotten while the statement ran
	if own == nil {
		return false
	}
	if own.cheap = cheap; !cheap || !x.muted {
		return false
	}
	t := &own.tallies[x.record.Unsteered]
	if x.record.Action.Steered() {
		t = &own.tallies[reason.Classes]
	}
	if t.last != nil {
		t.earlier, t.took = t.earlier+1, t.took+t.last.outcome.Duration
	}
	t.last = x
	if p.timer == nil {
		p.timer = time.AfterFunc(time.Second, p.flush)
	}
	return true
}

// flush ends a window.
func (p *pacer) flush() {
	p.flushing.Lock()
	defer p.flushing.Unlock()
	var due []tally
	p.mu.Lock()
	for key, own := range p.paces {
		before := len(due)
		for _, t := range own.tallies {
			if t.last != nil {
				due = append(due, t)
			}
		}
		// These records count against the next window.
		if *own = (pace{logged: float64(len(due) - before), cheap: own.cheap}); own.logged == 0 {
			delete(p.paces, key)
		}
	}
	if p.timer != nil {
		p.timer.Stop()
		p.timer = nil
	}
	p.mu.Unlock()
	for _, t := range due {
		t.last.record.Unlogged, t.last.record.UnloggedMS = t.earlier, float64(t.took)/float64(time.Millisecond)
		p.log(t.last)
	}
}
