package build

import (
	"cmp"
	"slices"
	"sort"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// data is the graph in the form that the methods read. Resources are numbered
// by hash and labels by key, so nothing in it depends on the order of the rows.
type data struct {
	resources []resource
	labels    []label
	names     []name
	// arcs[start[r]:start[r+1]] are the distinct triples at resource r, sorted.
	// Each triple is there twice, once from each end.
	start []int
	arcs  []arc
	// duplicates counts the extra rows of the triples that have some.
	duplicates map[row]uint32
	// isType marks the labels that mean rdf:type.
	isType []bool
	// texts is sorted by resource.
	texts []keptText
	// pool is nil if every graph has labels of its own.
	pool *pool
}

// arc is a triple seen from one end: its slot, then the resource at the other end.
type arc uint64

func arcOf(slot summary.Slot, to uint32) arc { return arc(slot)<<32 | arc(to) }

func (a arc) slot() summary.Slot { return summary.Slot(a >> 32) }
func (a arc) to() uint32         { return uint32(a) }

func (d *data) at(r uint32) []arc { return d.arcs[d.start[r]:d.start[r+1]] }
func (d *data) triples() int      { return len(d.arcs) / 2 }

// find returns the resources that r stands for.
func (d *data) find(r cq.Resource) []uint32 {
	hash := hashOf(r)
	var found []uint32
	if r.IsName() {
		i := sort.Search(len(d.names), func(i int) bool { return d.names[i].hash >= hash })
		for ; i < len(d.names) && d.names[i].hash == hash; i++ {
			found = append(found, d.names[i].resource)
		}
	} else if i, ok := slices.BinarySearchFunc(d.resources, hash, func(r resource, h uint64) int { return cmp.Compare(r.hash, h) }); ok {
		found = append(found, uint32(i))
	}
	return found
}

// freeze turns the rows into data, and empties g.
func (g *Graph) freeze(o Options) *data {
	d := &data{duplicates: map[row]uint32{}}
	if o.Method == Refine && g.rowCount() > o.Target {
		d.pool = g.pooled()
	}
	resourceID := d.numberResources(g)
	if d.pool != nil {
		d.pool.renumber(resourceID)
	}
	if o.Method == Refine && !o.NoValues {
		d.texts = g.texts.renumbered(resourceID)
	}
	labelID := d.numberLabels(g, resourceID)
	rows := g.rows
	*g = *NewGraph()
	for _, chunk := range rows {
		for i, r := range chunk {
			chunk[i] = row{resourceID[r.s], labelID[r.label], resourceID[r.o]}
		}
	}
	d.index(rows)

	var typePredicates []uint32
	if o.TypePredicate != "" {
		typePredicates = d.find(o.TypePredicate)
	}
	d.isType = make([]bool, len(d.labels))
	for i, l := range d.labels {
		d.isType[i] = slices.Contains(typePredicates, l.p) || slices.Contains(o.TypeRelations, l.relation)
	}
	return d
}

func (d *data) numberResources(g *Graph) (newID []uint32) {
	d.resources = g.resources
	sortByHash(d.resources, func(r resource) uint64 { return r.hash }, func(a, b resource) int { return cmp.Compare(a.hash, b.hash) })
	newID = make([]uint32, len(d.resources))
	for i, r := range d.resources {
		old, _ := g.ids.find(r.hash)
		newID[old] = uint32(i)
	}
	d.names = g.names
	for i := range d.names {
		d.names[i].resource = newID[d.names[i].resource]
	}
	sortByHash(d.names, func(n name) uint64 { return n.hash }, func(a, b name) int {
		return cmp.Or(cmp.Compare(a.hash, b.hash), cmp.Compare(a.resource, b.resource))
	})
	return newID
}

// sortByHash first deals the items out by their hash's top bits, which leaves only short runs to sort.
func sortByHash[T any](items []T, hash func(T) uint64, compare func(a, b T) int) {
	const topBits = 16
	if len(items) < 1<<topBits {
		slices.SortFunc(items, compare)
		return
	}
	next := make([]int, 1<<topBits+1)
	for _, item := range items {
		next[hash(item)>>(64-topBits)+1]++
	}
	accumulate(next)
	for _, item := range slices.Clone(items) {
		top := hash(item) >> (64 - topBits)
		items[next[top]] = item
		next[top]++
	}
	from := 0
	for _, to := range next[:1<<topBits] {
		slices.SortFunc(items[from:to], compare)
		from = to
	}
}

// accumulate turns counts into running totals.
func accumulate(counts []int) {
	for i := 1; i < len(counts); i++ {
		counts[i] += counts[i-1]
	}
}

func (d *data) numberLabels(g *Graph, resourceID []uint32) (newID []uint32) {
	renumbered := func(l label) label {
		l.p, l.g = resourceID[l.p], resourceID[l.g]
		return l
	}
	slices.SortFunc(g.labels, func(a, b label) int { return compareLabels(renumbered(a).labelKey, renumbered(b).labelKey) })
	newID = make([]uint32, len(g.labels))
	for i, l := range g.labels {
		newID[g.labelIDs[l.labelKey]] = uint32(i)
		d.labels = append(d.labels, renumbered(l))
	}
	return newID
}

func compareLabels(a, b labelKey) int {
	return cmp.Or(cmp.Compare(a.relation, b.relation), cmp.Compare(a.p, b.p), cmp.Compare(a.g, b.g))
}

// index fills start, arcs and duplicates.
func (d *data) index(rows [][]row) {
	n := len(d.resources)
	d.start = make([]int, n+1)
	for _, chunk := range rows {
		for _, r := range chunk {
			d.start[r.s+1]++
			d.start[r.o+1]++
		}
	}
	accumulate(d.start)
	d.arcs = make([]arc, d.start[n])
	next := slices.Clone(d.start)
	for i, chunk := range rows {
		for _, r := range chunk {
			d.arcs[next[r.s]] = arcOf(summary.SlotOf(int(r.label), 0), r.o)
			next[r.s]++
			d.arcs[next[r.o]] = arcOf(summary.SlotOf(int(r.label), 1), r.s)
			next[r.o]++
		}
		rows[i] = nil
	}
	inParallel(n, func(_, from, to int) {
		for r := from; r < to; r++ {
			slices.Sort(d.at(uint32(r)))
		}
	})

	kept := 0
	for r := range uint32(n) {
		arcs := d.at(r)
		d.start[r] = kept
		for _, a := range arcs {
			switch {
			case kept == d.start[r] || d.arcs[kept-1] != a:
				d.arcs[kept] = a
				kept++
			case a.slot().End() == 0:
				d.duplicates[row{r, uint32(a.slot().Label()), a.to()}]++
			}
		}
	}
	d.start[n], d.arcs = kept, d.arcs[:kept]
}

// cutSlot splits off the leading arcs that share a slot.
func cutSlot(arcs []arc) (run, rest []arc) {
	// Most runs are short, but a hub's can be millions long.
	const short = 8
	n, next := 1, arcOf(arcs[0].slot()+1, 0)
	for n < len(arcs) && arcs[n] < next {
		if n++; n == short {
			n, _ = slices.BinarySearch(arcs, next)
		}
	}
	return arcs[:n], arcs[n:]
}
