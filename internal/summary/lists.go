package summary

import (
	"encoding/binary"
	"runtime/debug"
	"sort"
)

// MaxListed is how many neighbours a list holds.
const MaxListed = 256

// Lists has the first neighbours of the resources that have most. Resources are
// numbered by hash, so all lists sample the same ones, and can be intersected.
type Lists struct {
	// Keys is sorted, and has a [ListKey] for each list.
	Keys Packed
	// Offsets says where each starts in Data.
	Offsets Packed
	Data    []byte
}

// ListKey identifies the neighbours of a resource in a slot.
func (s *Content) ListKey(resource uint32, slot Slot) uint64 {
	return uint64(resource)*uint64(2*len(s.Labels)) + uint64(slot)
}

// AppendList writes a list: the degree, then the gaps between the first neighbours.
func AppendList(data []byte, degree int, neighbour func(i int) uint32) []byte {
	data = binary.AppendUvarint(data, uint64(degree))
	previous := uint32(0)
	for i := range min(degree, MaxListed) {
		data, previous = binary.AppendUvarint(data, uint64(neighbour(i)-previous)), neighbour(i)
	}
	return data
}

// List returns a resource's first neighbours in a slot, and the number of all. Both are zero if there is no list.
func (s *Content) List(resource uint32, slot Slot) (first []uint32, degree uint64) {
	defer s.surviveFault(debug.SetPanicOnFault(true))
	l, key := &s.Lists, s.ListKey(resource, slot)
	i := sort.Search(l.Keys.Len(), func(i int) bool { return l.Keys.At(i) >= key })
	if i == l.Keys.Len() || l.Keys.At(i) != key {
		return nil, 0
	}
	n, data := cutUvarint(l.Data[min(l.Offsets.At(i), uint64(len(l.Data))):])
	list := make([]uint32, min(n, MaxListed))
	var gap, neighbour uint64
	for i := range list {
		gap, data = cutUvarint(data)
		neighbour += gap
		list[i] = uint32(neighbour)
	}
	return list, n
}
