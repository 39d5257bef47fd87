package rows

import (
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// distinctValues returns about how many values a term has, at least one.
func (s *Sizer) distinctValues(term joingraph.Term) float64 {
	var columns []*resolve.Column
	term.Expr.Walk(func(e *resolve.Expr) bool {
		if e.Column != nil {
			columns = append(columns, e.Column)
		}
		return true
	})
	if len(columns) == 1 { // a function of it is taken to have as many
		origin := columns[0].Origin()
		if i := slices.Index(s.Items, origin.Item); i >= 0 {
			if n, ok := s.distinctInAtom(s.Query.Atoms[i], origin.Index); ok {
				return n
			}
		}
		if r := schema.Stored(s.Graph.Schema, origin.Item); r != nil {
			if n, _ := schema.StatisticsOf(r, origin.Index); n > 0 {
				return n
			}
		}
	}
	i := term.Table.Bit.First()
	if atoms := s.Tables[i].Atoms; atoms != 0 {
		return max(s.subjoins.Rows(atoms), 1)
	}
	return max(s.factors[i], 1)
}

// distinctInAtom counts the values of a column as its join with itself does, so that frequent ones weigh more.
func (s *Sizer) distinctInAtom(atom cq.Atom, column int) (float64, bool) {
	mapped := &s.Graph.Schema.Tables[atom.Relation]
	position := slices.Index([]string{mapped.Subject, mapped.Predicate, mapped.Object, mapped.Graph}, mapped.Columns[column].Name)
	if position < 0 || position == 3 && mapped.PooledGraphs > 0 {
		return 0, false
	}
	if !atom.Terms()[position].IsVar() {
		return 1, true
	}
	pair := [2]cq.Atom{atom, atom}
	for side := range pair {
		for k, term := range []*cq.Term{&pair[side].S, &pair[side].P, &pair[side].O, &pair[side].G} {
			if term.IsVar() && k == position {
				term.Var = 1
			} else if term.IsVar() {
				term.Var = cq.Var(2 + 4*side + k)
			}
		}
	}
	selfJoin := s.estimator.Subjoins(cq.Query{Atoms: pair[:]}, time.Time{})
	defer selfJoin.Close()
	rows := selfJoin.Rows(1)
	return max(rows*rows/max(selfJoin.Rows(3), rows, 1), 1), true
}
