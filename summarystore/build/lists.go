package build

import (
	"iter"
	"math/bits"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// runs yields each resource's triples in each slot where it has at least so many.
func (d *data) runs(least int) iter.Seq2[uint32, []arc] {
	return func(yield func(uint32, []arc) bool) {
		for r := range uint32(len(d.resources)) {
			for arcs := d.at(r); len(arcs) >= least; {
				var run []arc
				if run, arcs = cutSlot(arcs); len(run) >= least && !yield(r, run) {
					return
				}
			}
		}
	}
}

// leastListed leaves out the many lists that would be too short to repay their keys.
const leastListed = 4

// lists writes the neighbours of the resources that have most, as far as room bytes allow.
func (d *data) lists(s *summary.Content, room int) summary.Lists {
	var degrees []int
	for _, run := range d.runs(leastListed) {
		degrees = append(degrees, len(run))
	}
	slices.Sort(degrees)
	l := summary.Lists{Keys: summary.NewPacked(0, s.ListKey(uint32(len(d.resources)), 0)), Offsets: summary.NewPacked(0, uint64(max(room, 0)))}
	overhead, least := l.Keys.Width+l.Offsets.Width, d.triples()+1
	for i, left := len(degrees)-1, room; i >= 0 && left > 0; i-- {
		gapBytes := (bits.Len(uint(len(d.resources)/degrees[i])) + 6) / 7
		least, left = degrees[i], left-overhead-2-max(gapBytes, 1)*min(degrees[i], summary.MaxListed)
	}
	// The bytes of the gaps were a guess, so the last lists may not fit.
	for resource, run := range d.runs(least) {
		data := summary.AppendList(l.Data, len(run), func(i int) uint32 { return run[i].to() })
		if len(data)+overhead*(l.Keys.Len()+1) <= room {
			l.Keys.Append(s.ListKey(resource, run[0].slot()))
			l.Offsets.Append(uint64(len(l.Data)))
			l.Data = data
		}
	}
	return l
}
