package partition

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
)

func adjacency(n int, edges [][2]int) (start []int, to []uint32) {
	lists := make([][]uint32, n)
	for _, e := range edges {
		lists[e[0]], lists[e[1]] = append(lists[e[0]], uint32(e[1])), append(lists[e[1]], uint32(e[0]))
	}
	start = []int{0}
	for _, list := range lists {
		to = append(to, list...)
		start = append(start, len(to))
	}
	return start, to
}

// planted has ten communities, the residues modulo 10. A share of its edges ignores them.
func planted(n int, noise float64) (edges [][2]int) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 5 * n {
		v, w := i%n, random.IntN(n)
		if random.Float64() >= noise {
			w += v%10 - w%10
		}
		edges = append(edges, [2]int{v, w})
	}
	return edges
}

func TestKWay(t *testing.T) {
	const n = 10000
	var grid, stars, pairs [][2]int
	for v := range n {
		if v%100 > 0 {
			grid = append(grid, [2]int{v - 1, v})
		}
		if v >= 100 {
			grid = append(grid, [2]int{v - 100, v})
		}
		if v >= 20 {
			stars = append(stars, [2]int{v % 20, v})
		}
		if v%2 == 1 {
			pairs = append(pairs, [2]int{v - 1, v})
		}
	}
	for _, c := range []struct {
		name        string
		edges       [][2]int
		least, most float64
	}{
		{"communities", planted(n, 0.05), 0.04, 0.1},
		{"random", planted(n, 1), 0.5, 0.8},
		{"grid", grid, 0.02, 0.06},
		{"stars", stars, 0, 0.05},
		{"pairs", pairs, 0, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			start, to := adjacency(n+500, c.edges) // the last 500 have no edges
			parts, cut, err := KWay(t.Context(), start, to, 10)
			if err != nil || cut < c.least || cut > c.most {
				t.Errorf("cut %.3f of the edges, want %g to %g; error %v", cut, c.least, c.most, err)
			}
			var sizes [10]int
			for _, part := range parts[:n] {
				sizes[part]++
			}
			if slices.Max(sizes[:]) > n/10*106/100 {
				t.Errorf("uneven parts: %v", sizes)
			}
			if again, _, _ := KWay(t.Context(), start, to, 10); !slices.Equal(again, parts) {
				t.Error("a second run gave other parts")
			}
		})
	}
}

func TestFewerVerticesThanParts(t *testing.T) {
	for _, edges := range [][][2]int{nil, {{0, 0}}, {{0, 1}, {1, 2}}} {
		start, to := adjacency(3, edges)
		if parts, _, err := KWay(t.Context(), start, to, 10); err != nil || len(parts) != 3 || slices.Max(parts) >= 10 {
			t.Errorf("%v: got %v, %v", edges, parts, err)
		}
	}
}

func TestCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	start, to := adjacency(100, planted(100, 0))
	if _, _, err := KWay(ctx, start, to, 10); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
