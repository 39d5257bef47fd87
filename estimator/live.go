package estimator

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
)

// Constants cause most large errors, because no bucket knows a resource as its
// own triples do. Given a way to fetch rows, [Estimator.Live] fetches the atoms
// that touch a constant, then those that touch what these have bound, and so on.
// It joins the ones that are small, and leaves the others to the summary.

const (
	maxFetched = 256
	// maxFetchedNew applies to a constant that the summary lacks, for which there is nothing to fall back on.
	maxFetchedNew = 4096
	// maxNewValues is how many values an end may have if the summary lacks some.
	maxNewValues = 1024
	maxRounds    = 4
	// maxBindings bounds the join of what was fetched, and bindingSamples how much of it is followed up.
	maxBindings, bindingSamples = 4096, 96
)

// Probe asks for rows of a query that has one atom, and restrictions.
type Probe struct {
	Query cq.Query
	Limit int
	// Rare is nil if the rows are to be found from an end. Otherwise it lists the positions whose
	// values together are thought to have few rows, and is empty if the whole table is.
	Rare []int
}

// Source answers probes from the data, with the rows of each in the order of
// [cq.Atom.Terms]. Only the positions of variables matter. Its answer to a probe is nil if it cannot give one cheaply.
type Source func([]Probe) [][][4]cq.Resource

const whyFetched = "the rows around its constants were looked up"

// Live improves r, the result of [Estimator.Estimate], with rows from a source. If
// that gives none, r stands. The estimator that it returns is like e, but also
// knows the resources, predicates and graphs that were found although the summary lacks them.
func (e *Estimator) Live(q cq.Query, r Result, source Source, deadline time.Time) (Result, *Estimator) {
	x := exploration{
		Estimator: e.Guessing(),
		query:     q, left: slices.Clone(q.Atoms), tried: map[cq.Atom]int{},
		bindings: bindings{rows: []binding{{weight: 1}}},
	}
	added := e.fetchLabels(q, source)
	for range maxRounds {
		if len(x.rows) == 0 || !x.round(source, x.probesFromEnds()) && !x.round(source, x.probeOfAddition()) {
			break
		}
	}
	if len(x.left) == len(q.Atoms) && len(x.fresh) == len(e.fresh) && !added {
		return r, e
	}
	core := cq.Query{Atoms: q.Atoms, Restrictions: q.Restrictions}
	if len(x.rows) == 0 {
		_, unknown := x.rowsOf(core)
		r.Rows, r.UnknownConstant = 0, unknown || slices.ContainsFunc(q.Atoms, func(a cq.Atom) bool { return x.lacksEnd(q, a) && x.fresh[freshKey(q, a)] == 0 })
	} else if predicted, unknown := x.rowsOf(core); unknown && len(x.left) > 0 {
		return r, e
	} else {
		// The parts that were not looked up change the size as they do on the summary.
		r.Rows = x.total(deadline)
		r.Rows = min(r.Rows*x.lostClosure(core), max(r.Rows, predicted))
		if whole, _ := x.rowsOf(q); predicted > 0 {
			r.Rows = finite(r.Rows * (whole / predicted))
		}
		r.UnknownConstant = unknown
	}
	r.Approximate = append(slices.DeleteFunc(slices.Clone(r.Approximate), func(why string) bool { return why == whyUnknown }), whyFetched)
	if len(x.fresh) == 0 && !added {
		return r, e
	}
	return r, x.Estimator
}

// rowsOf is a quick estimate, for which each resource that the summary lacks is an ordinary one.
func (x *exploration) rowsOf(q cq.Query) (rows float64, unknown bool) {
	w := x.workspace()
	defer w.release()
	p, scale := w.prepare(q)
	return scale * w.corrected(p, time.Time{}, subjoinSamples), w.unknownConstant
}

// lostClosure is the correction for the cycles that a bound variable cuts open, but that were not fetched whole.
func (x *exploration) lostClosure(q cq.Query) float64 {
	w := x.workspace()
	defer w.release()
	var left, cut uint64
	for i, a := range q.Atoms[:min(len(q.Atoms), 64)] {
		if slices.Contains(x.left, a) {
			left |= 1 << i
		}
		if slices.Contains(x.vars, a.S.Var) || slices.Contains(x.vars, a.O.Var) {
			cut |= 1 << i
		}
	}
	return w.closure(w.compile(q), func(atoms uint64) bool { return atoms&left != 0 && atoms&cut != 0 })
}

// exploration is the state of [Estimator.Live].
type exploration struct {
	*Estimator
	query cq.Query
	// left has the atoms that are not joined into the bindings.
	left []cq.Atom
	// tried has the number of known values that each was last fetched with.
	tried map[cq.Atom]int
	bindings
}

func (x *exploration) probesFromEnds() (probes []Probe) {
	for _, a := range x.left {
		if probe, ok := x.probe(a); ok {
			probes = append(probes, probe)
		}
	}
	return probes
}

// probeOfAddition asks for all rows of an atom that has no label and few rows, and that the bindings can be joined to.
func (x *exploration) probeOfAddition() []Probe {
	for _, a := range x.left {
		isTied := len(x.vars) == 0 || slices.Contains(x.vars, a.S.Var) || slices.Contains(x.vars, a.O.Var)
		if added := x.additionFor(x.query, a); isTied && added != nil && added.isWhole {
			q := cq.Query{Atoms: []cq.Atom{a}}
			q.Restrictions = slices.DeleteFunc(slices.Clone(x.query.Restrictions), func(r cq.Restriction) bool { return !mentions(q.Atoms, cq.Variable(r.Var)) })
			return []Probe{{Query: q, Limit: maxFetchedNew + 1, Rare: x.rarePositions(x.query, a)}}
		}
	}
	return nil
}

// round fetches and joins, and reports whether another round may help.
func (x *exploration) round(source Source, probes []Probe) (progress bool) {
	if len(probes) == 0 {
		return false
	}
	answers := source(probes)
	order := make([]int, len(answers))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return len(answers[i]) - len(answers[j]) })
	for _, i := range order {
		a, rows := probes[i].Query.Atoms[0], answers[i]
		if probes[i].Limit > maxFetchedNew && probes[i].Rare == nil && rows != nil {
			x.fresh[freshKey(x.query, a)] = float64(len(rows))
		}
		if rows == nil || len(rows) >= probes[i].Limit {
			continue
		}
		at := slices.Index(x.left, a)
		rest := slices.Delete(slices.Clone(x.left), at, at+1)
		if joined, ok := x.join(a, rows, rest); ok {
			x.bindings, x.left, progress = joined, rest, true
		}
	}
	return progress
}

// probe asks for an atom's rows, if few values are known for an end, and fewer than the last time.
func (x *exploration) probe(a cq.Atom) (Probe, bool) {
	p := Probe{Query: cq.Query{Atoms: []cq.Atom{a}}, Limit: maxFetched + 1}
	_, again := x.tried[a]
	isNew := !again && x.isBlindTo(x.query, a)
	combinations := 1 // of the ends' values; an end with unknown ones counts as one more than any other
	for position, t := range a.Terms() {
		known := 1
		if t.IsVar() {
			known = maxFetched + 1
			restrictions := slices.DeleteFunc(slices.Clone(x.query.Restrictions), func(r cq.Restriction) bool { return r.Var != t.Var })
			switch values := x.valuesOf(t.Var); {
			case len(values) > maxFetched && len(values) <= maxNewValues && x.lacks(values):
				known, p.Limit = maxFetched, maxFetchedNew
				fallthrough
			case values != nil && len(values) <= maxFetched:
				restrictions = append(restrictions, cq.Restriction{Var: t.Var, OneOf: values})
			}
			for _, r := range restrictions {
				if r.OneOf != nil {
					known = min(known, len(r.OneOf))
				}
			}
			p.Query.Restrictions = append(p.Query.Restrictions, restrictions...)
		}
		if position == 0 || position == 2 {
			combinations *= known
		}
	}
	if isNew {
		p.Limit = maxFetchedNew + 1
	}
	if !a.O.IsVar() && a.O.Resource == "" && a.S.IsVar() && combinations > maxFetched { // a class table has no object to start from
		return p, false
	}
	if combinations == (maxFetched+1)*(maxFetched+1) || again && 2*combinations > x.tried[a] {
		return p, false
	}
	x.tried[a] = combinations
	return p, true
}

// total adds up, over the bindings, the size of the atoms that are left.
func (x *exploration) total(deadline time.Time) float64 {
	parts := x.parts()
	known := make([]map[string]float64, len(parts))
	sample, all := x.sample(bindingSamples)
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(sample), func(i, j int) { sample[i], sample[j] = sample[j], sample[i] })
	var rows, covered float64
	for n, b := range sample {
		if n >= fewestSamples && !deadline.IsZero() && time.Now().After(deadline) {
			break
		}
		size := b.weight
		for i := 0; i < len(parts) && size > 0; i++ {
			q, key := x.substitute(parts[i], b, x.query.Restrictions)
			if _, ok := known[i][key]; !ok {
				if known[i] == nil {
					known[i] = map[string]float64{}
				}
				known[i][key], _ = x.rowsOf(q)
			}
			size *= known[i][key]
		}
		rows, covered = rows+size, covered+b.weight
	}
	return finite(rows * all / covered)
}

// parts groups the atoms that are left by the unbound variables that they share.
func (x *exploration) parts() (parts [][]cq.Atom) {
	for _, a := range x.left {
		merged := []cq.Atom{a}
		terms := a.Terms()
		parts = slices.DeleteFunc(parts, func(part []cq.Atom) bool {
			tied := slices.ContainsFunc(terms[:], func(t cq.Term) bool { return !slices.Contains(x.vars, t.Var) && mentions(part, t) })
			if tied {
				merged = append(part, merged...)
			}
			return tied
		})
		parts = append(parts, merged)
	}
	return parts
}

// mentions reports whether t is a variable of one of the atoms.
func mentions(atoms []cq.Atom, t cq.Term) bool {
	return t.IsVar() && slices.ContainsFunc(atoms, func(a cq.Atom) bool { return a.S == t || a.P == t || a.O == t || a.G == t })
}
