package build

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
	"github.com/pgsumrdf/pgsumrdf/summarystore"
)

// skewedRows has hubs, loops, duplicates and NULLs.
func skewedRows(seed uint64, n int) [][3]string {
	r := rand.New(rand.NewPCG(seed, 0))
	popular := rand.NewZipf(r, 1.2, 3, uint64(n/4))
	rows := make([][3]string, n)
	for i := range rows {
		rows[i] = [3]string{fmt.Sprint(r.IntN(n / 4)), fmt.Sprint("p", r.IntN(5)), fmt.Sprint(popular.Uint64())}
		if i%100 == 0 {
			rows[i][2] = string(cq.Null)
		}
	}
	return rows
}

func collect(rows [][3]string) *Graph {
	g := NewGraph()
	for _, r := range rows {
		g.Add(0, []byte(r[0]), []byte(r[1]), []byte(r[2]), nil)
	}
	return g
}

func refined(t *testing.T, rows [][3]string, target int) *summarystore.Summary {
	t.Helper()
	s, err := collect(rows).Summarize(t.Context(), Options{Target: target})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestRefineFillsItsTarget(t *testing.T) {
	for seed, target := range []int{100, 1000, 5000} {
		info := refined(t, skewedRows(uint64(seed), 20000), target).Info()
		if info.SummaryTriples > int64(target) || info.SummaryTriples < int64(target)*9/10 || info.Rows != 20000 || info.Triples >= info.Rows || info.Exact {
			t.Errorf("target %d: got %+v", target, info)
		}
	}
	if info := refined(t, skewedRows(1, 2000), 2000).Info(); !info.Exact || info.SummaryTriples != info.Triples {
		t.Errorf("a graph that fits: got %+v", info)
	}
	if info := refined(t, nil, 10).Info(); info.Rows != 0 || !info.Exact {
		t.Errorf("an empty graph: got %+v", info)
	}
}

func TestFileDependsOnNeitherRowOrderNorCores(t *testing.T) {
	file := func(rows [][3]string) []byte {
		path := filepath.Join(t.TempDir(), "s")
		err := refined(t, rows, 3000).WriteFile(path)
		data, readErr := os.ReadFile(path)
		if err := errors.Join(err, readErr); err != nil {
			t.Fatal(err)
		}
		return data
	}
	rows := skewedRows(1, 80000)
	want := file(rows)
	slices.Reverse(rows)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(5))
	if !bytes.Equal(file(rows), want) {
		t.Error("the files differ")
	}
}

func TestEveryResourceIsFoundWithItsDegrees(t *testing.T) {
	rows := skewedRows(2, 20000)
	s := refined(t, rows, 500).Content()
	slices.SortFunc(rows, func(a, b [3]string) int { return slices.Compare(a[:], b[:]) })
	degrees := map[[2]string]uint64{}
	for _, r := range slices.Compact(rows) {
		degrees[[2]string{r[0], r[1]}]++
	}
	incidence := s.Incidence()
	for key, want := range degrees {
		found := s.Lookup(nil, cq.Resource(key[0]))
		if len(found) != 1 || len(s.Lookup(nil, cq.Resource("not "+key[0]))) != 0 {
			t.Fatalf("%q: found %v", key[0], found)
		}
		label := slices.IndexFunc(s.Labels, func(l summary.Label) bool { return l.Name == key[1] })
		var got uint64
		for _, n := range s.Sketch(nil, found[0].ID, incidence[found[0].Bucket], summary.SlotOf(label, 0)) {
			got += n.Count
		}
		if got != want && s.Buckets[found[0].Bucket].Size > 1 {
			t.Fatalf("%q: degree %d, want %d", key, got, want)
		}
	}
}

func TestCycleCountsAreUnbiased(t *testing.T) {
	d := collect(skewedRows(3, 2000)).freeze(Options{})
	var closed func(start, at uint32, slots []summary.Slot) float64
	closed = func(start, at uint32, slots []summary.Slot) (n float64) {
		for _, a := range d.at(at) {
			switch {
			case a.slot() != slots[0]:
			case len(slots) > 1:
				n += closed(start, a.to(), slots[1:])
			case a.to() == start:
				n++
			}
		}
		return n
	}
	cycles := d.cycles()
	for _, slots := range [][]summary.Slot{{0, 1}, {0, 1, 0, 1}, {0, 1, 2, 3}, {0, 3, 2, 1}} {
		want := 0.0
		for r := range uint32(len(d.resources)) {
			want += closed(r, r, slots)
		}
		_, key, _ := summary.CanonicalCycle(slots)
		i := slices.IndexFunc(cycles, func(c summary.Cycle) bool { return c.Key == key })
		if i < 0 {
			t.Fatalf("%v: not found; there are %v", slots, want)
		}
		if c := cycles[i]; math.Abs(float64(c.Count)/want-1) > 4*float64(c.Error) || c.Error > 0.3 {
			t.Errorf("%v: got %+v, want %v", slots, c, want)
		}
	}
}

func TestSummarizeStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := collect(skewedRows(1, 2000)).Summarize(ctx, Options{Target: 100}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
