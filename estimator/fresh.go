package estimator

import (
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
)

// A resource that is newer than the summary has no bucket. An estimator that has
// seen the data frees the end that it stands at, and scales the atom to the rows
// that were found for it, or else to those of an ordinary resource.

// freshAtom is an atom in a form that does not depend on the numbers of its variables.
type freshAtom struct {
	relation cq.Relation
	values   [4]string
}

func freshKey(q cq.Query, a cq.Atom) freshAtom {
	key := freshAtom{relation: a.Relation}
	for position, t := range a.Terms() {
		key.values[position] = keyOf(listedFor(q, t))
	}
	return key
}

// listedFor returns the constant, or what the restrictions list for the variable.
func listedFor(q cq.Query, t cq.Term) (values []cq.Resource) {
	if !t.IsVar() {
		return []cq.Resource{t.Resource}
	}
	for _, r := range q.Restrictions {
		if r.Var == t.Var {
			values = append(values, r.OneOf...)
		}
	}
	return values
}

func (e *Estimator) lacks(values []cq.Resource) bool {
	return slices.ContainsFunc(values, func(r cq.Resource) bool { return r != cq.Null && len(e.summary.Lookup(nil, r)) == 0 })
}

func (e *Estimator) lacksEnd(q cq.Query, a cq.Atom) bool {
	return e.lacks(listedFor(q, a.S)) || e.lacks(listedFor(q, a.O))
}

// firstFreed is below the numbers of all other variables, also those that untieGraphs makes.
const firstFreed cq.Var = -1 << 30

// compileFresh is compile for an estimator that has seen the data.
func (w *workspace) compileFresh(q cq.Query) *problem {
	freed := q
	freed.Atoms = slices.Clone(q.Atoms)
	for i := range freed.Atoms {
		for end, t := range [...]*cq.Term{&freed.Atoms[i].S, &freed.Atoms[i].O} {
			if w.lacks(listedFor(q, *t)) {
				*t = cq.Variable(firstFreed - cq.Var(2*i+end))
			}
		}
	}
	p := w.compileKnown(freed)
	var untied []cq.Term
	for i, a := range q.Atoms {
		if freed.Atoms[i] == a {
			continue
		}
		alone, scale := p.with(p.atoms[i]), 1.0
		found, fetched := w.fresh[freshKey(q, a)]
		if fetched {
			scale = found / max(w.corrected(alone, time.Time{}, fewestSamples), 1)
		}
		for end, t := range [...]cq.Term{a.S, a.O} {
			listed := listedFor(q, t)
			if !w.lacks(listed) {
				continue
			}
			if !fetched {
				values, _ := w.distinct(alone, p.atoms[i].variables[end])
				scale *= min(float64(len(listed))/max(values, 1), 1)
			}
			if t.IsVar() && slices.Contains(untied, t) { // the atoms must agree on one of the values
				scale /= float64(len(listed))
			}
			untied = append(untied, t)
		}
		p.atoms[i].scale = scale
	}
	return p
}
