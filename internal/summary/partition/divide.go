package partition

import (
	"container/heap"
	"context"
)

const (
	// maxTries divisions are grown from different seeds, fewer if they would read more than tryEdges edges.
	maxTries = 8
	tryEdges = 1 << 21
	// improvePasses bounds the passes at each level; most stop sooner.
	improvePasses = 4
)

// divide returns the best of a few divisions.
func (g *graph) divide(ctx context.Context, k, total, room int) []uint8 {
	var best []uint8
	var least int
	tries := min(maxTries, 1+tryEdges/(1+len(g.to)))
	for try := range tries {
		parts := g.grow(k, total, room, try*g.vertices()/tries)
		g.improve(ctx, parts, k, room)
		if cut := g.cut(parts); best == nil || cut < least {
			best, least = parts, cut
		}
	}
	return best
}

// grow fills one part after another, each time with the vertex most tied to it. The last part is the rest.
func (g *graph) grow(k, total, room, seed int) []uint8 {
	n := g.vertices()
	parts, taken := make([]uint8, n), make([]bool, n)
	for v := range parts {
		parts[v] = uint8(k - 1)
	}
	for part := range k - 1 {
		f := newFrontier(n)
		size, unseen := 0, 0
		for want := total / (k - part); size < want && (f.Len() > 0 || unseen < n); {
			v := uint32((seed + unseen) % n)
			if f.Len() > 0 {
				v = heap.Pop(f).(uint32)
			} else {
				unseen++
			}
			if taken[v] || size+int(g.sizes[v]) > room {
				continue
			}
			parts[v], taken[v] = uint8(part), true
			size += int(g.sizes[v])
			for e := g.start[v]; e < g.start[v+1]; e++ {
				if to := g.to[e]; !taken[to] {
					f.pull(to, float32(g.weight(e))/float32(g.sizes[to]))
				}
			}
		}
		total -= size
	}
	return parts
}

// improve moves vertices to the part that they have most edges to. It also
// makes moves that cut nothing more if they even out the sizes.
func (g *graph) improve(ctx context.Context, parts []uint8, k, room int) {
	sizes := make([]int, k)
	for v, part := range parts {
		sizes[part] += int(g.sizes[v])
	}
	l := links{weight: make([]uint32, k)}
	for pass, moved := 0, true; moved && pass < improvePasses && ctx.Err() == nil; pass++ {
		moved = false
		for v, own := range parts {
			for e := g.start[v]; e < g.start[v+1]; e++ {
				l.add(uint32(parts[g.to[e]]), g.weight(e))
			}
			best, size := uint32(own), int(g.sizes[v])
			sizes[own] -= size
			for _, p := range l.groups {
				better := l.weight[p] > l.weight[best] || l.weight[p] == l.weight[best] && sizes[p] < sizes[best]
				if better && sizes[p]+size <= room {
					best = p
				}
			}
			l.reset()
			sizes[best] += size
			parts[v], moved = uint8(best), moved || best != uint32(own)
		}
	}
}

// frontier is a heap of the vertices next to a part, the most tied first.
type frontier struct {
	order []uint32
	tie   []float32
	// place is a vertex's index in order plus one, or 0.
	place []uint32
}

func newFrontier(n int) *frontier {
	return &frontier{tie: make([]float32, n), place: make([]uint32, n)}
}

func (f *frontier) pull(v uint32, tie float32) {
	if f.tie[v] += tie; f.place[v] == 0 {
		heap.Push(f, v)
	} else {
		heap.Fix(f, int(f.place[v]-1))
	}
}

func (f *frontier) Len() int           { return len(f.order) }
func (f *frontier) Less(i, j int) bool { return f.tie[f.order[i]] > f.tie[f.order[j]] }

func (f *frontier) Swap(i, j int) {
	f.order[i], f.order[j] = f.order[j], f.order[i]
	f.place[f.order[i]], f.place[f.order[j]] = uint32(i+1), uint32(j+1)
}

func (f *frontier) Push(v any) {
	f.order = append(f.order, v.(uint32))
	f.place[v.(uint32)] = uint32(len(f.order))
}

func (f *frontier) Pop() any {
	v := f.order[len(f.order)-1]
	f.order, f.place[v] = f.order[:len(f.order)-1], 0
	return v
}
