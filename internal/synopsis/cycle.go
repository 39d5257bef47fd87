package synopsis

import (
	"encoding/binary"
	"math"

	"github.com/zeebo/xxh3"
)

// MaxCycle is the length of the longest cycles that are counted.
const MaxCycle = 6

// Cycle is the sampled number of closed walks that follow a sequence of slots.
// A summary's cycles are sorted by Key.
type Cycle struct {
	Key   uint64
	Count float32
}

// CycleKey identifies a closed walk's slots, wherever it starts and whichever
// way it runs. It also returns how many of those readings are the same sequence.
func CycleKey(slots []Slot) (key uint64, symmetries int) {
	n := len(slots)
	var ring [2][8 * MaxCycle]byte
	for i := range 2 * n {
		binary.LittleEndian.PutUint32(ring[0][4*i:], uint32(slots[i%n]))
		binary.LittleEndian.PutUint32(ring[1][4*i:], uint32(slots[n-1-i%n].Reverse()))
	}
	key = math.MaxUint64
	for way := range ring {
		for start := range n {
			switch h := xxh3.Hash(ring[way][4*start : 4*(start+n)]); {
			case h < key:
				key, symmetries = h, 1
			case h == key:
				symmetries++
			}
		}
	}
	return key, symmetries
}
