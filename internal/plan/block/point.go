package block

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// HasOrder reports whether the order of a block's joins can matter. It cannot if an index finds each table's
// rows by one given subject or key, as in a star around a constant, and any outer joins only add one row by a key.
func (s *Statement) HasOrder(b *Block) bool {
	for _, g := range b.Groups {
		if g.Kind != Left || !s.matchesOnce(b, g, func(Term) bool { return true }) && (g.All.Len() > 1 || !s.hangsOnPoint(b, g)) {
			return true
		}
	}
	for t := range b.In(b.Own) {
		if !s.isPoint(t, t.Pins) && (len(b.Tables) > 1 || t.Inner != nil) {
			return true
		}
	}
	return slices.ContainsFunc(b.Classes, func(class *Class) bool {
		return !slices.ContainsFunc(class.Terms[0].Table.Pins, func(pin *Pin) bool { return pin.Class == class && pin.Condition.Is("=") })
	})
}

// hangsOnPoint reports whether a group of one table gets such a subject from outside.
func (s *Statement) hangsOnPoint(b *Block, g *Group) bool {
	t := b.Table(g.All)
	pins := slices.Clone(t.Pins)
	for _, link := range g.Links {
		for _, pin := range link.Terms[1].Table.Pins {
			if pin.Key == link.Terms[1].Key && link.Condition == nil {
				pins = append(pins, &Pin{Term: link.Terms[0], Condition: pin.Condition, Through: pin.Through})
			}
		}
	}
	return s.isPoint(t, pins)
}

// isPoint reports whether some pins give a table's subject, or its key, a single value for the start of an index.
func (s *Statement) isPoint(t *Table, pins []*Pin) bool {
	if t.Base == nil {
		return false
	}
	var keys []string
	var columns []*resolve.Column
	for _, pin := range pins {
		if pin.Condition.Is("=") && pin.Through == nil && pin.Expr.Column != nil {
			keys, columns = append(keys, pin.Key), append(columns, pin.Expr.Column.Origin())
		}
	}
	if s.hasKey(t, func(c *resolve.Column) bool { return slices.Contains(columns, c) }) {
		return true
	}
	if !t.Base.Is(resolve.Mapped) {
		return false
	}
	subject := t.Base.Columns[slices.Index(t.Base.Relation.Columns, s.Graph.Tables[t.Base.Relation.Index].Subject)]
	key := KeyOf(&resolve.Expr{Kind: resolve.ColumnRef, Column: subject}, t.Base)
	return slices.ContainsFunc(t.Indexes(), func(x Index) bool {
		at := slices.Index(x.Keys, key)
		return at >= 0 && !slices.ContainsFunc(x.Keys[:at+1], func(k string) bool { return !slices.Contains(keys, k) })
	})
}
