// Package plan has what the steps of steering share. Each step is a package below
// it, and takes the values that the one before returns:
//
//	safety     may another plan, or another text, change the reply?
//	cost       what does it take to read each table?
//	search     the plan of each block, by the search in joinorder
//	write      that plan as SQL, as a hint or as advice
//	check      what the server makes of the text
//	steer      runs the above in turn
//	guard      whether steering has paid
//	reason     why a statement is left alone
package plan

// Backend is a way to steer.
type Backend uint8

// The back ends.
const (
	Rewrite    Backend = iota
	HintPlan           // a comment for pg_hint_plan
	PlanAdvice         // a setting of pg_plan_advice
)

// Setting is a value for one of the server's parameters.
type Setting struct{ Name, Value string }

// Off returns the setting that turns something off.
func Off(name string) Setting { return Setting{name, "off"} }
