package joingraph

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// HasKey reports whether a table has a unique index on plain columns, of which each passes a test.
func (t *Table) HasKey(known func(*resolve.Column) bool) bool {
	return slices.ContainsFunc(t.Indexes(), func(x Index) bool {
		return x.Definition.Unique && len(x.columns) == len(x.Definition.Keys) &&
			!slices.ContainsFunc(x.columns, func(i int) bool { return !known(t.Base.Columns[i]) })
	})
}

// Fixes reports whether a filter that the table's own block or view has gives a column of its base one value.
func (t *Table) Fixes(c *resolve.Column) bool {
	return slices.ContainsFunc(t.Filters, func(f *ConstantFilter) bool {
		return f.Single && (f.Origin == Written || f.Origin == Inside) && f.Expr.Column != nil && f.Expr.Column.Origin() == c
	})
}

// MatchesOnce reports whether a group is one table, of which its filters and some known outer terms pick at most one row.
func (g *Graph) MatchesOnce(b *Block, group *Group, known func(Term) bool) bool {
	if group.All.Len() != 1 || slices.ContainsFunc(group.Links, func(l *Class) bool { return l.Condition != nil || !known(l.Terms[1]) }) {
		return false
	}
	t := b.Table(group.All)
	return t.Needs == 0 && t.HasKey(func(c *resolve.Column) bool {
		return t.Fixes(c) || slices.ContainsFunc(group.Links, func(l *Class) bool { return l.Terms[0].Column.Origin() == c })
	})
}
