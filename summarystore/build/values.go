package build

import (
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// texts keeps the text of a bounded sample of the resources. Each row draws a
// level from its hash, and a resource has the highest level of its rows. Those
// of at least a certain level are kept, which favours resources with many rows,
// and does not depend on the order of the rows.
type texts struct {
	levels []uint8 // by resource; 0 for one that no row has drawn
	least  uint8
	kept   []keptText
}

type keptText struct {
	resource uint32
	text     string
}

const (
	maxTexts = 1 << 18
	topLevel = 65
)

func levelOf(a, b uint64) uint8 {
	hi, lo := bits.Mul64(a^0x9e3779b97f4a7c15, b^0xe7037ed1a0b428db)
	return uint8(1 + bits.TrailingZeros64(hi^lo))
}

func (t *texts) offer(resource uint32, level uint8, text []byte) {
	if old := t.levels[resource]; level > old {
		if t.levels[resource] = level; old <= t.least && level > t.least {
			t.keep(resource, string(text[:min(len(text), summary.MaxValueBytes)]))
		}
	}
}

func (t *texts) keep(resource uint32, text string) {
	for t.kept = append(t.kept, keptText{resource, text}); len(t.kept) > maxTexts; {
		t.least++
		t.kept = slices.DeleteFunc(t.kept, func(k keptText) bool { return t.levels[k.resource] <= t.least })
	}
}

// offerName follows the last offer. Names are kept beside the ids, of which there are at most maxTexts.
func (t *texts) offerName(resource uint32, name string) {
	if t.levels[resource] > t.least {
		t.kept = append(t.kept, keptText{resource, strings.Clone(name[:min(len(name), summary.MaxValueBytes)])})
	}
}

// renumbered returns one text for each resource, in their order. A name, which starts with a zero byte, goes first.
func (t *texts) renumbered(newID []uint32) []keptText {
	for i := range t.kept {
		t.kept[i].resource = newID[t.kept[i].resource]
	}
	sortByHash(t.kept, func(k keptText) uint64 { return uint64(k.resource) << (64 - bits.Len(uint(len(newID)))) }, func(a, b keptText) int {
		if a.resource != b.resource {
			return int(a.resource) - int(b.resource)
		}
		return strings.Compare(a.text, b.text)
	})
	return slices.CompactFunc(t.kept, func(a, b keptText) bool { return a.resource == b.resource })
}

// maxValues keeps unpacking them to a few milliseconds.
const maxValues = 1 << 16

// values packs as many texts as fit in room bytes.
func (d *data) values(a assignment, buckets, room int) summary.Values {
	byBucket := make([][]string, buckets)
	for _, k := range d.texts {
		byBucket[a[k.resource]] = append(byBucket[a[k.resource]], k.text)
	}
	const usualBytes = 4
	for n := min(len(d.texts), maxValues, room/usualBytes); n > 0; {
		packed := summary.PackValues(chooseValues(byBucket, n))
		if len(packed) <= room {
			return packed
		}
		n = n * room / len(packed) * 19 / 20
	}
	return nil
}

// chooseValues takes at most n, and from each bucket in proportion to the square
// root of its size: small buckets hold the hubs, and large ones most resources.
func chooseValues(byBucket [][]string, n int) [][]string {
	quota := func(values []string, rate float64) int {
		return min(len(values), int(math.Ceil(rate*math.Sqrt(float64(len(values))))))
	}
	low, high := 0.0, float64(n)
	for range 40 {
		rate, total := (low+high)/2, 0
		for _, values := range byBucket {
			total += quota(values, rate)
		}
		if total <= n {
			low = rate
		} else {
			high = rate
		}
	}
	chosen := make([][]string, len(byBucket))
	for b, values := range byBucket {
		// They are in the order of their hashes, so the first are a fair sample.
		chosen[b] = slices.Clone(values[:quota(values, low)])
		slices.Sort(chosen[b])
	}
	return chosen
}
