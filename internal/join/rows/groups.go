package rows

import "github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"

// leastUnmatched is the least share of rows that an anti-join is trusted to keep: the
// mean number of matches says little about how many rows have none.
const leastUnmatched = 0.25

// WithGroups returns the rows of some of a group's tables and nested groups, for one row
// of the tables in context. inner gives those of any tables, as if all joins were inner.
func WithGroups(inner func(joingraph.Set) float64, group *joingraph.Group, context, tables joingraph.Set) float64 {
	joined := context | tables&group.Own
	for _, g := range group.Groups {
		if tables&g.All != 0 && !(tables | context).Has(g.Needs) { // joined as a table, or not yet at all
			joined |= tables & g.All
		}
	}
	rows := inner(joined) / inner(context)
	for _, g := range group.Groups {
		if tables&g.All == 0 || joined&g.All != 0 {
			continue
		}
		switch matches := inner(joined|g.Needs|g.Own) / inner(joined|g.Needs); g.Kind {
		case joingraph.Semi:
			rows *= min(matches, 1)
		case joingraph.Anti:
			rows *= max(1-matches, leastUnmatched)
		default:
			rows *= max(matches, 1)
		}
	}
	if context == 0 { // a join that is thought empty may still have a row, and must not make all later steps free
		rows = max(rows, 1)
	}
	return min(rows, 1e100)
}
