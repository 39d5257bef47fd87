package search

import (
	"math"
	"slices"
	"strconv"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Whatever a hint says, PostgreSQL visits every way to split every connected
// sub-join, of which n tables that share a subject have 3ⁿ/2.

const (
	// collapseLimit and geqoThreshold are PostgreSQL's defaults: past them it no longer considers every order.
	collapseLimit, geqoThreshold = 8, 12
	// maxSubjoins bounds our own counting.
	maxSubjoins = 2048
)

// Limits returns the settings under which PostgreSQL considers the hinted orders.
func (p *Plan) Limits() (settings []plan.Setting, err error) {
	most := 0
	for _, b := range p.Joining() {
		if b.CollapseLimit > 0 {
			return []plan.Setting{{Name: "join_collapse_limit", Value: strconv.Itoa(b.CollapseLimit)}}, nil
		}
		n := len(b.Block.Tables)
		sameSearch := n <= collapseLimit || n < geqoThreshold && n == len(b.Block.Query.From)
		if !sameSearch && b.splits(0)*cost.HintedSplit > max(cost.FreeSearch, p.Cost) {
			return nil, reason.SlowPlanning
		}
		most = max(most, n)
	}
	if most > collapseLimit {
		settings = []plan.Setting{{Name: "join_collapse_limit", Value: strconv.Itoa(most)}, {Name: "from_collapse_limit", Value: strconv.Itoa(most)}}
	}
	if most >= geqoThreshold {
		settings = append(settings, plan.Off("geqo"))
	}
	return settings, nil
}

// PlanningTime is about what PostgreSQL takes to plan the statement as it is.
func (p *Plan) PlanningTime() (total float64) {
	for _, b := range p.Joining() {
		limit := 0
		if b.isChain() {
			limit = collapseLimit
		}
		total += min(b.splits(limit)*cost.FreeSplit, 2*cost.FreeSearch)
	}
	return total
}

// inStages looks for a plan that PostgreSQL finds under a low join_collapse_limit, which
// cuts a chain of JOINs into stages. That is often worth a slightly dearer plan.
func (p Problem) inStages(b Block) Block {
	// The statement is planned twice the first time, and it may not come again.
	const plannings = 2
	whole := plannings * cost.HintedSplit * b.splits(0)
	if whole < cost.Negligible || !b.isChain() {
		return b
	}
	best, lowest := b, b.Cost+whole
	for limit := 3; limit < min(len(b.Block.Tables), geqoThreshold); limit++ {
		planning := plannings * cost.HintedSplit * b.splits(limit)
		if planning+best.Cost/2 > lowest {
			continue
		}
		tree := p.joins(b.Model, joinorder.Options{Stages: b.stages(limit), Loops: p.Feedback.OnlyLookups, Tied: true}).Best()
		if tree != nil && tree.Cost+planning < lowest && (tree.Cost < cost.StagedRegret*b.Cost+cost.Negligible || whole > plannings*cost.FreeSearch) {
			best.Tree, best.Cost, best.CollapseLimit, lowest = tree, tree.Cost, limit, tree.Cost+planning
		}
	}
	return best
}

// stages returns the tables that are joined by the end of each stage.
func (b *Block) stages(limit int) (stages []joingraph.Set) {
	for end := limit; limit > 0 && end < len(b.Block.Tables); end += limit - 1 {
		stages = append(stages, (1<<end-1)&^b.Block.Removed())
	}
	return append(stages, b.Block.All&^b.Block.Removed())
}

// isChain reports whether the block is a JOIN b JOIN c and so on, each of them one table.
func (b *Block) isChain() bool {
	from := b.Block.Query.From
	for _, g := range b.Block.Groups {
		if g.All.Len() > 1 {
			return false
		}
	}
	it, i := from[0], 0
	for ; it.Kind == resolve.Join; it = it.Left {
		if it.JoinType == resolve.Right || it.Right.Kind == resolve.Join {
			return false
		}
	}
	for leaf := range from[0].Leaves() {
		for b.Graph.IsPulledUp(leaf) && len(leaf.Query.From) == 1 {
			leaf = leaf.Query.From[0]
		}
		if t := b.Graph.TableOf(leaf); t == nil || t != b.Block.Tables[i] {
			return false
		}
		i++
	}
	return len(from) == 1
}

// splits counts those that the planner visits under a collapse limit, or under none if it is 0.
func (b *Block) splits(limit int) (n float64) {
	links := b.links()
	var before joingraph.Set
	for _, stage := range b.stages(limit) {
		members := slices.Collect((stage &^ before).Each())
		if before != 0 {
			members = append(members, before)
		}
		n, before = n+countSplits(members, links), stage
	}
	return n
}

func countSplits(members, links []joingraph.Set) (splits float64) {
	type subjoin struct{ tables, neighbours joingraph.Set }
	var found []subjoin
	for _, member := range members {
		s := subjoin{tables: member}
		for table := range member.Each() {
			s.neighbours |= links[table.First()]
		}
		found = append(found, s)
	}
	seen := map[joingraph.Set]bool{}
	for i := 0; i < len(found); i++ {
		a := found[i]
		for _, next := range found[:len(members)] {
			if tables := a.tables | next.tables; a.neighbours&next.tables != 0 && tables != a.tables && !seen[tables] {
				seen[tables], found = true, append(found, subjoin{tables, a.neighbours | next.neighbours})
			}
		}
		for _, other := range found[:i] {
			if a.tables&other.tables == 0 && a.neighbours&other.tables != 0 {
				splits++
			}
		}
		if len(found) > maxSubjoins {
			return math.Inf(1)
		}
	}
	return splits
}

// links returns, for each table, those that the planner tries to join it to.
// That includes tables that merely have the same constant.
func (b *Block) links() []joingraph.Set {
	links := make([]joingraph.Set, len(b.Block.Tables))
	for i, t := range b.Block.Tables {
		links[i] = b.Neighbours(t.Bit)
		for _, other := range b.Block.Tables {
			if shareConstant(b.Atom(t), b.Atom(other)) {
				links[i] |= other.Bit
			}
		}
	}
	for g := range b.Block.Walk() {
		for _, c := range g.JoinFilters {
			tables, _ := b.Graph.TablesIn(c, b.Block)
			for bit := range tables.Each() {
				links[bit.First()] |= tables
			}
		}
	}
	return links
}

func shareConstant(a, b *cq.Atom) bool {
	if a == nil || b == nil {
		return false
	}
	terms, others := a.Terms(), b.Terms()
	return slices.ContainsFunc(terms[:], func(t cq.Term) bool { return !t.IsVar() && t.Resource != "" && slices.Contains(others[:], t) })
}
