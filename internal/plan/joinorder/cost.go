package joinorder

import (
	"math"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
)

// Costs are nanoseconds, roughly as PostgreSQL 15 takes on cached integer
// tables. Only their ratios bear on the choice of a plan.
const (
	ReadCost   = 90   // to read a row from an index or a table
	LookupCost = 1200 // to descend an index
	FetchCost  = 400  // to visit a table's page for what an index lacks
	EmitCost   = 50   // to pass on a row of a join
	PairCost   = 30   // to test a pair of rows that are at hand
	buildCost  = 130  // to put a row into a hash table
	probeCost  = 60   // to search a hash table

	// A hash table that is expected to have more than manyRows is split into
	// batches. Each expected row then costs bucketCost, and each real one spillCost.
	manyRows, bucketCost, spillCost = 100_000, 10, 80

	// The processor's cache holds a hash table of cachedRows. Each use of the rest costs missCost more.
	cachedRows, missCost = 30_000, 150

	// underestimate is how far too low the rows so far are assumed to be when
	// choosing a method: too many lookups cost more than a needless hash table.
	underestimate = 2
)

// Oversized reports whether PostgreSQL would make a hash table far too large.
func Oversized(rows, believed float64) bool { return believed > manyRows && believed > 100*rows }

// HashCost is that of a hash join beyond its inputs and its output.
func HashCost(probes, rows, believed float64) float64 {
	cost := buildCost*rows + probeCost*probes
	if believed > manyRows && believed > 10*rows {
		cost += bucketCost*believed + spillCost*(rows+probes)
	}
	if uncached := 1 - cachedRows/rows; uncached > 0 {
		cost += missCost * uncached * (rows + probes)
	}
	return cost
}

// join returns the best way to join a plan with a member or another plan, which
// yields the given rows. Its cost is infinite if there is none.
func (p *Problem) join(outer, inner *Plan, rows float64) Plan {
	plan := Plan{
		Tables: outer.Tables | inner.Tables, Outer: outer, Inner: inner, Rows: rows, Cost: math.Inf(1),
		neighbours: outer.neighbours | inner.neighbours,
	}
	ready := outer.Tables.Has(inner.needs)
	tied := outer.neighbours&inner.Tables != 0 || inner.neighbours&outer.Tables != 0
	cost := math.Inf(1)
	switch {
	case p.Loops:
	case !tied && inner.Group == nil && inner.needs == 0:
		plan.Method, cost = Cross, inner.Cost+PairCost*outer.Rows*inner.Rows
	case tied && (p.stands(inner) || ready && inner.Group != nil && inner.Inner != nil):
		plan.Method, cost = Hash, inner.Cost+p.hash(&plan)
	}
	if ready && inner.Outer == nil {
		each, chain := p.lookup(outer, inner, rows)
		if lookups := outer.Rows * each; lookups*underestimate < cost && (!p.Hashes || math.IsInf(cost, 1)) {
			plan.Method, plan.Outer, plan.Inner, cost = Lookup, outer, chain, lookups
		}
	}
	plan.Cost = outer.Cost + cost + EmitCost*rows
	return plan
}

// hash returns the cost of a hash join, and puts its sides in the better order.
func (p *Problem) hash(plan *Plan) float64 {
	a, b := plan.Outer, plan.Inner
	believedA, believedB := p.model.Belief(a.Tables, a.Rows), p.model.Belief(b.Tables, b.Rows)
	kept, swapped := p.hashOn(b, a, believedB), p.hashOn(a, b, believedA)
	switch canSwap := b.Group == nil || b.Group.Kind == block.Left || p.isDistinct(b); {
	case p.EitherSide && max(believedA/a.Rows, believedB/b.Rows) > 10: // it takes the side that it believes smaller
		if believedA < believedB {
			return swapped
		}
		return kept
	case canSwap && swapped < kept:
		if b.Group == nil || !p.EitherSide {
			plan.Outer, plan.Inner = b, a
		}
	}
	if p.EitherSide {
		return (kept + swapped) / 2
	} else if plan.Inner == a {
		return swapped
	}
	return kept
}

func (p *Problem) hashOn(build, probe *Plan, believed float64) float64 {
	cost := HashCost(probe.Rows, build.Rows, believed)
	if Oversized(build.Rows, believed) {
		cost *= 10
	}
	return cost
}

// lookup returns the cost of evaluating a member for one row of outer, and its plan for that.
func (p *Problem) lookup(outer, member *Plan, rows float64) (float64, *Plan) {
	if member.Group == nil {
		return p.model.Read(member.Tables, outer.Tables|p.context, rows/max(outer.Rows, 1e-9)), member
	}
	chain := p.chains[member.Group]
	if chain == nil {
		return math.Inf(1), nil
	}
	cost := chain.Cost
	if member.Group.Kind != block.Left && chain.Rows > 1 { // it stops at the first match
		cost = min(cost, LookupCost*float64(chain.Tables.Len())+cost/chain.Rows)
	}
	return cost, &Plan{Tables: member.Tables, Method: Nested, Group: member.Group, Inner: chain, Rows: chain.Rows, Cost: cost}
}
