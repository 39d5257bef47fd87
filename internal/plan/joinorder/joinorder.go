// Package joinorder chooses the order and the methods of a block's joins.
//
// A greedy search gives a first plan. Dynamic programming over connected subsets
// then improves on it, cheapest subset first, so that those dearer than the best
// whole plan are never estimated. Plans may be bushy: a cycle is often best cut
// into two paths that meet in one hash join. A nested group is one member of
// the search around it, and has a search of its own.
package joinorder

import (
	"cmp"
	"container/heap"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
)

// Method is how a plan gets its rows.
type Method uint8

const (
	// Scan reads one table.
	Scan Method = iota
	// Nested evaluates a group, by the plan in Inner.
	Nested
	// Lookup evaluates Inner, which is a table or a group, for each row of Outer.
	Lookup
	// Hash puts Inner into a hash table and probes it with each row of Outer.
	Hash
	// Cross pairs each row of Outer with each of Inner.
	Cross
)

// Plan is a way to join some of a block's tables.
type Plan struct {
	Tables       joingraph.Set
	Method       Method
	Outer, Inner *Plan
	// Group is that of a [Nested].
	Group *joingraph.Group
	Rows  float64
	// Cost is the modelled running time, in nanoseconds.
	Cost float64

	neighbours joingraph.Set
	// needs has the tables that must come before it.
	needs joingraph.Set
}

// Steps yields the plan and all its parts.
func (p *Plan) Steps() iter.Seq[*Plan] {
	return func(yield func(*Plan) bool) { p.steps(yield) }
}

func (p *Plan) steps(yield func(*Plan) bool) bool {
	return p == nil || yield(p) && p.Outer.steps(yield) && p.Inner.steps(yield)
}

// Model knows the sizes of a block's joins, and the ways to read its tables.
type Model interface {
	// Join returns the rows of the inner join of some tables.
	Join(tables joingraph.Set) float64
	// Neighbours returns the tables that an equality ties to one.
	Neighbours(table joingraph.Set) joingraph.Set
	// Needs returns those that must come before one.
	Needs(table joingraph.Set) joingraph.Set
	// Read returns the cost of finding so many rows of a table, given a row of the bound ones.
	Read(table, bound joingraph.Set, rows float64) float64
	// PostgresRows returns how many rows PostgreSQL is thought to expect of a join that has so many.
	PostgresRows(tables joingraph.Set, rows float64) float64
}

// Options bound a search.
type Options struct {
	// EitherSide is set if PostgreSQL, not the plan, will choose which side of a join to hash.
	EitherSide bool
	// Hashes avoids lookups, and Loops avoids hash joins.
	Hashes, Loops bool
	// Stages, if there are any, are ever larger sets that must each be joined before anything is added to them.
	Stages []joingraph.Set
	// Tied rules out cross products.
	Tied bool
	// Past the deadline, unless it is zero, searches settle for less.
	Deadline time.Time
}

// Problem is a group to be ordered.
type Problem struct {
	Options
	model Model
	group *joingraph.Group
	// context has the tables outside the group of which it is given a row, and whole those to be joined.
	context, whole joingraph.Set
	members        []*Plan // cheapest first
	estimated      map[joingraph.Set]float64
	// subplans is shared by the problems of one block, so that each nested group is searched once in each way.
	subplans map[subproblem]*Plan
}

type subproblem struct {
	group *joingraph.Group
	// perRow is set if it is evaluated for one row of what it needs, rather than by itself.
	perRow bool
}

// nested returns the best plan of a nested group, or nil.
func (p *Problem) nested(g *joingraph.Group, perRow bool) *Plan {
	plan, known := p.subplans[subproblem{g, perRow}]
	if !known {
		o, context := p.Options, joingraph.Set(0)
		if o.Stages = nil; perRow {
			o.Loops, context = true, g.Needs
		}
		plan = newProblem(g, context, p.model, o, p.subplans).Best()
		p.subplans[subproblem{g, perRow}] = plan
	}
	return plan
}

// NewProblem describes a block's own group.
func NewProblem(g *joingraph.Group, model Model, o Options) *Problem {
	return newProblem(g, 0, model, o, map[subproblem]*Plan{})
}

func newProblem(g *joingraph.Group, context joingraph.Set, model Model, o Options, subplans map[subproblem]*Plan) *Problem {
	p := &Problem{
		Options: o, model: model, group: g, context: context, whole: g.Own,
		estimated: map[joingraph.Set]float64{}, subplans: subplans,
	}
	for table := range g.Own.Each() {
		rows := p.Rows(table)
		p.members = append(p.members, &Plan{
			Tables: table, Rows: rows, Cost: model.Read(table, context, rows),
			neighbours: model.Neighbours(table) & g.All, needs: model.Needs(table) &^ context,
		})
	}
	for _, nested := range g.Groups {
		if nested.Removable {
			continue
		}
		member := &Plan{Tables: nested.All, Method: Nested, Group: nested, Cost: math.Inf(1), neighbours: nested.Needs & g.All, needs: nested.Needs &^ context}
		if !nested.Lateral && !o.Loops {
			if member.Inner = p.nested(nested, false); member.Inner != nil {
				member.Rows, member.Cost = member.Inner.Rows, member.Inner.Cost
			}
		}
		if p.isDistinct(member) {
			member.Cost += cost.Build * member.Rows
		}
		p.members, p.whole = append(p.members, member), p.whole|nested.All
	}
	slices.SortStableFunc(p.members, func(a, b *Plan) int { return cmp.Compare(a.Cost, b.Cost) })
	return p
}

// isDistinct reports whether a member is a semi-join that, without its duplicates, can go anywhere that a table can.
func (p *Problem) isDistinct(member *Plan) bool {
	g := member.Group
	return g != nil && g.Kind == joingraph.Semi && member.Inner != nil && p.group.Own.Has(g.Needs) && !p.Loops
}

// stands reports whether a plan can be evaluated by itself.
func (p *Problem) stands(plan *Plan) bool {
	return plan.Group == nil && plan.needs == 0 || p.isDistinct(plan)
}

// keepsStages reports whether a join lies inside or outside each stage, or else includes it.
func (p *Problem) keepsStages(tables joingraph.Set) bool {
	return !slices.ContainsFunc(p.Stages, func(stage joingraph.Set) bool { return tables&stage != 0 && !stage.Has(tables) && !tables.Has(stage) })
}

func (p *Problem) late() bool { return !p.Deadline.IsZero() && time.Now().After(p.Deadline) }

// extend returns the best join of a plan with each member that can come next.
// Members that no equality ties to it are tried only if there is no other.
func (p *Problem) extend(plan *Plan) []*Plan {
	var longer []*Plan
	for _, tied := range []bool{true, false} {
		for _, member := range p.members {
			isTied := member.Tables&plan.neighbours != 0 || member.neighbours&plan.Tables != 0 || member.needs != 0 || member.Group != nil
			if member.Tables&plan.Tables != 0 || isTied != tied || !p.keepsStages(plan.Tables|member.Tables) {
				continue
			}
			if joined := p.join(plan, member, p.rowsWith(plan, member)); !math.IsInf(joined.Cost, 1) {
				longer = append(longer, &joined)
			}
		}
		if longer != nil || p.Tied {
			break
		}
	}
	return longer
}

// Best returns the cheapest plan found, or nil if there is none.
func (p *Problem) Best() *Plan {
	var best *Plan
	bound := math.Inf(1)
	for _, first := range p.members {
		if best != nil && p.enough(best) {
			break
		}
		if p.Stages != nil && !p.Stages[0].Has(first.Tables) {
			continue
		}
		if plan := p.greedy(first, bound); plan != nil {
			best, bound = plan, plan.Cost
		}
	}
	if best == nil || len(p.members) < 3 {
		return best
	}
	return p.improve(best)
}

// From returns a plan that starts with a table, or nil.
func (p *Problem) From(table joingraph.Set) *Plan {
	return p.greedy(p.members[slices.IndexFunc(p.members, func(m *Plan) bool { return m.Tables == table })], math.Inf(1))
}

func (p *Problem) enough(best *Plan) bool {
	return float64(len(p.estimated)-cost.FreeEstimates)*cost.Estimate > best.Cost*cost.SearchShare || p.late()
}

// greedy completes a plan by always taking the step that costs least, counting
// what its rows may cost the next one. It gives up at the bound.
func (p *Problem) greedy(plan *Plan, bound float64) *Plan {
	outlook := func(plan *Plan) float64 { return plan.Cost + plan.Rows*cost.Lookup }
	if !p.stands(plan) {
		return nil
	}
	for plan.Cost < bound {
		if plan.Tables == p.whole {
			return plan
		}
		longer := p.extend(plan)
		if longer == nil {
			break
		}
		plan = slices.MinFunc(longer, func(a, b *Plan) int { return cmp.Compare(outlook(a), outlook(b)) })
	}
	return nil
}

// improve settles the subsets in order of cost, as in Dijkstra's algorithm, and
// joins each with every member and every subset settled before it.
func (p *Problem) improve(best *Plan) *Plan {
	// What is sorted is a heap.
	open, settled := queue(slices.DeleteFunc(slices.Clone(p.members), func(m *Plan) bool { return !p.stands(m) })), slices.Clone(p.members)
	cheapest := map[joingraph.Set]float64{}
	for len(open) > 0 && open[0].Cost < best.Cost && !p.enough(best) {
		plan, _ := heap.Pop(&open).(*Plan)
		if plan.Outer != nil {
			if cheapest[plan.Tables] < plan.Cost {
				continue
			}
			settled = append(settled, plan)
		}
		for _, other := range settled {
			if other.Tables&plan.Tables != 0 || other.Tables&plan.neighbours == 0 && other.neighbours&plan.Tables == 0 {
				continue
			}
			tables, bound := plan.Tables|other.Tables, best.Cost
			if !p.keepsStages(tables) {
				continue
			}
			if cost, seen := cheapest[tables]; seen {
				bound = min(bound, cost)
			}
			if p.join(plan, other, 0).Cost >= bound {
				continue
			}
			joined := p.join(plan, other, p.Rows(tables))
			if joined.Cost >= bound {
				continue
			}
			if cheapest[tables] = joined.Cost; tables == p.whole {
				best = new(joined)
			} else {
				heap.Push(&open, new(joined))
			}
		}
	}
	return best
}

// Worst returns the cost of a bad order, or the limit if that is less. The order
// starts with the dearest table and always takes the dearest step.
func (p *Problem) Worst(limit float64) float64 {
	byCost := func(a, b *Plan) int { return cmp.Compare(a.Cost, b.Cost) }
	plans := slices.DeleteFunc(slices.Clone(p.members), func(m *Plan) bool { return m.Group != nil || m.needs != 0 })
	cost := limit
	for len(plans) > 0 {
		plan := slices.MaxFunc(plans, byCost)
		if cost = plan.Cost; cost >= limit {
			return limit
		}
		plans = p.extend(plan)
	}
	return cost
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
