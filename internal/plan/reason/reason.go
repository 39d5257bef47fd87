// Package reason words why a statement is not steered. Code decides by the
// values here, with errors.Is, and never by their text.
package reason

import (
	"errors"
	"fmt"
)

// Reason is an error that leaves a statement alone.
type Reason uint8

// There is nothing to gain.
const (
	Cheap Reason = iota + 1
	FewTables
	GoodEnough
	Contradiction
)

// The user has said so.
const (
	OwnHint Reason = iota + Contradiction + 1
	OwnAdvice
	OptedOut
	Excluded
	NotListed
	HiddenEstimates
	HiddenPlan
)

// Another plan or another text might change the reply.
const (
	NotSelect Reason = iota + HiddenPlan + 1
	Doubt
	UnknownRelation
	FullJoin
	Locks
	Impure
	MayFail
	Order
	PolicyCode
	JoinsInView
	JoinsShared
	JoinsByCatalog
	JoinsGrouped
	JoinsCorrelated
	SameFunctionNames
	LateWith
)

// The statement is past what can be planned, or what hints can say.
const (
	TooLarge Reason = iota + LateWith + 1
	Uncovered
	Late
	Cancelled
	Unnamed
	ConstantByJoin
	SlowPlanning
)

// The server would not follow the plan.
const (
	Unchecked Reason = iota + SlowPlanning + 1
	SlowCheck
	AdviceIgnored
	NoIndex
	Oversized
	NoEarlyStop
	Refused
	OldServer
	NoHints
	HintsUnknown
)

// The session, or the statement's place in it, rules it out.
const (
	Command Reason = iota + HintsUnknown + 1
	Batch
	Encoding
	Protocol
	Messages
)

// What we know of the database does not fit it.
const (
	UnknownConstant Reason = iota + Messages + 1
	Stale
	CatalogUnread
)

// Earlier executions have decided.
const (
	Slower Reason = iota + CatalogUnread + 1
	KeptPlan
	Comparison
	Overdue
)

const rewriteCan = "; rewrite mode can steer it"

var texts = [...]string{
	Cheap:         "it is cheap in any order",
	FewTables:     "it joins fewer than three tables",
	GoodEnough:    "PostgreSQL's own plan is about as good",
	Contradiction: "its conditions contradict each other",

	OwnHint:         "it has a hint of its own",
	OwnAdvice:       "the session has advice of its own",
	OptedOut:        "it opts out with pgsumrdf:off",
	Excluded:        "its fingerprint is in steering.exclude",
	NotListed:       "its fingerprint is not in steering.only",
	HiddenEstimates: "the role may not see estimates (steering.all_roles)",
	HiddenPlan:      "the plan would show estimates to a role that may not see them",

	NotSelect:         "it is not a plain SELECT",
	Doubt:             "it is not fully understood",
	UnknownRelation:   "it reads a relation that is temporary, foreign or not yet known",
	FullJoin:          "it has a FULL JOIN",
	Locks:             "it locks rows",
	Impure:            "it calls a function that may have effects, read settings or run queries",
	MayFail:           "one of its expressions might raise an error under one plan and not under another",
	Order:             "its reply may depend on the order of the join's rows; see steering.any_order",
	PolicyCode:        "a row policy calls a function, whose own plans steering could reach",
	JoinsInView:       "its joins are inside a view, which only hint mode reaches",
	JoinsShared:       "its joins are inside a NOT MATERIALIZED CTE that has several readers",
	JoinsByCatalog:    "it has a NATURAL JOIN, or reads a column that USING makes of two that could differ",
	JoinsGrouped:      "it groups by a key, and shows a column that cannot be grouped by",
	JoinsCorrelated:   "its joins refer to a query that must stay as it is",
	SameFunctionNames: "a function in its FROM has the name of another table",
	LateWith:          "its WITH stands in parentheses",

	TooLarge:       "it joins too many tables, or has too many subqueries",
	Uncovered:      "it reads a table in a way that the summary does not cover",
	Late:           "it took too long to work out",
	Cancelled:      "the client cancelled it or left",
	Unnamed:        "a hint cannot tell the tables of its views or subqueries apart" + rewriteCan,
	ConstantByJoin: "a constant reaches a table only through a join, which hints cannot express" + rewriteCan,
	SlowPlanning:   "PostgreSQL would take too long to plan so many linked tables with hints" + rewriteCan,

	Unchecked:     "its plan could not be checked",
	SlowCheck:     "the server took too long to plan the steered copy",
	AdviceIgnored: "the server would not follow the advice",
	NoIndex:       "the server would not use an index where the plan needs one",
	Oversized:     "the server would make a hash table far too large",
	NoEarlyStop:   "the server would not stop early where the plan counts on it",
	Refused:       "the server refused the steered copy",
	OldServer:     "rewriting needs PostgreSQL 14 or later",
	NoHints:       "neither pg_hint_plan nor pg_plan_advice is loaded",
	HintsUnknown:  "the server could not be asked whether it takes hints",

	Command:  "it is an EXECUTE or a cursor, or has another effect on the session",
	Batch:    "it shares its string with other statements",
	Encoding: "it is neither ASCII nor UTF-8, so error positions could not be mapped",
	Protocol: "a failed transaction, a pipeline or a setting changed since its Parse rules it out",
	Messages: "the messages around it rule it out",

	UnknownConstant: "it has a constant that the summary does not know",
	Stale:           "the summary is stale",
	CatalogUnread:   "the database's operators and functions have not been read yet",

	Slower:     "steering made it slower, or made it fail",
	KeptPlan:   "it is faster on the plan that the server keeps for its prepared statement",
	Comparison: "it ran unchanged, to compare, and finished in time",
	Overdue:    "the steered copy took far longer than expected, and gave way",
}

func (r Reason) Error() string { return texts[r] }

// Because adds a cause to the reason's words.
func (r Reason) Because(cause error) error { return fmt.Errorf("%w: %w", r, cause) }

// About names the part of the statement that the reason is about.
func (r Reason) About(part string) error { return r.Worded(texts[r] + " (" + part + ")") }

// Worded returns the reason in more exact words than its own.
func (r Reason) Worded(text string) error { return worded{r, text} }

type worded struct {
	Reason
	text string
}

func (w worded) Error() string { return w.text }
func (w worded) Unwrap() error { return w.Reason }

// Of returns the outermost reason of an error, or 0.
func Of(err error) Reason {
	r, _ := errors.AsType[Reason](err)
	return r
}
