package estimator

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
)

// Spread is the standard deviation of a query's size over the graphs that the summary represents.
type Spread struct {
	StdDev float64
	// Known is false for a query with nested parts or a pooled graph, which the paper does not cover.
	Known bool
	// Approximate is empty if StdDev is exact, and otherwise says why not.
	Approximate string
}

const whyLocalVariance = "time budget: stddev counts only connected overlaps of two answers"

// StdDev returns the paper's σ, or an approximation if ctx ends first.
func (e *Estimator) StdDev(ctx context.Context, q cq.Query) Spread {
	if len(q.Nested) > 0 {
		return Spread{}
	}
	w := e.workspace()
	defer w.release()
	p := w.compile(q)
	if w.poolings(p) != nil {
		return Spread{}
	}
	twice := p.twice()
	s := series{problem: twice, meetings: w.meetings(twice), times: varianceTimes(len(p.atoms)), stop: ctx.Done(), allOrNothing: true}
	if s.mostMerges() == 0 {
		return Spread{Known: true}
	}

	// The approximation is quick, and goes first so that it too is within the deadline.
	approximate := w.localVariance(p)
	if deadline, ok := ctx.Deadline(); ok {
		s.deadline = deadline.Add(-time.Until(deadline) / 20)
	}
	if variance, complete := w.sum(s); complete {
		return Spread{StdDev: math.Sqrt(finite(variance.rounded())), Known: true}
	}
	return Spread{StdDev: math.Sqrt(finite(approximate)), Known: true, Approximate: whyLocalVariance}
}

// varianceTimes says how often each term for two copies of n atoms counts.
// Those in which the copies do not meet add up to E², so leaving them out
// subtracts it without cancellation. Swapping the copies does not change a
// term, so one of each such pair stands for both.
func varianceTimes(n int) func(partition) float64 {
	first := make([]int, 2*n)
	// compare orders a list of first atoms against the same list with the copies swapped.
	compare := func(firsts []int) int {
		clear(first)
		for i, own := range firsts {
			block := firsts[(i+n)%(2*n)]
			if first[block] == 0 {
				first[block] = i + 1
			}
			if swapped := first[block] - 1; swapped != own {
				return cmp.Compare(own, swapped)
			}
		}
		return 0
	}
	return func(part partition) float64 {
		if slices.Min(part.summary[n:]) >= n {
			return 0
		}
		return float64(1 + cmp.Or(compare(part.summary), compare(part.data)))
	}
}

// twice returns the problem beside a copy of it with fresh variables.
func (p *problem) twice() *problem {
	both := &problem{variables: slices.Concat(p.variables, p.variables), atoms: slices.Concat(p.atoms, p.atoms), positions: p.positions}
	for i := len(p.atoms); i < len(both.atoms); i++ {
		for position := range both.atoms[i].variables {
			both.atoms[i].variables[position] += len(p.variables)
		}
	}
	return both
}

// QErrorBound returns the paper's bound on the probability that the q-error of
// the expectation is epsilon or more. It needs an expectation of at least 1.
func QErrorBound(expectation, stddev, epsilon float64) (p float64, ok bool) {
	if expectation < 1 || epsilon <= 1 {
		return 0, false
	}
	// With E ≤ ε the estimate cannot be ε times too high, and the bound is tighter.
	if epsilon < expectation {
		stddev *= epsilon
	}
	ratio := stddev / ((epsilon - 1) * expectation)
	return min(ratio*ratio, 1), true
}
