package build

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/synopsis"
)

// Refinement starts from a few coarse buckets and splits them in rounds. The
// summary takes a bucket's resources to be alike, so each round finds, for each
// bucket, the feature in which they are least so, and makes the splits that
// gain most per summary triple that they add.

const (
	// maxRounds bounds the passes over the data; most graphs need about half.
	maxRounds = 60
	// closeEnough is the share of the target at which another pass no longer pays.
	closeEnough = 0.97
)

// refiner holds the state between rounds.
type refiner struct {
	*data
	bucketOf assignment
	members  [][]uint32
	totals   []slotTotals
	scanners []scanner
}

func (d *data) refine(ctx context.Context, o Options) (assignment, error) {
	r := &refiner{data: d, totals: d.slotTotals(), scanners: make([]scanner, workers())}
	r.start(o.Target / 8)
	splits, size := r.scan()
	if size > o.Target {
		r.start(0)
		splits, size = r.scan()
	}
	caution := 1.0
	for round := 0; round < maxRounds && float64(size) < closeEnough*float64(o.Target); round++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		o.Progress("splitting buckets", size, o.Target)
		chosen := best(splits, allowance(size, o.Target)/caution)
		if len(chosen) == 0 {
			break
		}
		before := slices.Clone(r.members)
		r.apply(chosen)
		next, nextSize := r.scan()
		if nextSize > o.Target {
			r.restore(before)
			if len(chosen) == 1 {
				break
			}
			caution *= 2
			continue
		}
		splits, size = next, nextSize
	}
	return r.bucketOf, nil
}

// allowance is how many triples a round may add. Early splits are all worth
// making; later rounds are smaller, so that they can build on one another.
func allowance(size, target int) float64 {
	growth := Tune("G", 0.4)
	if size < target/8 {
		growth = Tune("G0", 1)
	}
	return min(growth*float64(size), float64(target-size))
}

// best picks splits, best value first, while their cost is within the allowance.
func best(splits []split, allowance float64) []split {
	splits = slices.DeleteFunc(slices.Clone(splits), func(s split) bool { return s.gain <= 0 })
	slices.SortStableFunc(splits, func(a, b split) int { return cmp.Compare(b.value(), a.value()) })
	for i, s := range splits {
		if allowance -= s.cost; allowance < 0 {
			return splits[:max(i, 1)]
		}
	}
	return splits
}

// start groups resources by the slots that they have and by their classes. Rare
// combinations are pooled, so that there are at most about room summary triples.
func (r *refiner) start(room int) {
	pinned := r.pinned()
	signatures := make([]uint64, len(r.resources))
	counts := map[uint64]int{}
	for i := range signatures {
		signatures[i] = r.signature(uint32(i))
		counts[signatures[i]]++
	}
	common := make([]int, 0, len(counts))
	for _, n := range counts {
		common = append(common, n)
	}
	slices.Sort(common)
	// Buckets connect to one another, so their number goes with the root of the room.
	rare := 0
	if keep := int(math.Sqrt(float64(room)) * Tune("K", 1)); keep < len(common) {
		rare = common[len(common)-1-keep]
	}
	type key struct {
		signature uint64
		pinned    uint32
		kind      uint8
	}
	var buckets int
	r.bucketOf, buckets = group(len(signatures), func(i uint32) key {
		k := key{kind: uint8(r.resources[i].kind)}
		if pinned[i] {
			k.pinned = i + 1
		} else if counts[signatures[i]] > rare {
			k.signature = signatures[i]
		}
		return k
	})
	r.members = r.bucketOf.members(buckets)
}

// signature hashes a resource's classes, or its slots if it has no class.
func (r *refiner) signature(resource uint32) uint64 {
	const prime = 0x100000001b3
	var classes, slots uint64
	for arcs := r.at(resource); len(arcs) > 0; {
		var run []arc
		run, arcs = cutSlot(arcs)
		slot := run[0].slot()
		slots = (slots ^ uint64(slot+1)) * prime
		if r.isType[slot.Label()] && slot.End() == 0 {
			for _, a := range run {
				classes = (classes ^ classes>>29 ^ uint64(a+1)) * prime
			}
		}
	}
	return cmp.Or(classes, slots)
}

// scan finds each bucket's best split, and the number of summary triples.
func (r *refiner) scan() (splits []split, size int) {
	splits = make([]split, len(r.members))
	ends := make([]int, len(r.members))
	inParallel(len(r.members), func(worker, from, to int) {
		for b := from; b < to; b++ {
			splits[b], ends[b] = r.scanners[worker].scan(r, uint32(b))
		}
	})
	for _, n := range ends {
		size += n
	}
	return splits, size / 2
}

// apply moves the resources above each split's threshold to a new bucket.
func (r *refiner) apply(splits []split) {
	first := len(r.members)
	r.members = append(r.members, make([][]uint32, len(splits))...)
	inParallel(len(splits), func(_, from, to int) {
		for i := from; i < to; i++ {
			s := splits[i]
			all := r.members[s.bucket]
			var above []uint32
			below := all[:0]
			for _, member := range all {
				if r.feature(member, s) > s.threshold {
					above = append(above, member)
				} else {
					below = append(below, member)
				}
			}
			copy(all[len(below):], above)
			r.members[s.bucket], r.members[first+i] = below, all[len(below):]
		}
	})
	// Features refer to the buckets as they were, so these change last.
	for b := first; b < len(r.members); b++ {
		r.claim(b)
	}
}

func (r *refiner) claim(bucket int) {
	for _, member := range r.members[bucket] {
		r.bucketOf[member] = uint32(bucket)
	}
}

// restore undoes apply, which only reordered each bucket's members in place.
func (r *refiner) restore(members [][]uint32) {
	r.members = members
	for b := range members {
		r.claim(b)
	}
}

// feature counts a resource's triples of the sort that a split looks at.
func (r *refiner) feature(resource uint32, s split) float64 {
	run := r.run(resource, s.slot)
	if s.towards == anyBucket {
		return float64(len(run))
	}
	n := 0.0
	for _, a := range run {
		if r.bucketOf[a.to()] == s.towards {
			n++
		}
	}
	return n
}

// run returns a resource's arcs in one slot.
func (d *data) run(resource uint32, slot synopsis.Slot) []arc {
	arcs := d.at(resource)
	from, _ := slices.BinarySearch(arcs, arcOf(slot, 0))
	length, _ := slices.BinarySearch(arcs[from:], arcOf(slot+1, 0))
	return arcs[from : from+length]
}
