package summary

import (
	"encoding/binary"
	"errors"
	"runtime/debug"
	"sort"
)

// Detail is how much the sketches record about a slot.
type Detail uint8

// The levels of detail.
const (
	NoDetail   Detail = iota
	Degrees           // each resource's number of triples
	Neighbours        // and the buckets that they lead to
)

// SketchBlock is how many records share one offset.
const SketchBlock = 16

// Sketches say how single resources differ from their bucket's average.
type Sketches struct {
	// Detail has an entry per slot.
	Detail []Detail
	// Offsets locates every SketchBlock-th record.
	Offsets Packed
	// Records has, for each resource, a length and then [AppendEntry]'s entries.
	// It is empty for a resource alone in its bucket, which the summary describes exactly.
	Records []byte
	// Squares has, for each slot and each bucket with triples in it, in order,
	// the sum over the bucket's resources of their degree squared.
	Squares [][]uint64
}

// Incident is a summary triple seen from one of its ends.
type Incident struct {
	Slot  Slot
	Other uint32
}

// Incidence lists each bucket's summary triples by slot, then other end.
// Sketch entries are positions in these lists, which keeps them to a byte or two.
func (s *Content) Incidence() [][]Incident {
	lists := make([][]Incident, len(s.Buckets))
	for i := range s.Labels {
		edges := s.Labels[i].Edges
		for _, e := range edges {
			lists[e.S] = append(lists[e.S], Incident{SlotOf(i, 0), e.O})
		}
		for _, e := range edges {
			lists[e.O] = append(lists[e.O], Incident{SlotOf(i, 1), e.S})
		}
	}
	return lists
}

// Position returns where the first entry not below want stands in an incidence list.
func Position(list []Incident, want Incident) int {
	return sort.Search(len(list), func(i int) bool {
		return list[i].Slot > want.Slot || list[i].Slot == want.Slot && list[i].Other >= want.Other
	})
}

// AppendEntry records count triples at a position that is gap past the last
// entry's. With [Degrees], the position is the slot's first.
func AppendEntry(record []byte, gap int, count uint32) []byte {
	if count == 1 {
		return binary.AppendUvarint(record, uint64(gap)<<1)
	}
	return binary.AppendUvarint(binary.AppendUvarint(record, uint64(gap)<<1|1), uint64(count))
}

// Neighbour counts a resource's triples that lead to one bucket.
type Neighbour struct {
	Bucket uint32
	Count  uint64
}

// Sketch appends a resource's entries for a slot. list is its bucket's incidence list.
func (s *Content) Sketch(dst []Neighbour, resource uint32, list []Incident, slot Slot) (found []Neighbour) {
	found = dst
	defer s.surviveFault(debug.SetPanicOnFault(true))
	record := s.Sketches.record(int(resource))
	for position := uint64(0); len(record) > 0; {
		var head uint64
		count := uint64(1)
		if head, record = cutUvarint(record); head&1 != 0 {
			count, record = cutUvarint(record)
		}
		position += head >> 1
		if position >= uint64(len(list)) || list[position].Slot > slot {
			break
		}
		if list[position].Slot == slot {
			found = append(found, Neighbour{list[position].Other, count})
		}
	}
	return found
}

func (k *Sketches) record(resource int) []byte {
	rest := k.Records[min(k.Offsets.At(resource/SketchBlock), uint64(len(k.Records))):]
	for skip := resource % SketchBlock; ; skip-- {
		var length uint64
		length, rest = cutUvarint(rest)
		length = min(length, uint64(len(rest)))
		if skip == 0 {
			return rest[:length]
		}
		rest = rest[length:]
	}
}

func cutUvarint(b []byte) (uint64, []byte) {
	v, n := binary.Uvarint(b)
	if n <= 0 {
		return 0, nil
	}
	return v, b[n:]
}

func (k *Sketches) check(s *Content) error {
	slots := 2 * len(s.Labels)
	if len(k.Detail) != slots || len(k.Squares) != slots || k.Offsets.Len()*SketchBlock < s.Resources.Index.Len() {
		return errors.New("its sketches do not fit its triples")
	}
	runs := make([]int, slots)
	for _, list := range s.Incidence() {
		for i, in := range list {
			if i == 0 || list[i-1].Slot != in.Slot {
				runs[in.Slot]++
			}
		}
	}
	for slot, n := range runs {
		if len(k.Squares[slot]) != n {
			return errors.New("its degree moments do not fit its triples")
		}
	}
	return nil
}
