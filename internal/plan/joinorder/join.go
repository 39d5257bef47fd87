package joinorder

import (
	"math"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
)

// join returns the best way to join a plan with a member or another plan, which
// yields the given rows. Its cost is infinite if there is none.
func (p *Problem) join(outer, inner *Plan, rows float64) Plan {
	plan := Plan{
		Tables: outer.Tables | inner.Tables, Outer: outer, Inner: inner, Rows: rows, Cost: math.Inf(1),
		neighbours: outer.neighbours | inner.neighbours,
	}
	ready := outer.Tables.Has(inner.needs)
	tied := outer.neighbours&inner.Tables != 0 || inner.neighbours&outer.Tables != 0
	price := math.Inf(1)
	switch {
	case p.Loops:
	case !tied && inner.Group == nil && inner.needs == 0:
		plan.Method, price = Cross, inner.Cost+cost.Pair*outer.Rows*inner.Rows
	case tied && (p.stands(inner) || ready && inner.Group != nil && inner.Inner != nil):
		plan.Method, price = Hash, inner.Cost+p.hash(&plan)
	}
	if ready && inner.Outer == nil {
		each, chain := p.lookup(outer, inner, rows)
		if lookups := outer.Rows * each; lookups*cost.Underestimate < price && (!p.Hashes || math.IsInf(price, 1)) {
			plan.Method, plan.Outer, plan.Inner, price = Lookup, outer, chain, lookups
		}
	}
	plan.Cost = outer.Cost + price + cost.Emit*rows
	return plan
}

// hash returns the cost of a hash join, and puts its sides in the better order.
func (p *Problem) hash(plan *Plan) float64 {
	a, b := plan.Outer, plan.Inner
	expectedA, expectedB := p.model.PostgresRows(a.Tables, a.Rows), p.model.PostgresRows(b.Tables, b.Rows)
	kept, swapped := p.hashOn(b, a, expectedB), p.hashOn(a, b, expectedA)
	switch canSwap := b.Group == nil || b.Group.Kind == joingraph.Left || p.isDistinct(b); {
	case p.EitherSide && max(expectedA/a.Rows, expectedB/b.Rows) > cost.Misjudged: // it takes the side that it expects to be smaller
		if expectedA < expectedB {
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

func (p *Problem) hashOn(build, probe *Plan, expected float64) float64 {
	price := cost.Hash(probe.Rows, build.Rows, expected)
	if cost.IsOversized(build.Rows, expected) {
		price *= cost.OversizedPenalty
	}
	return price
}

// lookup returns the cost of evaluating a member for one row of outer, and its plan for that.
func (p *Problem) lookup(outer, member *Plan, rows float64) (float64, *Plan) {
	if member.Group == nil {
		return p.model.Read(member.Tables, outer.Tables|p.context, rows/max(outer.Rows, 1e-9)), member
	}
	chain := p.nested(member.Group, true)
	if chain == nil {
		return math.Inf(1), nil
	}
	price := chain.Cost
	if member.Group.Kind != joingraph.Left && chain.Rows > 1 { // it stops at the first match
		price = min(price, cost.Lookup*float64(chain.Tables.Len())+price/chain.Rows)
	}
	return price, &Plan{Tables: member.Tables, Method: Nested, Group: member.Group, Inner: chain, Rows: chain.Rows, Cost: price}
}
