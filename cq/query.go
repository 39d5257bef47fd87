// Package cq is the vocabulary of conjunctive queries that the translator, the
// summary and the estimator share.
//
// It departs from the textbook where SQL does: atoms form a list, because
// tables are bags; each atom names the table that it reads; and a variable can
// be restricted, which covers IN lists, NULL tests and joins to a dictionary.
package cq

// Relation numbers the mapped tables of one graph, from 0.
type Relation int

// Atom is one row of a mapped table.
//
//	triple table     S, P, O, and G if it has a graph column
//	property table   S and O
//	class table      S
//
// Positions without a column hold the zero [Term].
type Atom struct {
	Relation   Relation
	S, P, O, G Term
}

// Terms lists the atom's positions in the order S, P, O, G.
func (a Atom) Terms() [4]Term { return [4]Term{a.S, a.P, a.O, a.G} }

// Restriction narrows the values of a variable. Several may apply to one.
type Restriction struct {
	Var Var
	// OneOf, unless nil, lists the only values allowed. Repeats count once, and
	// an empty list allows nothing.
	OneOf []Resource
	// NoneOf lists values that are not allowed.
	NoneOf []Resource
	// Exclude holds the kinds that are not allowed.
	Exclude KindSet
}

// Filter narrows a variable by a condition on its text, such as a range. An
// estimator tries it on the values that its summary keeps.
type Filter struct {
	Var Var
	// Prefix is how the resources that can pass begin, such as Literal("") or Name(0, "").
	Prefix Resource
	// Passes is given what follows the prefix. It is safe for concurrent use.
	Passes func(text string) bool
	// Null is set if the rows where the column is NULL pass too.
	Null bool
	// Equality is set if few resources are expected to pass.
	Equality bool
	// Costly is set if Passes takes more than a comparison does.
	Costly bool
	// Guess is the share of rows that is taken to pass if there are no values.
	Guess float64
	// Name describes the condition without its constants.
	Name string
}

// Factor stands for rows that the summary does not hold, which are joined to
// the query by an equality: an unmapped table, or constants under a function.
// The side with fewer values is taken to have only values of the other. So the
// query's size is multiplied by Rows, and divided by the largest of Distinct
// and the number of values of each of Vars.
type Factor struct {
	Rows, Distinct float64
	Vars           []Var
}

// Grouping is what DISTINCT or GROUP BY tells rows apart by.
type Grouping struct {
	Vars []Var
	// Others is the number of combinations of its other columns: 1 if there are none.
	Others float64
}

// Mode says how a nested query bears on the rows of the query around it.
type Mode uint8

const (
	// Exists keeps the rows that have a match: EXISTS and IN.
	Exists Mode = iota
	// NotExists keeps the rows that have none.
	NotExists
	// Optional repeats a row once per match, and keeps it if there is none: LEFT JOIN.
	Optional
)

// Nested is a query evaluated once per row of the query around it. The two are
// tied by the variables that occur in the atoms of both. Its restrictions, also
// those on shared variables, only decide what is a match.
type Nested struct {
	Mode  Mode
	Query Query
}

// Query is a join of atoms. Its size counts every combination of rows.
type Query struct {
	Atoms        []Atom
	Restrictions []Restriction
	Nested       []Nested
	// The paper's expectation leaves these out.
	Filters []Filter
	Factors []Factor
	// Shares, unless nil, has the share of each atom's rows that conditions on its table's other columns keep.
	Shares []float64
}
