// Command pgsumrdf is a PostgreSQL proxy that estimates RDF joins with SumRDF.
//
// This package is the command line: flags, help, and the wording of results. Each
// command has a file of its name with a function that returns its cobra.Command,
// and rootCommand in main.go lists them. The work is done elsewhere, mostly in the
// package of the same name under internal/command, so that tests can call it with
// no process. The exceptions are init (internal/command/discover), summarize
// (internal/summarize), estimate (internal/advisor) and report (internal/log/report).
//
// # One command, from start to end
//
// Say someone types
//
//	pgsumrdf check --config kg.toml
//
// The function run makes a context that SIGINT or SIGTERM ends, and executes the
// root command. Cobra finds checkCommand, parses its flags and calls its RunE. That
// loads the config, hands it to check.Run with the context, and prints the findings.
// If two of them are failures it returns an error, which run reports:
//
//	pgsumrdf: 2 tests failed
//
// The exit code is then 1. It is 0 without an error, and 130 if a signal cut the work short.
//
// # What all commands share
//
// Results go to standard output, and warnings and progress to standard error, so that
// the output of init or of --json can be redirected. A command returns its error and
// leaves the printing to run. Names and statements may come from anyone, so results
// go through cmd.OutOrStdout, which like run and warn escapes what a terminal would obey.
//
// The first signal asks for an orderly end, in which throwaway servers are removed.
// A second one ends the process at once.
package main
