package estimator

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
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
