package estimator

import (
	"math"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// correctedSamples is enough to make the noise of sampling a cycle small beside the error of the model.
const correctedSamples = 64

// corrected evaluates formula (1) with the summary's corrections, if it has any.
// They stand in for the terms in which atoms meet: those give every bucket the
// uneven degrees of a random graph, whereas the corrections know the real ones.
// The deadline applies to the sampling: if it passes, w.late is set.
func (w *workspace) corrected(p *problem, deadline time.Time, samples int) float64 {
	defer w.rewindNetworks(w.checkpoint())
	closure, limit := 1.0, math.Inf(1)
	if forest := w.forest(p); forest != nil && len(w.summary.Cycles) > 0 {
		// Cycles that overlap can add up to more than closing every time.
		if closure = w.closure(p, nil); closure > 1 {
			w.begin(time.Time{}, samples)
			limit = w.evaluate(forest, w.bestTerm(forest))
		}
	}
	together := w.togetherness(p, noNode)
	w.begin(deadline, samples)
	rows := w.evaluate(p, w.bestTerm(p))
	return together * min(rows*closure, max(rows, limit))
}

// sketchedTerm is formula (1), corrected for constants.
func (w *workspace) sketchedTerm(p *problem) term {
	t := w.newTerm(p, w.apart(len(p.atoms)))
	t.adjust = func(atom, label int) scaled { return scaled{w.sketchedAtom(p, p.atoms[atom], label), 1} }
	return t
}

func (w *workspace) sketchedAtom(p *problem, a atom, label int) *matrix {
	if w.summary.Sketches != nil {
		for end, v := range a.variables[:predicate] {
			if m := w.sketched(&p.variables[v], summary.SlotOf(label, end)); m != nil {
				return m
			}
		}
	}
	return w.labels[label].single
}

// bestTerm also corrects for pooled graphs and uneven degrees.
func (w *workspace) bestTerm(p *problem) term {
	t := w.sketchedTerm(p)
	if w.crowd(p, &t); w.summary.Sketches == nil {
		return t
	}
	if poolings := w.poolings(p); poolings != nil {
		t.adjust = func(atom, label int) scaled {
			m := w.sketchedAtom(p, p.atoms[atom], label)
			if w.isPooled(label) {
				return w.pooled(m, poolings[atom])
			}
			return scaled{m, 1}
		}
	}
	for i, a := range p.atoms {
		for end, v := range a.variables[:predicate] {
			if len(a.labels) != 1 || p.variables[v].listed {
				continue
			}
			earlier := 0
			for _, b := range p.atoms[:i] {
				if b.variables[end] == v && slices.Equal(a.labels, b.labels) {
					earlier++
				}
			}
			if earlier > 0 {
				w.weigh(&t.nodes[t.nodeOf[v]], w.unevenness(summary.SlotOf(a.labels[0], end), earlier))
			}
		}
	}
	return t
}

// unevenness is the factor for following a slot once more from a resource where
// it has been followed n times. Resources of high degree count more each time,
// by 1 + n·variance/mean² if a bucket's degrees have a gamma distribution.
func (w *workspace) unevenness(slot summary.Slot, n int) vector {
	id := mix(mix(idMoment, uint64(slot)), uint64(n))
	if v, ok := w.recall(id); ok {
		return v
	}
	l := &w.labels[slot.Label()]
	means := &l.single[1-slot.End()].marginal
	v := w.newVector(id, len(means.values))
	for i, b := range means.buckets {
		mean := means.values[i] / l.multiplicity
		square := float64(w.summary.Sketches.Squares[slot][i]) / w.sizes.values[b]
		v.add(b, 1+float64(n)*max(0, square/(mean*mean)-1))
	}
	return w.remember(v)
}

// maxSketched bounds the length of a list of constants that is corrected. The
// resources of a longer one average out.
const maxSketched = 64

// sketched returns a slot's matrix as it is for the listed values of a variable,
// rather than for their buckets; or nil if the sketches add nothing.
func (w *workspace) sketched(v *variable, slot summary.Slot) *matrix {
	detail := w.summary.Sketches.Detail[slot]
	if !v.listed || len(v.resources) > maxSketched || detail == summary.NoDetail ||
		!slices.ContainsFunc(v.resources, func(r summary.Resource) bool { return w.sizes.values[r.Bucket] > 1 }) {
		return nil
	}
	id := mix(mix(idSketch, uint64(slot)), v.count.id)
	if m, ok := w.sketches[id]; ok {
		return m
	}
	l, end := &w.labels[slot.Label()], slot.End()
	h := &l.single[end]
	var entries []entry
	var found []summary.Neighbour
	for _, r := range v.resources {
		row, ok := slices.BinarySearch(h.rows, r.Bucket)
		listed := v.count.at(r.Bucket)
		if !ok || listed == 0 {
			continue
		}
		add := func(other uint32, value float64) {
			e := entry{value: value / listed}
			e.ends[end], e.ends[1-end] = r.Bucket, other
			entries = append(entries, e)
		}
		if w.sizes.values[r.Bucket] == 1 {
			h.each(row, add)
			continue
		}
		found = w.summary.Sketch(found[:0], r.ID, w.incidence[r.Bucket], slot)
		for _, n := range found {
			rows := float64(n.Count) * l.multiplicity
			if detail == summary.Neighbours {
				add(n.Bucket, rows/w.sizes.values[n.Bucket])
			} else {
				mean := h.reverse.marginal.at(r.Bucket)
				h.each(row, func(other uint32, value float64) { add(other, value*rows/mean) })
			}
		}
	}
	w.sketches[id] = newMatrix(id, entries)
	return w.sketches[id]
}
