package steer

import (
	"math/bits"
	"slices"
	"time"
)

const (
	// pairTime is about what the planner spends on one way to split one sub-join, whatever the hints say.
	pairTime = 5 * time.Microsecond
	// freeSearch is about what PostgreSQL's bounded search of a long join takes.
	freeSearch = 50 * time.Millisecond
	// maxSubjoins bounds our own counting.
	maxSubjoins = 2048
)

// searchTooLong reports whether lifting the planner's limits would cost more than
// running the plan. It then visits every connected sub-join, and n tables that
// share a subject have 3ⁿ/2 splits.
func (s *Steering) searchTooLong() bool {
	j := s.join
	if len(j.tables) <= collapseLimit || len(j.tables) < geqoThreshold && !j.hasJoinSyntax {
		return false // the same search as without a hint
	}
	if len(j.tables) > 64 {
		return true
	}
	links := j.links()
	type subjoin struct{ tables, neighbours uint64 }
	var found []subjoin
	for i := range links {
		found = append(found, subjoin{1 << i, links[i]})
	}
	seen, pairs := map[uint64]bool{}, max(freeSearch, s.Cost())/pairTime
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
func (j *join) links() []uint64 {
	links := make([]uint64, len(j.tables))
	link := func(a, b *table) {
		i, k := slices.Index(j.tables, a), slices.Index(j.tables, b)
		links[i], links[k] = links[i]|1<<k, links[k]|1<<i
	}
	conjuncts := j.conjuncts
	for _, t := range j.tables {
		conjuncts = slices.Concat(conjuncts, t.on)
		for _, col := range t.columns {
			for _, other := range col.class.members {
				link(t, other.table)
			}
		}
	}
	for _, c := range conjuncts {
		for _, ref := range c.refs {
			link(c.refs[0].table, ref.table)
		}
	}
	for i, a := range j.query.Atoms {
		for k, b := range j.query.Atoms[:i] {
			for _, term := range a.Terms() {
				if others := b.Terms(); !term.IsVar() && term.Resource != "" && slices.Contains(others[:], term) {
					link(j.atoms[i], j.atoms[k])
				}
			}
		}
	}
	return links
}
