package build

import (
	"math"
	"math/bits"

	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// typeWeight is how many ordinary predicates rdf:type counts as: most queries name a class or two.
const typeWeight = 4

// anyBucket makes a split look at a resource's whole degree in a slot.
const anyBucket = math.MaxUint32

// split divides a bucket by one slot: by whether a resource has more than
// threshold triples in it, or by whether it has one towards a given bucket.
type split struct {
	bucket    uint32
	slot      summary.Slot
	towards   uint32
	threshold int
	// value is the gain per summary triple added.
	value float64
}

// slotScale turns a slot's errors into shares of its totals, because a query is
// as likely to use a small predicate as a large one.
type slotScale struct {
	perTriple, perSquare float64
}

func (r *refiner) slotScales() []slotScale {
	totals := make([]degrees, 2*len(r.labels))
	// Classes count as one predicate, however many tables they are spread over.
	var typeTriples float64
	for _, b := range r.buckets {
		for _, d := range b.degrees {
			totals[d.slot].sum += d.sum
			totals[d.slot].squares += d.squares
			if r.isType[d.slot.Label()] {
				typeTriples += d.sum / 2
			}
		}
	}
	scales := make([]slotScale, len(totals))
	for slot, t := range totals {
		if r.isType[slot/2] {
			scales[slot].perTriple = typeWeight / typeTriples
		} else {
			scales[slot] = slotScale{1 / t.sum, 1 / t.squares}
		}
	}
	return scales
}

// bestSplit returns a split with no value if the summary already describes the bucket's members.
func (r *refiner) bestSplit(id uint32) split {
	b, best := r.buckets[id], split{}
	n := float64(len(b.members))
	if n == 1 {
		return best
	}
	var costs costModel
	for _, c := range b.triples.cells {
		costs.add(c.triples)
	}
	propose := func(s split, gain, leaving float64) {
		if gain <= best.value {
			return
		}
		if s.value = gain / costs.of(leaving/n); s.value > best.value {
			best = s
		}
	}
	for _, d := range b.degrees {
		mean, scale := d.sum/n, r.scales[d.slot]
		variation := d.squares - d.sum*mean
		if variation < 0.25 {
			continue // All degrees are equal; anything else is rounding.
		}
		// The divergence from even degrees measures how wrong ordinary joins get,
		// and the lost second moment how wrong joins through hubs do.
		gain := (d.entropy-d.sum*math.Log(mean))*scale.perTriple + variation*scale.perSquare
		above := d.holders
		if mean >= 1 {
			above = min(d.sum*d.sum/d.squares, n/2)
		}
		propose(split{bucket: id, slot: d.slot, towards: anyBucket, threshold: int(mean)}, gain, above)
	}
	for _, c := range b.triples.cells {
		// With fewer triples towards a bucket than members, some members have none.
		if w := float64(c.triples); w > 0 && w < n {
			gain := (w*math.Log(n) - xLogX(int(c.triples))) * r.scales[c.key.slot()].perTriple
			propose(split{bucket: id, slot: c.key.slot(), towards: c.key.to()}, gain, w)
		}
	}
	return best
}

// costModel predicts how many of a bucket's summary triples end up on both
// sides of a split. It counts them, and their weights, by the weight's magnitude.
type costModel struct {
	triples, weights [65]float64
	magnitudes       int
}

func (m *costModel) add(weight uint64) {
	if weight > 1 {
		i := bits.Len64(weight)
		m.triples[i]++
		m.weights[i] += float64(weight)
		m.magnitudes = max(m.magnitudes, i+1)
	}
}

// of returns the cost when a share of the members leaves.
func (m *costModel) of(share float64) float64 {
	cost := 1.0
	share = min(share, 1-share)
	for i, n := range m.triples[:m.magnitudes] {
		if n > 0 {
			leaving := share * m.weights[i] / n
			cost += n * leaving / (1 + leaving)
		}
	}
	return cost
}

// splitQueue is a heap with the most valuable split on top.
type splitQueue []split

func (q splitQueue) Len() int           { return len(q) }
func (q splitQueue) Less(i, j int) bool { return q[i].value > q[j].value }
func (q splitQueue) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }

func (q *splitQueue) Push(x any) {
	s, _ := x.(split)
	*q = append(*q, s)
}

func (q *splitQueue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}

var smallXLogX = func() (table [256]float64) {
	for x := 1; x < len(table); x++ {
		table[x] = float64(x) * math.Log(float64(x))
	}
	return table
}()

func xLogX(x int) float64 {
	if x < len(smallXLogX) {
		return smallXLogX[x]
	}
	return float64(x) * math.Log(float64(x))
}
