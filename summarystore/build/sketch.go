package build

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// sketcher writes the records that say how each resource differs from its bucket.
type sketcher struct {
	*data
	summary   *summary.Content
	bucketOf  assignment
	incidence [][]summary.Incident
}

// addSketches gives a summary the sketches that keep it within a size, less some reserved bytes. Its labels must be the data's.
func (d *data) addSketches(s *summary.Content, a assignment, size, reserved int) error {
	k := sketcher{d, s, a, s.Incidence()}
	squares, prices := k.survey()
	excess := func(details []summary.Detail) (int, error) {
		s.Sketches = k.write(details)
		s.Sketches.Squares = squares
		left, err := bytesLeft(s, size-reserved)
		return -left, err
	}
	over, err := excess(make([]summary.Detail, len(prices)))
	// The prices are guesses. A sample corrects them, and even then a try may not fit.
	room := (reserved - over) * 9 / 10
	for room > 0 && k.extrapolate(afford(prices, room)) > min(-over, (reserved-over)*98/100) {
		room -= room/30 + 1
	}
	for ; err == nil; room -= over + room/50 + 1 {
		if over, err = excess(afford(prices, room)); over <= 0 || room <= 0 {
			break
		}
	}
	return err
}

// price is the bytes that a slot takes at each level of detail.
type price [summary.Neighbours + 1]int

// survey returns the second moments of the degrees, and each slot's price.
func (k sketcher) survey() (squares [][]uint64, prices []price) {
	squares, prices = make([][]uint64, 2*len(k.labels)), make([]price, 2*len(k.labels))
	sums, widths := make([]uint64, len(squares)), make([]int, len(squares))
	for b, members := range k.bucketOf.members(len(k.summary.Buckets)) {
		list := k.incidence[b]
		for _, in := range list {
			widths[in.Slot]++
		}
		for _, r := range members {
			for arcs := k.at(r); len(arcs) > 0; {
				var run []arc
				run, arcs = cutSlot(arcs)
				slot, degree := run[0].slot(), len(run)
				sums[slot] += uint64(degree) * uint64(degree)
				if len(members) > 1 {
					prices[slot][summary.Degrees] += min(degree, 2)
					prices[slot][summary.Neighbours] += min(degree, 2*widths[slot])
				}
			}
		}
		for _, in := range list {
			if sums[in.Slot] > 0 {
				squares[in.Slot] = append(squares[in.Slot], sums[in.Slot])
				sums[in.Slot], widths[in.Slot] = 0, 0
			}
		}
	}
	return squares, prices
}

// afford buys degrees first and then neighbours, each for the cheapest slots first:
// a constant is as likely to come with a small predicate as with a large one.
func afford(prices []price, room int) []summary.Detail {
	details, slots := make([]summary.Detail, len(prices)), make([]int, len(prices))
	for i := range slots {
		slots[i] = i
	}
	for _, detail := range []summary.Detail{summary.Degrees, summary.Neighbours} {
		extra := func(slot int) int { return prices[slot][detail] - prices[slot][details[slot]] }
		slices.SortStableFunc(slots, func(a, b int) int { return cmp.Compare(extra(a), extra(b)) })
		for _, slot := range slots {
			if extra(slot) <= room {
				room -= extra(slot)
				details[slot] = detail
			}
		}
	}
	return details
}

// extrapolate estimates the bytes of all records from the first few, which the order by hash makes a fair sample.
func (k sketcher) extrapolate(details []summary.Detail) int {
	sample, bytes := min(len(k.resources), 1<<14), 0
	var w recordWriter
	for r := range uint32(sample) {
		w.write(k, r, details)
		bytes += len(w.record)
	}
	return int(float64(bytes) * float64(len(k.resources)) / float64(sample))
}

func (k sketcher) write(details []summary.Detail) *summary.Sketches {
	n := len(k.resources)
	blocks := make([][]byte, (n+summary.SketchBlock-1)/summary.SketchBlock)
	inParallel(len(blocks), func(_, from, to int) {
		var w recordWriter
		var text []byte
		for block := from; block < to; block++ {
			text = text[:0]
			for r := block * summary.SketchBlock; r < min(n, (block+1)*summary.SketchBlock); r++ {
				w.write(k, uint32(r), details)
				text = append(binary.AppendUvarint(text, uint64(len(w.record))), w.record...)
			}
			blocks[block] = slices.Clone(text)
		}
	})
	sketches := &summary.Sketches{Detail: details, Records: slices.Concat(blocks...)}
	sketches.Offsets = summary.NewPacked(len(blocks), uint64(len(sketches.Records)))
	offset := 0
	for i, block := range blocks {
		sketches.Offsets.Set(i, uint64(offset))
		offset += len(block)
	}
	return sketches
}

// recordWriter is one worker's scratch space.
type recordWriter struct {
	record  []byte
	buckets []uint32
}

func (w *recordWriter) write(k sketcher, resource uint32, details []summary.Detail) {
	w.record = w.record[:0]
	bucket := k.bucketOf[resource]
	if k.summary.Buckets[bucket].Size == 1 {
		return
	}
	rest := k.incidence[bucket]
	add := func(in summary.Incident, count int) {
		gap := summary.Position(rest, in)
		w.record, rest = summary.AppendEntry(w.record, gap, uint32(count)), rest[gap:]
	}
	for arcs := k.at(resource); len(arcs) > 0; {
		var run []arc
		run, arcs = cutSlot(arcs)
		switch slot := run[0].slot(); details[slot] {
		case summary.NoDetail:
		case summary.Degrees:
			add(summary.Incident{Slot: slot}, len(run))
		case summary.Neighbours:
			w.buckets = w.buckets[:0]
			for _, a := range run {
				w.buckets = append(w.buckets, k.bucketOf[a.to()])
			}
			slices.Sort(w.buckets)
			first := 0
			for i, b := range w.buckets {
				if i+1 == len(w.buckets) || w.buckets[i+1] != b {
					add(summary.Incident{Slot: slot, Other: b}, i+1-first)
					first = i + 1
				}
			}
		}
	}
}
