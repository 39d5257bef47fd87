// Package workload tallies how statements use the tables of a database.
package workload

import (
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Workload is the use of each table that some statement reads.
type Workload map[sqltocq.QualifiedName]*Use

// Use counts the mentions of a table, of which each alias in each statement is
// one. Only those that are joined to another count, since the rest need no estimate.
type Use struct {
	Joins int
	// Joined and Fixed count, for each column, the mentions that equate it with another column, and with constants.
	// SelfJoined counts those whose equalities lead to another mention of the same table.
	Joined, Fixed, SelfJoined map[string]int
	Conditions                map[Condition]int
	// With are the other tables that it is joined to, directly or not.
	With map[sqltocq.QualifiedName]bool
}

// Tally also counts the statements that it could not parse.
func (db *Database) Tally(statements []string) (w Workload, skipped int) {
	w = Workload{}
	for _, text := range statements {
		parsed, err := resolve.Parse(text)
		if err != nil {
			skipped++
			continue
		}
		s, err := parsed.Resolve(db)
		if err != nil {
			skipped++
			continue
		}
		j := newJoins()
		j.query(s.Query)
		j.addTo(w)
	}
	return w, skipped
}

func (w Workload) use(it *resolve.Item) *Use {
	if w[nameOf(it)] == nil {
		w[nameOf(it)] = &Use{
			Joined: map[string]int{}, Fixed: map[string]int{}, SelfJoined: map[string]int{},
			Conditions: map[Condition]int{}, With: map[sqltocq.QualifiedName]bool{},
		}
	}
	return w[nameOf(it)]
}

func nameOf(it *resolve.Item) sqltocq.QualifiedName {
	return sqltocq.QualifiedName{Schema: it.Relation.Schema, Name: it.Relation.Name}
}
