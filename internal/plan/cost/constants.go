package cost

import "time"

// Costs are nanoseconds, roughly as PostgreSQL 15 takes on cached tables of integers with JIT and
// parallel workers off. To measure one again, force the method with the enable_ settings, run EXPLAIN
// (ANALYZE, TIMING OFF) at two sizes, and divide the difference in time by that in rows. The margins and
// thresholds are judged by `pgsumrdf bench speed`, side by side with the old values, and not on one graph alone.

const millisecond = float64(time.Millisecond)

// The executor's work on one row.
const (
	Read    = 90   // to read it from an index or a table
	Lookup  = 1200 // to descend an index
	Fetch   = 400  // to visit a table's page for what an index lacks
	Emit    = 50   // to pass on a row of a join
	Pair    = 30   // to test a pair of rows that are at hand
	Build   = 130  // to put it into a hash table
	Probe   = 60   // to search a hash table
	Compare = 15   // to compare two in a sort
)

// Large hash tables.
const (
	// One that is expected to have more than manyRows is split into batches. If that is overrated
	// times too many, each expected row costs bucketCost, and each real one spillCost.
	manyRows, overrated, bucketCost, spillCost = 100_000, 10, 10, 80
	// One that is expected to be oversized times too large takes so much memory that it is all but ruled out.
	oversized        = 100
	OversizedPenalty = 10
	// The processor's cache holds a hash table of cachedRows. Each use of the rest costs missCost more.
	cachedRows, missCost = 30_000, 150
	// PostgreSQL's own choice of a side to hash is left to chance until it overrates one Misjudged times.
	Misjudged = 10
)

// What is assumed of tables.
const (
	// A lookup searches GuessedPartitions, and a page holds rowsPerPage.
	GuessedPartitions = 4
	rowsPerPage       = 100
	// Each known key that a search of an index cannot use makes it read missedKey times more.
	missedKey = 10
)

// The server's work on a whole statement.
const (
	// Unit is about what one of PostgreSQL's units of cost takes.
	Unit = 4500
	// Disabled is the units that servers before version 18 add for each use of a method that is turned off.
	Disabled = 1e10
	// Workers take WorkerStart to launch, and then make a plan WorkerGain times as fast. They repay that from WorthWorkers.
	WorkerStart  = 5 * millisecond
	WorkerGain   = 1.5
	WorthWorkers = 100 * millisecond
	// Compiling a plan takes JIT, and Optimisation more if that is on.
	JIT          = 15 * millisecond
	Optimisation = 150 * millisecond
	// Its planner spends so long on one way to split a sub-join, with a hint and without.
	HintedSplit = 6_000
	FreeSplit   = 20_000
	// FreeSearch is about what its bounded search of a long join takes.
	FreeSearch = 60 * millisecond
	// Inquiry is about what the simplest question to the server takes.
	Inquiry = millisecond
	// Negligible is too little to change a plan for.
	Negligible = millisecond
)

// The margins of the search.
const (
	// Underestimate is how far too low the rows so far are assumed to be when
	// choosing a method: too many lookups cost more than a needless hash table.
	Underestimate = 2
	// SearchShare is how much of a plan's time may go into finding a better one, at Estimate for
	// each subset after the FreeEstimates. A count, unlike a clock, gives the same plan every time.
	SearchShare   = 0.25
	Estimate      = 15_000
	FreeEstimates = 100
	// A rewritten lookup keeps PostgreSQL from using parallel workers above it. So
	// a LongPlan does without lookups if that costs at most ParallelGain times more.
	LongPlan     = 300 * millisecond
	ParallelGain = 1.3
	// A plan that stops early is taken to get Lateness times further than it should, since
	// matches cluster. If it may not stop at all, it must cost at most MaxRegret times the best.
	Lateness  = 10
	MaxRegret = 30
	// Estimates err, so a plan in stages may cost at most StagedRegret times the best, however much planning it saves.
	StagedRegret = 3
)

// The margins of the check.
const (
	// A read that costs Misread times what was planned, and LookupTolerance more, has taken the wrong index or none.
	Misread         = 5
	LookupTolerance = 20_000
	// The server has followed a plan well enough not to be asked again if it costs under Followed times as much.
	Followed = 2
	// PostgreSQL's own plan stands unless it takes WorthSteering times as long as ours. If
	// it takes FarWorse times as long, it is not asked for again for that shape.
	WorthSteering = 1.25
	FarWorse      = 3
)
