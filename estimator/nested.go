package estimator

import (
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
)

var whyNested = [...]string{
	cq.Exists:    "EXISTS or IN is estimated from the mean number of matches",
	cq.NotExists: "NOT EXISTS is estimated from the mean number of matches",
	cq.Optional:  "an outer join is estimated from the mean number of matches",
}

// rowsFor is how many rows come of one with so many matches on average. It is
// exact if every row has the mean.
func rowsFor(mode cq.Mode, matches float64) float64 {
	switch mode {
	case cq.Exists:
		return min(matches, 1)
	case cq.NotExists:
		return max(1-matches, 0)
	default:
		return max(matches, 1)
	}
}

// applyNested accounts for q's nested queries in its problem p. One that hangs
// on a single variable becomes a factor per bucket of that variable; the others
// make up the factor returned.
func (w *workspace) applyNested(p *problem, q cq.Query) (scale float64) {
	scale = 1
	for _, n := range q.Nested {
		shared := sharedVariables(p, n.Query)
		// The way is chosen without the queries nested deeper, which would otherwise be estimated twice at each level.
		flat := n.Query
		flat.Nested = nil
		inner, innerScale := w.prepare(flat, p)
		if len(shared) > 1 || len(shared) == 1 && !inner.separable(inner.index[shared[0]]) {
			scale *= rowsFor(n.Mode, w.meanMatches(q, n.Query))
			w.note(whyNested[n.Mode])
			continue
		}
		if n.Query.Nested != nil {
			inner, innerScale = w.prepare(n.Query, p)
		}
		w.begin(time.Time{}, nestedSamples)
		exact := w.exact && n.Query.Factors == nil && !reachesPast(p, inner, n.Query)
		if len(shared) == 0 {
			scale *= rowsFor(n.Mode, innerScale*w.evaluate(inner, w.bestTerm(inner)))
		} else {
			v := &p.variables[p.index[shared[0]]]
			v.factors = append(v.factors, w.perBucket(n.Mode, inner, inner.index[shared[0]], innerScale))
		}
		if !exact || w.sampled {
			w.note(whyNested[n.Mode])
		}
	}
	return scale
}

// nestedSamples bounds the effort on a nested query with cycles.
const nestedSamples = 256

func sharedVariables(outer *problem, q cq.Query) (shared []cq.Var) {
	for _, a := range q.Atoms {
		for _, t := range a.Terms() {
			if _, ok := outer.index[t.Var]; ok && !slices.Contains(shared, t.Var) {
				shared = append(shared, t.Var)
			}
		}
	}
	return shared
}

// reachesPast reports whether q, or a query in it, refers to a variable of outer
// that the atoms of inner lack. Such a tie is ignored.
func reachesPast(outer, inner *problem, q cq.Query) bool {
	skips := func(v cq.Var) bool {
		_, inOuter := outer.index[v]
		_, inInner := inner.index[v]
		return inOuter && !inInner
	}
	return slices.ContainsFunc(sharedVariables(outer, q), skips) ||
		slices.ContainsFunc(q.Restrictions, func(r cq.Restriction) bool { return skips(r.Var) }) ||
		slices.ContainsFunc(q.Nested, func(n cq.Nested) bool { return reachesPast(outer, inner, n.Query) })
}

// separable reports whether the sum can be broken down by v's bucket: no
// variable in the place of a predicate or a graph is v, or is used twice.
func (p *problem) separable(v int) bool {
	uses := make([]int, len(p.variables))
	uses[v]++
	for _, a := range p.atoms {
		for _, u := range a.variables {
			uses[u]++
		}
	}
	return !slices.ContainsFunc(p.atoms, func(a atom) bool { return uses[a.variables[predicate]] > 1 || uses[a.variables[graph]] > 1 })
}

// perBucket returns rowsFor the resources of each bucket, as the value of inner's variable v.
func (w *workspace) perBucket(mode cq.Mode, inner *problem, v int, scale float64) vector {
	t := w.bestTerm(inner)
	scale *= w.link(inner, &t)
	var matches vector
	if scale != 0 {
		matches = w.marginal(t.network, t.nodeOf[v])
	}
	n := len(w.sizes.values)
	factor := vector{id: idNested + uint64(mode), dense: true, values: w.floats.take(n)}
	for range n {
		factor.values = append(factor.values, rowsFor(mode, 0))
	}
	for i, b := range matches.buckets {
		if !nullKinds.Has(w.summary.Buckets[b].Kind) {
			factor.values[b] = rowsFor(mode, scale*matches.values[i]/w.sizes.values[b])
			factor.id = mixFloat(mix(factor.id, uint64(b)), factor.values[b])
		}
	}
	return factor
}

// meanMatches is the mean number of inner's matches per row of outer.
func (w *workspace) meanMatches(outer, inner cq.Query) float64 {
	p, scale := w.prepare(cq.Query{Atoms: outer.Atoms, Restrictions: outer.Restrictions})
	alone := scale * w.corrected(p, time.Time{}, correctedSamples)
	if alone == 0 {
		return 0
	}
	inner.Atoms, inner.Restrictions = slices.Concat(outer.Atoms, inner.Atoms), slices.Concat(outer.Restrictions, inner.Restrictions)
	joined, scale := w.prepare(inner) // its shares now fall on other atoms, which leaves their product
	return scale * w.corrected(joined, time.Time{}, correctedSamples) / alone
}
