package build

import (
	"context"
	"iter"
	"math"
	"math/bits"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/summary/typed"
)

const (
	// signatureRows is the paper's m. Its n is 2.
	signatureRows = 20
	// rowsAtOnce are computed in one pass. All of them would take more memory than the graph.
	rowsAtOnce = 4
	// A round that closes no more than this share of the gap to the target has stalled.
	stalled = 0.01
)

// merger is the summary between two rounds of the paper's algorithm 1.
type merger struct {
	// graph has the buckets in the place of resources.
	graph    *data
	bucketOf assignment
	// origin is the typed summary's type of one resource of each bucket.
	origin assignment
}

// minHash starts with a bucket per resource, and merges buckets of one type whose neighbours are alike.
func (d *data) minHash(ctx context.Context, o Options) (assignment, error) {
	table, typeOf, err := d.types(ctx, o)
	if err != nil {
		return nil, err
	}
	m := &merger{graph: d, bucketOf: d.identity(), origin: typeOf}
	types := typed.NewMerger(table)
	current := types.Groups()
	// The paper gives up once no types are similar. Here the target is a
	// promise, so the types go on down the typed summary's steps.
	coarser, stop := iter.Pull(table.Steps(o.Target))
	defer stop()
	for size := d.triples(); size > o.Target; {
		o.Progress("merging buckets", d.triples()-size, d.triples()-o.Target)
		into := m.similar(ctx, current)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		m.merge(into, d)
		before := size
		if size = m.graph.triples(); float64(before-size) > stalled*float64(size-o.Target) {
			continue
		}
		if types.Merge(ctx) {
			current = types.Groups()
			continue
		}
		next, ok := nextCoarser(coarser, current)
		if !ok {
			return d.fit(ctx, table, typeOf, o)
		}
		current = next
	}
	return m.bucketOf, nil
}

// nextCoarser skips the steps that have more types than the present ones.
func nextCoarser(steps func() ([]uint32, bool), present []uint32) ([]uint32, bool) {
	for {
		if next, ok := steps(); !ok || slices.Max(next) <= slices.Max(present) {
			return next, ok
		}
	}
}

// typed gives each bucket its present type.
func (m *merger) typed(types []uint32) assignment {
	a := make(assignment, len(m.origin))
	for b, t := range m.origin {
		a[b] = types[t]
	}
	return a
}

// similar names, for each bucket, the bucket that it is to become part of.
func (m *merger) similar(ctx context.Context, types []uint32) assignment {
	groups := m.typed(types).members(len(types))
	into := make(assignment, len(m.origin))
	binners := make([]binner, workers())
	inParallel(len(groups), func(worker, from, to int) {
		for _, buckets := range groups[from:to] {
			for _, b := range buckets {
				into[b] = b
			}
			for row := 0; row < signatureRows && len(buckets) > 1 && ctx.Err() == nil; row += rowsAtOnce {
				buckets = binners[worker].bin(m.graph, buckets, row, into)
			}
		}
	})
	// A bin's first bucket is its least, so it has been resolved by the time the others are.
	for b := range into {
		into[b] = into[into[b]]
	}
	return into
}

// binner is one worker's scratch space.
type binner struct {
	bins interner
	rows [][rowsAtOnce]uint64
}

// bin sends each bucket into the first that shares one of some signature rows with it, and returns the rest.
func (w *binner) bin(graph *data, buckets []uint32, firstRow int, into assignment) []uint32 {
	w.rows = slices.Grow(w.rows[:0], len(buckets))
	for _, b := range buckets {
		w.rows = append(w.rows, graph.minHashes(b, firstRow))
	}
	cells := 1 << bits.Len(uint(len(buckets)*3/2))
	for row := range rowsAtOnce {
		w.bins = interner{cells: append(w.bins.cells[:0], make([]internCell, cells)...)}
		for i, b := range buckets {
			if into[b] == b {
				into[b], _ = w.bins.add(w.rows[i][row], b)
			}
		}
	}
	return slices.DeleteFunc(buckets, func(b uint32) bool { return into[b] != b })
}

// scheme is the paper's MinHash scheme. Each function multiplies an arc's hash by an odd number.
var scheme = func() (factors [signatureRows][2]uint64) {
	for i := range factors {
		factors[i] = [2]uint64{typed.Mix(1, uint64(i)) | 1, typed.Mix(2, uint64(i)) | 1}
	}
	return factors
}()

// minHashes returns the locality-sensitive hashes of some rows of a bucket's MinHash signature.
func (d *data) minHashes(bucket uint32, firstRow int) (rows [rowsAtOnce]uint64) {
	factors := (*[rowsAtOnce][2]uint64)(scheme[firstRow:])
	var least [rowsAtOnce][2]uint64
	for i := range least {
		least[i] = [2]uint64{math.MaxUint64, math.MaxUint64}
	}
	for _, a := range d.at(bucket) {
		if d.isType[a.slot().Label()] {
			continue
		}
		hash := typed.Mix(0, uint64(a))
		for i := range least {
			least[i][0], least[i][1] = min(least[i][0], hash*factors[i][0]), min(least[i][1], hash*factors[i][1])
		}
	}
	for i := range rows {
		rows[i] = typed.Mix(typed.Mix(0, least[i][0]), least[i][1])
	}
	return rows
}

// merge unites the buckets that have the same number in into. It leaves the original graph alone.
func (m *merger) merge(into assignment, original *data) {
	number, buckets := make([]uint32, int(slices.Max(into))+1), 0
	for b, same := range into {
		if number[same] == 0 {
			buckets++
			number[same] = uint32(buckets)
		}
		into[b] = number[same] - 1
	}
	if buckets == len(into) {
		return
	}
	for r, b := range m.bucketOf {
		m.bucketOf[r] = into[b]
	}
	origin := make(assignment, buckets)
	for b, t := range slices.Backward(m.origin) {
		origin[into[b]] = t
	}
	if last := m.graph; last != original && 3*last.triples() > original.triples() {
		// Two large graphs beside the original would take too much memory.
		m.graph = original.quotient(m.bucketOf, buckets, last.arcs)
	} else {
		m.graph = last.quotient(into, buckets, make([]arc, len(last.arcs)))
	}
	m.origin = origin
}

// quotient returns the graph between buckets, with its arcs in room and in no order.
func (d *data) quotient(a assignment, buckets int, room []arc) *data {
	q := &data{start: make([]int, 1, buckets+1), arcs: room[:0], isType: d.isType}
	var distinct tally
	for _, members := range a.members(buckets) {
		distinct.reset()
		for _, member := range members {
			for _, out := range d.at(member) {
				distinct.cell(arcOf(out.slot(), a[out.to()]))
			}
		}
		for _, c := range distinct.cells {
			q.arcs = append(q.arcs, c.key)
		}
		q.start = append(q.start, len(q.arcs))
	}
	return q
}
