package estimator

import (
	"math/bits"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
)

// Subjoins estimates the joins of subsets of a query's atoms, for choosing a
// join order. The subsets share their partial sums. It is not safe for concurrent use.
type Subjoins struct {
	w        *workspace
	whole    *problem
	part     problem
	deadline time.Time
	rows     map[uint64]float64
	// outlines has one for each atom, once they are needed.
	outlines []outline
}

// Ordering joins needs magnitudes only, so cycles get few samples, and past the deadline fewer.
const (
	subjoinSamples     = 12
	lateSubjoinSamples = 3
)

// Subjoins prepares to estimate parts of q, which has at most 64 atoms. Its nested queries and factors are ignored.
func (e *Estimator) Subjoins(q cq.Query, deadline time.Time) *Subjoins {
	w := e.workspace()
	q.Nested, q.Factors = nil, nil
	p, _ := w.prepare(q)
	return &Subjoins{w: w, whole: p, part: problem{variables: p.variables, positions: p.positions}, deadline: deadline, rows: map[uint64]float64{}}
}

// Rows estimates the join of the atoms whose bits are set.
func (s *Subjoins) Rows(atoms uint64) float64 {
	rows, ok := s.rows[atoms]
	if ok {
		return rows
	}
	s.part.atoms = s.part.atoms[:0]
	for rest := atoms; rest != 0; rest &= rest - 1 {
		s.part.atoms = append(s.part.atoms, s.whole.atoms[bits.TrailingZeros64(rest)])
	}
	samples := subjoinSamples
	if !s.deadline.IsZero() && time.Now().After(s.deadline) {
		samples = lateSubjoinSamples
	}
	rows = finite(s.part.scale() * s.part.growth() * s.w.corrected(&s.part, time.Time{}, samples))
	if unseen := s.w.unseen(&s.part); unseen > 0 && rows < 1 {
		rows = finite(max(rows, unseen*s.independent(atoms)))
	}
	s.rows[atoms] = rows
	return rows
}

// Close lets the estimator reuse the scratch memory, which saves time but is
// not required. Rows must not be called after it.
func (s *Subjoins) Close() {
	if s.w != nil {
		s.w.release()
		s.w = nil
	}
}
