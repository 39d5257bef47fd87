package advisor

import (
	"context"
	"encoding/binary"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/explain"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/params"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// estimate is what is known of a statement with given values. Sessions share it.
type estimate struct {
	graph *freshness.Graph
	bound sqltocq.Bound
	key   estimateKey
	// params are the bound values, and then the literals of a shared translation.
	params []sqltocq.Param
	// shown are those that records show.
	shown []sqltocq.Param

	rows *float64
	// results has each branch's own, before its selectivity.
	results         []estimator.Result
	approximate     string
	unknownConstant bool
	// lacksLabel is set if the summary has no rows for a predicate or a graph.
	lacksLabel bool
	// mayBeOutgrown is set if the summary finds a branch empty, but its tables have changed.
	mayBeOutgrown bool
	// estimator is the graph's, or one that also knows the new constants that lookups found, and guesses at the rest.
	estimator *estimator.Estimator
	// anchored is set if there are constants to look up, and lookedUp says when that was last tried.
	anchored bool
	atoms    int
	lookedUp time.Time
	// hurried counts the attempts so far if this one ran out of time, and is 0 otherwise.
	hurried int

	// These are worked out off the query's path, when first wanted.
	describing sync.Once
	details    details
	spread     atomic.Pointer[future[*estimator.Spread]]
	postgres   atomic.Pointer[future[explain.Estimate]]
}

// details are the parts of an estimate that only its records need.
type details struct {
	values      []*string
	pattern     string
	expectation *float64
	// groups counts the rows after DISTINCT or GROUP BY, if there is one.
	groups *float64
	// remark says why there is no expectation, if that is for want of time.
	remark string
}

// estimateKey holds the values in any encoding that tells different ones apart.
type estimateKey struct {
	statement uint64
	values    string
}

// maxAttempts is how often a statement is given its time budget. A busy machine
// can make any estimate late once, which should not fix its quality for good.
const maxAttempts = 3

// estimate returns the cached estimate, or else decodes the values and makes one.
// The statement must have a template, and its graph an estimator.
func (gen *generation) estimate(s *statement, values string, deadline time.Time, decode func() ([]sqltocq.Param, string)) *estimate {
	key := estimateKey{s.id, values}
	cached, ok := gen.estimates.GetIfPresent(key)
	lookUp := ok && gen.live.wants(cached, s.Fingerprint, gen.config) && gen.live.admits()
	if ok && !lookUp && (cached.hurried == 0 || cached.hurried >= maxAttempts) {
		return cached
	}
	started := time.Now()
	decoded, caveat := decode()
	e := &estimate{graph: gen.graphs[s.Graph], key: key, params: decoded, shown: decoded, atoms: s.Template.Atoms()}
	if s.shared {
		own := make([]sqltocq.Param, s.ownParams)
		for i := copy(own, decoded); i < len(own); i++ {
			own[i].Unknown = true
		}
		e.params = slices.Concat(own, s.literals)
	}
	e.bound = s.Template.Bind(e.params)
	e.estimator = e.graph.Estimator
	results := make([]estimator.Result, len(e.bound.Branches))
	for i, branch := range e.bound.Branches {
		results[i] = e.estimator.Rows(branch.Query, share(deadline, len(results)-i))
		e.mayBeOutgrown = e.mayBeOutgrown || results[i].Rows < 1 && e.estimator.HasDrifted(branch.Query)
		for _, table := range e.estimator.Lacks(branch.Query) {
			e.graph.Miss(table)
			e.lacksLabel = true
		}
	}
	e.anchored = e.lacksLabel || slices.ContainsFunc(e.bound.Branches, isAnchored)
	e.addUp(results, caveat)
	// The estimator starts to settle for less well before the deadline.
	degraded := slices.ContainsFunc(results, func(r estimator.Result) bool { return r.Approximate != nil })
	if degraded && 4*time.Since(started) >= deadline.Sub(started) {
		if e.hurried = 1; ok {
			e.hurried += cached.hurried
		}
	}
	if lookUp || gen.live.wants(e, s.Fingerprint, gen.config) && gen.live.admits() {
		if !gen.live.improve(e, gen.config) && ok && !cached.unknownConstant && !cached.lookedUp.IsZero() { // a busy server must not take away what was known
			e.results, e.estimator = cached.results, cached.estimator
		}
		e.addUp(e.results, caveat)
	}
	if e.estimator == e.graph.Estimator && (e.unknownConstant || e.lacksLabel) && e.atoms > 1 && e.graph.Drift() > 0 {
		e.estimator = e.estimator.Guessing()
	}
	if ok || !e.lookedUp.IsZero() || e.atoms > 1 && time.Since(started) > dearEstimate || gen.repeatedValues.again(key) {
		gen.estimates.Set(key, e)
	}
	return e
}

// isUnplannable reports whether a constant is unknown, and there is no sign that it could be new.
func (e *estimate) isUnplannable() bool {
	return e.unknownConstant && (e.estimator == e.graph.Estimator || e.graph.Drift() == 0)
}

// dearEstimate is the time from which the estimate of a join is kept even if its values may not come again.
const dearEstimate = 200 * time.Microsecond

// describe works out the details.
func (e *estimate) describe(c *config.Config) *details {
	e.describing.Do(func() {
		if !c.Log.Redact {
			e.details.values, e.details.pattern = params.Show(e.shown), e.graph.Names.Of(e.bound.Branches)
		}
		e.countGroups()
		deadline, sum := time.Now().Add(c.Estimate.Budget.Duration), 0.0
		for i, branch := range e.bound.Branches {
			r := e.results[i]
			if !r.HasExpectation {
				r = e.graph.Estimator.Expectation(branch.Query, share(deadline, len(e.bound.Branches)-i))
			}
			if !r.HasExpectation {
				e.details.remark = strings.Join(r.Approximate, "; ")
				return
			}
			sum += r.Expectation
		}
		e.details.expectation = record.Number(sum)
	})
	return &e.details
}

// countGroups takes the groups of different branches to be different.
func (e *estimate) countGroups() {
	groups := 0.0
	for i, branch := range e.bound.Branches {
		if branch.Grouping == nil {
			return
		}
		groups += e.estimator.Groups(branch.Query, *branch.Grouping, e.results[i].Rows*branch.Selectivity)
	}
	if len(e.bound.Branches) > 0 || e.bound.Grouped != sqltocq.Incomparable {
		e.details.groups = record.Number(groups)
	}
}

// addUp sums the results of the branches.
func (e *estimate) addUp(results []estimator.Result, caveat string) {
	notes := slices.Clone(e.bound.Approximate)
	if caveat != "" {
		notes = append(notes, caveat)
	}
	rows := 0.0
	e.unknownConstant, e.results = false, results
	for i, result := range results {
		rows += result.Rows * e.bound.Branches[i].Selectivity
		e.unknownConstant = e.unknownConstant || result.UnknownConstant
		for _, note := range result.Approximate {
			if !slices.Contains(notes, note) {
				notes = append(notes, note)
			}
		}
	}
	e.rows, e.approximate = record.Number(rows), strings.Join(notes, "; ")
	if e.rows == nil { // infinity times a selectivity of zero
		e.rows = new(0.0)
	}
}

// share returns the deadline of the first of n tasks that divide the time left evenly.
func share(deadline time.Time, n int) time.Time {
	if n == 1 {
		return deadline
	}
	now := time.Now()
	return now.Add(deadline.Sub(now) / time.Duration(n))
}

// stdDev adds up the branches' σ, which bounds that of their sum whatever their correlation.
func (e *estimate) stdDev(ctx context.Context, deadline time.Time) estimator.Spread {
	total, uncertain := estimator.Spread{Known: true}, 0
	for i, branch := range e.bound.Branches {
		ctx, cancel := context.WithDeadline(ctx, share(deadline, len(e.bound.Branches)-i))
		spread := e.graph.Estimator.StdDev(ctx, branch.Query)
		cancel()
		if !spread.Known {
			return spread
		}
		if total.StdDev += spread.StdDev; spread.StdDev > 0 {
			uncertain++
		}
		if spread.Approximate != "" {
			total.Approximate = spread.Approximate
		}
	}
	if uncertain > 1 && total.Approximate == "" {
		total.Approximate = "an upper bound: the sum over the arms of a UNION or an OR"
	}
	return total
}

func setSpread(r *record.Record, spread estimator.Spread) {
	if !spread.Known {
		return
	}
	r.StdDev, r.StdDevApproximate = record.Number(spread.StdDev), spread.Approximate
	if r.Expectation == nil {
		return
	}
	if p, ok := estimator.QErrorBound(*r.Expectation, spread.StdDev, 10); ok {
		r.PQError10 = record.Number(p)
	}
}

func (e *estimate) size() int {
	size := 2*entryBytes + len(e.approximate) + 3*len(e.key.values) + 96*len(e.params)
	for _, branch := range e.bound.Branches {
		size += 2 * querySize(branch.Query) // with room for its pattern
	}
	return size
}

func querySize(q cq.Query) int {
	const part, resource = 112, 16
	size := part * (1 + len(q.Atoms) + len(q.Restrictions) + len(q.Factors) + 8*len(q.Filters))
	for _, atom := range q.Atoms {
		size += len(atom.S.Resource) + len(atom.P.Resource) + len(atom.O.Resource) + len(atom.G.Resource)
	}
	for _, r := range q.Restrictions {
		for _, list := range [][]cq.Resource{r.OneOf, r.NoneOf} {
			for _, value := range list {
				size += resource + len(value)
			}
		}
	}
	for _, nested := range q.Nested {
		size += querySize(nested.Query)
	}
	return size
}

// appendValues encodes decoded values for an [estimateKey].
func appendValues(key []byte, values []sqltocq.Param) []byte {
	for _, v := range values {
		switch {
		case v.Null:
			key = append(key, 'N')
		case v.Unknown:
			key = append(key, '?')
		case v.Elements != nil:
			key = append(appendValues(append(key, '{'), v.Elements), '}')
		default:
			key = append(binary.AppendUvarint(append(key, 'T'), uint64(len(v.Text))), v.Text...)
		}
	}
	return key
}
