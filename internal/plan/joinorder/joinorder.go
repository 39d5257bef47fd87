// Package joinorder chooses the order and the methods of a query's joins.
//
// A greedy search gives a first plan. Dynamic programming over connected subsets
// then improves on it, cheapest subset first, so that those dearer than the best
// whole plan are never estimated. Plans may be bushy: a cycle is often best cut
// into two paths that meet in one hash join.
package joinorder

import (
	"cmp"
	"container/heap"
	"iter"
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// MaxAtoms is the size of the largest query that can be ordered.
const MaxAtoms = 64

// Method is how a plan gets its rows.
type Method uint8

const (
	// Scan reads one atom.
	Scan Method = iota
	// Lookup searches an index of Inner, which is one atom, for each row of Outer.
	Lookup
	// Hash puts Inner into a hash table and probes it with each row of Outer.
	Hash
)

// Plan is a way to join some of a query's atoms.
type Plan struct {
	// Atoms has a bit for each of them.
	Atoms        uint64
	Method       Method
	Outer, Inner *Plan
	Rows         float64
	// Cost is the modelled running time, in nanoseconds.
	Cost float64

	neighbours uint64 // the atoms that share a variable with these
}

// Atom returns the atom of a [Scan].
func (p *Plan) Atom() int { return bits.TrailingZeros64(p.Atoms) }

// Problem is a join to be ordered.
type Problem struct {
	// EitherSide is set if PostgreSQL, not the plan, will choose which side of a join to hash.
	EitherSide bool

	atoms     []atom
	scans     []*Plan // cheapest first
	estimate  func(atoms uint64) float64
	estimated map[uint64]float64
	deadline  time.Time
}

// NewProblem describes the atoms of q, of which there are at most MaxAtoms.
// estimate gives the rows of the join of those whose bits are set. Past the
// deadline, unless it is zero, searches settle for less.
func NewProblem(g *sqltocq.Graph, q cq.Query, estimate func(atoms uint64) float64, deadline time.Time) *Problem {
	p := &Problem{estimate: estimate, estimated: map[uint64]float64{}, deadline: deadline}
	for i := range q.Atoms {
		a := newAtom(g, q, i, p.rows(1<<i))
		p.atoms = append(p.atoms, a)
		p.scans = append(p.scans, &Plan{Atoms: 1 << i, Rows: a.rows, Cost: a.scanCost, neighbours: a.neighbours})
	}
	slices.SortStableFunc(p.scans, func(a, b *Plan) int { return cmp.Compare(a.Cost, b.Cost) })
	return p
}

func (p *Problem) late() bool { return !p.deadline.IsZero() && time.Now().After(p.deadline) }

func (p *Problem) rows(atoms uint64) float64 {
	rows, ok := p.estimated[atoms]
	if !ok {
		// A join that is thought empty may still have a row, and must not make all later steps free.
		rows = max(p.estimate(atoms), 1)
		p.estimated[atoms] = rows
	}
	return rows
}

// extensions yields the joins of a plan with one more atom.
func (p *Problem) extensions(plan *Plan) iter.Seq[*Plan] {
	return func(yield func(*Plan) bool) {
		late := p.late()
		for _, scan := range p.scans {
			if scan.Atoms&plan.neighbours&^plan.Atoms == 0 {
				continue
			}
			rows, known := p.estimated[plan.Atoms|scan.Atoms]
			if !known && late { // let the atom multiply these rows as it does those of one neighbour
				neighbour := uint64(1) << bits.TrailingZeros64(scan.neighbours&plan.Atoms)
				rows = min(max(plan.Rows*p.rows(neighbour|scan.Atoms)/p.rows(neighbour), 1), 1e100)
			} else if !known {
				rows = p.rows(plan.Atoms | scan.Atoms)
			}
			if !yield(new(p.join(plan, scan, rows))) {
				return
			}
		}
	}
}

func (p *Problem) isWhole(plan *Plan) bool { return bits.OnesCount64(plan.Atoms) == len(p.atoms) }

// Best returns the cheapest plan found, or nil if the atoms are not connected.
func (p *Problem) Best() *Plan {
	best := p.greedy(p.scans[0], math.Inf(1))
	if best == nil {
		return nil
	}
	for _, scan := range p.scans[1:] {
		if p.enough(best) {
			break
		}
		best = cmp.Or(p.greedy(scan, best.Cost), best)
	}
	return p.improve(best)
}

const (
	// searchShare is how much of a plan's time may go into finding a better one,
	// at estimateCost for each subset. A count, unlike a clock, gives the same plan every time.
	searchShare, estimateCost = 0.25, 15_000
	freeEstimates             = 100
)

func (p *Problem) enough(best *Plan) bool {
	return float64(len(p.estimated)-freeEstimates)*estimateCost > best.Cost*searchShare || p.late()
}

// greedy completes a plan by always taking the step that costs least, counting
// what its rows may cost the next one. It gives up at the bound.
func (p *Problem) greedy(plan *Plan, bound float64) *Plan {
	outlook := func(plan *Plan) float64 { return plan.Cost + plan.Rows*lookupCost }
	for plan != nil && plan.Cost < bound {
		if p.isWhole(plan) {
			return plan
		}
		var best *Plan
		for longer := range p.extensions(plan) {
			if best == nil || outlook(longer) < outlook(best) {
				best = longer
			}
		}
		plan = best
	}
	return nil
}

// improve settles the subsets in order of cost, as in Dijkstra's algorithm, and
// joins each with every atom and every subset settled before it.
func (p *Problem) improve(best *Plan) *Plan {
	open, settled := queue(slices.Clone(p.scans)), slices.Clone(p.scans) // what is sorted is a heap
	cheapest := map[uint64]float64{}
	for len(open) > 0 && open[0].Cost < best.Cost && !p.enough(best) {
		plan, _ := heap.Pop(&open).(*Plan)
		if plan.Method != Scan {
			if cheapest[plan.Atoms] < plan.Cost {
				continue
			}
			settled = append(settled, plan)
		}
		for _, other := range settled {
			if other.Atoms&plan.Atoms != 0 || other.Atoms&plan.neighbours == 0 {
				continue
			}
			atoms, bound := plan.Atoms|other.Atoms, best.Cost
			if cost, seen := cheapest[atoms]; seen {
				bound = min(bound, cost)
			}
			if p.join(plan, other, 0).Cost >= bound {
				continue
			}
			joined := p.join(plan, other, p.rows(atoms))
			if joined.Cost >= bound {
				continue
			}
			if cheapest[atoms] = joined.Cost; p.isWhole(&joined) {
				best = new(joined)
			} else {
				heap.Push(&open, new(joined))
			}
		}
	}
	return best
}

// IsCheap reports whether even a bad order stays below a cost. The order tried
// starts with the dearest atom and always takes the dearest step.
func (p *Problem) IsCheap(cost float64) bool {
	for plan := p.scans[len(p.scans)-1]; plan.Cost < cost; {
		worst := plan
		for longer := range p.extensions(plan) {
			if longer.Cost > worst.Cost {
				worst = longer
			}
		}
		if worst == plan {
			return p.isWhole(plan)
		}
		plan = worst
	}
	return false
}

type queue []*Plan

func (q queue) Len() int           { return len(q) }
func (q queue) Less(i, j int) bool { return q[i].Cost < q[j].Cost }
func (q queue) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }

func (q *queue) Push(x any) {
	plan, _ := x.(*Plan)
	*q = append(*q, plan)
}

func (q *queue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}
