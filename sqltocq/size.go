package sqltocq

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/scalar"
)

// sizer works out what the outside tables of one query do to its size. As in a
// planner, conditions on different columns are independent, and a join keeps
// one pair of rows in as many as its side with more values has.
type sizer struct {
	*binder
	q   *queryTemplate
	out *cq.Query
	// scale multiplies the query's rows.
	scale float64
	// kept has the share of each table's rows that its conditions leave, and listed the length of its longest list of constants.
	kept, listed map[*outsideTable]float64
	// seen has the share of each test so far on another column of a mapped table.
	seen map[string]float64
}

// sizeOutside adds factors to out, and returns one that needs no summary.
func (b *binder) sizeOutside(q *queryTemplate, out *cq.Query) float64 {
	if q.tables == nil && q.ties == nil && !slices.ContainsFunc(q.vars, func(v varTemplate) bool { return b.terms[v.v].outsideValues > 0 }) {
		return 1
	}
	s := sizer{binder: b, q: q, out: out, scale: 1, kept: map[*outsideTable]float64{}, listed: map[*outsideTable]float64{}, seen: map[string]float64{}}
	for _, t := range q.tables {
		s.kept[t.outsideTable] = 1
	}
	for i := range q.vars {
		s.restrict(&q.vars[i])
	}
	for _, t := range q.tables {
		switch rows := s.rowsLeft(t.outsideTable); {
		case t.addsRows():
			s.scale *= rows
		case t.id != 0 && s.isKeyed(t.outsideTable):
			s.joinToGraph(cq.Factor{Rows: rows, Distinct: rows}, t.identity)
		case t.atom != nil && s.kept[t.outsideTable] != 1:
			if out.Shares == nil {
				out.Shares = slices.Repeat([]float64{1}, len(out.Atoms))
			}
			out.Shares[t.position] = s.kept[t.outsideTable]
		default:
			s.scale *= s.kept[t.outsideTable]
		}
	}
	for i := range q.vars {
		s.join(&q.vars[i])
	}
	for _, t := range q.ties {
		s.joinToGraph(cq.Factor{Rows: 1, Distinct: t.distinct}, t.vars...)
	}
	return s.scale
}

func (s *sizer) rowsLeft(t *outsideTable) float64 {
	if t.relation == nil {
		return 1
	}
	return max(float64(t.relation.Rows)*s.kept[t], 1)
}

// isKeyed reports whether the statement picks single rows of a table. Those are
// taken to have partners, however few of the table's other rows do.
func (s *sizer) isKeyed(t *outsideTable) bool {
	return t.relation != nil && s.listed[t] > 0 && s.rowsLeft(t) <= 2*s.listed[t]
}

// joinToGraph adds a factor on those of the variables that atoms have.
func (s *sizer) joinToGraph(f cq.Factor, vars ...cq.Var) {
	for _, v := range vars {
		if t := s.terms[v]; t.IsVar() && t.inAtoms {
			f.Vars = append(f.Vars, t.Var)
		}
	}
	if f.Vars == nil {
		s.scale *= f.Rows / max(f.Distinct, 1)
	} else {
		s.out.Factors = append(s.out.Factors, f)
	}
}

// restrict applies a variable's tests and conditions to each of its columns.
func (s *sizer) restrict(v *varTemplate) {
	term := &s.terms[v.v]
	for _, c := range v.columns {
		if c.table.relation == nil && (term.inAtoms || len(v.columns) > 1) {
			continue // the other side bears the test
		}
		statistics := s.statisticsOf(c)
		share, tested := c.share(term.domain, statistics, len(v.columns) > 1 || term.inAtoms)
		if tested {
			s.noteColumn(c, statistics != nil || c.distinct > 0)
		}
		if list := term.domain.lists; list != nil {
			if c.distinct > 0 {
				s.listed[c.table] = max(s.listed[c.table], float64(len(list[0])))
			}
			// A resource mostly stays within one tenant, version or language, so naming it again changes little.
			if key := c.name + "\x00" + keyOf(list[0]); c.table.atom != nil && c.typ.Name != "bool" {
				before := cmp.Or(s.seen[key], 1)
				share, s.seen[key] = min(share/before, 1), min(share, before)
			}
		}
		s.kept[c.table] *= share * s.conditionShare(c, statistics, v.conditions)
	}
}

func keyOf(list []cq.Resource) string {
	var key strings.Builder
	for _, r := range list {
		key.WriteString(string(r) + "\x00")
	}
	return key.String()
}

// noteColumn names a guess that the note on an unmapped table does not cover.
func (s *sizer) noteColumn(c *outsideColumn, known bool) {
	switch r := c.table.relation; {
	case r == nil:
	case !known || c.table.mapped != nil && c.table.mapped.Graph == c.name:
		s.note("a condition on " + r.Name + "." + c.name + guessSuffix)
	case !c.table.addsRows():
		s.note("a condition on " + r.Name + "." + c.name + statisticsSuffix)
	}
}

// statisticsOf prefers those of the rows with the atom's predicate.
func (s *sizer) statisticsOf(c *outsideColumn) *scalar.Statistics {
	if m := c.table.mapped; m != nil && m.ByKey[c.name] != nil {
		i := slices.IndexFunc(s.q.tables, func(t tableTemplate) bool { return t.outsideTable == c.table })
		if key := s.terms[s.q.tables[i].key]; !key.IsVar() && m.ByKey[c.name][string(key.Resource)] != nil {
			return m.ByKey[c.name][string(key.Resource)]
		}
	}
	return c.statistics
}

// share is that of the column's rows whose value is in the domain, and that can be joined if they must.
func (c *outsideColumn) share(d domain, s *scalar.Statistics, joined bool) (share float64, tested bool) {
	guessed := s == nil && c.distinct == 0
	s = cmp.Or(s, &scalar.Statistics{})
	among := func(list []cq.Resource) (share float64) {
		if guessed {
			return equalitySelectivity
		}
		for _, r := range list {
			share += s.Frequency(c.typ, string(r), c.distinct)
		}
		return min(share, 1-s.Nulls)
	}
	switch {
	case d.lists != nil:
		return among(d.lists[0]), true
	case d.noneOf != nil:
		return max(1-s.Nulls-among(d.noneOf), 0), true
	case joined:
		return 1 - s.Nulls, false
	case d.exclude == 0:
		return 1, false
	case guessed:
		return otherSelectivity, true
	case d.exclude.Has(cq.KindNull):
		return 1 - s.Nulls, true
	}
	return s.Nulls, true
}

// conditionShare is the share of a column's rows that meet the conditions on it. They are tried together, as the two ends of a range must be.
func (s *sizer) conditionShare(c *outsideColumn, statistics *scalar.Statistics, conditions []condition) float64 {
	var compiled []scalar.Condition
	share, guess, equality := 1.0, 1.0, false
	for _, x := range conditions {
		if x.column.outside != c {
			continue
		}
		if test, ok := s.compile(x); ok && statistics != nil {
			s.noteColumn(c, true)
			compiled, guess, equality = append(compiled, test), guess*x.guess, equality || x.equals != nil
		} else if s.note(x.name + guessSuffix); x.equals != nil && c.distinct > 0 {
			share *= min(s.countValues(x.equals)/c.distinct, 1)
		} else {
			share *= x.guess
		}
	}
	if compiled == nil {
		return share
	}
	return share * statistics.Share(c.typ, func(value scalar.Constant) bool {
		return !slices.ContainsFunc(compiled, func(test scalar.Condition) bool { return !test.Holds(value) })
	}, c.distinct, guess, equality)
}

// join accounts for the equalities between a variable's columns, the atoms, and the query around.
func (s *sizer) join(v *varTemplate) {
	term := &s.terms[v.v]
	sides := s.sides(v)
	if term.outsideValues > 0 && !v.own {
		sides = append(sides, term.outsideValues)
	}
	if sides == nil && v.own && v.columns != nil && !term.inAtoms { // of a table that is left out
		term.outsideValues = 1
	}
	if sides == nil || term.set && !term.IsVar() {
		return
	}
	slices.Sort(sides)
	for _, values := range sides[1:] {
		s.scale /= values
	}
	if term.inAtoms {
		s.joinToGraph(cq.Factor{Rows: 1, Distinct: sides[0]}, v.v)
		term.outsideValues = 0
	} else if v.own {
		term.outsideValues = sides[0]
	}
}

// sides returns the number of values of each of a variable's columns that takes part in a join.
func (s *sizer) sides(v *varTemplate) (sides []float64) {
	term := &s.terms[v.v]
	for i, c := range v.columns {
		r := c.table.relation
		if r == nil {
			continue
		}
		values := cmp.Or(c.distinct, float64(r.Rows)) // as if it were a key
		if len(v.columns) > 1 || term.inAtoms || !v.own {
			s.noteColumn(c, c.distinct > 0 || c.table.addsRows())
		}
		// Rows that join mostly agree on their tenant, version or language anyway.
		if c.table.atom != nil && 10*c.distinct <= float64(r.Rows) &&
			slices.ContainsFunc(v.columns[:i], func(d *outsideColumn) bool { return d.table.atom != nil && d.name == c.name }) {
			continue
		}
		if term.domain.lists != nil {
			values = min(values, float64(len(term.domain.lists[0])))
		}
		if s.isKeyed(c.table) {
			values = min(values, s.rowsLeft(c.table))
		}
		sides = append(sides, max(values, 1))
	}
	return sides
}
