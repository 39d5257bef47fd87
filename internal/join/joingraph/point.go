package joingraph

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// HasOrder reports whether the order of a block's joins can matter. It cannot if an index finds each table's
// rows by one given subject or key, as in a star around a constant, and any outer joins only add one row by a key.
func (g *Graph) HasOrder(b *Block) bool {
	for _, group := range b.Groups {
		if group.Kind != Left || !g.MatchesOnce(b, group, func(Term) bool { return true }) && (group.All.Len() > 1 || !g.hangsOnPoint(b, group)) {
			return true
		}
	}
	for t := range b.In(b.Own) {
		if !g.isPoint(t, t.Filters) && (len(b.Tables) > 1 || t.Inner != nil) {
			return true
		}
	}
	return slices.ContainsFunc(b.Classes, func(class *Class) bool {
		return class.Condition != nil || !slices.ContainsFunc(class.Terms, func(t Term) bool { return t.singleFilter() != nil })
	})
}

func (t Term) singleFilter() *ConstantFilter {
	for _, f := range t.Table.Filters {
		if f.Single && f.Key == t.Key {
			return f
		}
	}
	return nil
}

// hangsOnPoint reports whether a group of one table gets such a subject from outside.
func (g *Graph) hangsOnPoint(b *Block, group *Group) bool {
	t := b.Table(group.All)
	filters := slices.Clone(t.Filters)
	for _, link := range group.Links {
		if link.Condition == nil && link.Terms[1].singleFilter() != nil {
			filters = append(filters, &ConstantFilter{Term: link.Terms[0], Single: true})
		}
	}
	return g.isPoint(t, filters)
}

// isPoint reports whether some filters give a table's subject, or its key, a single value for the start of an index.
func (g *Graph) isPoint(t *Table, filters []*ConstantFilter) bool {
	if t.Base == nil {
		return false
	}
	var keys []string
	var columns []*resolve.Column
	for _, f := range filters {
		if f.Single && f.Expr.Column != nil {
			keys, columns = append(keys, f.Key), append(columns, f.Expr.Column.Origin())
		}
	}
	if t.HasKey(func(c *resolve.Column) bool { return slices.Contains(columns, c) }) {
		return true
	}
	if !t.Base.Is(resolve.Mapped) {
		return false
	}
	subject := t.Base.Columns[slices.Index(t.Base.Relation.Columns, g.Schema.Tables[t.Base.Relation.Index].Subject)]
	key := KeyOf(subject.Ref(), t.Base)
	return slices.ContainsFunc(t.Indexes(), func(x Index) bool {
		at := slices.Index(x.Keys, key)
		return at >= 0 && !slices.ContainsFunc(x.Keys[:at+1], func(k string) bool { return !slices.Contains(keys, k) })
	})
}
