package estimator

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// Constants often go together: every run with one tag has another, and the
// buckets may not show it. The summary lists the first neighbours of the
// resources that have many. Where several constants hang on one variable, the
// overlap of their lists shows how far formula (1) is off for that star.

// neighbours is the list of a constant.
type neighbours struct {
	atom   atom
	first  []uint32
	degree float64
}

// horizon is the resource up to which the list has all neighbours.
func (n neighbours) horizon() uint32 {
	if n.degree == float64(len(n.first)) {
		return math.MaxUint32
	}
	return n.first[len(n.first)-1]
}

// togetherness returns the correction for a query's star of constants on one variable, or on all for noNode.
func (w *workspace) togetherness(p *problem, only int) float64 {
	if w.summary.Lists.Data == nil {
		return 1
	}
	// hanging returns the end of a at which a constant hangs on a variable.
	hanging := func(a atom) (end int, ok bool) {
		for end, v := range a.variables[:predicate] {
			if x := &p.variables[v]; x.listed && len(x.resources) == 1 {
				return end, len(a.labels) == 1 && !p.variables[a.variables[1-end]].listed
			}
		}
		return 0, false
	}
	factor, done := 1.0, w.ints.take(len(p.atoms))
	for i, a := range p.atoms {
		end, ok := hanging(a)
		centre := a.variables[1-end]
		if !ok || only != noNode && centre != only || slices.Contains(done, centre) {
			continue
		}
		done = append(done, centre)
		star := []atom{a}
		for _, b := range p.atoms[i+1:] {
			if end, ok := hanging(b); ok && b.variables[1-end] == centre {
				star = append(star, b)
			}
		}
		if len(star) > 1 {
			factor *= w.starFactor(p, centre, star)
		}
	}
	return factor
}

func (w *workspace) starFactor(p *problem, centre int, star []atom) float64 {
	var lists []neighbours
	for _, a := range star {
		end := 1 - slices.Index(a.variables[:predicate], centre)
		if first, degree := w.summary.List(p.variables[a.variables[end]].resources[0].ID, summary.SlotOf(a.labels[0], end)); len(first) > 0 {
			lists = append(lists, neighbours{a, first, float64(degree)})
		}
	}
	slices.SortStableFunc(lists, func(a, b neighbours) int { return cmp.Compare(a.degree, b.degree) })
	lists, tried, shared := overlap(lists)
	if len(lists) < 2 {
		return 1
	}

	alone := p.with()
	alone.variables = slices.Clone(p.variables)
	alone.variables[centre] = variable{count: w.sizes}
	triples := 1.0
	for _, n := range lists {
		alone.atoms, triples = append(alone.atoms, n.atom), triples/w.labels[n.atom.labels[0]].multiplicity
	}
	w.begin(time.Time{}, fewestSamples)
	t := w.sketchedTerm(alone)
	expected := triples * w.evaluate(alone, t) / lists[0].degree // as a share of the shortest list
	noise := 2 * math.Sqrt(tried*expected*max(1-expected, 0))
	switch {
	case expected == 0:
		return 1
	case tried == lists[0].degree:
	case math.Abs(shared-tried*expected) <= noise:
		return 1
	default:
		shared = max(shared, min(0.5, tried*expected))
	}
	return shared / tried / expected
}

// fewestTried is how much of the shortest list another must cover to be of use.
const fewestTried = 8

// overlap takes lists by increasing degree. It returns those that it could use,
// how many of the first one's neighbours they all cover, and how many they all have.
func overlap(lists []neighbours) (used []neighbours, tried, shared float64) {
	if len(lists) == 0 {
		return nil, 0, 0
	}
	used, sample := lists[:1:1], lists[0].first
	for _, n := range lists[1:] {
		covered := 0
		for covered < len(sample) && sample[covered] <= n.horizon() {
			covered++
		}
		if covered >= min(fewestTried, len(sample)) {
			used, sample = append(used, n), sample[:covered]
		}
	}
	for _, r := range sample {
		if !slices.ContainsFunc(used[1:], func(n neighbours) bool { _, ok := slices.BinarySearch(n.first, r); return !ok }) {
			shared++
		}
	}
	return used, float64(len(sample)), shared
}
