package bench

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"
)

// characteristicSets is the estimator of Neumann and Moerkotte (ICDE 2011), the
// paper's RDF baseline. It groups subjects by the predicates that they have, which
// is enough for stars; it joins stars as if they were independent.
type characteristicSets struct {
	sets []*characteristicSet
	// predicates also has an entry for anyPredicate.
	predicates map[int64]*predicateCounts
	id         func(term string) int64
}

// anyPredicate stands for a variable in that position. No term has this id.
const anyPredicate = -2

type characteristicSet struct {
	subjects float64
	triples  map[int64]float64
}

type predicateCounts struct {
	subjects float64
	byObject map[int64]float64
}

func newCharacteristicSets(ctx context.Context, db *Database, table string) (*characteristicSets, error) {
	c := &characteristicSets{predicates: map[int64]*predicateCounts{}, id: db.ID}
	byKey := map[string]*characteristicSet{}
	var predicates, objects []int64
	rows, _ := db.Conn.Query(ctx, "SELECT array_agg(p ORDER BY p, o), array_agg(o ORDER BY p, o) FROM "+table+" GROUP BY s ORDER BY s")
	_, err := pgx.ForEachRow(rows, []any{&predicates, &objects}, func() error {
		distinct := append(slices.Compact(slices.Clone(predicates)), anyPredicate)
		key := fmt.Sprint(distinct)
		set := byKey[key]
		if set == nil {
			set = &characteristicSet{triples: map[int64]float64{}}
			byKey[key], c.sets = set, append(c.sets, set)
		}
		set.subjects++
		for _, p := range distinct {
			if c.predicates[p] == nil {
				c.predicates[p] = &predicateCounts{byObject: map[int64]float64{}}
			}
			c.predicates[p].subjects++
		}
		for i, p := range predicates {
			for _, p := range [...]int64{p, anyPredicate} {
				set.triples[p]++
				c.predicates[p].byObject[objects[i]]++
			}
		}
		return nil
	})
	return c, err
}

func (c *characteristicSets) predicate(atom [3]string) int64 {
	if isVariable(atom[1]) {
		return anyPredicate
	}
	return c.id(atom[1])
}

func (c *characteristicSets) estimate(q Query) float64 {
	rows := 1.0
	// A variable's occurrences are joined one by one: each divides by the larger number of distinct values.
	distinct := map[string]float64{}
	join := func(variable string, values float64) {
		if before, ok := distinct[variable]; ok {
			rows /= max(before, values, 1)
			values = min(before, values)
		}
		distinct[variable] = values
	}
	var centres []string
	for _, atom := range q.Atoms {
		counts := c.predicates[c.predicate(atom)]
		if counts == nil {
			return 0
		}
		if !slices.Contains(centres, atom[0]) {
			centres = append(centres, atom[0])
		}
		if isVariable(atom[1]) {
			join(atom[1], float64(len(c.predicates)-1))
		}
		if isVariable(atom[2]) {
			join(atom[2], float64(len(counts.byObject)))
		}
	}
	for _, centre := range centres {
		size, subjects := c.star(slices.DeleteFunc(slices.Clone(q.Atoms), func(atom [3]string) bool { return atom[0] != centre }))
		if rows *= size; isVariable(centre) {
			join(centre, subjects)
		} else {
			rows /= max(subjects, 1)
		}
	}
	return rows
}

// star estimates atoms with one subject, and counts the subjects that have all their predicates.
// Constant objects are taken to be correlated, so only the most selective one counts.
func (c *characteristicSets) star(atoms [][3]string) (rows, subjects float64) {
	selectivity := 1.0
	predicates := make([]int64, len(atoms))
	for i, atom := range atoms {
		if predicates[i] = c.predicate(atom); !isVariable(atom[2]) {
			counts := c.predicates[predicates[i]]
			selectivity = min(selectivity, counts.byObject[c.id(atom[2])]/counts.subjects)
		}
	}
	for _, set := range c.sets {
		if slices.ContainsFunc(predicates, func(p int64) bool { return set.triples[p] == 0 }) {
			continue
		}
		size := set.subjects
		for i, p := range predicates {
			if isVariable(atoms[i][2]) {
				size *= set.triples[p] / set.subjects
			}
		}
		rows, subjects = rows+size, subjects+set.subjects
	}
	return rows * selectivity, subjects
}
