// Package freshness loads summaries and keeps them in step with their tables.
//
// Two things describe a graph, and they age apart. The catalog says what a statement means, so
// steering is only safe on a current one; it is cheap, and is read again after any DDL (catalog.go).
// The summary says how large joins are. It is dear, and an old one is far better than none, so it
// is scaled by its tables' growth (drift.go) until another is built in the background (rebuild.go).
//
// A [Keeper] puts the latest of each together as a [Graph] (version.go), and replaces that in one
// step. [Graph.Stopped] says when the two do not fit (state.go).
package freshness
