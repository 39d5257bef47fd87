package summary

import (
	"math/bits"
	"sort"
)

// Packed is an array of little-endian integers of Width bytes each. It is used
// where it lies in the file.
type Packed struct {
	Width int
	Data  []byte
}

// NewPacked returns n zeros, each wide enough for largest.
func NewPacked(n int, largest uint64) Packed {
	width := max(1, (bits.Len64(largest)+7)/8)
	return Packed{Width: width, Data: make([]byte, n*width)}
}

// Len returns the number of integers.
func (p Packed) Len() int { return len(p.Data) / max(1, p.Width) }

// At returns the i-th integer.
func (p Packed) At(i int) uint64 {
	var v uint64
	for j, b := range p.Data[i*p.Width : (i+1)*p.Width] {
		v |= uint64(b) << (8 * j)
	}
	return v
}

// Set stores the i-th integer.
func (p Packed) Set(i int, v uint64) {
	for j := range p.Width {
		p.Data[i*p.Width+j] = byte(v >> (8 * j))
	}
}

// Append adds an integer.
func (p *Packed) Append(v uint64) {
	for j := range p.Width {
		p.Data = append(p.Data, byte(v>>(8*j)))
	}
}

// HashIndex finds positions in a sorted list of hashes without storing them
// whole: a hash's top bits pick a short run, and its next bits are compared.
type HashIndex struct {
	// Runs has 2^b+1 entries: where the hashes with each b-bit prefix start.
	Runs Packed
	// Prints holds the bits that follow the prefix.
	Prints Packed
}

// minPrintBytes makes an absent term pass for a known one about once in 10⁹ tries.
const minPrintBytes = 4

// NewHashIndex indexes sorted hashes. It keeps enough bits to tell any two apart.
func NewHashIndex(hashes []uint64) HashIndex {
	prefix := bits.Len(uint(len(hashes) / 8))
	needed := 0
	for i := 1; i < len(hashes); i++ {
		if diff := hashes[i] ^ hashes[i-1]; diff != 0 {
			needed = max(needed, bits.LeadingZeros64(diff)+1)
		}
	}
	width := max(minPrintBytes, (needed-prefix+7)/8)
	x := HashIndex{
		Runs:   NewPacked(1<<prefix+1, uint64(len(hashes))),
		Prints: Packed{Width: width, Data: make([]byte, width*len(hashes))},
	}
	next := 0
	for i, h := range hashes {
		run, rest := x.split(h)
		for ; next <= run; next++ {
			x.Runs.Set(next, uint64(i))
		}
		x.Prints.Set(i, rest)
	}
	for ; next < x.Runs.Len(); next++ {
		x.Runs.Set(next, uint64(len(hashes)))
	}
	return x
}

func (x HashIndex) split(hash uint64) (run int, rest uint64) {
	prefix := bits.Len(uint(x.Runs.Len()-1)) - 1
	return int(hash >> (64 - prefix)), hash << prefix >> (64 - 8*x.Prints.Width)
}

// Len returns the number of hashes.
func (x HashIndex) Len() int { return x.Prints.Len() }

// Valid reports whether Find is safe to call.
func (x HashIndex) Valid() bool {
	runs := x.Runs.Len() - 1
	return runs > 0 && runs&(runs-1) == 0
}

// Find returns the positions [from, to) that hold hash.
func (x HashIndex) Find(hash uint64) (from, to int) {
	run, rest := x.split(hash)
	end := int(min(x.Runs.At(run+1), uint64(x.Len())))
	start := int(min(x.Runs.At(run), uint64(end)))
	from = start + sort.Search(end-start, func(i int) bool { return x.Prints.At(start+i) >= rest })
	for to = from; to < end && x.Prints.At(to) == rest; {
		to++
	}
	return from, to
}
