// Package typed holds the paper's types (section 5.1), apart from where the triples are:
// the builder finds them in memory, and PostgreSQL finds them for --in-database.
//
// Nothing here depends on how resources, slots or types are numbered, which is
// why the two give the same summary.
package typed

import (
	"iter"
	"math"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// Role says whether a resource is part of the graph's vocabulary.
type Role uint8

// The roles. A resource that is not plain has a type to itself.
const (
	Plain Role = iota
	Class
	// Label is a predicate or a graph name. It outranks Class.
	Label
)

// Degree is the histogram bin of a resource's number of triples in a slot.
type Degree struct {
	Slot summary.Slot
	Bin  uint32
}

// Type is what its resources have in common.
type Type struct {
	Role     Role
	Kind     cq.Kind
	Part     uint8
	Datatype uint32
	// Classes is a hash of the set of classes.
	Classes uint64
	// Degrees are sorted by slot, and leave out rdf:type and the slots without triples.
	Degrees []Degree
	// Ends counts the triples at its resources, once for each end.
	Ends int64
}

// Table lists a graph's types. A plain type may be listed more than once.
type Table struct {
	Types []Type
	// Histograms has an entry per slot.
	Histograms []Histogram
}

// Mix adds a value to a hash.
func Mix(hash, value uint64) uint64 {
	hash = (hash + 0x9e3779b97f4a7c15 ^ value) * 0xbf58476d1ce4e5b9
	hash = (hash ^ hash>>31) * 0x94d049bb133111eb
	return hash ^ hash>>29
}

// detail is how much of a type a step looks at.
type detail struct {
	datatype, classes, part bool
	// bins is the most bins in a histogram; 0 ignores degrees.
	bins int
}

var (
	everything = detail{true, true, true, math.MaxInt}
	// binLimits are the first steps: with the partition, and then without.
	binLimits = []int{math.MaxInt, 16, 8, 4, 2}
	// fallbacks are what a type is known by while it is rare: its bins, its slots, its classes, its datatype, its kind.
	fallbacks = []detail{{true, true, false, 2}, {true, true, false, 1}, {true, true, false, 0}, {datatype: true}, {}}
)

// Key is equal for the plain types that are the same.
func (t *Table) Key(y *Type) uint64 { return t.key(y, everything) }

func (t *Table) key(y *Type, d detail) uint64 {
	key := Mix(0, uint64(y.Kind))
	if d.datatype {
		key = Mix(key, uint64(y.Datatype))
	}
	if d.classes {
		key = Mix(key, y.Classes)
	}
	if d.part {
		key = Mix(key, uint64(y.Part))
	}
	if d.bins == 0 {
		return key
	}
	key = Mix(key, uint64(len(y.Degrees)))
	for _, degree := range y.Degrees {
		bin := int(degree.Bin - 1)
		if bins := len(t.Histograms[degree.Slot]); bins > d.bins {
			bin = bin * d.bins / bins
		}
		key = Mix(key, uint64(degree.Slot)<<32|uint64(bin))
	}
	return key
}

// Steps yields less and less detailed ways to give each type a bucket, starting with the
// paper's. The typed summary is the first that fits the target, or else the last.
// docs/paper-methods.md lists them.
func (t *Table) Steps(target int) iter.Seq[[]uint32] {
	return func(yield func([]uint32) bool) {
		var last []uint32
		offer := func(keys []uint64, leastClass int64) bool {
			next := t.number(keys, leastClass)
			same := last != nil && slices.Equal(next, last)
			last = next
			return same || yield(next)
		}
		for _, d := range t.unpooled() {
			if !offer(t.keys(d), 0) {
				return
			}
		}
		var ends int64
		for _, y := range t.Types {
			ends += y.Ends
		}
		keys := make([][]uint64, len(fallbacks))
		for i, d := range fallbacks {
			keys[i] = t.keys(d)
		}
		// Below this, a type has less data than the average summary triple.
		first := max(2, ends/int64(max(target, 1)))
		for least := first; least <= 2*ends; least *= 2 {
			if !offer(t.pool(keys, least), 0) {
				return
			}
		}
		for least := first; least <= 4*ends; least *= 4 {
			if !offer(t.pool(keys, least), least) {
				return
			}
		}
	}
}

func (t *Table) unpooled() (details []detail) {
	partitioned := slices.ContainsFunc(t.Types, func(y Type) bool { return y.Part != 0 })
	for _, part := range slices.Compact([]bool{partitioned, false}) {
		for _, bins := range binLimits {
			details = append(details, detail{datatype: true, classes: true, part: part, bins: bins})
		}
	}
	return details
}

func (t *Table) keys(d detail) []uint64 {
	keys := make([]uint64, len(t.Types))
	for i := range t.Types {
		keys[i] = t.key(&t.Types[i], d)
	}
	return keys
}

// pool gives each type the first of its keys under which at least least ends gather.
func (t *Table) pool(keys [][]uint64, least int64) []uint64 {
	pooled := make([]uint64, len(t.Types))
	var rare []int
	for i, y := range t.Types {
		if y.Role == Plain {
			rare = append(rare, i)
		} else {
			pooled[i] = Mix(keys[len(keys)-1][i], uint64(len(keys)-1))
		}
	}
	for depth, key := range keys {
		ends := map[uint64]int64{}
		for _, i := range rare {
			pooled[i] = Mix(key[i], uint64(depth))
			ends[key[i]] += t.Types[i].Ends
		}
		rare = slices.DeleteFunc(rare, func(i int) bool { return ends[key[i]] >= least })
	}
	return pooled
}

// number turns keys into buckets. Labels, and classes with at least leastClass ends, stay alone.
func (t *Table) number(keys []uint64, leastClass int64) []uint32 {
	buckets, ids := make([]uint32, len(keys)), map[uint64]uint32{}
	var next uint32
	for i, y := range t.Types {
		id, known := ids[keys[i]]
		switch {
		case y.Role == Label || y.Role == Class && y.Ends >= leastClass:
			id = next
			next++
		case !known:
			id, ids[keys[i]] = next, next
			next++
		}
		buckets[i] = id
	}
	return buckets
}
