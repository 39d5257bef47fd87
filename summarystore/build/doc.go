// Package build makes summaries. Feed the rows to a [Graph], then call [Graph.Summarize].
//
// A summary merges resources into buckets, and counts the triples between the buckets.
// An estimator takes the members of a bucket to be interchangeable, so the art is to
// merge only those that are alike, until at most [Options.Target] summary triples are left.
//
// A method only decides which resources share a bucket; counting the summary's
// triples is common to all (assemble.go). The result depends on the rows, not on their order.
//
// # An example
//
//	ann manages cat    cat owns car
//	bob manages dan    dan owns van
//
// These four triples fit any larger target, so each resource would get a bucket to itself
// and the summary would be exact. With the buckets M = {ann, bob}, S = {cat, dan} and
// C = {car, van}, two summary triples are left:
//
//	M manages S    weight 2
//	S owns C       weight 2
//
// Little is lost: every member of S is managed once and owns one thing, so the join
// {x manages y, y owns z} is still estimated at its true 2 rows. With all six resources
// in one bucket it would be about 2·2/6, since a manager or a car might then be y too.
// No method merges predicates, and no bucket mixes kinds of resources (see [cq.Kind]).
//
// # The methods
//
// [Typed] puts resources together that have the same classes and similar degrees, and
// coarsens these types until the summary fits (typed.go). [MinHash] starts with a bucket
// for each resource, and merges those of one type whose neighbours are alike (minhash.go).
// [Refine] starts with one bucket, and keeps making the split that gains most for the
// summary triples that it adds (refine.go, split.go).
//
// Refine also records what buckets cannot say: how each resource differs from its bucket
// (sketch.go), how often paths close into cycles (cycles.go), and a sample of the values
// (values.go). It aims to keep the file within 2 MB and 16 bytes for each resource.
//
// To translate SQL with a summary, give it the JSON of a sqltocq.Graph as [Options.Schema].
// The example of package sqltocq does so.
package build
