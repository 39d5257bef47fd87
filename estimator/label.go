package estimator

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"sort"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// label is a summary label, prepared for estimation.
type label struct {
	*summary.Label
	// single is the factor for one atom: w/s, times the mean number of duplicates.
	single *matrix
	// multiplicity is the mean number of rows per distinct triple.
	rows, multiplicity float64
	// uncertain lists, per end, the buckets of the edges with w < s. Any other
	// edge is the same in every possible graph.
	uncertain [2][]uint32
}

func (e *Estimator) newLabel(i int) label {
	l := label{Label: &e.summary.Labels[i]}
	entries := make([]entry, len(l.Edges))
	var rows, weight float64
	for j, edge := range l.Edges {
		size := e.summary.Size(l.Label, edge)
		entries[j] = entry{[2]uint32{edge.S, edge.O}, float64(edge.Rows) / size}
		rows, weight = rows+float64(edge.Rows), weight+float64(edge.Weight)
		if float64(edge.Weight) < size {
			l.uncertain[0], l.uncertain[1] = append(l.uncertain[0], edge.S), append(l.uncertain[1], edge.O)
		}
	}
	for end, buckets := range l.uncertain {
		slices.Sort(buckets)
		l.uncertain[end] = slices.Clone(slices.Compact(buckets))
	}
	l.single = newMatrix(mix(idMatrix, uint64(i)), entries).withMarginals(e.sizes)
	l.rows, l.multiplicity = rows, rows/max(weight, 1)
	return l
}

// labelsFor lists the labels of a relation whose predicate and graph are allowed.
func (e *Estimator) labelsFor(relation cq.Relation, p, g *vector) []int {
	var found []int
	scan := func(from, to uint32) {
		for i := range e.labelsBetween(relation, from, to) {
			if l := &e.labels[i]; p.at(l.P) != 0 && g.at(l.G) != 0 {
				found = append(found, i)
			}
		}
	}
	if p.dense {
		scan(0, lastBucket)
	}
	for _, bucket := range p.buckets {
		scan(bucket, bucket)
	}
	return found
}

const lastBucket = math.MaxUint32

// labelsBetween yields the labels of a relation whose predicate is in a range of buckets.
func (e *Estimator) labelsBetween(relation cq.Relation, from, to uint32) iter.Seq[int] {
	return func(yield func(int) bool) {
		i := sort.Search(len(e.labels), func(i int) bool {
			return cmp.Or(cmp.Compare(e.labels[i].Relation, relation), cmp.Compare(e.labels[i].P, from)) >= 0
		})
		for i < len(e.labels) && e.labels[i].Relation == relation && e.labels[i].P <= to && yield(i) {
			i++
		}
	}
}

// meeting returns the factor for atoms that meet on one summary triple of a label.
func (e *Estimator) meeting(label int, s shape) *matrix {
	l := &e.labels[label]
	if s.atoms() == 1 {
		return l.single
	}
	id := mix(l.single[0].id, s.id())
	return e.matrices.get(id, func() *matrix {
		c := cumulantOf(s)
		entries := make([]entry, 0, len(l.Edges))
		for _, edge := range l.Edges {
			value := c.at(float64(edge.Weight), e.summary.Size(l.Label, edge))
			// Each atom picks one of its triple's duplicates.
			for range s.atoms() {
				value *= float64(edge.Rows) / float64(edge.Weight)
			}
			entries = append(entries, entry{[2]uint32{edge.S, edge.O}, value})
		}
		return newMatrix(id, entries).withMarginals(e.sizes)
	})
}

// scaled is a multiple of a matrix.
type scaled struct {
	*matrix
	by float64
}

// merge adds up matrices, for an atom that ranges over several labels.
func (e *Estimator) merge(parts []scaled) scaled {
	if len(parts) == 1 {
		return parts[0]
	}
	id := idMatrix
	for _, part := range parts {
		id = mixFloat(mix(id, part.matrix[0].id), part.by)
	}
	return scaled{by: 1, matrix: e.matrices.get(id, func() *matrix {
		var entries []entry
		for _, part := range parts {
			h := &part.matrix[0]
			for row, s := range h.rows {
				h.each(row, func(o uint32, value float64) { entries = append(entries, entry{[2]uint32{s, o}, value * part.by}) })
			}
		}
		return newMatrix(id, entries).withMarginals(e.sizes)
	})}
}
