package joingraph

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Origin is how a filter comes to hold for a table.
type Origin uint8

// The origins.
const (
	// Written is a condition of the table's own block.
	Written Origin = iota
	// Copied is one on another term of the class.
	Copied
	// Decoded is one on the term of a dictionary whose id is in the class. The values are the ids of those terms.
	Decoded
	// Inside is one between the table's item and its base.
	Inside
	// PushedDown is one that PostgreSQL brings in from an outer block, or derives from such a one.
	PushedDown
)

// ConstantFilter is a condition that gives a term one value or a list of them, so that an index can find its rows.
type ConstantFilter struct {
	Term
	// Condition is on the Term, except that of a Decoded filter.
	Condition *resolve.Expr
	// Values is their number, or a guess at it. Single is set if the built-in = compares the term with one.
	Values int
	Single bool

	Origin Origin
	// Class is the one through which it has come. Dictionary is that of a Decoded filter.
	Class      *Class
	Dictionary *Table
	// source is the condition as the statement has it.
	source *resolve.Expr
}

// GetsPushedDown reports whether any of the table's filters comes from an outer block.
func (t *Table) GetsPushedDown() bool {
	return slices.ContainsFunc(t.Filters, func(f *ConstantFilter) bool { return f.Origin == PushedDown })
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

func (g *builder) newFilter(term Term, c *resolve.Expr, values int) *ConstantFilter {
	// Under transform_null_equals, x = NULL is true of any number of rows.
	single := c.Is("=") && g.types.StrictOperands(c) != nil
	return &ConstantFilter{Term: term, Condition: c, Values: values, Single: single, source: c}
}

// filterOf returns nil if a condition is no constant filter.
func (g *builder) filterOf(c *resolve.Expr, b *Block) *ConstantFilter {
	subject, values := subjectOf(c, func(e *resolve.Expr) bool { return e.IsLiteral() || g.tablesIn(b, e) == 0 })
	if subject == nil {
		return nil
	}
	term, ok := g.TermOf(subject, b)
	if !ok {
		return nil
	}
	return g.newFilter(term, c, values)
}

func (g *builder) addFiltersInside(t *Table) {
	for _, c := range t.Inside {
		if subject, values := subjectOf(c, func(e *resolve.Expr) bool { return !e.HasColumn() }); subject != nil {
			f := g.newFilter(Term{Table: t, Expr: subject, Key: KeyOf(subject, t.Base)}, c, values)
			f.Origin, t.Filters = Inside, append(t.Filters, f)
		}
	}
}

// maxCopiedDepth bounds the subqueries of a filter that spreads. Their own filters spread
// too, so a rewrite would grow exponentially. Two levels allow for a subquery that looks up a term.
const maxCopiedDepth = 2

// depthOf returns how deeply subqueries nest in an expression.
func depthOf(root *resolve.Expr) (depth int) {
	root.Walk(func(e *resolve.Expr) bool {
		if e.Item != nil {
			depth = max(depth, 1)
			resolve.Visitor{Expr: func(inner *resolve.Expr) bool {
				depth = max(depth, 1+depthOf(inner))
				return false
			}}.WalkItem(e.Item)
		}
		return true
	})
	return depth
}

// spreadFilters gives each term of a class the filters of the others.
func (g *builder) spreadFilters(class *Class) {
	if class.Condition != nil {
		return
	}
	for _, from := range class.Terms {
		for _, f := range from.Table.Filters {
			if f.Column == nil || f.Class != nil || f.Origin != Written && f.Origin != PushedDown || depthOf(f.Condition) > maxCopiedDepth {
				continue
			}
			for _, to := range class.Terms {
				if spread := g.spread(f, from, to); spread != nil && !to.Table.has(spread) {
					spread.Class, to.Table.Filters = class, append(to.Table.Filters, spread)
				}
			}
		}
	}
}

// spread returns what a filter on the table of one term says of another, or nil.
func (g *builder) spread(f *ConstantFilter, from, to Term) *ConstantFilter {
	spread := *f
	switch spread.Term = to; {
	case to.Column == from.Column:
		return nil
	case f.Origin == Written && g.decodes(f, from):
		spread.Origin, spread.Dictionary, spread.Single = Decoded, from.Table, false
	case f.Column == from.Column && g.Copies(f, to):
		if f.Origin == Written {
			spread.Origin = Copied
		}
		spread.Condition = f.Condition.Substitute(func(c *resolve.Column) *resolve.Column {
			if _, own := g.Trace(c); own == f.Column {
				return to.Column
			}
			return c
		})
	default:
		return nil
	}
	return &spread
}

// has keeps a filter from coming back to its term, which would double the filters at each level of subqueries.
func (t *Table) has(f *ConstantFilter) bool {
	return slices.ContainsFunc(t.Filters, func(own *ConstantFilter) bool { return own.source == f.source && own.Key == f.Key })
}

// decodes reports whether a filter is on the term of a dictionary whose id is the given column.
func (g *builder) decodes(f *ConstantFilter, id Term) bool {
	it := id.Table.Item
	if !it.Is(resolve.Dictionary) {
		return false
	}
	d := &g.Schema.Dictionaries[it.Relation.Index]
	return d.Columns[f.Column.Index].Name == d.Term && d.Columns[id.Column.Index].Name == d.ID
}

// pushDown notes the conditions on a block's holder that PostgreSQL will apply
// to the block's own tables. Without them its join would be planned too large.
func (g *builder) pushDown(b *Block) {
	q, holder := b.Query, b.Holder
	if holder == nil || !isInlined(holder.Item) || q.Limited() || holder.Item.Query.Limited() || q.GroupingSets || q.DistinctOn != nil || q.HasWindow() {
		return
	}
	for _, f := range holder.Filters {
		if c, t := g.inside(f.Condition, b); t != nil && f.Origin != Decoded {
			if pushed := g.filterOf(c, b); pushed != nil {
				if pushed.Origin, pushed.source = PushedDown, f.source; !t.has(pushed) {
					t.Filters = append(t.Filters, pushed)
				}
			}
		}
	}
	for _, c := range slices.Concat(holder.Conditions, holder.PushedDown) {
		if c, t := g.inside(c, b); t != nil {
			t.PushedDown = append(t.PushedDown, c)
		}
	}
}

// inside restates a condition on a block's holder as one on a single table of its inner join, which is nil if there is none.
func (g *builder) inside(c *resolve.Expr, b *Block) (*resolve.Expr, *Table) {
	fits := b.Tables != nil && !b.Query.Open && !c.Has(func(e *resolve.Expr) bool { return e.Item != nil && e.Item.IsCorrelated() })
	c = c.Substitute(func(column *resolve.Column) *resolve.Column {
		t, own := g.Trace(column)
		if fits = fits && t == b.Holder && 0 <= own.Index && own.Index < len(b.Query.Outputs) && b.Query.Outputs[own.Index].Expr.Column != nil; !fits {
			return column
		}
		return b.Query.Outputs[own.Index].Expr.Column
	})
	if set := g.tablesIn(b, c); fits && set.Len() == 1 && b.Own.Has(set) {
		return c, b.Table(set)
	}
	return nil, nil
}
