// Package schema describes a database: the tables that hold a graph, and the
// relations and functions around them. It does no I/O.
package schema

import (
	"cmp"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/scalar"
)

// Graph says how the tables of one database hold one RDF graph. A summary file
// carries it as JSON, so that statements can be translated with no database at
// hand. The JSON names are part of that file's format.
type Graph struct {
	Name     string `json:"name"`
	Database string `json:"database"`
	// SearchPath resolves unqualified names for a session that has not set its own.
	SearchPath []string `json:"search_path"`
	// Tables[i] is the cq.Relation i.
	Tables []Table `json:"tables"`
	// Dictionaries[i] is the dictionary i of cq.Name and cq.KindInDictionary.
	Dictionaries []Dictionary `json:"dictionaries,omitempty"`
	// Views read mapped tables, directly or through other views.
	Views []View `json:"views,omitempty"`
	// Namesakes are unmapped relations that share a mapped one's name in another schema.
	Namesakes []QualifiedName `json:"namesakes,omitempty"`

	// Others and OtherViews are the rest of the database, which statements may join to the graph.
	Others     []Relation `json:"others,omitempty"`
	OtherViews []View     `json:"other_views,omitempty"`
	// Collation is the database's, as a locale.
	Collation string `json:"collation,omitempty"`
	// Functions classifies functions and operators by name. It is for this module's catalog reader.
	Functions map[string]resolve.FunctionKind `json:"-"`
	// UserDefined is what the database has added to PostgreSQL's own operators and types.
	UserDefined UserDefined `json:"user_defined,omitzero"`
}

// UserDefined says where an operator or a function may not be the built-in one.
type UserDefined struct {
	// Overloads share their names with built-in ones. Those that belong to
	// the B-tree operator class of one of the OrderedTypes are left out.
	Overloads []Overload `json:"overloads,omitempty"`
	// OrderedTypes names the enums, and the base types that compiled code compares in a default B-tree operator class.
	OrderedTypes []string `json:"ordered_types,omitempty"`
}

// Overload is an operator or a function that is not built in.
type Overload struct {
	Name string `json:"name"`
	// Types are those of its arguments, named as [Column].Type is. A pseudo-type such as
	// anyelement is "". They are nil if it takes a varying number.
	Types []string `json:"types"`
}

// QualifiedName is a relation's name as the catalog stores it, without quotes.
type QualifiedName struct {
	Schema string `json:"schema"`
	Name   string `json:"name"`
}

// Layout is what one row of a table stands for.
type Layout string

// The layouts of mapped tables.
const (
	TripleTable   Layout = "triple"
	PropertyTable Layout = "property"
	ClassTable    Layout = "class"
)

// Relation is what the catalog says about a table or a dictionary.
type Relation struct {
	QualifiedName
	// Columns lists every column in the order of SELECT *.
	Columns []Column `json:"columns"`
	Indexes []Index  `json:"indexes,omitempty"`
	// Rows counts the rows that were summarised, or else is PostgreSQL's estimate.
	Rows int64 `json:"rows"`
	// Partitioned is set when the rows live in partitions or child tables.
	Partitioned bool `json:"partitioned,omitempty"`
	// Access may be nil.
	Access *Access `json:"access,omitempty"`
}

// Access is what bears on the ways to read a table.
type Access struct {
	PrimaryKey []string `json:"primary_key,omitempty"`
	// Indexes lists every index that serves equality, also partial ones and those on expressions.
	Indexes []IndexDefinition `json:"indexes,omitempty"`
	// Distinct is PostgreSQL's estimate of each column's number of values, or 0.
	Distinct []float64 `json:"distinct,omitempty"`
	// Statistics has PostgreSQL's for some of the columns that no summary holds, by name.
	Statistics map[string]*scalar.Statistics `json:"statistics,omitempty"`
	// Expressions are those that an index has given statistics.
	Expressions []Expression `json:"expressions,omitempty"`
	// PolicyRunsCode is set if a row policy calls a function that can plan queries of its own.
	PolicyRunsCode bool `json:"policy_runs_code,omitempty"`
}

// Expression is an indexed expression, described like a column.
type Expression struct {
	SQL        string             `json:"sql"`
	Type       string             `json:"type"`
	Distinct   float64            `json:"distinct"`
	Statistics *scalar.Statistics `json:"statistics"`
}

// IndexDefinition is an index as SQL.
type IndexDefinition struct {
	Name string `json:"name"`
	// Parts names its counterparts on partitions and child tables.
	Parts []string `json:"parts,omitempty"`
	// Keys are its expressions, up to the first with another collation than its column's.
	Keys []string `json:"keys"`
	// Where is the condition of a partial index.
	Where string `json:"where,omitempty"`
	// Sorted is set if it gives rows in the order of ORDER BY.
	Sorted bool `json:"sorted,omitempty"`
	// Unique is set if at no time two rows, child tables included, are equal in all Keys under the = of their types.
	Unique bool `json:"unique,omitempty"`
}

// Column is a column of a relation.
type Column struct {
	Name string `json:"name"`
	// Type is the name in pg_type of its base type, such as int8 or varchar.
	Type    string `json:"type"`
	NotNull bool   `json:"not_null,omitempty"`
	// Collation is "" for the database's default.
	Collation string `json:"collation,omitempty"`
	// Nondeterministic is set if the collation lets different texts be equal.
	Nondeterministic bool `json:"nondeterministic,omitempty"`
}

// Index is a valid B-tree index on plain columns that covers all summarised rows.
type Index struct {
	Name    string   `json:"name"`
	Columns []string `json:"columns"`
	Unique  bool     `json:"unique,omitempty"`
}

// Table is a mapped table. Subject to Literal name its columns; "" means none.
type Table struct {
	Relation
	Layout    Layout `json:"layout"`
	Subject   string `json:"subject"`
	Predicate string `json:"predicate,omitempty"`
	Object    string `json:"object,omitempty"`
	// Graph is a named-graph or tenant column.
	Graph string `json:"graph,omitempty"`
	// Literal holds the object, as a cq.Literal, of the rows whose Object is NULL.
	Literal string `json:"literal,omitempty"`
	// Values are several such columns. The first that is not NULL gives a cq.Value.
	Values []string `json:"values,omitempty"`
	// SubjectType and ObjectType make a cq.Typed of that end.
	SubjectType string `json:"subject_type,omitempty"`
	ObjectType  string `json:"object_type,omitempty"`
	// LiteralOverlap is set when some row has more than one of Object, Literal and Values.
	LiteralOverlap bool `json:"literal_overlap,omitempty"`
	// PooledGraphs is 0 when the summary tells the values of Graph apart.
	// Otherwise it counts them: they were too many, and every row has the G "".
	PooledGraphs int64 `json:"pooled_graphs,omitempty"`
	// Filter is an SQL condition; only the rows that meet it were summarised.
	Filter string `json:"filter,omitempty"`
	// ByKey describes other columns, by name, in the rows that have one value of [Table.Key], where those stand out.
	ByKey map[string]map[string]*scalar.Statistics `json:"by_key,omitempty"`
}

// Key is the column that says most about what sort of row it is: the predicate, or else the object.
func (t *Table) Key() string { return cmp.Or(t.Predicate, t.Object) }

// Holds reports whether the summary holds a column's values.
func (t *Table) Holds(column string) bool {
	return slices.Contains([]string{t.Subject, t.Predicate, t.Object, t.Literal, t.SubjectType, t.ObjectType}, column) ||
		slices.Contains(t.Values, column) || column == t.Graph && t.PooledGraphs == 0
}

// Dictionary is a table that gives the terms behind ids. ID is unique in it.
type Dictionary struct {
	Relation
	ID   string `json:"id"`
	Term string `json:"term"`
}

// View is a view whose definition is translated in its place.
type View struct {
	QualifiedName
	Columns []string `json:"columns"`
	// Definition is its SELECT, with every relation qualified by its schema.
	Definition string `json:"definition"`
	// Barrier is set for a security barrier, which PostgreSQL plans by itself.
	Barrier bool `json:"barrier,omitempty"`
}

// IsUnique reports whether an index shows that no two rows have the same value in a column.
func IsUnique(r *Relation, column string) bool {
	return slices.ContainsFunc(r.Indexes, func(x Index) bool { return x.Unique && slices.Equal(x.Columns, []string{column}) })
}

// StatisticsOf returns PostgreSQL's figures for a column. Those that are unknown are zero.
func StatisticsOf(r *Relation, column int) (distinct float64, s *scalar.Statistics) {
	if a := r.Access; a != nil && column < len(a.Distinct) {
		distinct, s = a.Distinct[column], a.Statistics[r.Columns[column].Name]
	}
	if IsUnique(r, r.Columns[column].Name) {
		distinct = float64(r.Rows)
	}
	return distinct, s
}

// TypeOf returns a column's type with the collation that applies to it.
func TypeOf(g *Graph, c *Column) scalar.Type {
	return scalar.Type{Name: c.Type, Collation: cmp.Or(c.Collation, g.Collation)}
}

// Stored describes the table that an item reads, or returns nil if it is not a known table.
func Stored(g *Graph, it *resolve.Item) *Relation {
	switch {
	case it.Is(resolve.Mapped):
		return &g.Tables[it.Relation.Index].Relation
	case it.Is(resolve.Dictionary):
		return &g.Dictionaries[it.Relation.Index].Relation
	case it.Is(resolve.Unmapped):
		return &g.Others[it.Relation.Index]
	}
	return nil
}
