package sqltocq

import (
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/join/rows"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// An end of two columns has one slot. Its id column is tested and equated like
// any other. Its type column adds conditions, which complete those tests when the
// statement is bound, and equalities, which the ids' are checked against.

var typedPrefix = cq.Resource(strings.TrimSuffix(string(cq.Typed("", "")), "\x00"))

// typeCondition adds a comparison of a type column with constants.
func (t *translation) typeCondition(n *resolve.Expr, negated bool, p *pattern) bool {
	subject, _, _, ok := t.comparison(n)
	return ok && subject.form == asType && t.addCondition(n, negated, p)
}

const typeNote = "a join on only one of an end's two columns was taken to be on both"

// checkTypes notes where the ids of typed ends are equated but not their types, or the reverse.
func (c *compiler) checkTypes(j conjunction, q *queryTemplate, varOf func(slot) cq.Var) {
	missing := map[cq.Var]int{}
	for _, a := range j.atoms {
		for _, s := range a.typed {
			v := q.variable(varOf(s))
			if v.typed {
				missing[v.v]++
			}
			v.typed = true
		}
	}
	for _, pair := range j.equalTypes {
		if missing[varOf(pair[0])]--; varOf(pair[0]) != varOf(pair[1]) {
			c.template.caveats.note(typeNote)
		}
	}
	for v, n := range missing {
		stated := 0 // types that are given one by one need no equality
		for _, x := range q.variable(v).conditions {
			if x.column.form == asType && x.equals != nil {
				stated++
			}
		}
		if n > max(stated-1, 0) {
			c.template.caveats.note(typeNote)
		}
	}
}

// maxTyped bounds the product of a list of types and a list of ids.
const maxTyped = 1 << 14

// typedDomain turns a domain of ids into one of resources if the types are listed, and
// otherwise into a filter. It returns the conditions that are still to be applied.
func (b *binder) typedDomain(d *domain, conditions []condition) (rest []condition, filter *cq.Filter) {
	var types domain
	for _, c := range conditions {
		if c.column.form == asType && c.equals != nil && d.lists != nil {
			if list, _, known := b.resources(valueTest(c.column, oneOf, c.equals)); known && len(list)*len(d.lists[0]) <= maxTyped {
				types.intersect(list)
				continue
			}
		}
		rest = append(rest, c)
	}
	if types.lists != nil {
		all := []cq.Resource{}
		for _, typ := range types.lists[0] {
			for _, id := range d.lists[0] {
				all = append(all, cq.Typed(string(typ), string(id)))
			}
		}
		d.lists[0] = all
		return rest, nil
	}
	if d.lists == nil && d.noneOf == nil {
		return rest, nil
	}
	ids := *d
	f := filterOn(0, encoding{form: asID}, func(id string) bool {
		return (ids.lists == nil || sortedHas(ids.lists[0], cq.Resource(id))) && !slices.Contains(ids.noneOf, cq.Resource(id))
	})
	f.Name, f.Equality, f.Guess = "a condition on an id without its type", ids.lists != nil, 1-rows.EqualitySelectivity
	if f.Equality {
		f.Guess = rows.EqualitySelectivity
	}
	d.lists, d.noneOf, b.uncertain = nil, nil, true
	return rest, &f
}
