package summary

import (
	"encoding/binary"
	"slices"

	"github.com/zeebo/xxh3"
)

// MaxCycle is the length of the longest cycles that are counted.
const MaxCycle = 6

// Cycle is the sampled number of closed walks that follow a sequence of slots.
// A summary's cycles are sorted by Key.
type Cycle struct {
	Key   uint64
	Count float32
	// Error is Count's standard error, as a share of it.
	Error float32
}

// CanonicalCycle returns the least reading of a closed walk's slots, over where
// it starts and which way it runs. It also returns that reading's key, and how
// many readings are the same as it.
func CanonicalCycle(slots []Slot) (least []Slot, key uint64, symmetries int) {
	n := len(slots)
	var rings [2][2 * MaxCycle]Slot
	for i := range 2 * n {
		rings[0][i], rings[1][i] = slots[i%n], slots[n-1-i%n].Reverse()
	}
	best := rings[0][:n]
	for way := range rings {
		for start := range n {
			switch reading := rings[way][start : start+n]; slices.Compare(reading, best) {
			case -1:
				best, symmetries = reading, 1
			case 0:
				symmetries++
			}
		}
	}
	text := make([]byte, 0, 4*MaxCycle)
	for _, slot := range best {
		text = binary.LittleEndian.AppendUint32(text, uint32(slot))
	}
	return slices.Clone(best), xxh3.Hash(text), symmetries
}
