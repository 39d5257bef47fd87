package sqltocq

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/join/rows"
)

// sizeOutside has the tables and columns outside the summary sized, now that their
// constants are known. It adds factors to out, and returns one that needs no summary.
func (b *binder) sizeOutside(q *queryTemplate, out *cq.Query) float64 {
	if q.tables == nil && q.ties == nil && !slices.ContainsFunc(q.vars, func(v varTemplate) bool { return b.terms[v.v].outsideValues > 0 }) {
		return 1
	}
	var outside rows.Outside
	for _, t := range q.tables {
		outside.Tables = append(outside.Tables, &rows.Table{
			Relation: t.relation, Mapped: t.mapped, Atom: t.position, Key: b.terms[t.key].Term, Dictionary: t.id != 0, ID: b.inAtoms(t.identity),
		})
	}
	for i := range q.vars {
		v := &q.vars[i]
		term := &b.terms[v.v]
		if v.columns == nil && term.outsideValues == 0 {
			continue
		}
		class := &rows.Class{
			Var: term.Var, InAtoms: term.inAtoms, Constant: term.set && !term.IsVar(), Own: v.own, Values: &term.outsideValues,
			NoneOf: term.domain.noneOf, Exclude: term.domain.exclude,
		}
		if term.domain.lists != nil {
			class.OneOf = term.domain.lists[0]
		}
		for _, c := range v.columns {
			table := outside.Tables[slices.IndexFunc(q.tables, func(t tableTemplate) bool { return t.outsideTable == c.table })]
			class.Columns = append(class.Columns, rows.Column{
				Table: table, Name: c.name, Type: c.typ, Distinct: c.distinct, Statistics: c.statistics, Conditions: b.conditionsOn(c, v.conditions),
			})
		}
		outside.Classes = append(outside.Classes, class)
	}
	for _, t := range q.ties {
		outside.Ties = append(outside.Ties, cq.Factor{Rows: 1, Distinct: t.distinct, Vars: b.inAtoms(t.vars...)})
	}
	return outside.Apply(out, b.add)
}

// inAtoms returns the variables that atoms have for some of the template's.
func (b *binder) inAtoms(vars ...cq.Var) (bound []cq.Var) {
	for _, v := range vars {
		if t := b.terms[v]; t.IsVar() && t.inAtoms {
			bound = append(bound, t.Var)
		}
	}
	return bound
}

func (b *binder) conditionsOn(c *outsideColumn, conditions []condition) (bound []rows.Condition) {
	for _, x := range conditions {
		if x.column.outside == c {
			own := rows.Condition{Guess: x.guess, Equality: x.equals != nil, Values: b.countValues(x.equals)}
			if test, ok := b.compile(x); ok {
				own.Test = &test
			}
			bound = append(bound, own)
		}
	}
	return bound
}
