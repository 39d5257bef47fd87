// Package block finds the joins of a resolved statement, and says how freely
// their tables and conditions can move.
//
// Derived tables, CTEs and views that only select and join are opened: their
// tables become those of the block that reads them. Any other is a sealed table
// of that block, with blocks of its own inside. Outer joins, EXISTS and IN
// become groups of tables that are joined as a whole.
package block

import (
	"iter"
	"math/bits"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// MaxTables is the size of the largest block.
const MaxTables = 64

// Set has a bit for each of some tables of one block.
type Set uint64

// Has reports whether all of other is in the set.
func (s Set) Has(other Set) bool { return other&^s == 0 }

// Len counts the tables.
func (s Set) Len() int { return bits.OnesCount64(uint64(s)) }

// First returns the position of the set's first table.
func (s Set) First() int { return bits.TrailingZeros64(uint64(s)) }

// Each yields the set's tables, each as a set of its own.
func (s Set) Each() iter.Seq[Set] {
	return func(yield func(Set) bool) {
		for rest := s; rest != 0 && yield(rest&-rest); {
			rest &= rest - 1
		}
	}
}

// Statement holds the blocks of a statement.
type Statement struct {
	*resolve.Statement
	Graph *schema.Graph
	// Blocks lists inner blocks before those that read them.
	Blocks []*Block

	options Options
	blocks  map[*resolve.Query]*Block
	tables  map[*resolve.Item]*Table
	opened  map[*resolve.Item]bool
	kept    map[*resolve.CTE]*resolve.Item
	visits  int
}

// Options say what the way of steering can do.
type Options struct {
	// Rewrites is set if the text will change. It can then move conditions that
	// PostgreSQL would not, but a view stays sealed: it is read with its owner's privileges.
	Rewrites bool
	// AnyOrder allows replies that depend on the order in which the join gives its rows.
	AnyOrder bool
	// Describes is set if nothing will be steered, so that no reply can change.
	Describes bool
	// Params are the bound values.
	Params []sqltocq.Param
}

// Block is a SELECT whose join is planned as one problem.
type Block struct {
	Query *resolve.Query
	// Tables are in the order of the text. Those of nested groups are among them.
	Tables []*Table
	*Group
	// Holder is the sealed table that it is part of, or else Link is the expression that is.
	Holder *Table
	Link   *resolve.Expr
	// Parent is the block around it, or nil.
	Parent *Block
	// Arm is the outermost set operation of which it is an operand, or nil.
	Arm *resolve.Query
	// InView is set if its text is not the statement's. Repeat is set if its
	// text has been met before, in another use of a CTE that is evaluated once.
	InView, Repeat bool
}

// Table returns the first one of a set.
func (b *Block) Table(set Set) *Table { return b.Tables[set.First()] }

// In yields the tables of a set.
func (b *Block) In(set Set) iter.Seq[*Table] {
	return func(yield func(*Table) bool) {
		for table := range set.Each() {
			if !yield(b.Table(table)) {
				return
			}
		}
	}
}

// Idle returns the tables of its idle groups.
func (b *Block) Idle() (set Set) {
	for _, g := range b.Groups {
		if g.Idle {
			set |= g.All
		}
	}
	return set
}

// Kind is how a group bears on the rows of the group around it.
type Kind uint8

// The kinds of groups.
const (
	Inner Kind = iota // only a block's own group
	Left
	Semi
	Anti
)

// Group is an inner join of tables, to which nested groups are joined.
type Group struct {
	Kind Kind
	// Own has its tables, and All also those of the nested groups.
	Own, All Set
	Groups   []*Group

	Classes []*Class
	// Links are its equalities with tables outside it: the first term is inside.
	Links []*Class
	// Filters are the conditions that are none of those, and not about one of its own tables alone.
	Filters []*resolve.Expr

	// Needs has the tables outside it that it refers to.
	Needs Set
	// Loops is set if it can only be evaluated once for each row of those.
	Loops bool
	// Idle is set if it neither adds nor removes rows, and nothing reads its columns.
	Idle bool

	conditions []*resolve.Expr
}

// Walk yields the group and those nested in it.
func (g *Group) Walk() iter.Seq[*Group] {
	return func(yield func(*Group) bool) { g.walk(yield) }
}

func (g *Group) walk(yield func(*Group) bool) bool {
	more := yield(g)
	for _, nested := range g.Groups {
		more = more && nested.walk(yield)
	}
	return more
}

// Table is what a block joins.
type Table struct {
	Block *Block
	Bit   Set
	Item  *resolve.Item
	// Base is the stored table that it is, or of which it is a plain view. Stored describes that.
	Base   *resolve.Item
	Stored *schema.Relation
	// Inner are the blocks of a sealed table, one for each arm of a set operation.
	Inner []*Block
	// Needs has the tables to which a LATERAL one refers.
	Needs Set

	// Pins give its terms values. Conditions are the rest of those about it alone.
	Pins       []*Pin
	Conditions []*resolve.Expr
	// Implied are the conditions in a plain view, which need not be written.
	Implied []*resolve.Expr
}

// Term is a column of a table, or an expression on its columns.
type Term struct {
	Table *Table
	Expr  *resolve.Expr
	// Column is the table's column, or nil for an expression.
	Column *resolve.Column
	// Key is equal to that of an index's key that holds the term.
	Key string
}

// Class is a set of terms that must be equal.
type Class struct {
	Terms []Term
	// Condition is set unless they are columns that can stand in for each other. It equates the two.
	Condition *resolve.Expr
}

// In returns a term on one of the tables.
func (c *Class) In(set Set) (Term, bool) {
	for _, term := range c.Terms {
		if set.Has(term.Table.Bit) {
			return term, true
		}
	}
	return Term{}, false
}

// Pin is a condition that gives a term one value or a list of them.
type Pin struct {
	Term
	Condition *resolve.Expr
	// Values is their number, or a guess at it.
	Values int
	// Class is set if all of that class's terms have the pin.
	Class *Class
	// Through is set if Condition is on the term of that dictionary, whose ids are the values.
	Through *Table
	// Implied is set if it is in a view.
	Implied bool
}

// BlockOf returns the block of a SELECT, or nil if it has no FROM or was opened.
func (s *Statement) BlockOf(q *resolve.Query) *Block { return s.blocks[q] }

// TableOf returns nil for an item that is a join or was opened.
func (s *Statement) TableOf(it *resolve.Item) *Table { return s.tables[it] }

// Opened reports whether the item's tables have become those of the block around it.
func (s *Statement) Opened(it *resolve.Item) bool { return s.opened[it] }

// Kept returns the first use of a CTE as a sealed table, or nil if there is none.
func (s *Statement) Kept(cte *resolve.CTE) *resolve.Item { return s.kept[cte] }

// Trace follows a column through joins and opened items. It ends at a table's
// column, or else at one that is computed, or whose block is not yet known.
func (s *Statement) Trace(c *resolve.Column) (*Table, *resolve.Column) {
	for c.Source() != nil && (c.Item.Kind == resolve.Join || s.opened[c.Item]) {
		c = c.Source()
	}
	return s.tables[c.Item], c
}

// Stored describes the column of which c is a copy, if it is a stored table's.
func (s *Statement) Stored(c *resolve.Column) (schema.Column, bool) {
	c = c.Origin()
	if r := s.stored(c.Item); r != nil {
		return r.Columns[c.Index], true
	}
	q := c.Item.Query
	if q == nil || q.Left == nil || c.Index < 0 {
		return schema.Column{}, false
	}
	var united schema.Column
	for arm := range arms(q) {
		if c.Index >= len(arm.Outputs) || arm.Outputs[c.Index].Expr == nil || arm.Outputs[c.Index].Expr.Column == nil {
			return schema.Column{}, false
		}
		column, ok := s.Stored(arm.Outputs[c.Index].Expr.Column)
		if column.Name, column.NotNull = "", false; !ok || united.Type != "" && united != column {
			return schema.Column{}, false
		}
		united = column
	}
	return united, true
}

// Distinct returns PostgreSQL's estimate of the number of values in a stored table's column, or 0.
func (s *Statement) Distinct(c *resolve.Column) float64 {
	r := s.stored(c.Item)
	if r == nil {
		return 0
	}
	if slices.ContainsFunc(r.Indexes, func(x schema.Index) bool {
		return x.Unique && slices.Equal(x.Columns, []string{r.Columns[c.Index].Name})
	}) {
		return float64(r.Rows)
	}
	if r.Access == nil || len(r.Access.Distinct) != len(r.Columns) {
		return 0
	}
	return r.Access.Distinct[c.Index]
}

func (s *Statement) stored(it *resolve.Item) *schema.Relation {
	switch r := it.Relation; {
	case it.Kind != resolve.Table || r == nil:
		return nil
	case r.Role == resolve.Mapped:
		return &s.Graph.Tables[r.Index].Relation
	case r.Role == resolve.Dictionary:
		return &s.Graph.Dictionaries[r.Index].Relation
	default:
		return &s.Graph.Others[r.Index]
	}
}

// arms yields the operands of a set operation that are none themselves, or else the query.
func arms(q *resolve.Query) iter.Seq[*resolve.Query] {
	var each func(*resolve.Query, func(*resolve.Query) bool) bool
	each = func(q *resolve.Query, yield func(*resolve.Query) bool) bool {
		if q.Left == nil {
			return yield(q)
		}
		return each(q.Left, yield) && each(q.Right, yield)
	}
	return func(yield func(*resolve.Query) bool) { each(q, yield) }
}
