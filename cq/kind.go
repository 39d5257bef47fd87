package cq

// Kind is a set of facts about a resource that SQL can test without naming it.
// A bucket never mixes kinds, so such tests are estimated without a guess.
type Kind uint8

const (
	// KindNull marks [Null].
	KindNull Kind = 1 << iota
	// KindLiteral marks the resources made by [Literal].
	KindLiteral
	kindFirstDictionary
)

// MaxDictionaries is the most dictionaries a graph can have: with it, there
// are 64 kinds and a [KindSet] is one word.
const MaxDictionaries = 4

// KindInDictionary marks the resources that have a row in a graph's i-th dictionary.
func KindInDictionary(i int) Kind { return kindFirstDictionary << i }

// KindSet is a set of kinds. Combine sets with the bit operators.
type KindSet uint64

// KindsWith returns the kinds for which at least one of the facts holds.
func KindsWith(facts Kind) KindSet {
	var set KindSet
	for k := range Kind(64) {
		if k&facts != 0 {
			set |= 1 << k
		}
	}
	return set
}

// Has reports whether k is in the set.
func (s KindSet) Has(k Kind) bool { return s>>k&1 != 0 }
