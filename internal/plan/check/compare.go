package check

import (
	"maps"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/search"
)

// Compare sets the server's plan beside the one that was intended. If they do not
// agree well enough, it says why, and returns the feedback for the next draft.
func Compare(v *Verdict, intended *search.Plan, f cost.Feedback) (next cost.Feedback, flaw error) {
	next = f
	next.Remedies, next.PostgresRows = map[cost.TableID]cost.Remedy{}, map[cost.JoinID]float64{}
	maps.Copy(next.Remedies, f.Remedies)
	maps.Copy(next.PostgresRows, f.PostgresRows)
	for _, b := range intended.Blocks {
		if !b.Steered || len(b.Block.Tables) == 1 {
			continue
		}
		for _, r := range b.Reads() {
			// A poor scan is no worse than PostgreSQL's own, so only a lookup is given up.
			if remedy := b.Remedy(r.Table); v.misreads(b, r) && (remedy == cost.None || remedy == cost.ForceIndex && r.Bound != 0) {
				next.Remedies[cost.IDOf(r.Table)], flaw = remedy+1, reason.NoIndex
			}
		}
	}
	switch {
	case flaw != nil:
	case v.Oversized:
		maps.Copy(next.PostgresRows, v.postgresRows)
		flaw = reason.Oversized
	case slices.ContainsFunc(intended.Blocks, (*search.Block).StopsEarly) && v.Cost > cost.Misread*intended.Cost+cost.Negligible:
		next.NoEarlyStop, flaw = true, reason.NoEarlyStop
	}
	return next, flaw
}

// misreads reports whether the server takes the wrong index for a table, or none.
func (v *Verdict) misreads(b *search.Block, r search.Read) bool {
	if r.Table.Base == nil || b.Sorted != nil && r.Bound == 0 {
		return false
	}
	_, planned := b.Access(r.Table, r.Bound, r.Rows)
	limit := cost.Misread*planned + cost.LookupTolerance
	if r.Bound == 0 {
		limit += cost.Negligible
	}
	return v.reads[r.Table] >= limit
}
