package cost

// IsOversized reports whether PostgreSQL would make a hash table far too large for its rows.
func IsOversized(rows, expected float64) bool {
	return expected > manyRows && expected > oversized*rows
}

// Hash is the cost of a hash join beyond its inputs and its output. PostgreSQL sizes the table for the expected rows.
func Hash(probes, rows, expected float64) float64 {
	cost := Build*rows + Probe*probes
	if expected > manyRows && expected > overrated*rows {
		cost += bucketCost*expected + spillCost*(rows+probes)
	}
	if uncached := 1 - cachedRows/rows; uncached > 0 {
		cost += missCost * uncached * (rows + probes)
	}
	return cost
}
