package joinorder

import (
	"math"
	"math/bits"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Costs are nanoseconds, roughly as PostgreSQL 15 takes on cached integer
// tables. Only their ratios bear on the choice of a plan.
const (
	readCost   = 90   // to read a row from an index or a table
	lookupCost = 1200 // to descend an index
	buildCost  = 130  // to put a row into a hash table
	probeCost  = 60   // to search a hash table
	emitCost   = 50   // to pass on a row of a join

	// underestimate is how far too low the rows so far are assumed to be when
	// choosing a method: too many lookups cost more than a needless hash table.
	underestimate = 2
	// guessedPartitions is how many partitions a lookup is assumed to search.
	guessedPartitions = 4
)

// columns is a set of the positions S, P, O and G.
type columns uint8

// atom is what the cost model knows of an atom.
type atom struct {
	rows, tableRows float64
	scanCost        float64
	partitions      float64 // that a lookup searches
	// fixed are the columns that have a constant or a list of them.
	fixed columns
	// sharers[i] are the other atoms with the variable at position i.
	sharers    [4]uint64
	neighbours uint64
	indexes    [][]columns
}

func newAtom(g *sqltocq.Graph, q cq.Query, i int, rows float64) atom {
	table := &g.Tables[q.Atoms[i].Relation]
	names := []string{table.Subject, table.Predicate, table.Object, table.Graph}
	a := atom{rows: rows, tableRows: max(float64(table.Rows), rows), partitions: 1}
	if table.Partitioned {
		a.partitions = guessedPartitions
	}
	for position, term := range q.Atoms[i].Terms() {
		listed := func(r cq.Restriction) bool { return r.Var == term.Var && r.OneOf != nil }
		if names[position] != "" && (!term.IsVar() || slices.ContainsFunc(q.Restrictions, listed)) {
			a.fixed |= 1 << position
		}
		for k, other := range q.Atoms {
			if terms := other.Terms(); k != i && term.IsVar() && slices.Contains(terms[:], term) {
				a.sharers[position] |= 1 << k
			}
		}
		a.neighbours |= a.sharers[position]
	}
	for _, index := range table.Indexes {
		var key []columns
		for _, name := range index.Columns {
			position := slices.Index(names, name)
			if position < 0 {
				break
			}
			key = append(key, 1<<position)
		}
		a.indexes = append(a.indexes, key)
	}
	a.scanCost = readCost * a.tableRows
	if misses, ok := a.bestIndex(a.fixed, a.fixed); ok {
		a.scanCost = min(a.scanCost, lookupCost+readCost*rows*misses)
	}
	return a
}

// bestIndex considers the indexes whose prefix of known columns has one of the
// wanted ones. It returns how many rows the best of them reads for each match,
// guessing ten times more for each known column outside the prefix.
func (a *atom) bestIndex(known, wanted columns) (misses float64, ok bool) {
	misses = math.Inf(1)
	for _, key := range a.indexes {
		var used columns
		for _, column := range key {
			if known&column == 0 {
				break
			}
			used |= column
		}
		if used&wanted != 0 {
			misses, ok = min(misses, math.Pow10(bits.OnesCount8(uint8(known&^used)))), true
		}
	}
	return misses, ok
}

// join returns the best way to join two plans, which yields the given rows.
func (p *Problem) join(outer, inner *Plan, rows float64) Plan {
	plan := Plan{
		Atoms: outer.Atoms | inner.Atoms, Method: Hash, Outer: outer, Inner: inner, Rows: rows,
		neighbours: outer.neighbours | inner.neighbours,
	}
	cost := inner.Cost + hashCost(outer.Rows, inner.Rows, p.EitherSide)
	if lookups := p.lookups(outer, inner, rows); lookups*underestimate < cost {
		plan.Method, cost = Lookup, lookups
	} else if outer.Rows < inner.Rows {
		plan.Outer, plan.Inner = inner, outer
	}
	plan.Cost = outer.Cost + cost + emitCost*rows
	return plan
}

// hashCost builds on the smaller side, unless PostgreSQL may pick either.
func hashCost(a, b float64, eitherSide bool) float64 {
	if eitherSide {
		return (buildCost + probeCost) / 2 * (a + b)
	}
	return buildCost*min(a, b) + probeCost*max(a, b)
}

// lookups returns the cost of searching an index of inner for each row of outer.
func (p *Problem) lookups(outer, inner *Plan, rows float64) float64 {
	if inner.Method != Scan {
		return math.Inf(1)
	}
	a := &p.atoms[inner.Atom()]
	var joined columns
	for position, sharers := range a.sharers {
		if sharers&outer.Atoms != 0 {
			joined |= 1 << position
		}
	}
	misses, ok := a.bestIndex(a.fixed|joined, joined)
	if !ok {
		return math.Inf(1)
	}
	return outer.Rows*lookupCost*a.partitions + readCost*(rows+max(rows, outer.Rows)*(misses-1))
}

// Hashed returns a plan with hash joins in place of its lookups.
func (p *Problem) Hashed(plan *Plan) *Plan {
	if plan.Method == Scan {
		return plan
	}
	hashed := *plan
	hashed.Method, hashed.Outer, hashed.Inner = Hash, p.Hashed(plan.Outer), p.Hashed(plan.Inner)
	hashed.Cost = hashed.Outer.Cost + hashed.Inner.Cost + hashCost(plan.Outer.Rows, plan.Inner.Rows, p.EitherSide) + emitCost*plan.Rows
	return &hashed
}

// ByKey returns the better way to find, for each of some rows, its one row in a table.
func ByKey(rows float64, table *sqltocq.Relation) Method {
	if size := float64(table.Rows); rows*lookupCost*underestimate < readCost*size+hashCost(rows, size, false) {
		return Lookup
	}
	return Hash
}
