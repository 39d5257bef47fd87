package rows

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/scalar"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// Outside is the part of one conjunctive query's join that the summary does not hold.
// As in any planner, conditions on different columns are taken to be independent.
type Outside struct {
	Tables  []*Table
	Classes []*Class
	// Ties are equalities with a function of a variable.
	Ties []cq.Factor
}

// Table is an unmapped table, or the other columns of a mapped table or a dictionary.
type Table struct {
	// Relation is nil if nothing is known of the table, which is then taken to keep each row once.
	Relation *schema.Relation
	// Mapped is set for a mapped table. Atom is its place in the query, and Key the term for its key column.
	Mapped *schema.Table
	Atom   int
	Key    cq.Term
	// Dictionary is set for a dictionary. ID has the variable of the atoms that is its id, if one is.
	Dictionary bool
	ID         []cq.Var

	// selectivity is that of its conditions, and listed the length of its longest list of constants.
	selectivity, listed float64
}

// Column is a column of such a table, or an indexed expression.
type Column struct {
	Table *Table
	Name  string
	Type  scalar.Type
	// Distinct is 0, and Statistics nil, where they are unknown.
	Distinct   float64
	Statistics *scalar.Statistics
	Conditions []Condition
}

// Condition is one on a single column that no list of values expresses, such as a range.
type Condition struct {
	// Test is nil if the condition cannot be tried on a value.
	Test  *scalar.Condition
	Guess Guess
	// Equality is set if the column, or a function of it, must equal one of so many Values.
	Equality bool
	Values   float64
}

// Class is an equivalence class of such columns, to which positions of atoms may belong too.
type Class struct {
	Columns []Column
	// Var is set if atoms have it as a variable. InAtoms is set too, and also if they have it as a constant.
	Var     cq.Var
	InAtoms bool
	// Constant is set if one value has taken its place.
	Constant bool
	// OneOf, NoneOf and Exclude are as in [cq.Restriction].
	OneOf, NoneOf []cq.Resource
	Exclude       cq.KindSet
	// Own is set unless it belongs to a query around this one. Values counts those of the
	// outside columns of its own query, or is 0: [Outside.Apply] sets it there, for the nested ones.
	Own    bool
	Values *float64
}

// application is the state of [Outside.Apply].
type application struct {
	query *cq.Query
	note  func(Caveat)
	scale float64
	// named has the selectivity of each list of constants so far on another column of a mapped table.
	named map[string]float64
}

// Apply adds factors to a query, and returns one that needs no summary.
func (o Outside) Apply(q *cq.Query, note func(Caveat)) float64 {
	a := application{query: q, note: note, scale: 1, named: map[string]float64{}}
	for _, t := range o.Tables {
		t.selectivity = 1
	}
	for _, class := range o.Classes {
		a.filter(class)
	}
	for _, t := range o.Tables {
		switch rows := t.rowsLeft(); {
		case t.addsRows():
			a.scale *= rows
		case t.Dictionary && t.isKeyed():
			a.factor(cq.Factor{Rows: rows, Distinct: rows, Vars: t.ID})
		case t.Mapped != nil && t.selectivity != 1:
			if q.Shares == nil {
				q.Shares = slices.Repeat([]float64{1}, len(q.Atoms))
			}
			q.Shares[t.Atom] = t.selectivity
		default:
			a.scale *= t.selectivity
		}
	}
	for _, class := range o.Classes {
		a.join(class)
	}
	for _, f := range o.Ties {
		a.factor(f)
	}
	return a.scale
}

// addsRows reports whether the table's size is known, and is not already part of an atom's.
func (t *Table) addsRows() bool { return t.Relation != nil && t.Mapped == nil && !t.Dictionary }

func (t *Table) rowsLeft() float64 {
	if t.Relation == nil {
		return 1
	}
	return max(float64(t.Relation.Rows)*t.selectivity, 1)
}

// isKeyed reports whether the statement picks single rows of a table. Those are
// taken to have partners, however few of the table's other rows do.
func (t *Table) isKeyed() bool {
	return t.Relation != nil && t.listed > 0 && t.rowsLeft() <= 2*t.listed
}

func (a *application) factor(f cq.Factor) {
	if f.Vars == nil {
		a.scale *= f.Rows / max(f.Distinct, 1)
	} else {
		a.query.Factors = append(a.query.Factors, f)
	}
}

// filter applies a class's constants, and each column's own conditions.
func (a *application) filter(class *Class) {
	joined := class.InAtoms || len(class.Columns) > 1
	for _, c := range class.Columns {
		if c.Table.Relation == nil && joined {
			continue // the other side bears the test
		}
		if m, key := c.Table.Mapped, c.Table.Key; m != nil && !key.IsVar() { // those of the rows with the atom's predicate are better
			c.Statistics = cmp.Or(m.ByKey[c.Name][string(key.Resource)], c.Statistics)
		}
		selectivity, tested := c.selectivity(class, joined)
		if tested {
			a.noteColumn(c, c.Statistics != nil || c.Distinct > 0)
		}
		if class.OneOf != nil {
			if c.Distinct > 0 {
				c.Table.listed = max(c.Table.listed, float64(len(class.OneOf)))
			}
			// A resource mostly stays within one tenant, version or language, so naming it again changes little.
			if c.Table.Mapped != nil && c.Type.Name != "bool" {
				key := listKey(c.Name, class.OneOf)
				before := cmp.Or(a.named[key], 1)
				selectivity, a.named[key] = min(selectivity/before, 1), min(selectivity, before)
			}
		}
		c.Table.selectivity *= selectivity * a.conditions(c)
	}
}

func listKey(column string, list []cq.Resource) string {
	var key strings.Builder
	key.WriteString(column)
	for _, r := range list {
		key.WriteString("\x00" + string(r))
	}
	return key.String()
}

// noteColumn names a guess that the caveat on an unmapped table does not cover.
func (a *application) noteColumn(c Column, known bool) {
	r := c.Table.Relation
	if r == nil {
		return
	}
	switch what := "a condition on " + r.Name + "." + c.Name; {
	case !known || c.Table.Mapped != nil && c.Table.Mapped.Graph == c.Name:
		a.note(Guess{Name: what}.Caveat())
	case !c.Table.addsRows():
		a.note(FromStatistics(what))
	}
}

// selectivity is that of the class's filters on the column. NULLs are excluded if it is joined.
func (c Column) selectivity(class *Class, joined bool) (selectivity float64, tested bool) {
	guessed := c.Statistics == nil && c.Distinct == 0
	s := cmp.Or(c.Statistics, &scalar.Statistics{})
	among := func(list []cq.Resource) (sum float64) {
		if guessed {
			return EqualitySelectivity
		}
		for _, r := range list {
			sum += s.Frequency(c.Type, string(r), c.Distinct)
		}
		return min(sum, 1-s.Nulls)
	}
	switch {
	case class.OneOf != nil:
		return among(class.OneOf), true
	case class.NoneOf != nil:
		return max(1-s.Nulls-among(class.NoneOf), 0), true
	case joined:
		return 1 - s.Nulls, false
	case class.Exclude == 0:
		return 1, false
	case guessed:
		return OtherSelectivity, true
	case class.Exclude.Has(cq.KindNull):
		return 1 - s.Nulls, true
	}
	return s.Nulls, true
}

// conditions returns the selectivity of those on a column. They are tried together, as the two ends of a range must be.
func (a *application) conditions(c Column) float64 {
	var tests []*scalar.Condition
	selectivity, guess, equality := 1.0, 1.0, false
	for _, x := range c.Conditions {
		if x.Test != nil && c.Statistics != nil {
			a.noteColumn(c, true)
			tests, guess, equality = append(tests, x.Test), guess*x.Guess.Selectivity, equality || x.Equality
		} else if a.note(x.Guess.Caveat()); x.Equality && c.Distinct > 0 {
			selectivity *= listSelectivity(x.Values, c.Distinct)
		} else {
			selectivity *= x.Guess.Selectivity
		}
	}
	if tests == nil {
		return selectivity
	}
	return selectivity * c.Statistics.Share(c.Type, func(value scalar.Constant) bool {
		return !slices.ContainsFunc(tests, func(test *scalar.Condition) bool { return !test.Holds(value) })
	}, c.Distinct, guess, equality)
}

// listSelectivity is that of so many unknown values, on a term that has so many distinct ones.
func listSelectivity(values, distinct float64) float64 { return min(values/distinct, 1) }

// equiJoin takes the number of distinct values on each side of an equality. The values of each side are
// taken to be among those of any side that has more. It also returns the number that the join has left.
func equiJoin(sides []float64) (selectivity, distinct float64) {
	slices.Sort(sides)
	selectivity = 1
	for _, values := range sides[1:] {
		selectivity /= values
	}
	return selectivity, sides[0]
}

// join accounts for the equalities between a class's columns, the atoms, and the query around.
func (a *application) join(class *Class) {
	sides := a.sides(class)
	if *class.Values > 0 && !class.Own {
		sides = append(sides, *class.Values)
	}
	if sides == nil && class.Own && class.Columns != nil && !class.InAtoms { // of a table that is left out
		*class.Values = 1
	}
	if sides == nil || class.Constant {
		return
	}
	selectivity, distinct := equiJoin(sides)
	if a.scale *= selectivity; class.InAtoms {
		a.factor(cq.Factor{Rows: 1, Distinct: distinct, Vars: []cq.Var{class.Var}})
		*class.Values = 0
	} else if class.Own {
		*class.Values = distinct
	}
}

// sides returns the number of values of each of a class's columns that takes part in a join.
func (a *application) sides(class *Class) (sides []float64) {
	for i, c := range class.Columns {
		r := c.Table.Relation
		if r == nil {
			continue
		}
		values := cmp.Or(c.Distinct, float64(r.Rows)) // as if it were a key
		if len(class.Columns) > 1 || class.InAtoms || !class.Own {
			a.noteColumn(c, c.Distinct > 0 || c.Table.addsRows())
		}
		// Rows that join mostly agree on their tenant, version or language anyway.
		if c.Table.Mapped != nil && 10*c.Distinct <= float64(r.Rows) &&
			slices.ContainsFunc(class.Columns[:i], func(d Column) bool { return d.Table.Mapped != nil && d.Name == c.Name }) {
			continue
		}
		if class.OneOf != nil {
			values = min(values, float64(len(class.OneOf)))
		}
		if c.Table.isKeyed() {
			values = min(values, c.Table.rowsLeft())
		}
		sides = append(sides, max(values, 1))
	}
	return sides
}
