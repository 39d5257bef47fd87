// Package rows sizes joins, for the log and for the planner alike.
//
// The summary sizes a join of mapped tables. This package adds what the summary does
// not hold: other tables, other columns, and the equalities with them (statistics.go).
// The log asks for the best estimate of a whole statement, and is told by [Caveat]
// values what it rests on. The planner asks a [Sizer] for a high estimate of any set of a
// block's tables, because a plan for too many rows loses little and one for too few a lot.
package rows
