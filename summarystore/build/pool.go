package build

import (
	"math"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// maxApart is the most graphs or tenants that have labels of their own. Each
// multiplies the summary's triples, and so coarsens its buckets.
const maxApart = 64

// poolName is the graph of the pooled triples.
const poolName = "\x00P"

// pool is what is lost when the triples of small graphs come to share their labels.
// Its slices are indexed by resource.
type pool struct {
	// graphRows counts the rows of a pooled graph.
	graphRows []uint64
	// rows counts the pooled rows that a resource is an end of, and graphs their graphs.
	rows, graphs []uint32
}

// pooled moves the rows of all graphs with less than their share of maxApart
// to poolName. It returns nil, and changes nothing, if there are few graphs.
func (g *Graph) pooled() *pool {
	graphRows := g.smallGraphs()
	if graphRows == nil {
		return nil
	}
	name := g.intern([]byte(poolName))
	n := len(g.resources)
	p := &pool{graphRows: append(graphRows, 0), rows: make([]uint32, n), graphs: make([]uint32, n)}
	p.countGraphs(g)

	old, newID := g.labels, make([]uint32, len(g.labels))
	g.labels, g.labelIDs = nil, map[labelKey]uint32{}
	for i, l := range old {
		if p.graphRows[l.g] > 0 {
			g.resources[name].kind |= g.resources[l.g].kind // so that a join to a dictionary keeps it
			l.g, l.graphs = name, 1
		}
		id, ok := g.labelIDs[l.labelKey]
		if ok {
			g.labels[id].graphs++
		} else {
			id = uint32(len(g.labels))
			g.labelIDs[l.labelKey], g.labels = id, append(g.labels, l)
		}
		newID[i] = id
	}
	for _, chunk := range g.rows {
		for i := range chunk {
			chunk[i].label = newID[chunk[i].label]
		}
	}
	return p
}

// smallGraphs returns the rows of each graph that is to be pooled, by resource, or nil if none is.
func (g *Graph) smallGraphs() []uint64 {
	graphs := map[uint32]bool{}
	for _, l := range g.labels {
		if r := g.resources[l.g]; r.kind&cq.KindNull == 0 && r.hash != hashOf("") {
			graphs[l.g] = true
		}
	}
	if len(graphs) <= maxApart {
		return nil
	}
	rows := make([]uint64, len(g.resources))
	for _, chunk := range g.rows {
		for _, r := range chunk {
			rows[g.labels[r.label].g]++
		}
	}
	all := uint64(g.rowCount())
	for r, n := range rows {
		if n > 0 && (n*maxApart >= all || !graphs[uint32(r)]) {
			rows[r] = 0
		}
	}
	return rows
}

// countGraphs fills in rows and graphs, by going through the ends of one graph after another.
func (p *pool) countGraphs(g *Graph) {
	next := make([]int, len(p.graphRows)+1)
	for graph, rows := range p.graphRows {
		next[graph+1] = 2 * int(rows)
	}
	accumulate(next)
	ends := make([]uint32, next[len(next)-1])
	for _, chunk := range g.rows {
		for _, r := range chunk {
			if graph := g.labels[r.label].g; p.graphRows[graph] > 0 {
				ends[next[graph]], ends[next[graph]+1] = r.s, r.o
				next[graph] += 2
			}
		}
	}
	last := make([]uint32, len(p.rows))
	for graph, rows := range p.graphRows {
		for _, r := range ends[next[graph]-2*int(rows) : next[graph]] {
			if p.rows[r]++; last[r] != uint32(graph)+1 {
				last[r] = uint32(graph) + 1
				p.graphs[r]++
			}
		}
	}
}

func (p *pool) renumber(newID []uint32) {
	old := *p
	*p = pool{slices.Clone(p.graphRows), slices.Clone(p.rows), slices.Clone(p.graphs)}
	for r, id := range newID {
		p.graphRows[id], p.rows[id], p.graphs[id] = old.graphRows[r], old.rows[r], old.graphs[r]
	}
}

// describePool returns what the summary keeps of d.pool.
func (d *data) describePool(a assignment, buckets int) *summary.Pool {
	id := d.find(poolName)[0]
	out := &summary.Pool{Resource: summary.Resource{ID: id, Bucket: a[id]}, OfBucket: make([]uint64, buckets)}
	for _, l := range d.labels {
		out.OfLabel = append(out.OfLabel, uint64(l.graphs))
	}
	// A join keeps one row in so many, so the mean is the harmonic one, over rows.
	rows, perGraph := make([]float64, buckets), make([]float64, buckets)
	for r, b := range a {
		if n := d.pool.graphRows[r]; n > 0 {
			out.Graphs, out.Rows = append(out.Graphs, uint32(r)), append(out.Rows, n)
		}
		if n := float64(d.pool.rows[r]); n > 0 {
			rows[b], perGraph[b] = rows[b]+n, perGraph[b]+n/float64(d.pool.graphs[r])
		}
	}
	for b := range rows {
		if rows[b] > 0 {
			out.OfBucket[b] = uint64(math.Round(summary.PoolScale * rows[b] / perGraph[b]))
		}
	}
	return out
}
