package scalar

import (
	"math"
	"slices"
	"strconv"
)

// Statistics describes a column's values as pg_stats does. A summary file carries it as JSON.
type Statistics struct {
	// Nulls and Shares are shares of all rows; Shares parallels Common.
	Nulls  float64   `json:"nulls,omitempty"`
	Common []string  `json:"common,omitempty"`
	Shares []float64 `json:"shares,omitempty"`
	// Bounds cut the other values into parts of equal size.
	Bounds []string `json:"bounds,omitempty"`
}

// rest is the share of the values that are not listed.
func (s *Statistics) rest() float64 {
	rest := 1 - s.Nulls
	for _, share := range s.Shares {
		rest -= share
	}
	return max(rest, 0)
}

// Rare is the share of one value that is not listed, in a column with so many values.
func (s *Statistics) Rare(distinct float64) float64 {
	return s.rest() / max(distinct-float64(len(s.Common)), 1)
}

// Frequency is the share of rows that have a value.
func (s *Statistics) Frequency(t Type, value string, distinct float64) float64 {
	k := kindOf(t.Name)
	wanted, order := k.parse(value), k.order("")
	if i := slices.IndexFunc(s.Common, func(v string) bool { return wanted.valid && order(k.parse(v), wanted) == 0 }); i >= 0 && i < len(s.Shares) {
		return s.Shares[i]
	}
	return s.Rare(distinct)
}

// Share is the share of rows for which a test holds. Of the values that are not
// listed, guess is taken to pass if there are no bounds. If no bound passes, one value
// does for an equality, and otherwise the geometric mean of that and a whole part.
func (s *Statistics) Share(t Type, holds func(Constant) bool, distinct, guess float64, equality bool) (share float64) {
	if holds(Constant{Null: true}) {
		share = s.Nulls
	}
	for i, v := range s.Common[:min(len(s.Common), len(s.Shares))] {
		if holds(Constant{Text: v}) {
			share += s.Shares[i]
		}
	}
	sample, passed := s.sample(t), 0.0
	for _, v := range sample {
		if holds(Constant{Text: v}) {
			passed++
		}
	}
	switch n := float64(len(sample)); {
	case passed > 1, passed == 1 && !equality:
		return share + s.rest()*passed/n
	case equality:
		return max(share, s.Rare(distinct))
	case n == 0:
		return share + s.rest()*guess
	default:
		return share + math.Sqrt(s.Rare(distinct)*s.rest()/n)
	}
}

// sample returns evenly spread values. Between numbers, it makes some up.
func (s *Statistics) sample(t Type) []string {
	const perPart = 31
	if kindOf(t.Name) != number || len(s.Bounds) < 2 {
		return s.Bounds
	}
	var sample []string
	for i, bound := range s.Bounds[1:] {
		low, high := number.parse(s.Bounds[i]).number, number.parse(bound).number
		for k := range perPart {
			x := low + (high-low)*(float64(k)+0.5)/perPart
			if t.Name[0] == 'i' {
				x = math.Round(x)
			}
			sample = append(sample, strconv.FormatFloat(x, 'f', -1, 64))
		}
	}
	return sample
}

// CompareNumbers orders the texts of numbers.
func CompareNumbers(a, b string) int { return number.order("")(number.parse(a), number.parse(b)) }
