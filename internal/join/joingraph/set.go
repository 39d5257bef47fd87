package joingraph

import (
	"iter"
	"math/bits"
)

// MaxTables is the size of the largest block that can be planned.
const MaxTables = 64

// Set has a bit for each of some tables of one block.
type Set uint64

// Has reports whether all of other is in the set.
func (s Set) Has(other Set) bool { return other&^s == 0 }

// Len counts the tables.
func (s Set) Len() int { return bits.OnesCount64(uint64(s)) }

// First returns the position of the set's first table.
func (s Set) First() int { return bits.TrailingZeros64(uint64(s)) }

// Each yields the set's tables, each as a set of its own.
func (s Set) Each() iter.Seq[Set] {
	return func(yield func(Set) bool) {
		for rest := s; rest != 0 && yield(rest&-rest); {
			rest &= rest - 1
		}
	}
}
