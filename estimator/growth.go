package estimator

import (
	"math/bits"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// A table is taken to grow by new subjects that are like the old ones. So a star or a
// chain grows as the table does, whatever its length, and two stars that share an object
// grow by the square. What hangs on a constant subject stays as it was.

const whyGrown = "the rows have changed since the summary, which was scaled by their growth"

// Grown returns an estimator for tables that have changed since the summary was built. For each
// relation, ratios has that of its rows to the summary's, or 0 if the summary still stands for it.
func (e *Estimator) Grown(ratios []float64) *Estimator {
	grown := *e
	grown.ratios = ratios
	return &grown
}

func (e *Estimator) ratio(r cq.Relation) float64 {
	if int(r) < len(e.ratios) {
		return e.ratios[r]
	}
	return 0
}

// HasDrifted reports whether a query reads a table that has changed, by the ratios of [Estimator.Grown].
func (e *Estimator) HasDrifted(q cq.Query) bool {
	return slices.ContainsFunc(q.Atoms, func(a cq.Atom) bool { return e.ratio(a.Relation) > 0 }) ||
		slices.ContainsFunc(q.Nested, func(n cq.Nested) bool { return e.HasDrifted(n.Query) })
}

// growth has a factor for each subject that nothing leads to, and at least one for a cycle.
func (p *problem) growth() float64 {
	factor, least, anchored := 1.0, 1.0, false
	for i, a := range p.atoms {
		v := a.variables[subject]
		if a.ratio == 0 || p.variables[v].listed {
			anchored = true
			continue
		}
		least = a.ratio
		if !slices.ContainsFunc(p.atoms[:i], func(b atom) bool { return b.variables[subject] == v }) &&
			!slices.ContainsFunc(p.atoms, func(b atom) bool { return b.variables[object] == v || b.variables[subject] == v && b.ratio == 0 }) {
			factor, anchored = factor*a.ratio, true
		}
	}
	if anchored {
		return factor
	}
	return least
}

// unseen is the largest share of the rows of an atom that the summary may not have seen.
func (e *Estimator) unseen(p *problem) (share float64) {
	for _, a := range p.atoms {
		if e.fresh != nil && a.labels == nil && a.added == nil {
			return 1
		}
		if a.ratio > 1 {
			share = max(share, 1-1/a.ratio)
		}
	}
	return share
}

// outline is an atom's rows, and the number of values at each end.
type outline struct {
	rows   float64
	values [2]float64
}

// independent is the textbook estimate of a join, in which each value of the side with fewer finds a match.
// An old summary has seen only some of the rows, so a join that is empty there may not be. Were it taken
// to be, so would every join that contains it, and all their orders would look alike.
func (s *Subjoins) independent(atoms uint64) float64 {
	for _, a := range s.whole.atoms[len(s.outlines):] {
		var o outline
		for end, v := range a.variables[:predicate] {
			o.values[end], o.rows = s.w.distinct(s.whole.with(a), v)
		}
		s.outlines = append(s.outlines, o)
	}
	rows, fewest := 1.0, map[int]float64{}
	for rest := atoms; rest != 0; rest &= rest - 1 {
		i := bits.TrailingZeros64(rest)
		rows *= max(s.outlines[i].rows, 1)
		for end, v := range s.whole.atoms[i].variables[:predicate] {
			values := max(s.outlines[i].values[end], 1)
			if others, shared := fewest[v]; shared {
				rows, values = rows/max(values, others), min(values, others)
			}
			fewest[v] = values
		}
	}
	return rows
}

// isNewSubject reports whether a table has grown, and the summary has seen an atom's subject only as an object.
func (e *Estimator) isNewSubject(a cq.Atom) bool {
	if e.ratio(a.Relation) <= 1 || a.S.IsVar() {
		return false
	}
	return !slices.ContainsFunc(e.summary.Lookup(nil, a.S.Resource), func(r summary.Resource) bool { return e.subjects()[r.Bucket] })
}

func (m *model) findSubjects() []bool {
	subjects := make([]bool, len(m.sizes.values))
	for _, l := range m.labels {
		for _, bucket := range l.single[subject].rows {
			subjects[bucket] = true
		}
	}
	return subjects
}
