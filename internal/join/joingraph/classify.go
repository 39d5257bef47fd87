package joingraph

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// classify sorts the conditions of a group, and of those in it.
func (g *builder) classify(b *Block, group *Group) {
	var correlated Set // by anything but a link
	for _, c := range group.Conditions {
		set := g.tablesIn(b, c)
		group.Needs |= set &^ group.All
		switch f := g.filterOf(c, b); {
		case f != nil && group.Own.Has(set):
			f.Table.Filters = append(f.Table.Filters, f)
		case g.addEquality(c, b, group):
		case set.Len() == 1 && group.Own.Has(set):
			b.Table(set).Conditions = append(b.Table(set).Conditions, c)
		default:
			if group.JoinFilters = append(group.JoinFilters, c); group.Kind != Left { // an outer join has its ON for them
				correlated |= set
			}
		}
	}
	for t := range b.In(group.Own) {
		correlated |= t.Needs
		g.addFiltersInside(t)
	}
	for _, nested := range group.Groups {
		g.classify(b, nested)
		correlated |= nested.Needs
	}
	group.Needs |= correlated &^ group.All
	// To be evaluated by itself, a semi-join or an anti-join must compare its keys as DISTINCT and IS NULL do.
	intransitive := group.Kind != Left && slices.ContainsFunc(group.Links, func(l *Class) bool { return l.Condition != nil })
	group.Lateral = !group.All.Has(correlated) || group.Links == nil || intransitive
	for _, class := range group.Classes {
		g.spreadFilters(class)
	}
}

// TermOf recognises an expression on one table of the block, and on nothing else.
func (g *Graph) TermOf(e *resolve.Expr, b *Block) (Term, bool) {
	if e.Kind == resolve.Row || e.HasSubquery() {
		return Term{}, false
	}
	set, outer := g.TablesIn(e, b)
	if set.Len() != 1 || outer {
		return Term{}, false
	}
	term := Term{Table: b.Table(set), Expr: e, Key: KeyOf(e, b.Table(set).Base)}
	if e.Column != nil {
		if t, c := g.Trace(e.Column); t != nil {
			term.Column = c
		}
	}
	return term, true
}

// addEquality takes a condition that equates terms of two tables, or two columns of one.
func (g *builder) addEquality(c *resolve.Expr, b *Block, group *Group) bool {
	if !c.Is("=") {
		return false
	}
	x, okX := g.TermOf(c.Args[0], b)
	y, okY := g.TermOf(c.Args[1], b)
	if !okX || !okY {
		return false
	}
	if !group.Own.Has(x.Table.Bit) {
		x, y = y, x
	}
	class := &Class{Terms: []Term{x, y}}
	if x.Column == nil || y.Column == nil || !g.types.Transitive(g.types.Of(x.Expr), g.types.Of(y.Expr)) {
		class.Condition = c
	}
	switch {
	case !group.Own.Has(x.Table.Bit), x.Table == y.Table && (class.Condition != nil || x.Column == y.Column):
		return false
	case !group.All.Has(y.Table.Bit):
		group.Links = append(group.Links, class)
		return true
	case !group.Own.Has(y.Table.Bit):
		return false
	}
	group.Classes = slices.DeleteFunc(group.Classes, func(other *Class) bool {
		if class.Condition != nil || other.Condition != nil || !other.has(x.Column) && !other.has(y.Column) {
			return false
		}
		class.Terms = slices.Concat(other.Terms, slices.DeleteFunc(class.Terms, func(t Term) bool { return other.has(t.Column) }))
		return true
	})
	group.Classes = append(group.Classes, class)
	return true
}

func (c *Class) has(column *resolve.Column) bool {
	return slices.ContainsFunc(c.Terms, func(t Term) bool { return t.Column == column })
}
