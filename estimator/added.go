package estimator

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// A predicate, a graph or a table that is newer than the summary has no label. Its rows are
// fetched and summarised over the old buckets, and the result stands in for the label.

// addition is such a result.
type addition struct {
	matrix *matrix
	// crowding is, for each end and bucket, the ratio of its resources to those that have rows.
	// Additions that meet in a bucket are taken to meet on the same resources.
	crowding [2]vector
	// degrees counts the rows of each resource at each end.
	degrees [2]map[cq.Resource]float64
	fetched time.Time
	// isWhole is set unless it was made from the first of more rows.
	isWhole bool
}

const (
	// additionLife is how long one is used before it is fetched again.
	additionLife = 15 * time.Second
	// maxAdditions comes to about 100 MB if each has as many rows as are fetched.
	maxAdditions = 128
)

// additions are shared by all queries, since many name the same predicate or tenant.
type additions struct {
	mu      sync.Mutex
	byLabel map[freshAtom]*addition
}

func (s *additions) get(key freshAtom) *addition {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.byLabel[key]
}

// set forgets the label if a is nil.
func (s *additions) set(key freshAtom, a *addition) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if delete(s.byLabel, key); a == nil {
		return
	}
	if len(s.byLabel) >= maxAdditions {
		oldest, since := key, a.fetched
		for other, b := range s.byLabel {
			if b.fetched.Before(since) {
				oldest, since = other, b.fetched
			}
		}
		delete(s.byLabel, oldest)
	}
	s.byLabel[key] = a
}

func labelKey(q cq.Query, a cq.Atom) freshAtom {
	a.S, a.O = cq.Term{}, cq.Term{}
	return freshKey(q, a)
}

// Lacks lists the relations in which a query names a predicate or a graph that has no rows in the summary.
func (e *Estimator) Lacks(q cq.Query) (relations []cq.Relation) {
	for _, a := range q.Atoms {
		if e.lacksLabel(q, a) || a.P.IsVar() && e.lacks(listedFor(q, a.P)) || a.G.IsVar() && e.lacks(listedFor(q, a.G)) {
			relations = append(relations, a.Relation)
		}
	}
	for _, n := range q.Nested {
		relations = append(relations, e.Lacks(n.Query)...)
	}
	return relations
}

// lacksLabel reports whether the summary has no rows for an atom whatever its ends, although the table may.
func (e *Estimator) lacksLabel(q cq.Query, a cq.Atom) bool {
	if a.P.Resource == cq.Null || a.G.Resource == cq.Null || e.hasLabel(q, a, true, true) {
		return false
	}
	return isListed(q, a.P) || isListed(q, a.G) || e.ratio(a.Relation) > 0
}

// hasLabel reports whether the summary has rows with an atom's predicate, its graph, or both.
func (e *Estimator) hasLabel(q cq.Query, a cq.Atom, byPredicate, byGraph bool) bool {
	var few [2][4]summary.Resource
	predicates, graphs := e.resolveTerm(few[0][:0], q, a.P), e.resolveTerm(few[1][:0], q, a.G)
	byGraph = byGraph && isListed(q, a.G)
	between := func(from, to uint32) bool {
		for i := range e.labelsBetween(a.Relation, from, to) {
			if !byGraph || slices.ContainsFunc(graphs, func(g summary.Resource) bool {
				return g.Bucket == e.labels[i].G || e.summary.Pool != nil && e.isPooled(i) && e.summary.Pool.RowsOf(g.ID) > 0
			}) {
				return true
			}
		}
		return false
	}
	if !byPredicate || !isListed(q, a.P) {
		return between(0, lastBucket)
	}
	return slices.ContainsFunc(predicates, func(p summary.Resource) bool { return between(p.Bucket, p.Bucket) })
}

func (e *Estimator) resolveTerm(found []summary.Resource, q cq.Query, t cq.Term) []summary.Resource {
	if t.Resource != "" {
		return e.summary.Lookup(found, t.Resource)
	}
	for _, r := range q.Restrictions {
		if r.Var == t.Var {
			for _, value := range r.OneOf {
				found = e.summary.Lookup(found, value)
			}
		}
	}
	return found
}

// rarePositions returns those of an atom without a label that have few rows, as [Probe].Rare has them.
func (e *Estimator) rarePositions(q cq.Query, a cq.Atom) []int {
	const p, g = 1, 3
	switch {
	case isListed(q, a.G) && !e.hasLabel(q, a, false, true):
		return []int{g}
	case !isListed(q, a.P):
		return []int{}
	case !e.hasLabel(q, a, true, false):
		return []int{p}
	}
	return []int{p, g}
}

// additionFor returns nil unless the atom has no label, and its rows have been fetched.
func (e *Estimator) additionFor(q cq.Query, a cq.Atom) *addition {
	if !e.lacksLabel(q, a) {
		return nil
	}
	return e.additions.get(labelKey(q, a))
}

// fetchLabels makes the additions that a query needs, and reports whether it has any.
func (e *Estimator) fetchLabels(q cq.Query, source Source) (some bool) {
	var keys, asked []freshAtom
	var probes []Probe
	var visit func(q cq.Query)
	visit = func(q cq.Query) {
		for _, a := range q.Atoms {
			key := labelKey(q, a)
			if slices.Contains(keys, key) || !e.lacksLabel(q, a) {
				continue
			}
			keys = append(keys, key)
			if old := e.additions.get(key); old == nil || time.Since(old.fetched) > additionLife {
				probes, asked = append(probes, e.labelProbe(q, a)), append(asked, key)
			}
		}
		for _, n := range q.Nested {
			visit(n.Query)
		}
	}
	if visit(q); probes != nil {
		for i, rows := range source(probes) {
			if rows != nil {
				e.additions.set(asked[i], e.newAddition(probes[i], rows))
			}
		}
	}
	return slices.ContainsFunc(keys, func(key freshAtom) bool { return e.additions.get(key) != nil })
}

func (e *Estimator) labelProbe(q cq.Query, a cq.Atom) Probe {
	p := Probe{Limit: maxFetchedNew + 1, Rare: e.rarePositions(q, a)}
	for _, r := range q.Restrictions {
		if r.OneOf != nil && (r.Var == a.P.Var || r.Var == a.G.Var) {
			p.Query.Restrictions = append(p.Query.Restrictions, cq.Restriction{Var: r.Var, OneOf: r.OneOf})
		}
	}
	if a.S = cq.Variable(firstFreed); a.O != (cq.Term{}) {
		a.O = cq.Variable(firstFreed - 1)
	}
	p.Query.Atoms = []cq.Atom{a}
	return p
}

// newAddition returns nil if there are no rows.
func (e *Estimator) newAddition(p Probe, rows [][4]cq.Resource) *addition {
	if len(rows) == 0 || len(e.sizes.values) == 0 {
		return nil
	}
	weight := 1.0
	if len(rows) >= p.Limit {
		// The rest lies between nothing and all that the table has gained, which is the answer if it has one label.
		if weight = max(e.gained(p.Query.Atoms[0].Relation)/float64(len(rows)), 1); len(p.Rare) > 0 {
			weight = math.Sqrt(weight)
		}
	}
	entries := make([]entry, len(rows))
	a := &addition{fetched: time.Now(), isWhole: len(rows) < p.Limit}
	id := rand.Uint64()
	for end, position := range [...]int{subject: 0, object: 2} {
		var members []entry
		a.degrees[end] = map[cq.Resource]float64{}
		for i, row := range rows {
			r := row[position]
			entries[i].ends[end] = e.bucketFor(r)
			if a.degrees[end][r]++; a.degrees[end][r] == 1 {
				members = append(members, entry{[2]uint32{entries[i].ends[end]}, 1})
			}
		}
		a.crowding[end].id = mix(mix(id, idMoment), uint64(end))
		for _, m := range canonical(members) {
			a.crowding[end].add(m.ends[0], e.sizes.values[m.ends[0]]/m.value)
		}
	}
	for i, x := range entries {
		entries[i].value = weight / (e.sizes.values[x.ends[subject]] * e.sizes.values[x.ends[object]])
	}
	a.matrix = newMatrix(id, entries).withMarginals(e.sizes)
	return a
}

// degree counts the rows of an atom that has a stored value at one end, and a variable at the other. The addition may be nil.
func (a *addition) degree(q cq.Query, of cq.Atom) (rows float64, ok bool) {
	ends := [...]cq.Term{of.S, of.O}
	for end, t := range ends {
		if a != nil && a.isWhole && t.Resource != "" && !t.Resource.IsName() && !isListed(q, ends[1-end]) {
			return a.degrees[end][t.Resource], true
		}
	}
	return 0, false
}

// gained is how many more rows a relation has than the summary.
func (e *Estimator) gained(r cq.Relation) float64 {
	rows := 0.0
	for i := range e.labelsBetween(r, 0, lastBucket) {
		rows += e.labels[i].rows
	}
	return e.ratio(r)*max(rows, 1) - rows
}

// bucketFor puts a resource that the summary lacks in a bucket that is arbitrary, but always the same.
func (e *Estimator) bucketFor(r cq.Resource) uint32 {
	if found := e.summary.Lookup(nil, r); len(found) > 0 {
		return found[0].Bucket
	}
	return uint32(summary.Hash([]byte(r)) % uint64(len(e.sizes.values)))
}

// crowd corrects a term for the additions that share a variable.
func (w *workspace) crowd(p *problem, t *term) {
	for i, a := range p.atoms {
		for end, v := range a.variables[:predicate] {
			if a.added != nil && !p.variables[v].listed && slices.ContainsFunc(p.atoms[:i], func(b atom) bool {
				return b.added != nil && slices.Contains(b.variables[:predicate], v)
			}) {
				w.weigh(&t.nodes[t.nodeOf[v]], a.added.crowding[end])
			}
		}
	}
}
