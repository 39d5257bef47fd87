package sqltocq

import "github.com/pgsumrdf/pgsumrdf/internal/sql/schema"

type (
	// Graph says how the tables of one database hold one RDF graph. A summary file carries it as JSON.
	Graph = schema.Graph
	// QualifiedName is a relation's name as the catalog stores it, without quotes.
	QualifiedName = schema.QualifiedName
	// Layout is what one row of a table stands for.
	Layout = schema.Layout
	// Relation is what the catalog says about a table or a dictionary.
	Relation = schema.Relation
	// Access is what bears on the ways to read a table.
	Access = schema.Access
	// Expression is an indexed expression, described like a column.
	Expression = schema.Expression
	// IndexDefinition is an index as SQL.
	IndexDefinition = schema.IndexDefinition
	// Column is a column of a relation.
	Column = schema.Column
	// Index is a valid B-tree index on plain columns that covers all summarised rows.
	Index = schema.Index
	// Table is a mapped table, with the columns that hold subject, predicate and object.
	Table = schema.Table
	// Dictionary is a table that gives the terms behind ids.
	Dictionary = schema.Dictionary
	// View is a view whose definition is translated in its place.
	View = schema.View
)

// The layouts of mapped tables.
const (
	TripleTable   = schema.TripleTable
	PropertyTable = schema.PropertyTable
	ClassTable    = schema.ClassTable
)
