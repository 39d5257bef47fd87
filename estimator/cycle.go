package estimator

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// Cycles close far more often in real graphs than in random ones: a student's
// teacher works in the student's department. The summary has the true number of
// each common cycle of predicates. Its ratio to what formula (1) makes of that
// cycle alone corrects any query that contains it.

// cycle is a closed walk through a query.
type cycle struct {
	slots []summary.Slot
	// atoms has a bit for each of its atoms.
	atoms uint64
}

// closure returns the correction for a query's cycles: those whose atoms are wanted, unless that is nil.
func (w *workspace) closure(p *problem, wanted func(atoms uint64) bool) float64 {
	factor := 1.0
	if len(p.atoms) <= 64 {
		for _, c := range shortCycles(p) {
			if wanted == nil || wanted(c.atoms) {
				factor *= w.closureOf(c.slots)
			}
		}
	}
	return factor
}

// forest returns the problem without the atoms that close a cycle, or nil if there are none.
func (w *workspace) forest(p *problem) *problem {
	connected := classes(w.sequence(len(p.variables)))
	var closing []int
	for i, a := range p.atoms {
		if connected.find(a.variables[subject]) == connected.find(a.variables[object]) {
			closing = append(closing, i)
		}
		connected.union(a.variables[subject], a.variables[object])
	}
	if closing == nil {
		return nil
	}
	forest := p.with()
	for i, a := range p.atoms {
		if !slices.Contains(closing, i) {
			forest.atoms = append(forest.atoms, a)
		}
	}
	return forest
}

// shortCycles returns independent cycles, shortest first. A cycle that is the
// sum of others closes when they do, and must not be corrected for again.
func shortCycles(p *problem) []cycle {
	var candidates, chosen []cycle
	for i := range p.atoms {
		if c, ok := shortestThrough(p, i); ok {
			candidates = append(candidates, c)
		}
	}
	slices.SortStableFunc(candidates, func(a, b cycle) int { return cmp.Compare(len(a.slots), len(b.slots)) })
	var basis [65]uint64
	for _, c := range candidates {
		rest := c.atoms
		for rest != 0 && basis[bits.Len64(rest)] != 0 {
			rest ^= basis[bits.Len64(rest)]
		}
		if rest != 0 {
			basis[bits.Len64(rest)] = rest
			chosen = append(chosen, c)
		}
	}
	return chosen
}

// shortestThrough searches breadth first from an atom's object back to its subject.
func shortestThrough(p *problem, first int) (cycle, bool) {
	usable := func(a atom) bool {
		return len(a.labels) == 1 && !p.variables[a.variables[subject]].listed && !p.variables[a.variables[object]].listed
	}
	a := p.atoms[first]
	if !usable(a) {
		return cycle{}, false
	}
	type walk struct {
		cycle
		at int
	}
	queue := []walk{{cycle{[]summary.Slot{summary.SlotOf(a.labels[0], subject)}, 1 << first}, a.variables[object]}}
	seen := make([]bool, len(p.variables))
	seen[a.variables[object]] = true
	for ; len(queue) > 0 && len(queue[0].slots) <= summary.MaxCycle; queue = queue[1:] {
		here := queue[0]
		if here.at == a.variables[subject] {
			return here.cycle, true
		}
		for i, b := range p.atoms {
			for end, v := range b.variables[:predicate] {
				if next := b.variables[1-end]; v == here.at && i != first && !seen[next] && usable(b) {
					seen[next] = true
					slots := append(slices.Clip(here.slots), summary.SlotOf(b.labels[0], end))
					queue = append(queue, walk{cycle{slots, here.atoms | 1<<i}, next})
				}
			}
		}
	}
	return cycle{}, false
}

func (w *workspace) closureOf(slots []summary.Slot) float64 {
	slots, key, _ := summary.CanonicalCycle(slots)
	if known, ok := w.closures.Load(key); ok {
		factor, _ := known.(float64)
		return factor
	}
	i, ok := slices.BinarySearchFunc(w.summary.Cycles, key, func(c summary.Cycle, key uint64) int { return cmp.Compare(c.Key, key) })
	if !ok {
		return 1
	}
	ring := &problem{variables: make([]variable, len(slots)), atoms: make([]atom, len(slots)), positions: 2}
	count := float64(w.summary.Cycles[i].Count)
	for j, slot := range slots {
		ring.variables[j].count = w.sizes
		a := &ring.atoms[j]
		a.labels = []int{slot.Label()}
		a.variables[slot.End()], a.variables[1-slot.End()] = j, (j+1)%len(slots)
		count *= w.labels[slot.Label()].multiplicity
	}
	w.begin(time.Time{}, correctedSamples)
	factor := 1.0
	if expected := w.evaluate(ring, w.bestTerm(ring)); expected > 0 {
		factor = shrink(count/expected, float64(w.summary.Cycles[i].Error))
	}
	w.closures.Store(key, factor)
	return factor
}

// shrink moves a sampled ratio towards 1 as far as it could be noise: one that
// is two standard errors away keeps half of its logarithm.
func shrink(ratio, standardError float64) float64 {
	signal, noise := math.Log(ratio)*math.Log(ratio), 4*standardError*standardError
	if signal == 0 {
		return 1
	}
	return math.Pow(ratio, signal/(signal+noise))
}
