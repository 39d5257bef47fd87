package report

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
)

// These bound a tally's memory, whatever the log holds.
const (
	maxShapes     = 20_000
	maxReasons    = 1_000
	maxSQL        = 600 // characters of an example
	listed        = 10  // rows of a table
	listedSlowest = 100 // in JSON
)

// Tally takes records one at a time.
type Tally struct {
	report                 Report
	all, sampled, postgres histogram
	comparison             Comparison
	shapes                 map[string]*shape
	skipped, unsteered     reasons
	// steered counts executions, and steerable is the time of those that could gain from it.
	steered   int64
	steerable float64
}

// shape is what is kept of one fingerprint.
type shape struct {
	Timed
	worstSumRDF, worstPostgres Shape
	steered, plain             outcomes
}

// NewTally returns an empty tally.
func NewTally() *Tally {
	return &Tally{
		report: Report{Actions: map[record.Action]int64{}, sumrdfPoints: cloud{}, postgresPoints: cloud{}},
		all:    histogram{}, sampled: histogram{}, postgres: histogram{},
		shapes:  map[string]*shape{},
		skipped: reasons{}, unsteered: reasons{},
	}
}

// Add counts a record.
func (t *Tally) Add(r *record.Record) {
	t.report.Records++
	t.report.Actions[r.Action]++
	if !r.Time.IsZero() && (t.report.From.IsZero() || r.Time.Before(t.report.From)) {
		t.report.From = r.Time
	}
	if r.Time.After(t.report.To) {
		t.report.To = r.Time
	}
	t.report.add(r)
	switch {
	case r.Action.Steered():
		t.steered += r.Executions()
	case r.Action == record.Skipped && r.Estimate == nil:
		t.skipped.add(r)
	case r.Reason != "" && r.Reason != record.Paced:
		t.unsteered.add(r)
	}
	if r.Atoms >= steerableAtoms && record.Plausible(r.DurationMS) >= steerableMS {
		t.steerable += r.TotalMS()
	}
	s := t.shape(r)
	s.addTime(r)
	t.addErrors(s, r)
}

func (t *Tally) addErrors(s *shape, r *record.Record) {
	rows, estimate, postgres, ok := r.Compared()
	if !ok {
		return
	}
	actual := float64(rows)
	ours := record.QError(estimate, actual)
	t.all.add(ours)
	t.report.sumrdfPoints.add(actual, estimate)
	s.worstSumRDF.keepWorse(ours, r)
	if postgres == nil {
		return
	}
	theirs := record.QError(*postgres, actual)
	t.sampled.add(ours)
	t.postgres.add(theirs)
	t.report.postgresPoints.add(actual, *postgres)
	s.worstPostgres.keepWorse(theirs, r)
	// PostgreSQL rounds to whole rows, which should not decide a contest.
	switch ours = record.QError(math.Round(estimate), actual); {
	case ours < theirs:
		t.comparison.SumRDFCloser++
	case theirs < ours:
		t.comparison.PostgresCloser++
	}
}

func (s *Shape) keepWorse(q float64, r *record.Record) {
	actual, estimate, postgres, _ := r.Compared()
	if q > s.QError || q == s.QError && s.PostgresEstimate == nil && postgres != nil {
		*s = Shape{QError: q, Actual: actual, Estimate: estimate, PostgresEstimate: postgres, Pattern: patternOf(r), SQL: example(r)}
	}
}

// example shows a statement with its bound values.
func example(r *record.Record) string {
	return r.OneLine(maxSQL)
}

func patternOf(r *record.Record) string { return record.OneLine(r.Pattern, maxSQL) }

func (t *Tally) shape(r *record.Record) *shape {
	fingerprint := record.OneLine(r.Fingerprint, 64)
	s := t.shapes[fingerprint]
	if s == nil {
		if len(t.shapes) >= maxShapes {
			t.forgetShapes()
		}
		s = &shape{Timed: Timed{Fingerprint: fingerprint}}
		t.shapes[fingerprint] = s
	}
	return s
}

// forgetShapes keeps the shapes that lead any of the report's rankings.
func (t *Tally) forgetShapes() {
	kept := map[string]*shape{}
	for _, score := range []func(*shape) float64{
		func(s *shape) float64 { return s.worstSumRDF.QError },
		func(s *shape) float64 { return s.worstPostgres.QError },
		func(s *shape) float64 { return s.TotalMS },
		func(s *shape) float64 { return float64(s.Executions) },
	} {
		for _, s := range t.top(maxShapes/8, score) {
			kept[s.Fingerprint] = s
		}
	}
	t.report.ForgottenShapes += int64(len(t.shapes) - len(kept))
	t.shapes = kept
}

// top returns the n shapes with the highest scores above zero.
func (t *Tally) top(n int, score func(*shape) float64) []*shape {
	shapes := slices.DeleteFunc(slices.Collect(maps.Values(t.shapes)), func(s *shape) bool { return score(s) <= 0 })
	slices.SortFunc(shapes, func(a, b *shape) int {
		if order := cmp.Compare(score(b), score(a)); order != 0 {
			return order
		}
		return strings.Compare(a.Fingerprint, b.Fingerprint)
	})
	return shapes[:min(n, len(shapes))]
}

// Report sums up what was added.
func (t *Tally) Report() *Report {
	r := t.report
	r.SumRDF = t.all.distribution()
	if len(t.sampled) > 0 {
		r.Sampled = new(t.comparison)
		r.Sampled.SumRDF, r.Sampled.Postgres = t.sampled.distribution(), t.postgres.distribution()
	}
	r.WorstPostgres = t.worst(func(s *shape) *Shape { return &s.worstPostgres })
	r.WorstSumRDF = t.worst(func(s *shape) *Shape { return &s.worstSumRDF })
	r.Slowest, r.Steering = t.slowest(), t.steering()
	r.Skipped, r.Unsteered = t.skipped.costliest(), t.unsteered.costliest()
	r.Next = t.next(&r)
	return &r
}

// worst leaves out the fingerprints that were always estimated exactly.
func (t *Tally) worst(of func(*shape) *Shape) []Shape {
	worst := []Shape{}
	for _, s := range t.top(listed, func(s *shape) float64 { return of(s).QError - 1.005 }) {
		row := *of(s)
		row.Fingerprint, row.Executions = s.Fingerprint, s.Executions
		worst = append(worst, row)
	}
	return worst
}
