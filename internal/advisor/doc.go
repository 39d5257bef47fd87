// Package advisor tells the proxy what to do with each statement: it translates
// it, estimates it, comments on it or steers it, and records how it turned out.
//
// # The idea
//
// A client waits only for what changes the text that the server gets. All else happens after its
// reply, and whatever was worked out once is cached. The state has four lifetimes:
//
//	Advisor      the process     the guard's verdicts, and what the checks have shown
//	generation   until a config, a catalog or a summary changes; it holds every cache, so none is ever invalidated
//	session      a connection    the settings, prepared statements and cursors that decide what a text means
//	execution    one run of a statement that reads a mapped table, and its record
//
// # An example
//
// In mode rewrite, a client binds 'India' to a prepared join of five tables.
//
//  1. Wants has found the name of a mapped table in the text, without parsing it (session.go).
//  2. The generation has the translation from the last Bind, or from a text that differs only in its literals (shape.go).
//  3. These values are new, so they are estimated (estimate.go).
//  4. No rule excludes the statement (eligible.go, refusals.go), so it is planned and checked, and the
//     steered copy is cached (copies.go). Steps 2 to 4 share one deadline (allowance.go).
//  5. The guard gives the copy its turns, and the proxy gets both as its advice (guard.go).
//  6. The outcome goes to the guard. The record is completed off the client's path (finisher.go), gets
//     σ and PostgreSQL's estimate in a lull (background.go), and is written.
//
// Had any step failed or run out of time, the statement would have gone as it came, with the reason in its record.
package advisor
