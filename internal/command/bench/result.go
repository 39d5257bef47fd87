package bench

import (
	"math"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/command/load"
)

const (
	// boundedQError is the ε of the log's p_qerror_10.
	boundedQError = 10
	// A bound of at most confident is a promise that can be held against one query.
	confident = 0.05
	// The groups of queries that are not shapes.
	allShapes = "all"
	nonEmpty  = "not empty"
)

// Result is what was measured on one dataset.
type Result struct {
	Graph      string `json:"graph"`
	Triples    int    `json:"triples"`
	PostgreSQL string `json:"postgresql"`
	// IndexSeconds is the time that PostgreSQL took for three B-tree indexes.
	IndexSeconds float64      `json:"index_seconds,omitempty"`
	Estimators   []*Estimator `json:"estimators"`
	Queries      []Query      `json:"queries"`
}

// Estimator is a method or a baseline.
type Estimator struct {
	Name         string  `json:"name"`
	BuildSeconds float64 `json:"build_seconds,omitempty"`
	// The times for an estimate are medians over the queries.
	Millis      float64 `json:"estimate_ms"`
	FirstMillis float64 `json:"first_estimate_ms"`
	// OverPlanning and OverIndexes divide by PostgreSQL's times on the triple table.
	OverPlanning float64  `json:"estimate_over_planning,omitempty"`
	OverIndexes  float64  `json:"build_over_indexes,omitempty"`
	Summary      *Summary `json:"summary,omitempty"`
	Bounds       *Bounds  `json:"bounds,omitempty"`
	Groups       []Group  `json:"groups"`
	// Estimates parallels the queries. It has nil where the estimator cannot take one.
	Estimates []*Estimate `json:"estimates"`
}

// Summary is the size of a summary. ByteLimit is 2 MB plus 16 bytes per resource.
type Summary struct {
	Triples   int64 `json:"triples"`
	Buckets   int64 `json:"buckets"`
	Bytes     int64 `json:"bytes"`
	ByteLimit int64 `json:"byte_limit"`
}

// Estimate is one estimator's answer to one query.
type Estimate struct {
	Rows        float64 `json:"rows"`
	QError      float64 `json:"q_error"`
	Millis      float64 `json:"ms"`
	FirstMillis float64 `json:"first_ms"`
	Spread      *Spread `json:"spread,omitempty"`
}

// Spread is the paper's E, σ and bound for one query.
type Spread struct {
	Expectation *float64 `json:"expectation,omitempty"`
	StdDev      float64  `json:"stddev"`
	Exact       bool     `json:"exact"`
	Bound       *float64 `json:"p_qerror_10,omitempty"`
	Millis      float64  `json:"ms"`
}

// Bounds counts queries.
type Bounds struct {
	// InTime got a σ within a second, and Exact an exact one.
	InTime int `json:"stddev_in_time"`
	Exact  int `json:"stddev_exact"`
	// Bounded got a bound, and Confident one of at most 5%.
	Bounded   int `json:"bounded"`
	Confident int `json:"confident"`
	// The confident ones whose q-error was below 10: that of the expectation, and that of the estimate.
	HeldForExpectation int `json:"held_for_expectation"`
	HeldForEstimate    int `json:"held_for_estimate"`
}

// Group describes the q-errors of some queries of one set.
type Group struct {
	Set     string  `json:"set"`
	Shape   string  `json:"shape"`
	Queries int     `json:"queries"`
	Millis  float64 `json:"estimate_ms"`
	P10     float64 `json:"p10"`
	P25     float64 `json:"p25"`
	Median  float64 `json:"median"`
	P75     float64 `json:"p75"`
	P90     float64 `json:"p90"`
	Max     float64 `json:"max"`
}

// qError takes anything below one row as one row, as the paper does.
func qError(estimate, actual float64) float64 {
	estimate, actual = max(estimate, 1), max(actual, 1)
	return max(estimate/actual, actual/estimate)
}

// quantile sorts values, and interpolates between the nearest two.
func quantile(values []float64, q float64) float64 {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	rank := q * float64(len(values)-1)
	below, above := values[int(rank)], values[int(math.Ceil(rank))]
	return below + (above-below)*(rank-math.Floor(rank))
}

// groupKey names a group of queries.
type groupKey struct{ set, shape string }

func (k groupKey) has(q Query) bool {
	return q.Set == k.set && (k.shape == allShapes || k.shape == nonEmpty && q.Count > 0 || k.shape == q.Shape)
}

func (r *Result) querySets() (sets []string) {
	for _, q := range r.Queries {
		sets = append(sets, q.Set)
	}
	return slices.Compact(sets)
}

// groups lists the groups of a set: all its queries, then each shape.
func (r *Result) groups(set string) []groupKey {
	keys := []groupKey{{set, allShapes}}
	if slices.ContainsFunc(r.Queries, func(q Query) bool { return q.Set == set && q.Count == 0 }) {
		keys = append(keys, groupKey{set, nonEmpty})
	}
	for _, q := range r.Queries {
		if key := (groupKey{set, q.Shape}); q.Set == set && q.Shape != "" && !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	return keys
}

func (e *Estimator) group(key groupKey) (Group, bool) {
	i := slices.IndexFunc(e.Groups, func(g Group) bool { return g.Set == key.set && g.Shape == key.shape })
	if i < 0 {
		return Group{}, false
	}
	return e.Groups[i], true
}

// tally fills in what follows from the estimates.
func (r *Result) tally() {
	var planning float64
	for _, e := range r.Estimators {
		var least, first []float64
		for i, got := range e.Estimates {
			if got != nil {
				least, first = append(least, got.Millis), append(first, got.FirstMillis)
				e.countBound(got, r.Queries[i])
			}
		}
		if e.Millis, e.FirstMillis = quantile(least, 0.5), quantile(first, 0.5); e.Name == postgresName(load.Triple) {
			planning = e.Millis
		}
		for _, set := range r.querySets() {
			for _, key := range r.groups(set) {
				e.addGroup(key, r.Queries)
			}
		}
	}
	for _, e := range r.Estimators {
		if planning > 0 {
			e.OverPlanning = e.Millis / planning
		}
		if r.IndexSeconds > 0 {
			e.OverIndexes = e.BuildSeconds / r.IndexSeconds
		}
	}
}

func (e *Estimator) addGroup(key groupKey, queries []Query) {
	var errs, millis []float64
	for i, got := range e.Estimates {
		if got != nil && key.has(queries[i]) {
			errs, millis = append(errs, got.QError), append(millis, got.Millis)
		}
	}
	if len(errs) > 0 {
		e.Groups = append(e.Groups, Group{
			Set: key.set, Shape: key.shape, Queries: len(errs), Millis: quantile(millis, 0.5),
			P10: quantile(errs, 0.1), P25: quantile(errs, 0.25), Median: quantile(errs, 0.5),
			P75: quantile(errs, 0.75), P90: quantile(errs, 0.9), Max: quantile(errs, 1),
		})
	}
}

func (e *Estimator) countBound(got *Estimate, q Query) {
	s := got.Spread
	if s == nil {
		return
	}
	if e.Bounds == nil {
		e.Bounds = &Bounds{}
	}
	count := func(n *int, condition bool) {
		if condition {
			*n++
		}
	}
	promised := s.Bound != nil && *s.Bound <= confident
	count(&e.Bounds.InTime, s.Millis <= float64(sigmaLimit.Milliseconds()))
	count(&e.Bounds.Exact, s.Exact)
	count(&e.Bounds.Bounded, s.Bound != nil)
	count(&e.Bounds.Confident, promised)
	count(&e.Bounds.HeldForExpectation, promised && qError(*s.Expectation, q.Count) < boundedQError)
	count(&e.Bounds.HeldForEstimate, promised && got.QError < boundedQError)
}
