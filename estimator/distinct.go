package estimator

import (
	"math"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// Counting the values of a variable is summing out with chances in place of
// means: a resource counts once if each atom at it leads to at least one match.

// Groups estimates how many rows DISTINCT or GROUP BY leaves of a query that has so many.
func (e *Estimator) Groups(q cq.Query, by cq.Grouping, rows float64) float64 {
	w := e.workspace()
	defer w.release()
	p, _ := w.prepare(q)
	combinations, least := by.Others, 0.0
	var counted []int
	for _, name := range by.Vars {
		v, ok := p.index[name]
		switch {
		case !ok: // it is in an outer join
			return rows
		case slices.Contains(counted, v):
			continue
		}
		values, treeRows := w.distinct(p, v)
		values = thin(values, treeRows, rows)
		least = max(least, values)
		combinations *= max(min(values, w.fanOut(p, counted, v)), 1)
		counted = append(counted, v)
	}
	if len(counted) == 1 && by.Others == 1 {
		return finite(min(max(least, 1), rows))
	}
	return finite(min(max(least, min(combinations, math.MaxFloat64), 1), rows))
}

// thin returns how many values are left when their rows are cut down at random.
func thin(values, rows, kept float64) float64 {
	if kept >= rows || values == 0 {
		return values
	}
	return values * -math.Expm1(max(rows/values, 1)*math.Log1p(-kept/rows))
}

// fanOut is the least number of values of v that one atom gives for a value of another variable.
func (w *workspace) fanOut(p *problem, others []int, v int) float64 {
	least := math.Inf(1)
	for _, a := range p.atoms {
		for _, u := range others {
			if slices.Contains(a.variables[:], v) && slices.Contains(a.variables[:], u) {
				if values, rows := w.distinct(p.with(a), u); values > 0 {
					least = min(least, rows/values)
				}
			}
		}
	}
	return least
}

// with returns the problem with other atoms.
func (p *problem) with(atoms ...atom) *problem {
	return &problem{variables: p.variables, index: p.index, positions: p.positions, atoms: atoms}
}

// distinct counts the values of v on a spanning tree of the atoms around it, and that tree's rows.
func (w *workspace) distinct(p *problem, v int) (values, rows float64) {
	for _, a := range p.atoms {
		if position := slices.Index(a.variables[:], v); position >= predicate {
			buckets := w.bucketsAt(a, position)
			if pool := w.summary.Pool; pool != nil && slices.Contains(buckets, pool.Resource.Bucket) && !p.variables[v].listed {
				values = float64(len(pool.Graphs))
			}
			for _, b := range buckets {
				values += p.variables[v].count.at(b)
			}
			return values, a.scale * w.corrected(p.with(a), time.Time{}, fewestSamples)
		}
	}
	tree, seen := p.with(), make([]bool, len(p.variables))
	w.begin(time.Time{}, 0)
	matched := w.matched(p, v, seen, tree)
	return matched.sum(), tree.scale() * w.corrected(tree, time.Time{}, fewestSamples)
}

// matched counts, by bucket, the values of v that have a match in all the atoms
// that lead away from it. It adds those to tree.
func (w *workspace) matched(p *problem, v int, seen []bool, tree *problem) vector {
	seen[v] = true
	x := &p.variables[v]
	count := x.count
	for _, factor := range x.factors {
		count = w.product(count, w.mapped(factor, idDistinct, func(_ uint32, f float64) float64 { return min(f, 1) }))
	}
	for _, a := range p.atoms {
		end := slices.Index(a.variables[:predicate], v)
		if end < 0 || seen[a.variables[1-end]] {
			continue
		}
		tree.atoms = append(tree.atoms, a)
		count = w.product(count, w.chance(p, a, end, w.matched(p, a.variables[1-end], seen, tree)))
	}
	if together := w.togetherness(p, v); together != 1 {
		return w.mapped(count, mixFloat(idDistinct, together), func(b uint32, n float64) float64 { return min(n*together, x.count.at(b)) })
	}
	return count
}

// chance is, for a resource at one end of an atom, that of having a triple to one of the matched resources.
func (w *workspace) chance(p *problem, a atom, end int, matched vector) vector {
	if a.added != nil {
		return w.mapped(w.message(&a.added.matrix[1-end], matched), idDistinct+1, func(_ uint32, n float64) float64 { return min(n*a.scale, 1) })
	}
	if len(a.labels) == 0 {
		return w.newVector(idDistinct, 0)
	}
	parts := make([]scaled, len(a.labels))
	for i, l := range a.labels {
		parts[i] = scaled{w.sketchedAtom(p, a, l), 1 / w.labels[l].multiplicity}
	}
	m := w.merge(parts)
	matches := w.message(&m.matrix[1-end], matched)
	l := &w.labels[a.labels[0]]
	even := w.summary.Sketches == nil || len(a.labels) > 1 || p.variables[a.variables[subject]].listed || p.variables[a.variables[object]].listed
	return w.mapped(matches, idDistinct+1, func(bucket uint32, n float64) float64 {
		if n *= m.by * a.scale; even {
			return min(n, 1)
		}
		// Were all degrees either 0 or the same, they would be square/mean.
		means := &l.single[1-end].marginal
		i, _ := slices.BinarySearch(means.buckets, bucket)
		mean := means.values[i] / l.multiplicity
		degree := max(float64(w.summary.Sketches.Squares[summary.SlotOf(a.labels[0], end)][i])/w.sizes.values[bucket]/mean, mean, 1)
		return thin(mean/degree, mean, n)
	})
}

// mapped applies a function to each value of a vector.
func (w *workspace) mapped(v vector, seed uint64, f func(bucket uint32, value float64) float64) vector {
	out := w.newVector(mix(seed, v.id), len(v.values))
	for i, x := range v.values {
		if x != 0 {
			out.add(v.bucket(i), f(v.bucket(i), x))
		}
	}
	return out
}

// factor evaluates a cq.Factor, whose variables are looked for in each of the problems.
func (w *workspace) factor(f cq.Factor, problems ...*problem) float64 {
	most := max(f.Distinct, 1)
	for _, name := range f.Vars {
		fewest := math.Inf(1)
		for _, p := range problems {
			v, ok := p.index[name]
			for _, a := range p.atoms {
				if ok && slices.Contains(a.variables[:], v) {
					values, _ := w.distinct(p.with(a), v)
					fewest = min(fewest, values)
				}
			}
		}
		if !math.IsInf(fewest, 1) {
			most = max(most, fewest)
		}
	}
	return f.Rows / most
}
