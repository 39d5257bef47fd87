package safety

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// dependencyClosure is what two rows of a block have in common if they are equal in some expressions.
// Equal values need not look the same, as 1.0 and 1.00 show, but those of one row of a table do.
type dependencyClosure struct {
	*checker
	block *joingraph.Block
	keys  []*resolve.Expr
	// equal holds the columns in which they are equal, and tables those of which they have the same row.
	equal  map[*resolve.Column]bool
	tables joingraph.Set
	// seen caches determines for computed columns, which can use each other twice.
	seen map[*resolve.Column]bool
}

// orderFixes reports whether rows that ORDER BY leaves tied look the same to the client.
func (c *checker) orderFixes(b *joingraph.Block) bool {
	q := b.Query
	var keys []*resolve.Expr
	sorted := make([]bool, len(q.Outputs))
	for _, key := range q.OrderBy {
		if key.Using {
			continue
		}
		if key.Kind == resolve.OutputRef {
			sorted[key.Number] = true
		}
		if e := q.Expression(key.Expr); e != nil {
			keys = append(keys, e)
		}
	}
	if q.Operation != resolve.Select || q.ReturnsSets() {
		for i := range sorted {
			if !sorted[i] || !c.types.Output(q, i).IsExact() && (q.Left == nil || q.All) {
				return q.Operation == resolve.Values
			}
		}
		return true
	}
	k := c.closure(b, keys)
	isDistinct := q.Distinct && q.DistinctOn == nil
	return k.hasGroup() || !slices.ContainsFunc(q.Outputs, func(o *resolve.Output) bool {
		return !k.determines(o.Expr) && (!isDistinct || !k.equates(o.Expr))
	})
}

// hasOneRow reports whether a block cannot have more.
func (c *checker) hasOneRow(b *joingraph.Block) bool {
	q := b.Query
	if q.Limit != nil && q.Limit.Kind == resolve.Integer && q.Limit.Text == "1" && !q.WithTies {
		return true
	}
	if q.Operation != resolve.Select || q.ReturnsSets() || q.GroupingSets {
		return false
	}
	k := c.closure(b, nil)
	return k.hasGroup() || k.tables.Has(b.Own) &&
		!slices.ContainsFunc(b.Groups, func(g *joingraph.Group) bool { return g.Kind == joingraph.Left && !k.tables.Has(g.All) })
}

// closure closes some expressions under constant filters, equivalence classes and unique indexes.
func (c *checker) closure(b *joingraph.Block, keys []*resolve.Expr) *dependencyClosure {
	k := &dependencyClosure{checker: c, block: b, keys: keys, equal: map[*resolve.Column]bool{}, seen: map[*resolve.Column]bool{}}
	for _, e := range keys {
		k.equal[k.stored(e)] = true
	}
	if delete(k.equal, nil); b.Query.GroupingSets { // a column can then be NULL without its equals
		return k
	}
	compared := map[*resolve.Column]bool{} // and so not NULL
	for t := range b.In(b.Own) {
		for _, f := range t.Filters {
			// A value of another type may be equal to several of the column's.
			if column := k.stored(f.Expr); column != nil && f.Single && f.Origin == joingraph.Written && k.hasOneMatch(f.Condition) {
				k.equal[column], compared[column] = true, true
			}
		}
	}
	for before := -1; before != len(k.equal)+k.tables.Len(); clear(k.seen) {
		before = len(k.equal) + k.tables.Len()
		for _, class := range b.Classes {
			if class.Condition == nil && slices.ContainsFunc(class.Terms, k.equatesTerm) {
				for _, term := range class.Terms {
					k.equal[k.stored(term.Expr)], compared[k.stored(term.Expr)] = true, true
				}
			}
		}
		for t := range b.In(b.Own) {
			if t.HasKey(func(c *resolve.Column) bool { return k.equal[c] && (compared[c] || t.Stored.Columns[c.Index].NotNull) }) {
				k.tables |= t.Bit
			}
		}
		for _, g := range b.Groups {
			if g.Kind == joingraph.Left && g.JoinFilters == nil && c.MatchesOnce(b, g, k.equatesTerm) {
				k.tables |= g.All
			}
		}
	}
	return k
}

// hasOneMatch reports whether the two sides of an equality are compared as the type of each compares its own values.
func (k *dependencyClosure) hasOneMatch(equality *resolve.Expr) bool {
	x, y := k.types.Operands(equality.Args[0], equality.Args[1])
	return x.IsUntyped() || y.IsUntyped() || x == y || k.types.Transitive(x, y)
}

// stored returns the column of one of the block's tables that e is, or nil. Unique indexes are on those of a table's base.
func (k *dependencyClosure) stored(e *resolve.Expr) *resolve.Column {
	if e.Column == nil {
		return nil
	}
	switch t, c := k.Trace(e.Column); {
	case t == nil || t.Block != k.block:
		return nil
	case t.Base != nil:
		return c.Origin()
	default:
		return c
	}
}

func (k *dependencyClosure) equatesTerm(t joingraph.Term) bool { return k.equates(t.Expr) }

// equates reports whether the two rows are equal in an expression.
func (k *dependencyClosure) equates(e *resolve.Expr) bool {
	e = k.block.Query.Expression(e)
	return k.isKey(e) || k.determines(e)
}

func (k *dependencyClosure) isKey(e *resolve.Expr) bool {
	return k.equal[k.stored(e)] || slices.ContainsFunc(k.keys, func(key *resolve.Expr) bool { return resolve.Same(key, e) })
}

// determines reports whether an expression looks the same in the two rows.
func (k *dependencyClosure) determines(e *resolve.Expr) bool {
	switch e = k.block.Query.Expression(e); {
	case k.types.Of(e).IsExact() && k.isKey(e):
		return true
	case e.IsAggregate(), e.Window && !e.Sorted:
		return false
	case k.block.Query.GroupingSets: // an expression can then have a value in rows where its columns are NULL
		return k.isConstant(e)
	case e.Column != nil:
		return k.determinesColumn(e.Column)
	}
	known := true
	if e.Item != nil {
		k.References(func(t *joingraph.Table, c *resolve.Column) {
			known = known && (t.Block != k.block || k.tables.Has(t.Bit) || c != nil && k.determines(c.Ref()))
		}, &resolve.Expr{Item: e.Item})
	}
	return known && !slices.ContainsFunc(e.Args, func(arg *resolve.Expr) bool { return !k.determines(arg) })
}

func (k *dependencyClosure) determinesColumn(column *resolve.Column) bool {
	t, c := k.Trace(column)
	if t != nil {
		return t.Block != k.block || k.tables.Has(t.Bit)
	}
	if _, ok := k.seen[c]; !ok {
		k.seen[c] = c.Expr != nil && k.IsPulledUp(c.Item) && !k.IsPlaceholder(c) && k.determines(c.Expr)
	}
	return k.seen[c]
}

// hasGroup reports whether the block makes groups, and the two rows are of the same one.
func (k *dependencyClosure) hasGroup() bool {
	q := k.block.Query
	// Unlike [resolve.Query.Grouped], this must not count an aggregate that may be a subquery's own.
	grouped := q.GroupBy != nil || q.Having != nil ||
		slices.ContainsFunc(q.AfterJoin(), func(e *resolve.Expr) bool { return e.Has((*resolve.Expr).IsAggregate) })
	return grouped && !q.GroupingSets && !slices.ContainsFunc(q.GroupBy, func(e *resolve.Expr) bool { return !k.equates(e) })
}
