package build

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// Cycles are counted by random walks. A walk starts on a random triple of a
// random slot, and at each step takes a random slot of the resource that it is
// on, then a random triple of that slot. Wherever one more triple leads back to
// the start, it has found a cycle, which counts as the inverse of the chance of
// finding it. That chance is summed over every start and direction (multiple
// importance sampling), so a cycle through a hub is counted well as long as it
// is easy to find from somewhere.

const (
	// triplesPerWalk keeps the walks about as long as the refinement that they run beside.
	triplesPerWalk         = 8
	fewestWalks, mostWalks = 1 << 14, 1 << 19
	// fewestFinds is how often a cycle must be found for its error to be known.
	fewestFinds = 3
	// mostCycles bounds the table to 320 kB.
	mostCycles = 20000
)

// batches fixes how the walks are divided and summed, whatever the number of workers.
const batches = 8

// walker holds what the walks share.
type walker struct {
	*data
	// starts has a sample of each label's triples; types and empty slots have none.
	starts  [][]row
	labels  []int
	triples []float64
}

// finding sums up the finds of one sequence of slots.
type finding struct {
	count, squares float64
	finds          int
}

// path is a sequence of slots, each plus one, padded with zeros.
type path [summary.MaxCycle]summary.Slot

func (d *data) cycles() []summary.Cycle {
	walks := min(max(d.triples()/triplesPerWalk, fewestWalks), mostWalks) / batches
	w := d.newWalker(walks * batches)
	if len(w.labels) == 0 {
		return nil
	}
	found := make([]map[path]finding, batches)
	inParallel(batches, func(_, batch, _ int) {
		found[batch] = map[path]finding{}
		random := rand.New(rand.NewPCG(uint64(batch), 0))
		var stops [summary.MaxCycle]stop
		for range walks {
			w.walk(stops[:], random, found[batch])
		}
	})
	return tabulate(found, walks*batches)
}

func (d *data) newWalker(walks int) *walker {
	w := &walker{data: d, starts: make([][]row, len(d.labels)), triples: make([]float64, len(d.labels))}
	random := rand.New(rand.NewPCG(0, 1))
	room := max(1024, walks/len(d.labels))
	for r := range uint32(len(d.resources)) {
		for _, a := range d.at(r) {
			l := a.slot().Label()
			if a.slot().End() != 0 || d.isType[l] {
				continue
			}
			w.triples[l]++
			if len(w.starts[l]) < room {
				w.starts[l] = append(w.starts[l], row{r, uint32(l), a.to()})
			} else if i := random.IntN(int(w.triples[l])); i < room {
				w.starts[l][i] = row{r, uint32(l), a.to()}
			}
		}
	}
	for l, starts := range w.starts {
		if len(starts) > 0 {
			w.labels = append(w.labels, l)
		}
	}
	return w
}

// stop is a resource on a walk.
type stop struct {
	resource uint32
	// runs has its arcs by slot, without types: going through a class says little.
	runs [][]arc
	// onward is the slot by which the walk leaves.
	onward summary.Slot
}

func (w *walker) arrive(s *stop, resource uint32) {
	s.resource, s.runs = resource, s.runs[:0]
	for arcs := w.at(resource); len(arcs) > 0; {
		var run []arc
		if run, arcs = cutSlot(arcs); !w.isType[run[0].slot().Label()] {
			s.runs = append(s.runs, run)
		}
	}
}

// chance is the probability that a walk leaves by one given triple of a slot.
func (s *stop) chance(slot summary.Slot) float64 {
	i := slices.IndexFunc(s.runs, func(run []arc) bool { return run[0].slot() == slot })
	return 1 / float64(len(s.runs)*len(s.runs[i]))
}

func (w *walker) walk(stops []stop, random *rand.Rand, found map[path]finding) {
	starts := w.starts[w.labels[random.IntN(len(w.labels))]]
	first, end := starts[random.IntN(len(starts))], random.IntN(2)
	ends := [2]uint32{first.s, first.o}
	w.arrive(&stops[0], ends[end])
	step := arcOf(summary.SlotOf(int(first.label), end), ends[1-end])
	for n := 1; n < len(stops); n++ {
		stops[n-1].onward = step.slot()
		here := &stops[n]
		w.arrive(here, step.to())
		back := stops[0].runs
		for _, run := range here.runs {
			// Slots come sorted at both ends, but for the swap of a label's two.
			slot := run[0].slot()
			for len(back) > 0 && back[0][0].slot().Label() < slot.Label() {
				back = back[1:]
			}
			for _, other := range back[:min(2, len(back))] {
				if other[0].slot() == slot.Reverse() && joins(run, other, here.resource, stops[0].resource) {
					here.onward = slot
					w.record(stops[:n+1], found)
				}
			}
		}
		run := here.runs[random.IntN(len(here.runs))]
		step = run[random.IntN(len(run))]
	}
}

// joins reports whether a triple links two resources, given their arcs for its label.
func joins(fromA, fromB []arc, a, b uint32) bool {
	if len(fromB) < len(fromA) {
		fromA, b = fromB, a
	}
	_, ok := slices.BinarySearch(fromA, arcOf(fromA[0].slot(), b))
	return ok
}

func (w *walker) record(ring []stop, found map[path]finding) {
	n := len(ring)
	var key path
	var forward, backward [summary.MaxCycle]float64
	allForward, allBackward := 1.0, 1.0
	for i := range ring {
		key[i] = ring[i].onward + 1
		forward[i], backward[i] = ring[i].chance(ring[i].onward), ring[i].chance(ring[(i+n-1)%n].onward.Reverse())
		allForward, allBackward = allForward*forward[i], allBackward*backward[i]
	}
	// A walk that starts on the triple from i to j chooses nothing at its first stop or its last.
	chance := 0.0
	for i := range ring {
		j := (i + 1) % n
		onward := allForward / (forward[i] * forward[(i+n-1)%n])
		back := allBackward / (backward[j] * backward[(j+1)%n])
		chance += (onward + back) / (2 * float64(len(w.labels)) * w.triples[ring[i].onward.Label()])
	}
	f := found[key]
	found[key] = finding{f.count + 1/chance, f.squares + 1/(chance*chance), f.finds + 1}
}

// tabulate adds up the readings of each cycle, and keeps the cycles found most often.
func tabulate(found []map[path]finding, walks int) []summary.Cycle {
	// The parts are sorted before they are summed, so that a map's order cannot change the rounding.
	type total struct {
		key   uint64
		parts []finding
		finds int
	}
	totals := map[uint64]*total{}
	for _, batch := range found {
		for key, f := range batch {
			var slots []summary.Slot
			for _, slot := range key {
				if slot != 0 {
					slots = append(slots, slot-1)
				}
			}
			_, id, symmetries := summary.CanonicalCycle(slots)
			if totals[id] == nil {
				totals[id] = &total{key: id}
			}
			t := totals[id]
			f.count, f.squares = f.count*float64(symmetries), f.squares*float64(symmetries*symmetries)
			t.parts, t.finds = append(t.parts, f), t.finds+f.finds
		}
	}
	var kept []*total
	for _, t := range totals {
		if t.finds >= fewestFinds {
			kept = append(kept, t)
		}
	}
	slices.SortFunc(kept, func(a, b *total) int { return cmp.Or(b.finds-a.finds, cmp.Compare(a.key, b.key)) })
	cycles := make([]summary.Cycle, min(len(kept), mostCycles))
	for i := range cycles {
		slices.SortFunc(kept[i].parts, func(a, b finding) int {
			return cmp.Or(cmp.Compare(a.count, b.count), cmp.Compare(a.squares, b.squares))
		})
		var sum, squares float64
		for _, part := range kept[i].parts {
			sum, squares = sum+part.count, squares+part.squares
		}
		cycles[i] = summary.Cycle{Key: kept[i].key, Count: float32(sum / float64(walks)), Error: float32(math.Sqrt(squares) / sum)}
	}
	slices.SortFunc(cycles, func(a, b summary.Cycle) int { return cmp.Compare(a.Key, b.Key) })
	return cycles
}
