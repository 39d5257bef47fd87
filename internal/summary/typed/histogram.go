package typed

import (
	"cmp"
	"math"
	"slices"
)

// Frequency says how many resources have a degree.
type Frequency struct{ Degree, Resources int64 }

// Histogram holds the least degree of each bin, in order.
type Histogram []int64

// NewHistogram cuts the positive degrees of one slot into bins of about equal
// depth. Resources of equal degree stay together, so a bin may be deeper.
func NewHistogram(frequencies []Frequency) Histogram {
	if len(frequencies) == 0 {
		return nil
	}
	slices.SortFunc(frequencies, func(a, b Frequency) int { return cmp.Compare(a.Degree, b.Degree) })
	var n int64
	for _, f := range frequencies {
		n += f.Resources
	}
	bins := binCount(frequencies, n)
	depth := (n + bins - 1) / bins
	var h Histogram
	filled := depth
	for _, f := range frequencies {
		if filled >= depth {
			h, filled = append(h, f.Degree), 0
		}
		filled += f.Resources
	}
	return h
}

// binCount is the Freedman–Diaconis rule. Where the quartiles are equal that
// rule has no answer, and Sturges' takes over.
func binCount(sorted []Frequency, n int64) int64 {
	degreeAt := func(rank int64) int64 {
		return sorted[slices.IndexFunc(sorted, func(f Frequency) bool {
			rank -= f.Resources
			return rank < 0
		})].Degree
	}
	spread := degreeAt(3*n/4) - degreeAt(n/4)
	if spread == 0 {
		return int64(math.Ceil(math.Log2(float64(n)))) + 1
	}
	width := 2 * float64(spread) / math.Cbrt(float64(n))
	return int64(math.Ceil(float64(degreeAt(n-1)-degreeAt(0)) / width))
}

// Bin numbers the bins from 1.
func (h Histogram) Bin(degree int64) uint32 {
	i, found := slices.BinarySearch(h, degree)
	if found {
		i++
	}
	return uint32(i)
}
