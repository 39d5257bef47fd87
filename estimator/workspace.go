package estimator

import (
	"math/rand/v2"
	"slices"
	"time"
)

// workspace is the scratch memory and the state of one call.
type workspace struct {
	*Estimator
	floats  arena[float64]
	buckets arena[uint32]
	ints    arena[int]
	nodes   arena[node]
	links   arena[link]

	// sums and touched accumulate a message; they are zero between messages.
	sums    []float64
	touched []uint64

	// memo shares vectors between the terms of a sum, and between sub-joins.
	memo     map[uint64]vector
	sketches map[uint64]*matrix
	// cuts counts the enclosing cycle cuts, inside which vectors are too short-lived to memoise.
	cuts int

	effort
	random rand.PCG

	notes           []string
	unknownConstant bool
}

// effort bounds an evaluation by time, by samples, or by both.
type effort struct {
	deadline time.Time
	// stop, once closed, is as good as the deadline.
	stop <-chan struct{}
	// samples is how many branches a cycle may be cut into; 0 means all.
	samples int
	// late is set once the deadline has passed; results are then meaningless.
	late bool
	// sampled is set once a branch has been skipped.
	sampled bool
	work    int
}

// workPerClockRead is some tens of microseconds' worth of steps.
const workPerClockRead = 1 << 14

func (f *effort) spend(work int) {
	if f.work += work; f.work > workPerClockRead {
		f.work, f.late = 0, !f.deadline.IsZero() && time.Now().After(f.deadline) || isClosed(f.stop)
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// begin starts an evaluation. The fixed seed makes estimates repeatable.
func (w *workspace) begin(deadline time.Time, samples int) {
	w.effort = effort{deadline: deadline, samples: samples}
	w.random.Seed(1, 2)
}

func (e *Estimator) workspace() *workspace {
	if w, ok := e.workspaces.Get().(*workspace); ok {
		w.Estimator = e
		return w
	}
	n := len(e.summary.Buckets)
	return &workspace{Estimator: e, sums: make([]float64, n), touched: make([]uint64, n/64+1), memo: map[uint64]vector{}, sketches: map[uint64]*matrix{}}
}

func (w *workspace) release() {
	if w.cuts != 0 {
		return // A panic is passing through, and may have left the scratch memory dirty.
	}
	clear(w.memo)
	clear(w.sketches)
	w.rewind(checkpoint{})
	w.notes, w.unknownConstant = nil, false
	w.workspaces.Put(w)
}

func (w *workspace) note(why string) {
	if why != "" && !slices.Contains(w.notes, why) {
		w.notes = append(w.notes, why)
	}
}

// checkpoint is the state of a workspace's arenas.
type checkpoint struct{ floats, buckets, ints, nodes, links mark }

func (w *workspace) checkpoint() checkpoint {
	return checkpoint{w.floats.mark, w.buckets.mark, w.ints.mark, w.nodes.mark, w.links.mark}
}

// rewind frees everything allocated since c.
func (w *workspace) rewind(c checkpoint) {
	w.floats.rewind(c.floats)
	w.buckets.rewind(c.buckets)
	w.rewindNetworks(c)
}

// rewindNetworks frees the networks built since c, but not the vectors, which the memo may hold.
func (w *workspace) rewindNetworks(c checkpoint) {
	w.ints.rewind(c.ints)
	w.nodes.rewind(c.nodes)
	w.links.rewind(c.links)
}

// maxMemo bounds the vectors kept, and so the memory of a long computation.
const maxMemo = 1 << 12

func (w *workspace) recall(id uint64) (vector, bool) {
	if w.cuts > 0 {
		return vector{}, false
	}
	v, ok := w.memo[id]
	return v, ok
}

func (w *workspace) remember(v vector) vector {
	if w.cuts == 0 {
		if len(w.memo) >= maxMemo {
			clear(w.memo)
		}
		w.memo[v.id] = v
	}
	return v
}

// arena hands out slices from a chunk. A full chunk is left to the garbage
// collector, so slices stay valid until a rewind.
type arena[T any] struct {
	chunk []T
	mark
}

type mark struct{ generation, used int }

// take returns an empty slice with room for n items.
func (a *arena[T]) take(n int) []T {
	const smallest, largest = 1 << 8, 1 << 18
	if a.used+n > len(a.chunk) {
		a.chunk = make([]T, max(n, min(max(2*len(a.chunk), smallest), largest)))
		a.mark = mark{generation: a.generation + 1}
	}
	a.used += n
	return a.chunk[a.used-n : a.used-n : a.used]
}

// giveBack returns the unused room of the slice taken last.
func (a *arena[T]) giveBack(s []T) []T {
	a.used -= cap(s) - len(s)
	return slices.Clip(s)
}

func (a *arena[T]) rewind(m mark) {
	if m.generation != a.generation {
		m.used = 0
	}
	a.used = m.used
}
