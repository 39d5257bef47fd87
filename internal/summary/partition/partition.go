// Package partition divides a graph into parts of about equal size with few
// edges between them, by the multilevel scheme of Karypis and Kumar: shrink the
// graph, divide the smallest one, and improve the division on the way back.
//
// It shrinks by label propagation rather than by matching. A matching takes one
// neighbour off a hub per level, and RDF graphs are full of hubs.
package partition

import (
	"context"
	"slices"
)

const (
	// MaxParts is the most parts that a graph can be divided into.
	MaxParts = 256
	// imbalance is how much larger than the average a part may grow.
	imbalance = 1.05
	// clustersPerPart keeps clusters small enough to even out the parts with.
	clustersPerPart = 20
)

// graph is undirected: it lists each edge at both ends.
type graph struct {
	start []int
	to    []uint32
	// weights parallels to. It is nil when all are 1.
	weights []uint32
	// sizes counts the original vertices that each vertex stands for.
	sizes []uint32
}

func (g *graph) vertices() int { return len(g.sizes) }

func (g *graph) weight(edge int) uint32 {
	if g.weights == nil {
		return 1
	}
	return g.weights[edge]
}

// level is a graph, and where its vertices went in the next smaller one.
type level struct {
	*graph
	coarse []uint32
}

// KWay divides a graph into k parts, and also returns the share of edges that it cut.
// The neighbours of v are to[start[v]:start[v+1]], and each edge is listed at both ends.
// Vertices without edges do not count towards a part's size, and all share one part.
// Equal inputs give equal results.
func KWay(ctx context.Context, start []int, to []uint32, k int) (parts []uint8, cut float64, err error) {
	original := &graph{start: start, to: to, sizes: make([]uint32, len(start)-1)}
	total := 0
	for v := range original.sizes {
		if start[v] < start[v+1] {
			original.sizes[v] = 1
			total++
		}
	}
	if total == 0 {
		return make([]uint8, original.vertices()), 0, nil
	}
	levels, smallest := shrink(ctx, original, max(1, total/(k*clustersPerPart)))
	room := int(imbalance*float64(total)/float64(k)) + 1
	parts = smallest.divide(ctx, k, total, room)
	for _, l := range slices.Backward(levels) {
		finer := make([]uint8, l.vertices())
		for v, c := range l.coarse {
			finer[v] = parts[c]
		}
		parts = finer
		l.improve(ctx, parts, k, room)
	}
	if err := ctx.Err(); err != nil {
		return nil, 0, err
	}
	return parts, float64(original.cut(parts)) / float64(len(to)), nil
}

// cut weighs the edges between parts, from both ends.
func (g *graph) cut(parts []uint8) int {
	cut := 0
	for v, part := range parts {
		for e := g.start[v]; e < g.start[v+1]; e++ {
			if parts[g.to[e]] != part {
				cut += int(g.weight(e))
			}
		}
	}
	return cut
}

// links adds up a vertex's edges by the group at their other end.
type links struct {
	weight []uint32
	groups []uint32
}

func (l *links) add(group, weight uint32) {
	if l.weight[group] == 0 {
		l.groups = append(l.groups, group)
	}
	l.weight[group] += weight
}

func (l *links) reset() {
	for _, group := range l.groups {
		l.weight[group] = 0
	}
	l.groups = l.groups[:0]
}
