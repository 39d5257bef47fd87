package sqltocq

import "github.com/pgsumrdf/pgsumrdf/cq"

// Param is the value of a parameter in PostgreSQL's text format.
type Param struct {
	// Text is the value. An array may be given as its literal, such as {1,2}.
	Text string
	Null bool
	// Elements, unless nil, holds a decoded array and replaces Text.
	Elements []Param
	// Unknown marks a value that could not be decoded. A condition on it is guessed.
	Unknown bool
}

// Result says what a statement's reply tells about the size of its join.
type Result uint8

const (
	// Incomparable replies tell nothing: the statement groups, guesses or explains.
	Incomparable Result = iota
	// Rows replies have a row, or count one in their command tag, for each row
	// of the join that is within the limit and offset.
	Rows
	// Count replies are one row with one column, which is the size.
	Count
)

// Bound is a statement with values for its parameters.
type Bound struct {
	// Branches add up to the join's size. There are none if the conditions
	// contradict each other, so that the size is 0.
	Branches []Branch
	// Approximate names what was guessed or left out. Do not modify it.
	Approximate []string
	// UncertainJoin is set if that includes more than grouping, DISTINCT and
	// inequalities, so that the join itself may have a very different size.
	UncertainJoin bool
	Result        Result
	// Limit is the most rows that are wanted of the join, or -1 for all. EXISTS wants one.
	Limit int64
	// Offset counts the rows that are skipped first.
	Offset int64

	// Grouped says what the reply tells about the rows after DISTINCT or GROUP BY: see [Bound.Groups].
	Grouped                 Result
	groupLimit, groupOffset int64
}

// Groups is to those rows as [Bound.JoinSize] is to the join's.
func (b *Bound) Groups(rows int64) (int64, bool) {
	return (&Bound{Result: b.Grouped, Limit: b.groupLimit, Offset: b.groupOffset}).JoinSize(rows)
}

// JoinSize returns the size of the join, given the number of rows in a complete
// reply. It reports false if the result is not [Rows], or if the limit or the
// offset may have hidden some.
func (b *Bound) JoinSize(rows int64) (int64, bool) {
	if b.Result != Rows || (b.Limit >= 0 && rows >= b.Limit) || (b.Offset > 0 && rows == 0) {
		return 0, false
	}
	return rows + b.Offset, true
}

// Branch is one arm of a UNION ALL or an OR; most statements have just one.
type Branch struct {
	Query cq.Query
	// Selectivity multiplies the query's rows, for the conditions and unmapped
	// tables that it could not express: 1 if there are none.
	Selectivity float64
	// Grouping is nil unless DISTINCT or GROUP BY follows the join.
	Grouping *cq.Grouping
	// Offsets[i] is where the table of Query.Atoms[i] is named, in bytes from the
	// statement's start, or -1 if that is inside a view. Do not modify it.
	Offsets []int
}
