package estimator

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// point estimates the commonest queries without building a network: those in which each atom has a known
// constant at one end, and no two share a variable or a label. Their size is a product of degrees.
func (e *Estimator) point(q cq.Query) (Result, bool) {
	if e.summary.Pool != nil || e.fresh != nil || q.Shares != nil || len(q.Restrictions)+len(q.Nested)+len(q.Filters)+len(q.Factors) > 0 {
		return Result{}, false
	}
	r := Result{Rows: 1, Expectation: 1, HasExpectation: true}
	variables, labels := make([]cq.Var, 0, 16), make([]int, 0, 32)
	for _, a := range q.Atoms {
		terms := [4]cq.Term{subject: a.S, object: a.O, predicate: a.P, graph: a.G}
		constants, ok := e.constants(terms)
		if !ok || a.S.IsVar() == a.O.IsVar() {
			return Result{}, false
		}
		for _, t := range terms {
			if slices.Contains(variables, t.Var) {
				return Result{}, false
			} else if t.IsVar() {
				variables = append(variables, t.Var)
			}
		}
		end := subject
		if a.S.IsVar() {
			end = object
		}
		// allowed counts the resources of a label's bucket that a position can have.
		allowed := func(position int, bucket uint32) float64 {
			if terms[position].IsVar() {
				return e.sizes.values[bucket]
			} else if constants[position].Bucket == bucket {
				return 1
			}
			return 0
		}
		from, to := constants[predicate].Bucket, constants[predicate].Bucket
		if a.P.IsVar() {
			from, to = 0, lastBucket
		}
		rows, expectation, earlier := 0.0, 0.0, len(labels)
		for i := range e.labelsBetween(a.Relation, from, to) {
			l := &e.labels[i]
			by, mean := allowed(predicate, l.P)*allowed(graph, l.G), l.single[1-end].marginal.at(constants[end].Bucket)
			if by*mean == 0 {
				continue
			}
			if slices.Contains(labels[:earlier], i) {
				return Result{}, false
			}
			labels = append(labels, i)
			rows, expectation = rows+by*e.degree(constants[end], summary.SlotOf(i, end), mean), expectation+by*mean
		}
		if ratio := e.ratio(a.Relation); ratio > 0 && a.S.IsVar() {
			rows *= ratio
		}
		r.Rows, r.Expectation = finite(r.Rows*rows), finite(r.Expectation*expectation)
	}
	return r, true
}

// constants reports whether each constant stands for one resource of the summary.
func (e *Estimator) constants(terms [4]cq.Term) (resources [4]summary.Resource, ok bool) {
	for position, t := range terms {
		if !t.IsVar() && len(e.summary.Lookup(resources[position:position:position+1], t.Resource)) != 1 {
			return resources, false
		}
	}
	return resources, true
}

// degree counts a resource's rows in a slot, given its bucket's mean.
func (e *Estimator) degree(r summary.Resource, slot summary.Slot, mean float64) (rows float64) {
	if k := e.summary.Sketches; k == nil || k.Detail[slot] == summary.NoDetail || e.sizes.values[r.Bucket] == 1 {
		return mean
	}
	for _, n := range e.summary.Sketch(make([]summary.Neighbour, 0, 16), r.ID, e.incidence[r.Bucket], slot) {
		rows += float64(n.Count)
	}
	return rows * e.labels[slot.Label()].multiplicity
}
