package estimator

import (
	"maps"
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

// isListed reports whether a query says which values a position has.
func isListed(q cq.Query, t cq.Term) bool {
	return t.Resource != "" || t.IsVar() && slices.ContainsFunc(q.Restrictions, func(r cq.Restriction) bool { return r.Var == t.Var && len(r.OneOf) > 0 })
}

func (e *Estimator) lacks(values []cq.Resource) bool {
	return slices.ContainsFunc(values, func(r cq.Resource) bool { return r != cq.Null && len(e.summary.Lookup(nil, r)) == 0 })
}

func (e *Estimator) lacksEnd(q cq.Query, a cq.Atom) bool {
	return e.lacks(listedFor(q, a.S)) || e.lacks(listedFor(q, a.O))
}

// firstFreed is below the numbers of all other variables, also those that untieGraphs makes.
const firstFreed cq.Var = -1 << 30

// Guessing returns an estimator for which a subject or an object that the summary lacks is an ordinary one.
func (e *Estimator) Guessing() *Estimator {
	guessing := &Estimator{model: e.model, ratios: e.ratios, fresh: map[freshAtom]float64{}}
	maps.Copy(guessing.fresh, e.fresh)
	return guessing
}

// isBlindTo reports whether the summary has nothing to say of the constants at an atom's ends.
// If the table has changed, that goes for old resources too, which may have got their first such rows.
func (e *Estimator) isBlindTo(q cq.Query, a cq.Atom) bool {
	switch {
	case e.lacksEnd(q, a):
		return true
	case !isListed(q, a.S) && !isListed(q, a.O):
		return false
	}
	return e.lacksLabel(q, a) || e.ratio(a.Relation) > 0 && e.isEmpty(cq.Query{Atoms: []cq.Atom{a}, Restrictions: q.Restrictions})
}

func (e *Estimator) isEmpty(q cq.Query) bool {
	w := e.workspace()
	defer w.release()
	return w.corrected(w.compileKnown(q), time.Time{}, fewestSamples) == 0
}

// counted returns the rows of an atom with constants, if they were seen.
func (e *Estimator) counted(q cq.Query, a cq.Atom, added *addition) (rows float64, ok bool) {
	if rows, ok = e.fresh[freshKey(q, a)]; ok {
		return rows, true
	}
	return added.degree(q, a)
}

// compileFresh is compile for an estimator that has seen the data.
func (w *workspace) compileFresh(q cq.Query) *problem {
	freed, added := q, make([]*addition, len(q.Atoms))
	freed.Atoms = slices.Clone(q.Atoms)
	for i, a := range q.Atoms {
		if added[i] = w.additionFor(q, a); added[i] != nil {
			freed.Atoms[i].P, freed.Atoms[i].G = cq.Constant(cq.Null), cq.Constant(cq.Null)
		}
		_, fetched := w.counted(q, a, added[i])
		for end, t := range [...]*cq.Term{&freed.Atoms[i].S, &freed.Atoms[i].O} {
			if w.lacks(listedFor(q, *t)) || fetched && isListed(q, *t) && !w.lacksEnd(q, a) || end == subject && added[i] == nil && w.isNewSubject(a) {
				*t = cq.Variable(firstFreed - cq.Var(2*i+end))
			}
		}
	}
	p := w.compileKnown(freed)
	var untied []cq.Term
	for i, a := range q.Atoms {
		if own := &p.atoms[i]; added[i] != nil {
			own.added, own.labels, own.ratio = added[i], nil, 0
			for _, v := range own.variables[predicate:] {
				p.variables[v].count = w.point(0, 1)
			}
		}
		ends, freedEnds := [...]cq.Term{a.S, a.O}, [...]cq.Term{freed.Atoms[i].S, freed.Atoms[i].O}
		if freedEnds == ends {
			continue
		}
		alone, scale := p.with(p.atoms[i]), 1.0
		found, fetched := w.counted(q, a, added[i])
		if fetched {
			scale = found / max(w.corrected(alone, time.Time{}, fewestSamples), 1)
		}
		for end, t := range ends {
			if freedEnds[end] == t {
				continue
			}
			listed := listedFor(q, t)
			if !fetched {
				values, _ := w.distinct(alone, p.atoms[i].variables[end])
				scale *= min(float64(len(listed))/max(values, 1), 1)
			}
			if t.IsVar() && slices.Contains(untied, t) { // the atoms must agree on one of the values
				scale /= float64(len(listed))
			}
			untied = append(untied, t)
		}
		p.atoms[i].scale, p.atoms[i].ratio = scale, 0
	}
	return p
}
