package build

import (
	"container/heap"
	"context"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// Refinement starts with everything in one bucket and keeps making the split
// that gains most per summary triple that it adds (split.go), until the target
// is reached. A split reads only the triples of its smaller side and gets the
// larger by subtraction, so each triple is read a logarithmic number of times.

// mostMisfits is how many splits may prove too large for the room that is left before we stop.
const mostMisfits = 32

type refiner struct {
	*data
	bucketOf assignment
	buckets  []*bucket
	// ends counts the ends of summary triples: twice their number.
	ends   int
	scales []slotScale
	// scratch has an entry per slot, and is zero between uses.
	scratch []degrees
	above   []bool
}

type bucket struct {
	members []uint32
	// triples counts the bucket's triples by slot and by the bucket at their other end.
	triples tally
	degrees []degrees
}

func (d *data) refine(ctx context.Context, o Options) (assignment, error) {
	r := d.newRefiner()
	var queue splitQueue
	consider := func(b uint32) {
		if s := r.bestSplit(b); s.value > 0 {
			heap.Push(&queue, s)
		}
	}
	for b := range r.buckets {
		consider(uint32(b))
	}
	for misfits := 0; len(queue) > 0 && misfits < mostMisfits; {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		o.Progress("splitting buckets", min(r.ends/2, o.Target), o.Target)
		// A split gets dearer as the bucket's neighbours are split, so its value may be out of date.
		s := r.bestSplit(queue[0].bucket)
		heap.Pop(&queue)
		switch {
		case s.value <= 0:
		case len(queue) > 0 && s.value < 0.9*queue[0].value:
			heap.Push(&queue, s)
		case r.apply(s, o.Target):
			consider(s.bucket)
			consider(uint32(len(r.buckets) - 1))
		default:
			misfits++
		}
	}
	return r.bucketOf, nil
}

func (d *data) newRefiner() *refiner {
	r := &refiner{data: d, scratch: make([]degrees, 2*len(d.labels)), above: make([]bool, len(d.resources))}
	pinned := d.pinned()
	var buckets int
	r.bucketOf, buckets = group(len(pinned), func(i uint32) uint64 {
		if pinned[i] {
			return uint64(i+1) << 8
		}
		return uint64(d.resources[i].kind)
	})
	for _, members := range r.bucketOf.members(buckets) {
		b := r.survey(members)
		r.buckets, r.ends = append(r.buckets, b), r.ends+len(b.triples.cells)
	}
	r.scales = r.slotScales()
	return r
}

// survey reads the triples of a bucket's members.
func (r *refiner) survey(members []uint32) *bucket {
	b := &bucket{members: members}
	b.triples.reset()
	for _, member := range members {
		for arcs := r.at(member); len(arcs) > 0; {
			var run []arc
			run, arcs = cutSlot(arcs)
			slot := run[0].slot()
			if r.scratch[slot].holders == 0 {
				b.degrees = append(b.degrees, degrees{slot: slot})
			}
			r.scratch[slot].add(len(run))
			for _, a := range run {
				b.triples.cell(arcOf(slot, r.bucketOf[a.to()])).triples++
			}
		}
	}
	for i, d := range b.degrees {
		b.degrees[i], r.scratch[d.slot] = r.scratch[d.slot], degrees{}
		b.degrees[i].slot = d.slot
	}
	return b
}

// apply moves one side of a split to a new bucket, unless that might exceed the target.
func (r *refiner) apply(s split, target int) bool {
	old, id := r.buckets[s.bucket], uint32(len(r.buckets))
	stay, leave := r.divide(s)
	if len(stay) == 0 || len(leave) == 0 {
		return false
	}
	r.claim(leave, id)
	b := r.survey(leave)
	if r.ends/2+len(b.triples.cells) > target {
		r.claim(leave, s.bucket)
		return false
	}
	old.members, r.buckets = stay, append(r.buckets, b)
	r.ends += len(b.triples.cells)
	for _, c := range b.triples.cells {
		slot, other := c.key.slot(), c.key.to()
		if other == id {
			r.take(old, arcOf(slot, s.bucket), c.triples)
			continue
		}
		r.take(old, c.key, c.triples)
		r.take(r.buckets[other], arcOf(slot.Reverse(), s.bucket), c.triples)
		r.buckets[other].triples.cell(arcOf(slot.Reverse(), id)).triples = c.triples
		r.ends++
	}
	for _, d := range b.degrees {
		r.scratch[d.slot] = d
	}
	for i := range old.degrees {
		d := &old.degrees[i]
		d.subtract(r.scratch[d.slot])
		r.scratch[d.slot] = degrees{}
	}
	old.degrees = slices.DeleteFunc(old.degrees, func(d degrees) bool { return d.holders == 0 })
	return true
}

func (r *refiner) take(b *bucket, key arc, triples uint64) {
	c := b.triples.cell(key)
	if c.triples -= triples; c.triples == 0 {
		r.ends--
	}
}

func (r *refiner) claim(members []uint32, bucket uint32) {
	for _, member := range members {
		r.bucketOf[member] = bucket
	}
}

// divide reorders a bucket's members into the two sides of a split. The side with fewer triples leaves.
func (r *refiner) divide(s split) (stay, leave []uint32) {
	members := r.buckets[s.bucket].members
	above := r.above[:len(members)]
	test := func(_, from, to int) {
		for i := from; i < to; i++ {
			above[i] = r.isAbove(members[i], s)
		}
	}
	if len(members) < 1<<14 {
		test(0, 0, len(members))
	} else {
		inParallel(len(members), test)
	}
	// Both sides stay in order, which keeps their reads sequential.
	low, high, balance := members[:0], []uint32(nil), 0
	for i, member := range members {
		if above[i] {
			high, balance = append(high, member), balance+len(r.at(member))
		} else {
			low, balance = append(low, member), balance-len(r.at(member))
		}
	}
	high = append(members[len(low):len(low)], high...)
	if balance > 0 {
		return high, low
	}
	return low, high
}

func (r *refiner) isAbove(resource uint32, s split) bool {
	arcs := r.at(resource)
	from, _ := slices.BinarySearch(arcs, arcOf(s.slot, 0))
	if s.towards == anyBucket {
		return from+s.threshold < len(arcs) && arcs[from+s.threshold].slot() == s.slot
	}
	for _, a := range arcs[from:] {
		if a.slot() != s.slot {
			break
		}
		if r.bucketOf[a.to()] == s.towards {
			return true
		}
	}
	return false
}

// degrees sums up the degrees d that a bucket's members have in one slot.
type degrees struct {
	slot summary.Slot
	// holders counts those with d > 0; entropy is Σ d·ln d.
	holders, sum, squares, entropy float64
}

func (d *degrees) add(degree int) {
	x := float64(degree)
	d.holders, d.sum, d.squares, d.entropy = d.holders+1, d.sum+x, d.squares+x*x, d.entropy+xLogX(degree)
}

func (d *degrees) subtract(o degrees) {
	d.holders, d.sum, d.squares, d.entropy = d.holders-o.holders, d.sum-o.sum, d.squares-o.squares, d.entropy-o.entropy
}
