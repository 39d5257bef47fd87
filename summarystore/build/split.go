package build

import (
	"math"
	"os"
	"strconv"

	"github.com/pgsumrdf/pgsumrdf/internal/synopsis"
)

func Tune(name string, v float64) float64 {
	if f, err := strconv.ParseFloat(os.Getenv("T_"+name), 64); err == nil {
		return f
	}
	return v
}

var tM, tT, tC, tP, tTy, tW = Tune("M", 1), Tune("T", 0.3), Tune("C", 1), Tune("P", 0), Tune("TY", 10), Tune("SUM", 0)

// anyBucket makes a split look at a resource's whole degree in a slot.
const anyBucket = math.MaxUint32

// split divides a bucket by whether a resource has more than threshold triples
// in a slot, counting either all of them or those towards one bucket.
type split struct {
	bucket    uint32
	slot      synopsis.Slot
	towards   uint32
	threshold float64
	gain      float64
	// cost guesses how many summary triples the split adds.
	cost float64
}

func (s split) value() float64 { return s.gain / math.Pow(s.cost, tC) }

// slotTotals scale a gain to its slot, because a query is as likely to use a
// small predicate as a large one.
type slotTotals struct {
	perTriple, perSquare float64
}

func (d *data) slotTotals() []slotTotals {
	triples, squares := make([]float64, 2*len(d.labels)), make([]float64, 2*len(d.labels))
	for r := range d.resources {
		for arcs := d.at(uint32(r)); len(arcs) > 0; {
			var run []arc
			run, arcs = cutSlot(arcs)
			degree := float64(len(run))
			triples[run[0].slot()] += degree
			squares[run[0].slot()] += degree * degree
		}
	}
	// Classes count as one predicate, however many tables they are spread over.
	var typeTriples float64
	for l, isType := range d.isType {
		if isType {
			typeTriples += triples[2*l]
		}
	}
	totals := make([]slotTotals, len(triples))
	for slot := range totals {
		if d.isType[slot/2] {
			totals[slot].perTriple = tTy / typeTriples
			continue
		}
		importance := math.Pow(triples[slot]/float64(d.triples())*50, tP)
		totals[slot] = slotTotals{importance / triples[slot], importance / squares[slot]}
	}
	return totals
}

// degrees sums up one slot's degrees d over a bucket.
type degrees struct {
	sum, squares float64
	// entropy is Σ d·ln d.
	entropy float64
	holders float64
}

// scanner is one worker's scratch space.
type scanner struct {
	tally   tally
	degrees []degrees
	slots   []synopsis.Slot
}

// scan returns a bucket's best split, and how many ends of summary triples the bucket has.
func (s *scanner) scan(r *refiner, bucket uint32) (split, int) {
	members := r.members[bucket]
	s.count(r, members)
	n := float64(len(members))
	best := split{bucket: bucket}
	var holders, total float64
	for _, slot := range s.slots {
		d, scale := s.degrees[slot], r.totals[slot]
		s.degrees[slot] = degrees{}
		mean := d.sum / n
		variation := d.squares - d.sum*mean
		if variation < 0.25 {
			continue // All degrees are equal; anything else is rounding.
		}
		// The divergence from even degrees measures how wrong ordinary joins get,
		// and the lost second moment how wrong joins through hubs do.
		gain := (d.entropy-d.sum*math.Log(mean))*scale.perTriple + tM*variation*scale.perSquare
		total += gain
		if gain > best.gain {
			best.slot, best.towards, best.threshold, best.gain = slot, anyBucket, mean, gain
			holders = d.holders
			if d.sum > d.holders {
				holders = min(d.holders, d.sum*d.sum/d.squares, n/2)
			}
		}
	}
	for _, c := range s.tally.cells {
		gain := tT * float64(c.triples) * math.Log(n/float64(c.holders)) * r.totals[c.key.slot()].perTriple
		if gain > best.gain {
			best.slot, best.towards, best.threshold, best.gain = c.key.slot(), c.key.to(), 0, gain
			holders = float64(c.holders)
		}
	}
	if best.gain > 0 {
		best.gain += tW * total
		best.cost = s.cost(holders / n)
	}
	return best, len(s.tally.cells)
}

func (s *scanner) count(r *refiner, members []uint32) {
	if s.degrees == nil {
		s.degrees = make([]degrees, len(r.totals))
	}
	s.tally.reset()
	s.slots = s.slots[:0]
	for _, member := range members {
		for arcs := r.at(member); len(arcs) > 0; {
			var run []arc
			run, arcs = cutSlot(arcs)
			slot := run[0].slot()
			d, degree := &s.degrees[slot], float64(len(run))
			if d.holders == 0 {
				s.slots = append(s.slots, slot)
			}
			d.holders++
			d.sum += degree
			d.squares += degree * degree
			d.entropy += xLogX(len(run))
			for _, a := range run {
				c := s.tally.cell(arcOf(slot, r.bucketOf[a.to()]))
				c.triples++
				if c.last != member+1 {
					c.last = member + 1
					c.holders++
				}
			}
		}
	}
}

// cost counts the summary triples likely to end up on both sides when a share of the bucket leaves.
func (s *scanner) cost(share float64) float64 {
	cost := 1.0
	leave, stay := math.Log(share), math.Log1p(-share)
	for _, c := range s.tally.cells {
		if c.holders > 1 {
			cost += 1 - math.Exp(leave*float64(c.holders)) - math.Exp(stay*float64(c.holders))
		}
	}
	return cost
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
