// Package bench measures estimators on a folder that holds a graph and queries with their true counts.
//
// Every estimator gets the same queries on the same data. [Accuracy] loads the graph
// into a throwaway server (database.go), and builds each method's summary from its
// tables as pgsumrdf summarize does. The baselines are PostgreSQL's planner, on a
// triple table and on a table for each predicate, characteristic sets (csets.go),
// and the paper's formula (1) alone. The queries are never run: their counts come
// with them. Package speed does run them, and shares the [Dataset] and the [Database].
//
// # One query
//
// Say the folder has graph.nt and a file chains.jsonl, with the line
//
//	{"id": "q1", "shape": "chain", "count": 400,
//	 "atoms": [["?x", "<http://e/manages>", "?y"], ["?y", "<http://e/owns>", "?z"]]}
//
// and that loading gives the two predicates the ids 3 and 8. The estimator is given
// the atoms with those ids, and the proxy's default time for a statement. PostgreSQL
// is asked to explain what [Database.SQL] writes:
//
//	SELECT 1 FROM triples t0, triples t1 WHERE t0.p = 3 AND t1.s = t0.o AND t1.p = 8
//
// The q-error of an estimate is the factor by which it is off, in either direction,
// where less than one row counts as one. So an estimate of 500 rows has a q-error
// of 1.25, and one of 20 rows has 20.
//
// Each estimator goes through all queries three times. Its first answer is the one
// that is judged. Both its first and its least time are kept, since the first
// includes filling caches and the least is the one that a busy machine disturbs least.
//
// # The result
//
// A [Result] has every estimate, and the quantiles of the q-errors by file and by
// shape (result.go). For a summary it also counts how often the paper's error bound
// held. It is written as JSON, as Markdown tables (text.go) or as box plots (plot.go).
package bench
