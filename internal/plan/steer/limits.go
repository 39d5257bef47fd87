package steer

import (
	"errors"
	"math/bits"
	"slices"
	"strconv"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
)

const (
	// collapseLimit and geqoThreshold are PostgreSQL's defaults: past them it no longer considers every order.
	collapseLimit, geqoThreshold = 8, 12
	// pairTime is about what the planner spends on one way to split one sub-join, whatever the hints say.
	pairTime = 5 * time.Microsecond
	// freeSearch is about what PostgreSQL's bounded search of a long join takes.
	freeSearch = 50 * time.Millisecond
	// maxSubjoins bounds our own counting.
	maxSubjoins = 2048
)

// liftLimits returns the settings under which PostgreSQL considers the hinted orders.
func (p *planner) liftLimits(cost float64) (settings []Setting, err error) {
	most := 0
	for _, m := range p.joining() {
		if m.searchTooLong(cost) {
			return nil, errors.New("PostgreSQL would take too long to plan so many linked tables with hints; rewrite mode can steer it")
		}
		most = max(most, len(m.tables))
	}
	if most > collapseLimit {
		settings = []Setting{{"join_collapse_limit", strconv.Itoa(most)}, {"from_collapse_limit", strconv.Itoa(most)}}
	}
	if most >= geqoThreshold {
		settings = append(settings, Setting{"geqo", "off"})
	}
	return settings, nil
}

// searchTooLong reports whether lifting the planner's limits would cost more than
// running the plan. It then visits every connected sub-join, and n tables that
// share a subject have 3ⁿ/2 splits.
func (m *model) searchTooLong(cost float64) bool {
	if n := len(m.tables); n <= collapseLimit || n < geqoThreshold && n == len(m.block.Query.From) {
		return false // the same search as without a hint
	}
	links := m.links()
	type subjoin struct{ tables, neighbours uint64 }
	var found []subjoin
	for i := range links {
		found = append(found, subjoin{1 << i, links[i]})
	}
	seen, pairs := map[uint64]bool{}, max(freeSearch, time.Duration(min(cost, 1e18)))/pairTime
	for i := 0; i < len(found); i++ {
		a := found[i]
		for rest := a.neighbours &^ a.tables; rest != 0; rest &= rest - 1 {
			next := bits.TrailingZeros64(rest)
			if tables := a.tables | 1<<next; !seen[tables] {
				seen[tables], found = true, append(found, subjoin{tables, a.neighbours | links[next]})
			}
		}
		for _, b := range found[:i] {
			if a.tables&b.tables == 0 && a.neighbours&b.tables != 0 {
				pairs--
			}
		}
		if pairs < 0 || len(found) > maxSubjoins {
			return true
		}
	}
	return false
}

// links returns, for each table, those that the planner tries to join it to.
// That includes tables that merely have the same constant.
func (m *model) links() []uint64 {
	links := make([]uint64, len(m.tables))
	for i, t := range m.tables {
		links[i] = uint64(t.neighbours)
		for k, other := range m.tables {
			if m.shareConstant(t, other) {
				links[i] |= 1 << k
			}
		}
	}
	for g := range m.block.Walk() {
		for _, c := range g.Filters {
			tables, _ := m.TablesIn(c, m.block)
			for bit := range tables.Each() {
				links[bit.First()] |= uint64(tables)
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
