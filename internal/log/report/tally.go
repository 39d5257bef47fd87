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
	maxShapes  = 20_000
	maxReasons = 1_000
	maxSQL     = 600 // characters of an example
	listed     = 10  // rows of a table
)

// Tally takes records one at a time.
type Tally struct {
	report                 Report
	all, sampled, postgres histogram
	comparison             Comparison
	shapes                 map[string]*shape
	skipped, unsteered     reasons
}

// shape is what is kept of one fingerprint.
type shape struct {
	fingerprint, sql           string
	executions                 int64
	worstSumRDF, worstPostgres Shape
	steered, plain             timing
}

type timing struct {
	runs    int64
	totalMS float64
}

func (t timing) mean() float64 { return t.totalMS / float64(t.runs) }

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
	if r.Action == record.Skipped && r.Estimate == nil {
		t.skipped.add(r.Reason)
		return
	}
	if r.Reason != "" && !r.Action.Steered() {
		t.unsteered.add(r.Reason)
	}
	s := t.shape(r)
	s.executions++
	s.addDuration(r)
	t.addErrors(s, r)
}

func (s *shape) addDuration(r *record.Record) {
	// A statement that was cancelled ran at least that long; other failures say nothing.
	const queryCanceled = "57014"
	if r.DurationMS == nil || r.Explain || r.SQLState != "" && r.SQLState != queryCanceled {
		return
	}
	runs, took := &s.plain, *r.DurationMS
	if r.Action.Steered() {
		runs = &s.steered
		if r.EstimateMS != nil {
			took += *r.EstimateMS // steering has to earn its own cost
		}
	}
	runs.runs++
	runs.totalMS += min(max(took, 0), math.MaxFloat32)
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
		*s = Shape{QError: q, Actual: actual, Estimate: estimate, PostgresEstimate: postgres, SQL: example(r)}
	}
}

// example shows a statement with its bound values.
func example(r *record.Record) string {
	return r.OneLine(maxSQL)
}

func (t *Tally) shape(r *record.Record) *shape {
	fingerprint := record.OneLine(r.Fingerprint, 64)
	s := t.shapes[fingerprint]
	if s == nil {
		if len(t.shapes) >= maxShapes {
			t.forgetShapes()
		}
		s = &shape{fingerprint: fingerprint, sql: record.OneLine(r.SQL, maxSQL)}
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
		func(s *shape) float64 { return s.steered.totalMS + s.plain.totalMS },
		func(s *shape) float64 { return float64(s.executions) },
	} {
		for _, s := range t.top(maxShapes/8, score) {
			kept[s.fingerprint] = s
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
		return strings.Compare(a.fingerprint, b.fingerprint)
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
	r.Steering = t.steering()
	r.Skipped, r.Unsteered = t.skipped.commonest(), t.unsteered.commonest()
	return &r
}

// worst leaves out the fingerprints that were always estimated exactly.
func (t *Tally) worst(of func(*shape) *Shape) []Shape {
	worst := []Shape{}
	for _, s := range t.top(listed, func(s *shape) float64 { return of(s).QError - 1.005 }) {
		row := *of(s)
		row.Fingerprint, row.Executions = s.fingerprint, s.executions
		worst = append(worst, row)
	}
	return worst
}

func (s *shape) savedMS() float64 {
	if s.steered.runs == 0 || s.plain.runs == 0 {
		return 0
	}
	return s.plain.mean()*float64(s.steered.runs) - s.steered.totalMS
}

func (t *Tally) steering() *Steering {
	result := &Steering{Executions: t.report.Actions[record.Hinted] + t.report.Actions[record.Rewritten], Shapes: []SteeredShape{}}
	if result.Executions == 0 {
		return nil
	}
	for _, s := range t.top(maxShapes, func(s *shape) float64 { return float64(min(s.steered.runs, s.plain.runs)) }) {
		result.Compared += s.steered.runs
		result.SavedMS += max(s.savedMS(), 0)
		result.LostMS += max(-s.savedMS(), 0)
	}
	losses := t.top(listed/2, func(s *shape) float64 { return -s.savedMS() })
	slices.Reverse(losses)
	for _, s := range append(t.top(listed-len(losses), (*shape).savedMS), losses...) {
		result.Shapes = append(result.Shapes, SteeredShape{
			Fingerprint: s.fingerprint, Executions: s.steered.runs,
			SteeredMS: s.steered.mean(), UnsteeredMS: s.plain.mean(), SavedMS: s.savedMS(), SQL: s.sql,
		})
	}
	return result
}

type reasons map[string]int64

func (r reasons) add(reason string) {
	if reason = record.OneLine(reason, 200); len(r) >= maxReasons && r[reason] == 0 {
		reason = "(other reasons)"
	}
	r[reason]++
}

func (r reasons) commonest() []Reason {
	list := []Reason{}
	for reason, n := range r {
		list = append(list, Reason{reason, n})
	}
	slices.SortFunc(list, func(a, b Reason) int { return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Reason, b.Reason)) })
	return list[:min(listed, len(list))]
}
