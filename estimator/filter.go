package estimator

import (
	"math"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// A filter is tried on the values that the summary keeps of each bucket that its
// variable can take. That gives a share per bucket, and so per predicate.

// The most values that one variable's filters are tried on.
const maxTried, maxCostlyTried = 1 << 14, 1 << 10

// trial is the outcome for one bucket.
type trial struct {
	bucket        uint32
	tried, passed float64
	// whole is set if every resource was tried, and gave a sure answer.
	whole bool
}

// applyFilters narrows p's variables.
func (w *workspace) applyFilters(p *problem, filters []cq.Filter) {
	for i, f := range filters {
		sameVar := func(g cq.Filter) bool { return g.Var == f.Var }
		if v, ok := p.index[f.Var]; ok && !slices.ContainsFunc(filters[:i], sameVar) {
			w.filter(p, v, slices.DeleteFunc(slices.Clone(filters[i:]), func(g cq.Filter) bool { return !sameVar(g) }))
		}
	}
}

func (w *workspace) filter(p *problem, v int, filters []cq.Filter) {
	x := &p.variables[v]
	trials, passing, sampled := w.try(filters, w.candidates(p, v))
	guess := 1.0
	for _, f := range filters {
		if guess *= f.Guess; sampled || trials == nil {
			w.note(f.Name + " was estimated from a sample of values")
		} else {
			w.note(f.Name + " was guessed")
		}
	}
	if len(passing) <= maxSketched && !slices.ContainsFunc(trials, func(t trial) bool { return !t.whole }) {
		// These are the very resources, so the sketches apply to them.
		found, _ := w.resolve(passing)
		x.domain = w.intersect(x.domain, domain{listed: true, resources: found})
		x.count = w.count(x.domain)
		return
	}
	usual := w.usualShare(trials, guess, slices.ContainsFunc(filters, func(f cq.Filter) bool { return f.Equality }))
	shares := w.newVector(idFilter, len(trials))
	for _, t := range trials {
		// The usual share counts as one more value, unless hardly any were left untried.
		prior := 0.0
		if !t.whole {
			prior = max(1-t.tried/w.sizes.values[t.bucket], 0.01)
		}
		share := (t.passed + prior*usual) / (t.tried + prior)
		shares.add(t.bucket, share)
		shares.id = mixFloat(mix(shares.id, uint64(t.bucket)), share)
	}
	x.factors = append(slices.Clip(x.factors), shares)
}

// usualShare is the share of resources that pass, in the buckets that were not tried whole.
func (w *workspace) usualShare(trials []trial, guess float64, equality bool) float64 {
	var size, tried, passed, triedWhole, passedWhole float64
	for _, t := range trials {
		switch n := w.sizes.values[t.bucket]; {
		case t.whole:
			triedWhole, passedWhole = triedWhole+t.tried, passedWhole+t.passed
		case t.tried > 0:
			size, tried, passed = size+n, tried+t.tried, passed+n*t.passed/t.tried
		}
	}
	switch {
	case tried == 0 && triedWhole == 0:
		return guess
	case tried == 0:
		return (passedWhole + guess) / (triedWhole + 1)
	case passed == 0 && equality:
		return 1 / size
	case passed == 0:
		// Up to size/tried resources can hide between the values. Take the geometric mean of that and one.
		return math.Sqrt(size/tried) / size
	}
	return passed / size
}

// candidates lists the buckets in which every atom with v has triples at v.
func (w *workspace) candidates(p *problem, v int) []uint32 {
	var buckets []uint32
	first := true
	for _, a := range p.atoms {
		for position, u := range a.variables {
			if u != v {
				continue
			}
			here := w.bucketsAt(a, position)
			if !first {
				here = slices.DeleteFunc(here, func(b uint32) bool { _, ok := slices.BinarySearch(buckets, b); return !ok })
			}
			buckets, first = here, false
		}
	}
	return slices.DeleteFunc(buckets, func(b uint32) bool { return p.variables[v].count.at(b) == 0 })
}

// bucketsAt lists the buckets in one position of an atom's summary triples.
func (e *Estimator) bucketsAt(a atom, position int) (buckets []uint32) {
	if a.added != nil && position < predicate {
		return slices.Clone(a.added.matrix[position].rows)
	}
	for _, i := range a.labels {
		switch l := &e.labels[i]; position {
		case predicate:
			buckets = append(buckets, l.P)
		case graph:
			buckets = append(buckets, l.G)
		default:
			buckets = append(buckets, l.single[position].rows...)
		}
	}
	slices.Sort(buckets)
	return slices.Compact(buckets)
}

// try also returns the values that pass, and whether any value gave a sure answer.
func (w *workspace) try(filters []cq.Filter, buckets []uint32) (trials []trial, passing []cq.Resource, sampled bool) {
	values, total, most := w.values(), 0, maxTried
	if slices.ContainsFunc(filters, func(f cq.Filter) bool { return f.Costly }) {
		most = maxCostlyTried
	}
	if values != nil {
		for _, b := range buckets {
			total += len(values[b])
		}
	}
	stride := 1 + total/most
	next := stride / 2
	for _, b := range buckets {
		t, sure := trial{bucket: b}, 0.0
		if values != nil {
			for ; next < len(values[b]); next += stride {
				value := values[b][next]
				share, known := passes(filters, value)
				if t.tried, t.passed, sampled = t.tried+1, t.passed+share, sampled || known; known && len(value) < summary.MaxValueBytes {
					sure++
				}
				if share == 1 {
					passing = append(passing, value)
				}
			}
			next -= len(values[b])
		}
		t.whole = sure == w.sizes.values[b]
		trials = append(trials, t)
	}
	return trials, passing, sampled
}

// passes returns 0 or 1, or a guess if the value is a name where a filter asks for something else.
func passes(filters []cq.Filter, value cq.Resource) (share float64, known bool) {
	share, known = 1, true
	for _, f := range filters {
		text, ok := strings.CutPrefix(string(value), string(f.Prefix))
		switch {
		case value.IsName() && (!ok || !f.Prefix.IsName()):
			share, known = share*f.Guess, false
		case !ok || f.Prefix == "" && strings.HasPrefix(text, "\x00"):
			if !f.Null {
				return 0, true
			}
		case !f.Passes(text):
			return 0, true
		}
	}
	return share, known
}
