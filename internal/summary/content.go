// Package summary is the content of a summary: what the builders make, the
// file holds and the estimator reads. It is internal so that it can change
// without breaking programs that use those packages.
package summary

import (
	"fmt"

	"github.com/pgsumrdf/pgsumrdf/cq"
)

// Content is the paper's summary, with the corrections that some methods add.
// It does not change once it is built.
type Content struct {
	Method  string
	Schema  []byte
	Buckets []Bucket
	// Labels are sorted by relation, then predicate, then graph.
	Labels    []Label
	Resources Resources

	// The corrections. Sketches is nil when there are none.
	Sketches *Sketches
	Cycles   []Cycle
	Values   Values
	Lists    Lists
	// Pool is nil if every graph has labels of its own.
	Pool *Pool
}

// Bucket is a group of resources that the summary does not tell apart.
type Bucket struct {
	Size uint32
	Kind cq.Kind
}

// Label holds the summary triples that share a table, a predicate bucket and a
// graph bucket. Seen this way, the summary is a graph with labelled edges.
type Label struct {
	Relation cq.Relation
	P, G     uint32
	// Name is the predicate's text, for people.
	Name string
	// Edges are sorted by S, then O.
	Edges []Edge
}

// Edge is a summary triple.
type Edge struct {
	S, O uint32
	// Weight counts the distinct triples that it stands for.
	Weight uint64
	// Rows also counts their duplicates.
	Rows uint64
}

// Slot is a label seen from one end: 2·label from the subject, 2·label+1 from the object.
type Slot uint32

// SlotOf returns a label's slot at its subject (end 0) or its object (end 1).
func SlotOf(label, end int) Slot { return Slot(2*label + end) }

// Label returns the index of the slot's label.
func (s Slot) Label() int { return int(s >> 1) }

// End is 0 at the subject and 1 at the object.
func (s Slot) End() int { return int(s & 1) }

// Reverse returns the same label seen from the other end.
func (s Slot) Reverse() Slot { return s ^ 1 }

// Size is the number of triples that an edge could stand for.
func (s *Content) Size(l *Label, e Edge) float64 {
	b := s.Buckets
	return float64(b[e.S].Size) * float64(b[e.O].Size) * float64(b[l.P].Size) * float64(b[l.G].Size)
}

// Exact reports whether every bucket holds one resource, so that estimates are true counts.
func (s *Content) Exact() bool { return s.Pool == nil && len(s.Buckets) == s.Resources.Index.Len() }

// Check verifies that the summary represents at least one graph (the paper's
// proposition 3.3), and that its parts refer only to what exists.
func (s *Content) Check() error {
	n := uint32(len(s.Buckets))
	for i, b := range s.Buckets {
		if b.Size == 0 || b.Kind >= 64 {
			return fmt.Errorf("bucket %d is empty or of an unknown kind", i)
		}
	}
	for i := range s.Labels {
		l := &s.Labels[i]
		if l.P >= n || l.G >= n || l.Relation < 0 {
			return fmt.Errorf("predicate %d names a missing bucket", i)
		}
		for j, e := range l.Edges {
			switch {
			case e.S >= n || e.O >= n:
				return fmt.Errorf("a triple of predicate %d names a missing bucket", i)
			case j > 0 && CompareEdges(l.Edges[j-1], e) >= 0:
				return fmt.Errorf("the triples of predicate %d are out of order", i)
			case e.Weight == 0 || e.Rows < e.Weight || float64(e.Weight) > s.Size(l, e):
				return fmt.Errorf("it is inconsistent: a triple of predicate %d has weight %d and size %.0f", i, e.Weight, s.Size(l, e))
			}
		}
	}
	if s.Pool != nil {
		if err := s.Pool.check(s); err != nil {
			return err
		}
	}
	if s.Sketches != nil {
		return s.Sketches.check(s)
	}
	return nil
}

// CompareEdges orders edges by S, then O.
func CompareEdges(a, b Edge) int {
	if a.S != b.S {
		return int(a.S) - int(b.S)
	}
	return int(a.O) - int(b.O)
}
