package build

import (
	"context"
	"iter"
	"math"
	"math/bits"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/typed"
)

const (
	// signatureRows is the paper's m. Its n is 2: the two halves of one 64-bit hash.
	signatureRows = 20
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
	// spare is the memory of the graph before the last one.
	spare []arc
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
			m.merge(m.typed(current), d)
			break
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
	bins := make([]interner, workers())
	inParallel(len(groups), func(worker, from, to int) {
		for _, buckets := range groups[from:to] {
			for _, b := range buckets {
				into[b] = b
			}
			for row := 0; row < signatureRows && len(buckets) > 1 && ctx.Err() == nil; row++ {
				bins := &bins[worker]
				bins.reset(len(buckets))
				buckets = slices.DeleteFunc(buckets, func(b uint32) bool {
					into[b], _ = bins.add(m.signature(b, row), b)
					return into[b] != b
				})
			}
		}
	})
	// A bin's first bucket is its least, so it has been resolved by the time the others are.
	for b := range into {
		into[b] = into[into[b]]
	}
	return into
}

// reset empties an interner and sizes it for n hashes, reusing its memory.
func (t *interner) reset(n int) {
	t.cells, t.used = append(t.cells[:0], make([]internCell, 1<<bits.Len(uint(n+n/2)))...), 0
}

// signature is the locality-sensitive hash of one row of a bucket's MinHash signature.
// Rows are computed as they are needed: all twenty would take more memory than the graph.
func (m *merger) signature(bucket uint32, row int) uint64 {
	seed := typed.Mix(0, uint64(row))
	var low, high uint32 = math.MaxUint32, math.MaxUint32
	for _, a := range m.graph.at(bucket) {
		if !m.graph.isType[a.slot().Label()] {
			hash := typed.Mix(seed, uint64(a))
			low, high = min(low, uint32(hash)), min(high, uint32(hash>>32))
		}
	}
	return typed.Mix(0, uint64(high)<<32|uint64(low))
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
	next := &data{start: make([]int, 1, buckets+1), arcs: slices.Grow(m.spare[:0], len(m.graph.arcs)), isType: m.graph.isType}
	origin := make(assignment, buckets)
	var distinct tally
	for b, members := range into.members(buckets) {
		origin[b] = m.origin[members[0]]
		distinct.reset()
		for _, member := range members {
			for _, a := range m.graph.at(member) {
				distinct.cell(arcOf(a.slot(), into[a.to()]))
			}
		}
		for _, c := range distinct.cells {
			next.arcs = append(next.arcs, c.key)
		}
		next.start = append(next.start, len(next.arcs))
	}
	if m.graph != original {
		m.spare = m.graph.arcs
	}
	m.graph, m.origin = next, origin
}
