package report

import (
	"maps"
	"math"
	"slices"
)

// Distribution describes q-errors, to four significant digits.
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

// histogram counts q-errors by their rounded value, so that its size depends on
// their range and not on their number.
type histogram map[float64]int64

func (h histogram) add(q float64) {
	const ceiling = 1e30 // beyond any table
	q = min(q, ceiling)
	if exponent := int(math.Log10(q)) - 3; exponent < 0 {
		h[math.Round(q*math.Pow10(-exponent))/math.Pow10(-exponent)]++
	} else {
		h[math.Round(q/math.Pow10(exponent))*math.Pow10(exponent)]++
	}
}

// distribution returns nil for an empty histogram. Quantiles are by nearest rank.
func (h histogram) distribution() *Distribution {
	if len(h) == 0 {
		return nil
	}
	values := slices.Sorted(maps.Keys(h))
	d := &Distribution{Max: values[len(values)-1]}
	band := 0
	for _, q := range values {
		for band+1 < len(bandStarts) && q >= bandStarts[band+1] {
			band++
		}
		d.Bands[band] += h[q]
		d.Count += h[q]
	}
	percentile := func(p int64) float64 {
		var seen int64
		return values[slices.IndexFunc(values, func(q float64) bool {
			seen += h[q]
			return 100*seen >= p*d.Count
		})]
	}
	d.Median, d.P90, d.P99 = percentile(50), percentile(90), percentile(99)
	return d
}
