package report

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// Distribution describes q-errors, with quantiles at most 0.1% too high.
type Distribution struct {
	Count  int64   `json:"count"`
	Median float64 `json:"median"`
	P90    float64 `json:"p90"`
	P99    float64 `json:"p99"`
	Max    float64 `json:"max"`
	// Bands counts the q-errors below 2, from 2, from 10, from 100 and from 1,000.
	Bands [5]int64 `json:"bands"`
}

var bandStarts = [5]float64{1, 2, 10, 100, 1000}

func (d *Distribution) offTenfold() int64 { return d.Bands[2] + d.Bands[3] + d.Bands[4] }

// histogram counts q-errors in narrow logarithmic bins, so that its size depends
// on their range and not on their number.
type histogram map[int]bin

type bin struct {
	count   int64
	largest float64
}

func (h histogram) add(q float64) {
	const binsPerDecade, maxDecades = 2400, 30
	i := int(binsPerDecade * min(math.Log10(q), maxDecades))
	h[i] = bin{h[i].count + 1, max(h[i].largest, q)}
}

// distribution returns nil for an empty histogram. Percentiles are by nearest rank.
func (h histogram) distribution() *Distribution {
	if len(h) == 0 {
		return nil
	}
	bins := slices.SortedFunc(maps.Values(h), func(a, b bin) int { return cmp.Compare(a.largest, b.largest) })
	d := &Distribution{Max: bins[len(bins)-1].largest}
	band := 0
	for _, b := range bins {
		for band+1 < len(bandStarts) && b.largest >= bandStarts[band+1] {
			band++
		}
		d.Bands[band] += b.count
		d.Count += b.count
	}
	ranked := func(rank int64) float64 {
		var seen int64
		return bins[slices.IndexFunc(bins, func(b bin) bool {
			seen += b.count
			return seen >= rank
		})].largest
	}
	d.Median = ranked((d.Count+1)/2)/2 + ranked(d.Count/2+1)/2
	d.P90, d.P99 = ranked((90*d.Count+99)/100), ranked((99*d.Count+99)/100)
	return d
}
