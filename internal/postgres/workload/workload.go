// Package workload tallies how statements use the tables of a database.
package workload

import (
	"context"
	"fmt"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// Workload is the use of each table that some statement reads.
type Workload map[schema.QualifiedName]*Use

// Use counts the mentions of a table, of which each alias in each statement is
// one. Only those that are joined to another count, since the rest need no estimate.
type Use struct {
	Joins int
	// Joined and Fixed count, for each column, the mentions that equate it with another column, and with constants.
	// SelfJoined counts those whose equalities lead to another mention of the same table.
	Joined, Fixed, SelfJoined map[string]int
	Conditions                map[Condition]int
	// With are the other tables that it is joined to, directly or not.
	With map[schema.QualifiedName]bool
}

// Tally counts each distinct statement once. It also says why it left out any, without
// quoting them. If ctx ends, the result is partial.
func (db *Database) Tally(ctx context.Context, statements []string) (w Workload, skipped []error) {
	w, seen := Workload{}, map[string]bool{}
	for i, text := range statements {
		if seen[text] || ctx.Err() != nil {
			continue
		}
		seen[text] = true
		if err := db.tally(w, text); err != nil {
			skipped = append(skipped, fmt.Errorf("number %d: %w", i+1, err))
		}
	}
	return w, skipped
}

func (db *Database) tally(w Workload, text string) error {
	parsed, err := resolve.Parse(text)
	if err != nil {
		return err
	}
	s, err := parsed.Resolve(context.Background(), db)
	if err != nil {
		return err
	}
	j := newJoins()
	j.query(s.Query)
	j.addTo(w)
	return nil
}

func (w Workload) use(it *resolve.Item) *Use {
	if w[nameOf(it)] == nil {
		w[nameOf(it)] = &Use{
			Joined: map[string]int{}, Fixed: map[string]int{}, SelfJoined: map[string]int{},
			Conditions: map[Condition]int{}, With: map[schema.QualifiedName]bool{},
		}
	}
	return w[nameOf(it)]
}

func nameOf(it *resolve.Item) schema.QualifiedName {
	return schema.QualifiedName{Schema: it.Relation.Schema, Name: it.Relation.Name}
}
