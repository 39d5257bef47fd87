// Package estimator predicts the size of a conjunctive query from a summary.
//
// # The model
//
// A summary merges resources into buckets and keeps, for each triple of
// buckets, a weight w: how many triples it stands for. Its size s is how many
// it could stand for. SumRDF takes every graph with this summary to be equally
// likely, and estimates a query by its average size over them.
//
// Say two managers in bucket M manage two of the two staff in S, and the staff
// own one of the two cars in C:
//
//	M manages S    w = 2, s = 2·2
//	S owns C       w = 1, s = 2·2
//
// The query {x manages y, y owns z} has 2·2·2 candidate answers, and each is
// present with probability 2/4 · 1/4, so the expectation is 1. This is the
// paper's formula (1): a factor size per variable and a factor w/s per atom,
// summed over the ways to put the variables in buckets.
//
// # Summing out
//
// There are exponentially many such ways, but a sum of products does not need
// them listed. A variable that only one atom ties to the rest is summed out
// into a vector over the buckets of its neighbour, and so on inwards; a cycle
// is cut by trying each bucket of one of its variables (network.go).
//
// # Atoms that can meet
//
// Formula (1) takes atoms to be independent, which is false when two can fall
// on the same summary triple: they may be the very same triple, or else compete
// for its weight. The exact expectation adds a term for each way in which atoms
// can meet (partition.go). Each term is again a sum of products, with a
// cumulant in place of w/s (cumulant.go). The variance is the same sum over two
// copies of the query (variance.go).
//
// # Corrections
//
// Real graphs are not average ones. Where the summary records how, [Result].Rows
// corrects formula (1) for constants, uneven degrees (correct.go), cycles
// (cycle.go), constants that go together (together.go) and pooled graphs
// (pool.go). [Result].Expectation is never corrected.
//
// # Beyond the paper's queries
//
// Ranges and patterns are tried on a sample of values (filter.go). Chances in
// place of means count distinct values (distinct.go). Where the data is at
// hand, the rows around the constants replace their part of the model (live.go).
//
// # An old summary
//
// It is scaled by the growth of its tables (growth.go). The subjects and objects
// that it lacks are counted (fresh.go), and the predicates and graphs are summarised
// on the spot (added.go).
package estimator
