package joingraph

import (
	"iter"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// Graph holds the blocks of a statement.
type Graph struct {
	*resolve.Statement
	Schema *schema.Graph
	// Blocks lists those that have tables, inner blocks before those that read them.
	Blocks []*Block

	blocks   map[*resolve.Query]*Block
	tables   map[*resolve.Item]*Table
	pulledUp map[*resolve.Item]pulledUp
}

// pulledUp is where the tables of a subquery have gone.
type pulledUp struct {
	block  *Block
	tables Set
	// nullable is set if an outer join can make its outputs NULL, even those that are constants.
	nullable bool
}

// Block is a query whose join is planned as one problem. A set operation or a VALUES list has no tables.
type Block struct {
	Query *resolve.Query
	// Index is its place in the graph's Blocks.
	Index int
	// Tables are in the order of the text. Those of nested groups are among them. If there
	// are more than [MaxTables], the rest are in no Set, and no condition is classified.
	Tables []*Table
	*Group
	// PulledUp lists the subqueries whose tables are among its own.
	PulledUp []*resolve.Item

	// Holder is the table whose rows it gives, or else Link is the expression that holds it.
	Holder *Table
	Link   *resolve.Expr
	// Parent is the block around it, or nil.
	Parent *Block
	// Arm is the outermost set operation of which it is an operand, or nil.
	Arm *resolve.Query
	// InView is set if its text is not the statement's. Repeat is set if its text
	// has been met before, in another use of a CTE that was not pulled up.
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

// Removed returns the tables of its removable groups.
func (b *Block) Removed() (set Set) {
	for _, g := range b.Groups {
		if g.Removable {
			set |= g.All
		}
	}
	return set
}

// TestsExistence reports whether only matters if the block has a row.
func (b *Block) TestsExistence() bool {
	return b.Link != nil && b.Link.Kind == resolve.Exists && b.Arm == nil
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
	// Conditions are all those of its ON and WHERE clauses, except the ones that became groups.
	Conditions []*resolve.Expr
	// NullTest is the IS NULL that made an anti-join of an outer join. Read is set if the test must stay:
	// more of the statement names the group's columns, or only the catalog says that no match has a NULL there.
	NullTest *resolve.Expr
	Read     bool

	// Each of the Conditions is in one of these, or else in one of its own tables.
	Classes []*Class
	// Links are its equalities with tables outside it: the first term is inside.
	Links       []*Class
	JoinFilters []*resolve.Expr

	// Needs has the tables outside it that it refers to.
	Needs Set
	// Lateral is set if it can only be evaluated once for each row of those.
	Lateral bool
	// Removable is set if it neither adds nor removes rows, and nothing reads its columns.
	Removable bool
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

// Table is what a block joins: a stored table, a function, a FULL JOIN, or a subquery that was not pulled up.
type Table struct {
	Block *Block
	Group *Group
	Bit   Set
	Item  *resolve.Item
	// Base is the stored table that it is, or of which it only picks rows and columns. Stored describes that.
	Base   *resolve.Item
	Stored *schema.Relation
	// Inner are the blocks of any other subquery, one for each arm of a set operation.
	Inner []*Block
	// Needs has the tables to which a LATERAL one refers.
	Needs Set

	// Filters give its terms values. Conditions are the rest of its block's about it alone.
	Filters    []*ConstantFilter
	Conditions []*resolve.Expr
	// Inside are the conditions between Item and Base, and PushedDown those of an outer block that are not Filters.
	Inside, PushedDown []*resolve.Expr

	indexes func() []Index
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

// Class is an equivalence class: a set of terms that must be equal.
type Class struct {
	Terms []Term
	// Condition is nil if they are columns among which equality is transitive. Otherwise it equates just two.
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

// Tables returns those of its terms.
func (c *Class) Tables() (set Set) {
	for _, term := range c.Terms {
		set |= term.Table.Bit
	}
	return set
}

// BlockOf returns the block of a query, or nil if it was pulled up.
func (g *Graph) BlockOf(q *resolve.Query) *Block { return g.blocks[q] }

// TableOf returns nil for an item that is a join or was pulled up.
func (g *Graph) TableOf(it *resolve.Item) *Table { return g.tables[it] }

// IsPulledUp reports whether the item's tables have become those of the block around it.
func (g *Graph) IsPulledUp(it *resolve.Item) bool { return g.pulledUp[it].block != nil }
