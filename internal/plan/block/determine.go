package block

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// knowledge is what follows about a row of a block from the values of some expressions.
type knowledge struct {
	*Statement
	block   *Block
	exprs   []*resolve.Expr
	columns map[*resolve.Column]bool
	tables  Set
}

// orderFixes reports whether rows that ORDER BY leaves tied look the same to the client.
func (s *Statement) orderFixes(b *Block) bool {
	q := b.Query
	var keys []*resolve.Expr
	sorted := make([]bool, len(q.Outputs))
	for _, key := range q.OrderBy {
		e := key.Expr
		if e.Kind == resolve.OutputRef {
			sorted[e.Number], e = true, q.Outputs[e.Number].Expr
		}
		if e != nil && e.Has(s.tiesUnlike) {
			return false
		} else if e != nil {
			keys = append(keys, e)
		}
	}
	if q.Operation != resolve.Select {
		return q.Operation == resolve.Values || !slices.Contains(sorted, false)
	}
	k := s.knowing(b, keys)
	if q.Calls(func(k resolve.FunctionKind) bool { return k == resolve.SetReturning }) {
		return !slices.Contains(sorted, false)
	}
	return k.hasGroup() || !slices.ContainsFunc(q.Outputs, func(o *resolve.Output) bool { return !k.has(o.Expr) })
}

// tiesUnlike reports whether a column's different values can sort as equal.
func (s *Statement) tiesUnlike(e *resolve.Expr) bool {
	if e.Column == nil {
		return false
	}
	c, _ := s.Stored(e.Column)
	return c.Nondeterministic || c.Type == "citext"
}

// hasOneRow reports whether a query cannot have more.
func (s *Statement) hasOneRow(q *resolve.Query) bool {
	if q.Limit != nil && q.Limit.Kind == resolve.Integer && q.Limit.Text == "1" && !q.WithTies {
		return true
	}
	b := s.blocks[q]
	if b == nil {
		return q.Operation == resolve.Select && q.From == nil && !q.Calls(func(k resolve.FunctionKind) bool { return k == resolve.SetReturning })
	}
	k := s.knowing(b, nil)
	return k.hasGroup() || k.tables.Has(b.Own) && !slices.ContainsFunc(b.Groups, func(g *Group) bool { return g.Kind == Left && !k.tables.Has(g.All) })
}

// knowing closes some expressions under pins, equalities and unique indexes.
func (s *Statement) knowing(b *Block, exprs []*resolve.Expr) *knowledge {
	k := &knowledge{Statement: s, block: b, exprs: exprs, columns: map[*resolve.Column]bool{}}
	for _, e := range exprs {
		if e.Column != nil {
			k.columns[e.Column.Origin()] = true
		}
	}
	if b.Query.GroupingSets { // a column can then be NULL without its equals
		return k
	}
	compared := map[*resolve.Column]bool{} // and so not NULL
	for t := range b.In(b.Own) {
		for _, pin := range t.Pins {
			if c := pin.Expr.Column; c != nil && pin.Condition.Is("=") && pin.Through == nil {
				k.columns[c.Origin()], compared[c.Origin()] = true, true
			}
		}
	}
	for before := -1; before != len(k.columns)+k.tables.Len(); {
		before = len(k.columns) + k.tables.Len()
		for _, class := range b.Classes {
			if class.Condition == nil && slices.ContainsFunc(class.Terms, k.hasTerm) {
				for _, term := range class.Terms {
					k.columns[term.Column.Origin()], compared[term.Column.Origin()] = true, true
				}
			}
		}
		for t := range b.In(b.Own) {
			if s.hasKey(t, func(c *resolve.Column) bool {
				return k.columns[c] && (compared[c] || t.Stored.Columns[c.Index].NotNull)
			}) {
				k.tables |= t.Bit
			}
		}
		for _, g := range b.Groups {
			if g.Kind == Left && g.Filters == nil && s.matchesOnce(b, g, k.hasTerm) {
				k.tables |= g.All
			}
		}
	}
	return k
}

func (k *knowledge) hasTerm(t Term) bool { return k.has(t.Expr) }

func (k *knowledge) has(e *resolve.Expr) bool {
	switch {
	case e.Kind == resolve.OutputRef:
		return k.has(k.block.Query.Outputs[e.Number].Expr)
	case slices.ContainsFunc(k.exprs, func(known *resolve.Expr) bool { return resolve.Same(known, e) }):
		return true
	case isAggregate(e), e.Window && !e.Sorted:
		return false
	}
	known := true
	v := k.tracing(func(t *Table, c *resolve.Column) {
		known = known && (t.Block != k.block || k.tables.Has(t.Bit) || k.columns[c.Origin()] && !k.tiesUnlike(e))
	})
	if e.Column != nil {
		v.column(e.Column)
	} else if e.Item != nil {
		v.from(e.Item)
	}
	return known && !slices.ContainsFunc(e.Args, func(arg *resolve.Expr) bool { return !k.has(arg) })
}

// hasGroup reports whether the block makes groups, and it is known which one a row is.
func (k *knowledge) hasGroup() bool {
	q := k.block.Query
	return q.Grouped() && !q.GroupingSets && !slices.ContainsFunc(q.GroupBy, func(e *resolve.Expr) bool { return !k.has(e) })
}

// hasKey reports whether a stored table has a unique index of which each column passes a test.
func (s *Statement) hasKey(t *Table, known func(*resolve.Column) bool) bool {
	if t.Base == nil || t.Base.Relation.Role == resolve.Mapped && s.Graph.Tables[t.Base.Relation.Index].Filter != "" {
		return false // its indexes may be unique only under its filter
	}
	return slices.ContainsFunc(t.Stored.Indexes, func(x schema.Index) bool {
		return x.Unique && !slices.ContainsFunc(x.Columns, func(name string) bool {
			return !known(t.Base.Columns[slices.Index(t.Base.Relation.Columns, name)])
		})
	})
}

// matchesOnce reports whether a group is one table, of which its pins and some known outer terms pick at most one row.
func (s *Statement) matchesOnce(b *Block, g *Group, known func(Term) bool) bool {
	if g.All.Len() != 1 || slices.ContainsFunc(g.Links, func(l *Class) bool { return l.Condition != nil || !known(l.Terms[1]) }) {
		return false
	}
	t := b.Table(g.All)
	return t.Needs == 0 && s.hasKey(t, func(c *resolve.Column) bool {
		return slices.ContainsFunc(g.Links, func(l *Class) bool { return l.Terms[0].Column.Origin() == c }) ||
			slices.ContainsFunc(t.Pins, func(p *Pin) bool { return p.Condition.Is("=") && p.Expr.Column != nil && p.Expr.Column.Origin() == c })
	})
}

// Dependents returns the columns that a block uses after grouping on the strength of a primary key in its GROUP BY.
func (s *Statement) Dependents(b *Block) (columns []*resolve.Column) {
	q := b.Query
	var grouped []*resolve.Column
	for _, e := range q.GroupBy {
		if e.Kind == resolve.OutputRef {
			e = q.Outputs[e.Number].Expr
		}
		if e.Column != nil {
			grouped = append(grouped, e.Column.Origin())
		}
	}
	v := s.tracing(func(t *Table, c *resolve.Column) {
		if t.Block != b || t.Base != t.Item || t.Stored.Access == nil || slices.Contains(grouped, c) || slices.Contains(columns, c) {
			return
		}
		key := t.Stored.Access.PrimaryKey
		if len(key) > 0 && !slices.ContainsFunc(key, func(name string) bool {
			return !slices.Contains(grouped, t.Item.Columns[slices.Index(t.Item.Relation.Columns, name)])
		}) {
			columns = append(columns, c)
		}
	})
	for _, root := range q.AfterJoin() {
		root.Walk(func(e *resolve.Expr) bool {
			if e.Column != nil || e.Item != nil {
				v.expr(e)
			}
			return !isAggregate(e) && !q.GroupingSets
		})
	}
	return columns
}
