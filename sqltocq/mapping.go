// Package sqltocq translates SQL over mapped tables into conjunctive queries.
package sqltocq

import "github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"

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
	// Functions classifies functions and operators by name. It is for this module's catalog reader.
	Functions map[string]resolve.FunctionKind `json:"-"`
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
	// Access may be nil. Unlike the rest, it can change without outdating a summary.
	Access *Access `json:"access,omitempty"`
}

// Access is what bears on the ways to read a table.
type Access struct {
	PrimaryKey []string `json:"primary_key,omitempty"`
	// Indexes lists every index that serves equality, also partial ones and those on expressions.
	Indexes []IndexDefinition `json:"indexes,omitempty"`
	// Distinct is PostgreSQL's estimate of each column's number of values, or 0.
	Distinct []float64 `json:"distinct,omitempty"`
	// PolicyRunsCode is set if a row policy calls a function that can plan queries of its own.
	PolicyRunsCode bool `json:"policy_runs_code,omitempty"`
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
	// LiteralOverlap is set when some row has both an Object and a Literal.
	LiteralOverlap bool `json:"literal_overlap,omitempty"`
	// PooledGraphs is 0 when the summary tells the values of Graph apart.
	// Otherwise it counts them: they were too many, and every row has the G "".
	PooledGraphs int64 `json:"pooled_graphs,omitempty"`
	// Filter is an SQL condition; only the rows that meet it were summarised.
	Filter string `json:"filter,omitempty"`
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
