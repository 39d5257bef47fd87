package typed

import (
	"slices"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

func TestHistogram(t *testing.T) {
	var even []Frequency
	for degree := range int64(1000) {
		even = append(even, Frequency{1000 - degree, 1})
	}
	for _, c := range []struct {
		name string
		in   []Frequency
		want Histogram
	}{
		{"no triples", nil, nil},
		{"one degree", []Frequency{{3, 500}}, Histogram{3}},
		// The width is 2·500/∛1000 = 100.
		{"Freedman–Diaconis", even, Histogram{1, 101, 201, 301, 401, 501, 601, 701, 801, 901}},
		{"ties stay together", []Frequency{{1, 600}, {2, 300}, {3, 99}, {4, 1}}, Histogram{1, 2, 3, 4}},
		{"equal quartiles", []Frequency{{1, 990}, {50, 5}, {900, 5}}, Histogram{1, 50}},
	} {
		if got := NewHistogram(c.in); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
	for degree, want := range map[int64]uint32{1: 1, 4: 1, 5: 2, 9: 3, 1000: 3} {
		if got := (Histogram{1, 5, 9}).Bin(degree); got != want {
			t.Errorf("degree %d is in bin %d, want %d", degree, got, want)
		}
	}
}

// bins gives slot i the i-th bin. Even slots are outgoing.
func bins(list ...uint32) (degrees []Degree) {
	for slot, bin := range list {
		if bin > 0 {
			degrees = append(degrees, Degree{summary.Slot(slot), bin})
		}
	}
	return degrees
}

func fourBins() []Histogram { return slices.Repeat([]Histogram{{1, 2, 3, 4}}, 4) }

func TestStepsGiveUpDetailInOrder(t *testing.T) {
	table := &Table{Histograms: fourBins(), Types: []Type{
		{Classes: 1, Degrees: bins(1), Ends: 1000},
		{Classes: 1, Degrees: bins(2), Ends: 1000},
		{Classes: 1, Degrees: bins(1), Ends: 1000, Part: 1},
		{Classes: 2, Degrees: bins(1), Ends: 10},
		{Classes: 3, Degrees: bins(1), Ends: 10},
		{Role: Class, Ends: 10},
		{Role: Label},
		{Kind: 1, Ends: 1},
	}}
	want := [][]uint32{
		{0, 1, 2, 3, 4, 5, 6, 7},
		{0, 0, 1, 2, 3, 4, 5, 6}, // fewer bins
		{0, 1, 0, 2, 3, 4, 5, 6}, // no partition
		{0, 0, 0, 1, 2, 3, 4, 5}, // both
		{0, 0, 0, 1, 1, 2, 3, 4}, // rare types
		{0, 0, 0, 0, 0, 1, 2, 3}, // all types
		{0, 0, 0, 1, 1, 1, 2, 3}, // rare types and rare classes
		{0, 0, 0, 0, 0, 0, 1, 2}, // only labels and kinds are left
	}
	if got := slices.Collect(table.Steps(100)); !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %v", got)
	}
}

func TestMergerJoinsTheMostSimilarOfAFamily(t *testing.T) {
	m := NewMerger(&Table{Histograms: fourBins(), Types: []Type{
		{Degrees: bins(4, 4)},
		{Degrees: bins(0, 0, 4, 4)},
		{Degrees: bins(4, 1)},
		{Degrees: bins(4, 3)},
		{Degrees: bins(4, 4), Classes: 1},
		{Degrees: bins(4, 4), Part: 1},
	}})
	for _, want := range [][]uint32{{0, 1, 2, 0, 3, 4}, {0, 1, 0, 0, 2, 3}} {
		if !m.Merge(t.Context()) || !slices.Equal(m.Groups(), want) {
			t.Fatalf("got %v, want %v", m.Groups(), want)
		}
	}
	if m.Merge(t.Context()) {
		t.Errorf("merged types with nothing in common: %v", m.Groups())
	}
}

func TestSimilarityIsAGeneralisedJaccardIndex(t *testing.T) {
	family := NewMerger(&Table{Types: []Type{{Degrees: bins(1, 2, 3)}, {Degrees: bins(2, 2, 0, 2)}}}).families[0]
	// Outgoing (1, 3) and (2, 0); incoming (2, 0) and (2, 2).
	if got, want := similarity(&family[0], &family[1]), float32(1.0/5+2.0/4)/2; got != want {
		t.Errorf("got %v, want %v", got, want)
	}
	if got, want := average(family[0], family[1]).bins, []meanBin{{0, 1.5}, {1, 2}, {2, 1.5}, {3, 1}}; !slices.Equal(got, want) {
		t.Errorf("the average is %v, want %v", got, want)
	}
}
