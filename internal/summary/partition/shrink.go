package partition

import "context"

// clusterPasses is enough: nearly every vertex has settled by then.
const clusterPasses = 3

// shrink contracts clusters of at most limit original vertices until that no longer pays.
func shrink(ctx context.Context, g *graph, limit int) (levels []level, smallest *graph) {
	for ctx.Err() == nil {
		coarse, clusters := g.cluster(ctx, limit)
		if 10*clusters > 9*g.vertices() {
			break
		}
		// Keeping only the graphs that halve the edges bounds the memory of all levels together.
		if last := len(levels) - 1; last >= 0 && 2*len(g.to) > len(levels[last].to) {
			for v, c := range levels[last].coarse {
				levels[last].coarse[v] = coarse[c]
			}
		} else {
			levels = append(levels, level{g, coarse})
		}
		last := levels[len(levels)-1]
		g = last.contract(last.coarse, clusters)
	}
	return levels, g
}

// cluster lets each vertex join the cluster that it has most edges to, if there is room.
func (g *graph) cluster(ctx context.Context, limit int) (clusterOf []uint32, clusters int) {
	n := g.vertices()
	clusterOf, sizes := make([]uint32, n), make([]int, n)
	isolated := -1
	for v := range n {
		clusterOf[v], sizes[v] = uint32(v), int(g.sizes[v])
		if g.sizes[v] == 0 {
			if isolated < 0 {
				isolated = v
			}
			clusterOf[v] = uint32(isolated)
		}
	}
	l := links{weight: make([]uint32, n)}
	for pass := 0; pass < clusterPasses && ctx.Err() == nil; pass++ {
		for v, own := range clusterOf {
			for e := g.start[v]; e < g.start[v+1]; e++ {
				l.add(clusterOf[g.to[e]], g.weight(e))
			}
			best, size := own, int(g.sizes[v])
			for _, c := range l.groups {
				if l.weight[c] > l.weight[best] && sizes[c]+size <= limit {
					best = c
				}
			}
			l.reset()
			sizes[own] -= size
			sizes[best] += size
			clusterOf[v] = best
		}
	}
	number := l.weight // all zero again
	for v, c := range clusterOf {
		if number[c] == 0 {
			clusters++
			number[c] = uint32(clusters)
		}
		clusterOf[v] = number[c] - 1
	}
	return clusterOf, clusters
}

// contract makes each cluster a vertex.
func (g *graph) contract(clusterOf []uint32, clusters int) *graph {
	// A cluster's members form a list: first[c], then next[v]. Both hold a vertex plus one.
	first, next := make([]uint32, clusters), make([]uint32, len(clusterOf))
	between := 0
	for v, c := range clusterOf {
		next[v], first[c] = first[c], uint32(v+1)
		for _, to := range g.to[g.start[v]:g.start[v+1]] {
			if clusterOf[to] != c {
				between++
			}
		}
	}
	between = min(between, clusters*clusters)
	small := &graph{
		start: make([]int, 1, clusters+1), sizes: make([]uint32, clusters),
		to: make([]uint32, 0, between), weights: make([]uint32, 0, between),
	}
	l := links{weight: make([]uint32, clusters)}
	for c := range uint32(clusters) {
		for member := first[c]; member != 0; member = next[member-1] {
			small.sizes[c] += g.sizes[member-1]
			for e := g.start[member-1]; e < g.start[member]; e++ {
				if other := clusterOf[g.to[e]]; other != c {
					l.add(other, g.weight(e))
				}
			}
		}
		for _, other := range l.groups {
			small.to, small.weights = append(small.to, other), append(small.weights, l.weight[other])
		}
		l.reset()
		small.start = append(small.start, len(small.to))
	}
	return small
}
