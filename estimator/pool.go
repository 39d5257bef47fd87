package estimator

import (
	"math"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// Many small graphs or tenants share their labels. A query on one of them is
// estimated on the pool, with two corrections. A resource that occurs in m graphs
// is really m resources, so a join on it within one graph keeps one row in m.
// And each connected part of the query finds its rows in one graph out of those
// that have its rarest predicate or constant.

const whyPooled = "the graph or tenant is one of many small ones, which the summary pools"

// tenancy is what a variable in the place of a graph says about the pooled graphs.
type tenancy struct {
	// key is the same for the variables that mean the same graph. It is 0 if they are not restricted.
	key uint64
	// graphs and rows count those that it lists.
	graphs, rows float64
}

// admitPool replaces the pooled graphs that x lists by the pool.
func (w *workspace) admitPool(x *variable) {
	pool := w.summary.Pool
	if !x.listed || x.tenancy.key != 0 {
		return
	}
	var apart []summary.Resource
	for _, r := range x.resources {
		if rows := pool.RowsOf(r.ID); rows > 0 {
			x.tenancy = tenancy{mix(x.tenancy.key, uint64(r.ID)), x.tenancy.graphs + 1, x.tenancy.rows + float64(rows)}
		} else {
			apart = append(apart, r)
		}
	}
	if x.tenancy.graphs > 0 {
		x.resources = slices.Concat(apart, []summary.Resource{pool.Resource})
		slices.SortFunc(x.resources, compareResources)
	}
}

// untieGraphs gives a new name to a graph variable that is also an end of an
// atom, since the pool is the end of none. It returns the share of graphs that one value stands for.
func (w *workspace) untieGraphs(q cq.Query) (cq.Query, float64) {
	share := 1.0
	for _, a := range q.Atoms {
		if a.G.Var > 0 && slices.ContainsFunc(q.Atoms, func(b cq.Atom) bool { return b.S == a.G || b.O == a.G }) {
			name := a.G
			q.Atoms = slices.Clone(q.Atoms)
			before := slices.ContainsFunc(q.Atoms, func(b cq.Atom) bool { return b.G == name })
			for i := range q.Atoms {
				if q.Atoms[i].G == name {
					q.Atoms[i].G.Var = -name.Var
				}
			}
			if before {
				share /= float64(len(w.summary.Pool.Graphs))
				w.note(whyPooled)
			}
		}
	}
	return q, share
}

// pooling is the correction of one atom's pooled labels.
type pooling struct {
	share float64
	// again marks the ends at which an earlier atom is in the same graph.
	again [2]bool
}

// graphOf returns a key that is the same for atoms that must be in the same graph.
func (p *problem) graphOf(a atom) uint64 {
	if t := p.variables[a.variables[graph]].tenancy; t.graphs == 1 {
		return t.key
	}
	return uint64(a.variables[graph])
}

// poolings returns nil if the pool answers for p as it is.
func (w *workspace) poolings(p *problem) []pooling {
	if w.summary.Pool == nil {
		return nil
	}
	out, parts := make([]pooling, len(p.atoms)), classes(w.sequence(len(p.atoms)))
	for i, a := range p.atoms {
		out[i].share = 1
		for j, b := range p.atoms[:i] {
			for end, v := range a.variables[:predicate] {
				if p.graphOf(a) == p.graphOf(b) && slices.Contains(b.variables[:predicate], v) {
					out[i].again[end] = true
					parts.union(i, j)
				}
			}
		}
	}
	var chosen []int // the graph variables for which an earlier part has picked a graph
	for i, a := range p.atoms {
		if parts.find(i) != i {
			continue
		}
		graphs := math.Inf(1)
		for j, b := range p.atoms {
			if parts.find(j) == i {
				graphs = min(graphs, w.graphsWith(p, b))
			}
		}
		switch t := p.variables[a.variables[graph]].tenancy; {
		case slices.Contains(chosen, a.variables[graph]):
			out[i].share = 1 / graphs
		case t.graphs > 0:
			out[i].share = t.rows / (t.rows + max(graphs-t.graphs, 0)*w.pooledRows)
		}
		chosen = append(chosen, a.variables[graph])
	}
	for i, a := range p.atoms {
		if (out[i] != pooling{share: 1} || p.variables[a.variables[graph]].tenancy.graphs > 0) && slices.ContainsFunc(a.labels, w.isPooled) {
			return out
		}
	}
	return nil
}

func (e *Estimator) isPooled(label int) bool {
	return e.labels[label].G == e.summary.Pool.Resource.Bucket
}

func (e *Estimator) graphsOfBucket(b uint32) float64 {
	return max(float64(e.summary.Pool.OfBucket[b])/summary.PoolScale, 1)
}

// graphsWith is how many pooled graphs have a match for an atom.
func (e *Estimator) graphsWith(p *problem, a atom) float64 {
	pool, graphs := e.summary.Pool, 0.0
	for _, l := range a.labels {
		graphs += float64(pool.OfLabel[l])
	}
	for _, v := range a.variables[:predicate] {
		if x := &p.variables[v]; x.listed {
			withEnd := 0.0
			for _, r := range x.resources {
				withEnd += e.graphsOfBucket(r.Bucket)
			}
			graphs = min(graphs, withEnd)
		}
	}
	return max(min(graphs, float64(len(pool.Graphs))), 1)
}

// pooled corrects the matrix of a pooled label.
func (e *Estimator) pooled(m *matrix, how pooling) scaled {
	id := idPool
	for end, again := range how.again {
		if again {
			id = mix(id, m[end].id)
		}
	}
	if id == idPool {
		return scaled{m, how.share}
	}
	return scaled{by: how.share, matrix: e.matrices.get(id, func() *matrix {
		var entries []entry
		for row, s := range m[0].rows {
			m[0].each(row, func(o uint32, value float64) {
				// Once one end is in the graph, a triple that is in it brings the other.
				graphs := 1.0
				for end, b := range [2]uint32{s, o} {
					if how.again[end] {
						graphs = max(graphs, e.graphsOfBucket(b))
					}
				}
				entries = append(entries, entry{[2]uint32{s, o}, value / graphs})
			})
		}
		return newMatrix(id, entries).withMarginals(e.sizes)
	})}
}
