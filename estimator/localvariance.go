package estimator

import (
	"slices"
	"time"
)

// The exact variance has at least 3ⁿ terms for n atoms: an atom and its copy
// are independent, compete for one summary triple, or are the same triple. The
// terms whose meeting atoms form one connected piece dominate unless σ dwarfs E,
// and on a tree they can be summed in two passes. That leaves out scattered
// pieces, and atoms that meet the copy of another atom.

// twig is a variable of the query's spanning forest, with the subtree below it.
// Its slices have a value per bucket.
type twig struct {
	children []*twig
	// up leads from this variable's buckets to its parent's, for a single atom,
	// and for an atom and its copy as two triples and as one.
	up struct{ single, two, one *half }
	// count is the number of resources; answers the subtree's answers for each.
	count, answers []float64
	// distinct and same are the expected products of two resources' answers,
	// when they are two resources of the bucket and when they are one.
	distinct, same []float64
	// sent is what the subtree contributes to the parent's answers.
	sent []float64
}

// localVariance approximates the variance in time linear in the summary.
func (w *workspace) localVariance(p *problem) float64 {
	w.begin(time.Time{}, correctedSamples)
	rows := w.termValue(p, w.apart(len(p.atoms)))
	if rows == 0 {
		return 0
	}
	visited := make([]bool, len(p.variables))
	moment, treeRows := 1.0, 1.0
	for _, a := range p.atoms {
		if root := a.variables[subject]; !visited[root] {
			t := w.grow(p, root, visited)
			share := make([]float64, len(t.count))
			total := 0.0
			for b := range share {
				share[b] = t.count[b] * t.answers[b]
				total += share[b]
			}
			for b := range share {
				share[b] /= total
			}
			moment, treeRows = moment*(1+max(0, t.relativeVariance(share))), treeRows*total
		}
	}
	// The atoms that close cycles are taken to keep each of the forest's answers by the toss of a coin.
	return rows*rows*(moment-1) + rows*max(0, 1-rows/treeRows)
}

func (w *workspace) grow(p *problem, v int, visited []bool) *twig {
	visited[v] = true
	n := len(w.sizes.values)
	ones := slices.Repeat([]float64{1}, n)
	t := &twig{count: make([]float64, n), answers: ones, distinct: slices.Clone(ones), same: slices.Clone(ones)}
	count := &p.variables[v].count
	for i, x := range count.values {
		t.count[count.bucket(i)] = x
	}
	for _, a := range p.atoms {
		for end, u := range a.variables[:predicate] {
			if visited[u] || a.variables[1-end] != v {
				continue
			}
			child := w.grow(p, u, visited)
			child.up.single, child.up.two, child.up.one = w.anyLabel(a, shape{1}, end), w.anyLabel(a, shape{1, 1}, end), w.anyLabel(a, shape{2}, end)
			t.adopt(child)
		}
	}
	return t
}

func (w *workspace) anyLabel(a atom, s shape, end int) *half {
	var parts []scaled
	for _, l := range a.labels {
		parts = append(parts, scaled{w.meeting(l, s), 1})
	}
	return &w.merge(parts).matrix[end]
}

func (t *twig) adopt(c *twig) {
	n := len(t.count)
	t.children = append(t.children, c)
	c.sent = c.up.single.apply(n, func(b uint32) float64 { return c.count[b] * c.answers[b] })
	two := c.up.two.apply(n, c.pairs)
	one := c.up.one.apply(n, func(b uint32) float64 { return c.count[b] * c.same[b] })
	for b, x := range c.sent {
		t.answers[b] *= x
		t.distinct[b] *= x*x + two[b]
		t.same[b] *= x*x + two[b] + one[b]
	}
}

// pairs is the expected square of the subtree's answers in a bucket.
func (t *twig) pairs(b uint32) float64 {
	n := t.count[b]
	return n*(n-1)*t.distinct[b] + n*t.same[b]
}

// relativeVariance sums the pieces whose top is in this subtree, over E². share
// says how the whole tree's answers are spread over this variable's buckets.
func (t *twig) relativeVariance(share []float64) (total float64) {
	for b, x := range share {
		if x > 0 {
			mean := t.count[b] * t.answers[b]
			total += x * x * (t.pairs(uint32(b))/(mean*mean) - 1)
		}
	}
	for _, c := range t.children {
		below := c.up.single.reverse.apply(len(share), func(b uint32) float64 {
			if share[b] == 0 {
				return 0
			}
			return share[b] / c.sent[b]
		})
		for b := range below {
			below[b] *= c.count[b] * c.answers[b]
		}
		total += c.relativeVariance(below)
	}
	return total
}

// apply returns Σ_b f(b)·h(b, ·) for n buckets.
func (h *half) apply(n int, f func(bucket uint32) float64) []float64 {
	out := make([]float64, n)
	for row, bucket := range h.rows {
		x := f(bucket)
		h.each(row, func(other uint32, value float64) { out[other] += x * value })
	}
	return out
}
