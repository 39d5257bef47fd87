package block

import (
	"fmt"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// reduce makes inner joins of the outer ones whose missing rows a condition would reject.
func (s *Statement) reduce(b *Block, g *Group) {
	for i := 0; i < len(g.Groups); i++ {
		nested := g.Groups[i]
		for inner := range nested.Walk() {
			nested.All |= inner.Own
		}
		if nested.Kind == Left && slices.ContainsFunc(g.conditions, func(c *resolve.Expr) bool { return s.rejectsNull(c, b)&nested.All != 0 }) {
			g.Own, g.conditions = g.Own|nested.Own, append(g.conditions, nested.conditions...)
			g.Groups, i = slices.Replace(g.Groups, i, i+1, nested.Groups...), -1
		}
	}
	g.All = g.Own
	for _, nested := range g.Groups {
		s.reduce(b, nested)
		g.All |= nested.All
	}
}

var comparisons = []string{"=", "<>", "<", "<=", ">", ">=", "~~", "~~*", "!~~", "!~~*", "~", "~*", "!~", "!~*", "@>", "<@"}

// rejectsNull returns the tables for whose missing rows a condition is not true.
func (s *Statement) rejectsNull(c *resolve.Expr, b *Block) (set Set) {
	var operands []*resolve.Expr
	switch {
	case c.Kind == resolve.Operator && slices.Contains(comparisons, c.Name):
		operands = c.Args
	case c.Kind == resolve.In, c.Kind == resolve.Between, c.Kind == resolve.IsNotNull, c.Kind == resolve.Any && c.Name == "=":
		operands = c.Args[:1]
	}
	for _, e := range operands {
		if e.Column != nil {
			if t, _ := s.Trace(e.Column); t != nil && t.Block == b {
				set |= t.Bit
			}
		}
	}
	return set
}

// classify sorts the conditions of a group, and of those in it.
func (s *Statement) classify(b *Block, g *Group) {
	var correlated Set // by anything but a link
	for _, c := range g.conditions {
		set := s.tablesIn(c, b)
		g.Needs |= set &^ g.All
		switch pin := s.pinOf(c, b); {
		case pin != nil && g.Own.Has(set):
			pin.Table.Pins = append(pin.Table.Pins, pin)
		case s.addEquality(c, b, g):
		case set.Len() == 1 && g.Own.Has(set):
			b.Table(set).Conditions = append(b.Table(set).Conditions, c)
		default:
			if g.Filters = append(g.Filters, c); g.Kind != Left { // an outer join has its ON for them
				correlated |= set
			}
		}
	}
	for t := range b.In(g.Own) {
		correlated |= t.Needs
		for _, c := range t.Implied {
			if pin := impliedPin(c, t); pin != nil {
				t.Pins = append(t.Pins, pin)
			}
		}
	}
	for _, nested := range g.Groups {
		s.classify(b, nested)
		correlated |= nested.Needs
	}
	g.Needs |= correlated &^ g.All
	g.Loops = !g.All.Has(correlated) || g.Links == nil || g.Kind != Left && slices.ContainsFunc(g.Links, func(l *Class) bool { return l.Condition != nil })
	for _, class := range g.Classes {
		s.sharePins(class)
	}
}

// termOf recognises an expression on one table of the block, and on nothing else.
func (s *Statement) termOf(e *resolve.Expr, b *Block) (Term, bool) {
	set, outer := s.TablesIn(e, b)
	if set.Len() != 1 || outer || e.Kind == resolve.Row || e.Has(hasSubquery) {
		return Term{}, false
	}
	term := Term{Table: b.Table(set), Expr: e, Key: KeyOf(e, b.Table(set).Base)}
	if e.Column != nil {
		if t, c := s.Trace(e.Column); t != nil {
			term.Column = c
		}
	}
	return term, true
}

// KeyOf names an expression by the columns of a stored table, which may be nil.
func KeyOf(e *resolve.Expr, base *resolve.Item) string {
	for e.Column != nil && e.Column.Origin().Expr != nil && e.Column.Origin().Item.Kind != resolve.Join {
		e = e.Column.Origin().Expr
	}
	return e.Key(func(c *resolve.Column) string {
		if c = c.Origin(); c.Item == base {
			return base.Relation.Columns[c.Index]
		}
		return fmt.Sprintf("%p", c)
	})
}

// guessedValues stands for the length of an array.
const guessedValues = 10

// subjectOf recognises =, IN, = ANY and an OR of these between one expression and values.
func subjectOf(c *resolve.Expr, isValue func(*resolve.Expr) bool) (subject *resolve.Expr, values int) {
	switch {
	case c.Kind == resolve.Or:
		for _, arm := range c.Args {
			e, n := subjectOf(arm, isValue)
			if e == nil || subject != nil && !resolve.Same(e, subject) {
				return nil, 0
			}
			subject, values = e, values+n
		}
		return subject, values
	case c.Is("=") && isValue(c.Args[0]):
		return c.Args[1], 1
	case c.Name != "=" || len(c.Args) < 2 || slices.ContainsFunc(c.Args[1:], func(e *resolve.Expr) bool { return !isValue(e) }):
		return nil, 0
	case c.Kind == resolve.Any:
		return c.Args[0], guessedValues
	case c.Kind == resolve.Operator, c.Kind == resolve.In:
		return c.Args[0], len(c.Args) - 1
	}
	return nil, 0
}

func (s *Statement) pinOf(c *resolve.Expr, b *Block) *Pin {
	subject, values := subjectOf(c, func(e *resolve.Expr) bool { return s.tablesIn(e, b) == 0 })
	if subject == nil {
		return nil
	}
	term, ok := s.termOf(subject, b)
	if !ok {
		return nil
	}
	return &Pin{Term: term, Condition: c, Values: values}
}

func impliedPin(c *resolve.Expr, t *Table) *Pin {
	subject, values := subjectOf(c, func(e *resolve.Expr) bool { return !e.Has(func(e *resolve.Expr) bool { return e.Column != nil }) })
	if subject == nil {
		return nil
	}
	return &Pin{Term: Term{Table: t, Expr: subject, Key: KeyOf(subject, t.Base)}, Condition: c, Values: values, Implied: true}
}

// addEquality takes a condition that equates terms of two tables, or two columns of one.
func (s *Statement) addEquality(c *resolve.Expr, b *Block, g *Group) bool {
	if !c.Is("=") {
		return false
	}
	x, okX := s.termOf(c.Args[0], b)
	y, okY := s.termOf(c.Args[1], b)
	if !okX || !okY {
		return false
	}
	if !g.Own.Has(x.Table.Bit) {
		x, y = y, x
	}
	class := &Class{Terms: []Term{x, y}}
	if !s.interchangeable(x, y) {
		class.Condition = c
	}
	switch {
	case !g.Own.Has(x.Table.Bit), x.Table == y.Table && (class.Condition != nil || x.Column == y.Column):
		return false
	case !g.All.Has(y.Table.Bit):
		g.Links = append(g.Links, class)
		return true
	case !g.Own.Has(y.Table.Bit):
		return false
	}
	g.Classes = slices.DeleteFunc(g.Classes, func(other *Class) bool {
		if class.Condition != nil || other.Condition != nil || !other.has(x.Column) && !other.has(y.Column) {
			return false
		}
		class.Terms = slices.Concat(other.Terms, slices.DeleteFunc(class.Terms, func(t Term) bool { return other.has(t.Column) }))
		return true
	})
	g.Classes = append(g.Classes, class)
	return true
}

func (c *Class) has(column *resolve.Column) bool {
	return slices.ContainsFunc(c.Terms, func(t Term) bool { return t.Column == column })
}

// typeFamilies are the types among which equality is defined and transitive.
var typeFamilies = [][]string{{"int2", "int4", "int8", "numeric"}, {"text", "varchar"}}

// interchangeable reports whether two equal terms can stand in for each other in another equality.
func (s *Statement) interchangeable(x, y Term) bool {
	if x.Column == nil || y.Column == nil {
		return false
	}
	a, knownA := s.Stored(x.Column)
	b, knownB := s.Stored(y.Column)
	hasBoth := func(family []string) bool { return slices.Contains(family, a.Type) && slices.Contains(family, b.Type) }
	return knownA && knownB && a.Collation == b.Collation && (a.Type == b.Type || slices.ContainsFunc(typeFamilies, hasBoth))
}

// sharePins gives each term of a class the pins of the others. PostgreSQL does so only for single values.
func (s *Statement) sharePins(class *Class) {
	if class.Condition != nil {
		return
	}
	var shared []*Pin
	for _, from := range class.Terms {
		for _, pin := range from.Table.Pins {
			switch {
			case pin.Class != nil || pin.Column == nil:
			case s.namesIDs(pin, from):
				shared = append(shared, &Pin{Term: from, Condition: pin.Condition, Values: pin.Values, Class: class, Through: from.Table})
			case pin.Column == from.Column && (s.options.Rewrites || pin.Condition.Is("=")) && s.sameTypes(class):
				pin.Class, shared = class, append(shared, pin)
			}
		}
	}
	for _, pin := range shared {
		for _, to := range class.Terms {
			if to.Column == pin.Column {
				continue
			}
			moved := *pin
			if moved.Term = to; pin.Through == nil {
				moved.Condition = pin.Condition.Substitute(func(c *resolve.Column) *resolve.Column {
					if _, own := s.Trace(c); own == pin.Column {
						return to.Column
					}
					return c
				})
			}
			to.Table.Pins = append(to.Table.Pins, &moved)
		}
	}
}

// namesIDs reports whether a pin is on the term of a dictionary whose id is the given column.
func (s *Statement) namesIDs(pin *Pin, id Term) bool {
	it := id.Table.Item
	if it.Kind != resolve.Table || it.Relation.Role != resolve.Dictionary {
		return false
	}
	d := &s.Graph.Dictionaries[it.Relation.Index]
	return d.Columns[pin.Column.Index].Name == d.Term && d.Columns[id.Column.Index].Name == d.ID
}

// sameTypes matters because a constant that is moved to a column of another type may not fit it.
func (s *Statement) sameTypes(class *Class) bool {
	first, _ := s.Stored(class.Terms[0].Column)
	return !slices.ContainsFunc(class.Terms, func(t Term) bool {
		c, _ := s.Stored(t.Column)
		return c.Type != first.Type
	})
}
