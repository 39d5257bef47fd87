package typed

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// The paper's settings for merging types.
const (
	sampledPairs    = 500
	leastSimilarity = 0.5
	mergedShare     = 0.2
)

// Merger merges similar types, for the paper's algorithm 1.
type Merger struct {
	// families hold the types that differ only in their degrees.
	families [][]blend
	// into is the type that each type was merged into, or itself.
	into   []uint32
	random *rand.Rand
}

// blend is a type whose bins are averages.
type blend struct {
	id   uint32
	bins []meanBin
	// sums adds up the outgoing and the incoming bins.
	sums [2]float32
}

type meanBin struct {
	slot summary.Slot
	bin  float32
}

// NewMerger starts from a table that lists each type once.
func NewMerger(t *Table) *Merger {
	m := &Merger{into: make([]uint32, len(t.Types)), random: rand.New(rand.NewPCG(1, 1))}
	for i, family := range t.number(t.keys(detail{datatype: true, classes: true, part: true}), 0) {
		m.into[i] = uint32(i)
		if int(family) == len(m.families) {
			m.families = append(m.families, nil)
		}
		b := blend{id: uint32(i), bins: make([]meanBin, len(t.Types[i].Degrees))}
		for j, d := range t.Types[i].Degrees {
			b.bins[j] = meanBin{d.Slot, float32(d.Bin)}
			b.sums[d.Slot.End()] += float32(d.Bin)
		}
		m.families[family] = append(m.families[family], b)
	}
	return m
}

// Groups numbers the present types, and gives the one for each type of the table.
func (m *Merger) Groups() []uint32 {
	groups := make([]uint32, len(m.into))
	var next uint32
	for i, into := range m.into {
		if int(into) == i {
			groups[i] = next
			next++
		} else {
			groups[i] = groups[into]
		}
	}
	return groups
}

// Merge reduces each family by a fifth, if it can. It reports whether it got at least
// half as far as that: a large family yields a lucky pair or two for thousands of rounds.
// Once it has reported false, it always does.
func (m *Merger) Merge(ctx context.Context) bool {
	var possible, merged float64
	for f, family := range m.families {
		possible += float64(len(family) - 1)
		for keep := int((1 - mergedShare) * float64(len(family))); len(family) > max(keep, 1) && ctx.Err() == nil; {
			i, j, found := m.closest(family)
			if !found {
				break
			}
			if family[i].id > family[j].id {
				i, j = j, i
			}
			m.into[family[j].id] = family[i].id
			family[i] = average(family[i], family[j])
			family[j] = family[len(family)-1]
			family, merged = family[:len(family)-1], merged+1
		}
		m.families[f] = family
	}
	if merged == 0 || merged < possible*mergedShare/2 {
		m.families = nil
	}
	return m.families != nil
}

// closest finds the most similar of a sample of pairs, or of all pairs if they are fewer.
func (m *Merger) closest(family []blend) (i, j int, found bool) {
	var best float32
	try := func(a, b int) {
		if s := similarity(&family[a], &family[b]); s > best {
			i, j, best = a, b, s
		}
	}
	if n := len(family); n <= sampledPairs && n*(n-1)/2 <= sampledPairs {
		for a := range n {
			for b := range a {
				try(a, b)
			}
		}
	} else {
		for range sampledPairs {
			a := m.random.IntN(n)
			try(a, (a+1+m.random.IntN(n-1))%n)
		}
	}
	return i, j, best >= leastSimilarity
}

// similarity averages the generalised Jaccard indexes, Σ min / Σ max, of the outgoing and the
// incoming bins. The paper prints a sum of ratios instead, which is not between 0 and 1.
func similarity(a, b *blend) float32 {
	var least [2]float32
	for x, y := a.bins, b.bins; len(x) > 0 && len(y) > 0; {
		switch {
		case x[0].slot < y[0].slot:
			x = x[1:]
		case x[0].slot > y[0].slot:
			y = y[1:]
		default:
			least[x[0].slot.End()] += min(x[0].bin, y[0].bin)
			x, y = x[1:], y[1:]
		}
	}
	var sum float32
	for end, shared := range least {
		if most := a.sums[end] + b.sums[end] - shared; most > 0 {
			sum += shared / most
		} else {
			sum++
		}
	}
	return sum / 2
}

func average(a, b blend) blend {
	both := slices.Concat(a.bins, b.bins)
	slices.SortStableFunc(both, func(x, y meanBin) int { return int(x.slot) - int(y.slot) })
	mean := blend{id: a.id, bins: both[:0]}
	for _, m := range both {
		m.bin /= 2
		mean.sums[m.slot.End()] += m.bin
		if last := len(mean.bins) - 1; last >= 0 && mean.bins[last].slot == m.slot {
			mean.bins[last].bin += m.bin
		} else {
			mean.bins = append(mean.bins, m)
		}
	}
	return mean
}
