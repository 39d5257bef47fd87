package resolve

import (
	"iter"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// Span is a range of the statement's bytes. It is zero for what is written
// elsewhere, as in a view, or not at all, as the equality of a USING.
type Span = pgparse.Span

// Statement is a resolved statement.
type Statement struct {
	Text string
	// Query is the SELECT that it is or holds, or nil.
	Query *Query
	// Start is the offset after EXPLAIN and its options, or else 0.
	Start   int
	Use     Use
	Explain bool
	// Relations lists the known relations that it reads or changes, also through views.
	Relations []*Relation
	// Unqualified lists, once each, those that its own text names without their schema.
	Unqualified []*Relation
	// Doubt, if set, says why the tree is too uncertain to change the statement by it.
	Doubt string
	// Shadows is set if a CTE shares its name with another, or with a table that is read.
	Shadows bool
	// Nodes counts its expressions and columns.
	Nodes int
}

// Use is what a statement does with the rows of its query.
type Use uint8

// The uses.
const (
	Returned Use = iota // SELECT
	Deferred            // PREPARE and DECLARE
	Inserted            // INSERT, unless it may skip rows
	Stored              // COPY, CREATE TABLE AS and INSERT ... ON CONFLICT
	Changed             // UPDATE, DELETE and MERGE, which have no Query
)

// Operation is how a query comes by its rows.
type Operation uint8

// The operations.
const (
	Select Operation = iota
	Values
	Union
	IntersectOrExcept
)

// Query is one block: a SELECT, a VALUES list or a set operation.
type Query struct {
	Operation Operation
	With      []*CTE
	// Left and Right are the operands of a set operation, which keeps duplicates if All is set.
	Left, Right *Query
	All         bool
	// Rows are those of VALUES.
	Rows []*Expr

	From []*Item
	// Where holds the conditions that AND joins.
	Where   []*Expr
	Outputs []*Output
	// Open is set if there may be more outputs, so that their positions are unknown too.
	Open bool

	GroupBy      []*Expr
	GroupingSets bool
	Having       *Expr
	Windows      []*Expr
	Distinct     bool
	DistinctOn   []*Expr
	OrderBy      []SortKey
	Limit        *Expr
	Offset       *Expr
	WithTies     bool
	Locks        bool

	// WithSpan covers the CTEs and their keyword. FromSpan covers FROM and WHERE
	// without the first keyword, and GroupSpan the list of GROUP BY.
	WithSpan, FromSpan, GroupSpan Span
}

// Output is a column of a query's result.
type Output struct {
	Name string
	// Expr is nil for a set operation or VALUES.
	Expr *Expr
	// Aliased is set if the statement gives the name. Star is the * that stands for it, if one does.
	Aliased bool
	Star    Span
}

// SortKey is an item of ORDER BY.
type SortKey struct {
	*Expr
	Descending bool
	// Custom is set if USING or NULLS departs from the order of an ordinary index, and Using if the former does.
	Custom, Using bool
}

// CTE is an entry of a WITH clause.
type CTE struct {
	Name string
	// Span runs from its name to the end of its query.
	Span Span

	materialized, notMaterialized, recursive bool
	// uses holds the places that name it.
	uses []int32
}

// Inlined reports whether PostgreSQL plans the CTE as part of each query that reads it.
func (c *CTE) Inlined() bool {
	return !c.materialized && !c.recursive && (len(c.uses) == 1 || c.notMaterialized)
}

// Unused reports whether nothing that runs names the CTE.
func (c *CTE) Unused() bool { return len(c.uses) == 0 }

// Shared reports whether several places name the CTE.
func (c *CTE) Shared() bool { return len(c.uses) > 1 }

// ItemKind tells the items of a FROM clause apart.
type ItemKind uint8

// The kinds of items.
const (
	Table ItemKind = iota
	// Subquery is also a view, a use of a CTE, or a query inside an expression.
	Subquery
	Join
	Function
	// Unresolved is TABLESAMPLE, XMLTABLE, a CTE's use of itself or a CTE that changes rows.
	Unresolved
)

// JoinType says which side of a join may be missing.
type JoinType uint8

// The types of joins.
const (
	Inner JoinType = iota
	Left
	Right
	Full
)

// Item is something that a query takes rows from.
type Item struct {
	Kind ItemKind
	// Name is how the statement names a table, a view or a CTE, without its schema.
	// Alias is what the rest of the query calls the item.
	Name, Alias string
	// Span covers a name, a subquery with its parentheses, or a function with its alias.
	Span Span
	// AliasSpan is where a table's or a subquery's alias is, or where one could go. It is zero
	// for any other item. Qualifiers are the places where the alias stands before a column.
	AliasSpan  Span
	Qualifiers []Span
	Columns    []*Column
	// Open is set if it may have other columns.
	Open bool

	// Relation is a known table or view. Only is set by ONLY.
	Relation *Relation
	Only     bool
	// Query is that of a subquery, and Reads lists the known relations in it.
	Query *Query
	Reads []*Relation
	// CTE is set for a use of one.
	CTE *CTE
	// Call is that of a function, if it is a single one.
	Call *Expr
	// Why says what an unresolved item is. Refused is set if it cannot even be left out.
	Why     string
	Refused bool

	JoinType    JoinType
	Left, Right *Item
	// On holds the conditions that AND joins, and the equalities of USING or NATURAL.
	On []*Expr
	// Merged are the columns that those make of two. Natural is set if the text does not list them.
	Merged  []*Column
	Natural bool
}

// Is reports whether the item, which may be nil, is a stored table with that role.
func (it *Item) Is(role Role) bool {
	return it != nil && it.Kind == Table && it.Relation != nil && it.Relation.Role == role
}

// IsView reports whether the item's query is a view's.
func (it *Item) IsView() bool { return it.Kind == Subquery && it.Relation != nil }

// Leaves yields the items of a join that are not joins themselves, or else the item.
func (it *Item) Leaves() iter.Seq[*Item] {
	return func(yield func(*Item) bool) { it.leaves(yield) }
}

func (it *Item) leaves(yield func(*Item) bool) bool {
	if it.Kind == Join {
		return it.Left.leaves(yield) && it.Right.leaves(yield)
	}
	return yield(it)
}

// Column is a column of one item.
type Column struct {
	Name string
	Item *Item
	// Index is its position in the item, or -1 if that is unknown.
	Index int
	// Expr defines a column of a SELECT in FROM. For a merged column it is the equality.
	Expr *Expr
	// Used is set if anything names it, which takes the privilege to read it.
	// Starred is set if a * does.
	Used, Starred bool
}

// Ref returns a reference to the column that is written nowhere.
func (c *Column) Ref() *Expr { return &Expr{Kind: ColumnRef, Column: c, Name: c.Name, Text: c.Name} }

// Source returns the column of which c is a plain copy, or nil.
func (c *Column) Source() *Column {
	switch {
	case c.Expr == nil, c.Item.JoinType == Full:
		return nil
	case c.Item.Kind != Join:
		return c.Expr.Column
	case c.Item.JoinType == Right:
		return c.Expr.Args[1].Column
	}
	return c.Expr.Args[0].Column
}

// Origin follows [Column.Source] as far as it goes.
func (c *Column) Origin() *Column {
	for c.Source() != nil {
		c = c.Source()
	}
	return c
}

// AfterJoin returns the expressions that a query evaluates on the rows of its join.
func (q *Query) AfterJoin() []*Expr {
	exprs := slices.Concat(q.Rows, q.GroupBy, q.DistinctOn, q.Windows, []*Expr{q.Having, q.Limit, q.Offset})
	for _, o := range q.Outputs {
		exprs = append(exprs, o.Expr)
	}
	for _, key := range q.OrderBy {
		exprs = append(exprs, key.Expr)
	}
	return slices.DeleteFunc(exprs, func(e *Expr) bool { return e == nil })
}

// Arms yields the operands of a set operation that are none themselves, or else the query.
func (q *Query) Arms() iter.Seq[*Query] {
	return func(yield func(*Query) bool) { q.arms(yield) }
}

func (q *Query) arms(yield func(*Query) bool) bool {
	if q.Left == nil {
		return yield(q)
	}
	return q.Left.arms(yield) && q.Right.arms(yield)
}

// Limited reports whether a LIMIT or an OFFSET may leave out rows.
func (q *Query) Limited() bool { return q.Limit != nil && q.Limit.Kind != Null || q.Skips() }

// Skips reports whether an OFFSET may leave out rows.
func (q *Query) Skips() bool {
	return q.Offset != nil && q.Offset.Kind != Null && (q.Offset.Kind != Integer || q.Offset.Text != "0")
}

// HasWindow reports whether the query calls a function over a window.
func (q *Query) HasWindow() bool {
	return slices.ContainsFunc(q.AfterJoin(), func(e *Expr) bool { return e.Has(func(e *Expr) bool { return e.Window }) })
}

// ReturnsSets reports whether a function can make several rows of one of the join's.
func (q *Query) ReturnsSets() bool {
	return q.Calls(func(k FunctionKind) bool { return k == SetReturning })
}

// Expression returns the output that e names or numbers, or else e. It is nil for the output of a set operation.
func (q *Query) Expression(e *Expr) *Expr {
	if e.Kind == OutputRef {
		return q.Outputs[e.Number].Expr
	}
	return e
}

// Grouped reports whether the query makes groups of its rows, or one row of all.
func (q *Query) Grouped() bool {
	return q.GroupBy != nil || q.Having != nil || q.Calls(FunctionKind.Aggregates)
}

// Calls reports whether a function of some kind, not over a window, is applied to the join's rows.
func (q *Query) Calls(is func(FunctionKind) bool) bool {
	return slices.ContainsFunc(q.AfterJoin(), func(e *Expr) bool {
		return e.Has(func(e *Expr) bool {
			// An aggregate in a subquery without FROM can only be over this query's rows.
			return e.Kind == Call && !e.Window && is(e.Function) || e.Item != nil && e.Item.Query.From == nil && e.Item.Query.Calls(is)
		})
	})
}
