package estimator

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
	"github.com/pgsumrdf/pgsumrdf/summarystore"
)

// Estimator answers queries on one summary. It is safe for concurrent use.
//
// The zero deadline means none. Exact results take time exponential in the
// number of atoms that share a predicate, so only trusted queries should go without.
type Estimator struct {
	*model
	// fresh is nil unless [Estimator.Guessing] made it. It has the rows of the atoms with a constant that the summary lacks.
	fresh map[freshAtom]float64
	// ratios are those of [Estimator.Grown].
	ratios []float64
}

// model is a summary, prepared for estimation.
type model struct {
	summary *summary.Content
	exact   bool
	// sizes has each bucket's size, and kinds the kinds that occur.
	sizes vector
	kinds cq.KindSet
	// labels parallels the summary's.
	labels    []label
	incidence [][]summary.Incident
	// values lists some of each bucket's, or is nil.
	values func() [][]cq.Resource
	// subjects marks the buckets that have any.
	subjects func() []bool
	// pooledRows is the mean size of a pooled graph.
	pooledRows float64

	matrices  matrixCache
	additions additions
	// closures maps a cycle's key to its correction.
	closures   sync.Map
	workspaces sync.Pool
}

// Result is an estimate.
type Result struct {
	// Rows is the best estimate of the query's size.
	Rows float64
	// Expectation is the paper's E. It is only ever exact: HasExpectation is
	// false if time ran out, or the query has nested parts or names a pooled graph.
	Expectation    float64
	HasExpectation bool
	// Approximate says what was guessed or left out.
	Approximate []string
	// UnknownConstant is set if the query has a constant that the summary lacks.
	// It matches nothing here, but may have been inserted since.
	UnknownConstant bool
}

const (
	whyUnknown       = "a constant is not in the summary: it is absent, or newer than the summary"
	whySampled       = "time budget: the join was sampled"
	whyFewMerges     = "time budget: some overlaps between atoms were left out"
	whyNoExpectation = "time budget: the paper's expectation was left out"
)

// New prepares a summary for estimation.
func New(s *summarystore.Summary) *Estimator {
	content := s.Content()
	e := &Estimator{model: &model{summary: content, exact: content.Exact()}}
	e.additions.byLabel = map[freshAtom]*addition{}
	e.values = sync.OnceValue(func() [][]cq.Resource { return content.Values.Unpack(len(content.Buckets)) })
	e.subjects = sync.OnceValue(e.findSubjects)
	if pool := content.Pool; pool != nil {
		for _, rows := range pool.Rows {
			e.pooledRows += float64(rows) / float64(len(pool.Rows))
		}
	}
	e.sizes = vector{id: idSizes, dense: true, values: make([]float64, len(content.Buckets))}
	for i, b := range content.Buckets {
		e.sizes.values[i] = float64(b.Size)
		e.kinds |= 1 << b.Kind
	}
	e.labels = make([]label, len(content.Labels))
	for i := range e.labels {
		e.labels[i] = e.newLabel(i)
	}
	if content.Sketches != nil {
		e.incidence = content.Incidence()
	}
	return e
}

// Warm unpacks the summary's values, which the first query with a filter would otherwise wait for.
func (e *Estimator) Warm() { e.values() }

// Estimate estimates a query's size. As the deadline nears it settles for less,
// and says so; even past the deadline it spends a small, bounded effort on a number.
func (e *Estimator) Estimate(q cq.Query, deadline time.Time) Result {
	r := e.Rows(q, deadline)
	if !r.HasExpectation && !slices.Contains(r.Approximate, whyFewMerges) {
		paper := e.Expectation(q, deadline)
		r.Expectation, r.HasExpectation, r.Approximate = paper.Expectation, paper.HasExpectation, append(r.Approximate, paper.Approximate...)
	}
	return r
}

// Rows is the part of [Estimator.Estimate] that a plan needs. It has the expectation only if that costs nothing more.
func (e *Estimator) Rows(q cq.Query, deadline time.Time) Result {
	r, ok := e.point(q)
	if !ok {
		r = e.network(q, deadline)
	}
	if e.ratios != nil && e.HasDrifted(q) {
		r.Approximate = append(r.Approximate, whyGrown)
	}
	return r
}

func (e *Estimator) network(q cq.Query, deadline time.Time) Result {
	w := e.workspace()
	defer w.release()
	p, scale := w.prepare(q)

	var r Result
	corrected, why := e.summary.Sketches != nil, ""
	if !corrected {
		r.Rows, why = w.expectation(p, deadline, true)
	} else if r.Rows = w.corrected(p, deadline, correctedSamples); w.late {
		if r.Rows = w.corrected(p, time.Time{}, fewestSamples); w.sampled {
			w.note(whySampled)
		}
	}
	if w.note(why); w.poolings(p) != nil {
		w.note(whyPooled)
	}
	if !corrected && w.notes == nil && len(q.Filters) == 0 && e.hasExpectation(q) {
		r.Expectation, r.HasExpectation = finite(r.Rows), true
	}
	r.Rows, r.Approximate, r.UnknownConstant = finite(r.Rows*scale), w.notes, w.unknownConstant
	return r
}

func (e *Estimator) hasExpectation(q cq.Query) bool { return len(q.Nested) == 0 && e.fresh == nil }

// Expectation is the rest of [Estimator.Estimate]. Its result has no Rows, and a note only if time ran out.
func (e *Estimator) Expectation(q cq.Query, deadline time.Time) Result {
	if !e.hasExpectation(q) {
		return Result{}
	}
	w := e.workspace()
	defer w.release()
	if w.summary.Pool != nil {
		q, _ = w.untieGraphs(q)
	}
	p := w.compile(q)
	if w.poolings(p) != nil || slices.Contains(w.notes, whyPooled) {
		return Result{}
	}
	expectation, why := w.expectation(p, deadline, false)
	if why != "" {
		return Result{Approximate: []string{whyNoExpectation}}
	}
	return Result{Expectation: finite(expectation), HasExpectation: true}
}

// prepare compiles a query with all that goes beyond the paper, and returns a
// factor that it left out. The queries around q, if it is nested, come last.
func (w *workspace) prepare(q cq.Query, around ...*problem) (p *problem, scale float64) {
	scale = 1
	if w.summary.Pool != nil {
		q, scale = w.untieGraphs(q)
	}
	p = w.compile(q)
	w.applyFilters(p, q.Filters)
	for i, share := range q.Shares {
		p.atoms[i].scale *= share
	}
	if len(around) == 0 {
		scale *= p.growth()
	}
	for _, f := range q.Factors {
		scale *= w.factor(f, append(slices.Clip(around), p)...)
	}
	return p, scale * p.scale() * w.applyNested(p, q)
}

// Unmerged evaluates the paper's formula (1) alone, ignoring nested queries. It is a baseline.
func (e *Estimator) Unmerged(q cq.Query, deadline time.Time) float64 {
	w := e.workspace()
	defer w.release()
	rows, _ := w.unmerged(w.compile(q), deadline, true)
	return finite(rows)
}

// finite keeps rounding and overflow from leaving the range of a count.
func finite(x float64) float64 {
	if math.IsNaN(x) {
		return math.MaxFloat64
	}
	return min(max(x, 0), math.MaxFloat64)
}
