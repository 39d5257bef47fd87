package steer

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Whatever a hint says, PostgreSQL visits every way to split every connected
// sub-join, of which n tables that share a subject have 3ⁿ/2.

const (
	// collapseLimit and geqoThreshold are PostgreSQL's defaults: past them it no longer considers every order.
	collapseLimit, geqoThreshold = 8, 12
	// The planner spends about so long on one split, with a hint and without.
	hintedSplit, freeSplit = float64(6 * time.Microsecond), float64(20 * time.Microsecond)
	// freeSearch is about what its bounded search of a long join takes.
	freeSearch = float64(60 * time.Millisecond)
	// maxSubjoins bounds our own counting.
	maxSubjoins = 2048
)

// liftLimits returns the settings under which PostgreSQL considers the hinted orders.
func (p *planner) liftLimits(cost float64) (settings []Setting, err error) {
	most := 0
	for _, m := range p.joining() {
		if m.collapse > 0 {
			return []Setting{{"join_collapse_limit", strconv.Itoa(m.collapse)}}, nil
		}
		n := len(m.tables)
		sameSearch := n <= collapseLimit || n < geqoThreshold && n == len(m.block.Query.From)
		if !sameSearch && m.splits(0)*hintedSplit > max(freeSearch, cost) {
			return nil, errors.New("PostgreSQL would take too long to plan so many linked tables with hints; rewrite mode can steer it")
		}
		most = max(most, n)
	}
	if most > collapseLimit {
		settings = []Setting{{"join_collapse_limit", strconv.Itoa(most)}, {"from_collapse_limit", strconv.Itoa(most)}}
	}
	if most >= geqoThreshold {
		settings = append(settings, Setting{"geqo", "off"})
	}
	return settings, nil
}

// planningTime is about what PostgreSQL takes to plan the statement as it is.
func (p *planner) planningTime() (total float64) {
	for _, m := range p.joining() {
		limit := 0
		if m.isChain() {
			limit = collapseLimit
		}
		total += min(m.splits(limit)*freeSplit, 2*freeSearch)
	}
	return total
}

// shortenSearch looks for a plan that PostgreSQL finds under a low join_collapse_limit, which
// cuts a chain of JOINs into stages. That is often worth a slightly dearer plan.
func (m *model) shortenSearch() {
	// The statement is planned twice the first time, and it may not come again.
	const plannings, negligible = 2, float64(time.Millisecond)
	whole := plannings * hintedSplit * m.splits(0)
	if whole < negligible || !m.isChain() {
		return
	}
	best := m.cost + whole
	for limit := 3; limit < min(len(m.tables), geqoThreshold); limit++ {
		planning := plannings * hintedSplit * m.splits(limit)
		if planning+m.plan.Cost/2 > best {
			continue
		}
		plan := m.problem(joinorder.Options{Stages: m.stages(limit), Loops: m.lessons.loops, Tied: true}).Best()
		// Estimates err, so it must not be much dearer even if planning is.
		if plan != nil && plan.Cost+planning < best && (plan.Cost < 3*m.cost+negligible || whole > plannings*freeSearch) {
			m.plan, m.collapse, best = plan, limit, plan.Cost+planning
		}
	}
	m.cost = m.plan.Cost
}

// stages returns the tables that are joined by the end of each stage.
func (m *model) stages(limit int) (stages []block.Set) {
	for end := limit; limit > 0 && end < len(m.tables); end += limit - 1 {
		stages = append(stages, (1<<end-1)&^m.block.Idle())
	}
	return append(stages, m.block.All&^m.block.Idle())
}

// isChain reports whether the block is a JOIN b JOIN c and so on, each of them one table.
func (m *model) isChain() bool {
	from := m.block.Query.From
	for _, g := range m.block.Groups {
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
		for m.Opened(leaf) && len(leaf.Query.From) == 1 {
			leaf = leaf.Query.From[0]
		}
		if t := m.TableOf(leaf); t == nil || t != m.block.Tables[i] {
			return false
		}
		i++
	}
	return len(from) == 1
}

// splits counts those that the planner visits under a collapse limit, or under none if it is 0.
func (m *model) splits(limit int) (n float64) {
	links := m.links()
	var before block.Set
	for _, stage := range m.stages(limit) {
		members := slices.Collect((stage &^ before).Each())
		if before != 0 {
			members = append(members, before)
		}
		n, before = n+countSplits(members, links), stage
	}
	return n
}

func countSplits(members, links []block.Set) (splits float64) {
	type subjoin struct{ tables, neighbours block.Set }
	var found []subjoin
	for _, member := range members {
		s := subjoin{tables: member}
		for table := range member.Each() {
			s.neighbours |= links[table.First()]
		}
		found = append(found, s)
	}
	seen := map[block.Set]bool{}
	for i := 0; i < len(found); i++ {
		a := found[i]
		for _, next := range found[:len(members)] {
			if tables := a.tables | next.tables; a.neighbours&next.tables != 0 && tables != a.tables && !seen[tables] {
				seen[tables], found = true, append(found, subjoin{tables, a.neighbours | next.neighbours})
			}
		}
		for _, b := range found[:i] {
			if a.tables&b.tables == 0 && a.neighbours&b.tables != 0 {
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
func (m *model) links() []block.Set {
	links := make([]block.Set, len(m.tables))
	for i, t := range m.tables {
		links[i] = t.neighbours
		for _, other := range m.tables {
			if m.shareConstant(t, other) {
				links[i] |= other.Bit
			}
		}
	}
	for g := range m.block.Walk() {
		for _, c := range g.Filters {
			tables, _ := m.TablesIn(c, m.block)
			for bit := range tables.Each() {
				links[bit.First()] |= tables
			}
		}
	}
	return links
}

func (m *model) shareConstant(a, b *table) bool {
	i, k := slices.Index(m.atoms, a.Base), slices.Index(m.atoms, b.Base)
	if i < 0 || k < 0 {
		return false
	}
	terms, others := m.query.Atoms[i].Terms(), m.query.Atoms[k].Terms()
	return slices.ContainsFunc(terms[:], func(t cq.Term) bool { return !t.IsVar() && t.Resource != "" && slices.Contains(others[:], t) })
}
