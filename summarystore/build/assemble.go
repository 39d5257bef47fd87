package build

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// assignment gives each resource a bucket. The numbers may have gaps.
type assignment []uint32

// identity gives every resource a bucket to itself.
func (d *data) identity() assignment {
	a := make(assignment, len(d.resources))
	for r := range a {
		a[r] = uint32(r)
	}
	return a
}

// pinned marks the predicates and graph names. They keep buckets to themselves,
// so that the summary's labels are the data's.
func (d *data) pinned() []bool {
	pinned := make([]bool, len(d.resources))
	for _, l := range d.labels {
		pinned[l.p], pinned[l.g] = true, true
	}
	return pinned
}

// group numbers the distinct keys in the order of their first resource.
func group[K comparable](n int, key func(r uint32) K) (a assignment, buckets int) {
	a = make(assignment, n)
	ids := map[K]uint32{}
	for r := range a {
		k := key(uint32(r))
		id, ok := ids[k]
		if !ok {
			id = uint32(len(ids))
			ids[k] = id
		}
		a[r] = id
	}
	return a, len(ids)
}

// given applies the user's buckets. A resource may be listed as stored or by its dictionary term.
func (d *data) given(buckets map[cq.Resource]string) assignment {
	names := map[uint32]string{}
	list := func(r cq.Resource, bucket string) {
		for _, id := range d.find(r) {
			// The least name wins, so that the map's order cannot matter.
			if old, ok := names[id]; !ok || bucket < old {
				names[id] = bucket
			}
		}
	}
	for r, bucket := range buckets {
		list(r, bucket)
		list(cq.Literal(string(r)), bucket)
		for dictionary := range cq.MaxDictionaries {
			list(cq.Name(dictionary, string(r)), bucket)
		}
	}
	type key struct {
		name  string
		alone uint32
	}
	a, _ := group(len(d.resources), func(r uint32) key {
		if name, ok := names[r]; ok {
			return key{name: name}
		}
		return key{alone: r + 1}
	})
	return a
}

// members lists the resources of each bucket, in order.
func (a assignment) members(buckets int) [][]uint32 {
	start := make([]int, buckets+1)
	for _, b := range a {
		start[b+1]++
	}
	accumulate(start)
	all, lists := make([]uint32, len(a)), make([][]uint32, buckets)
	for b := range lists {
		lists[b] = all[start[b]:start[b]:start[b+1]]
	}
	for r, b := range a {
		lists[b] = append(lists[b], uint32(r))
	}
	return lists
}

// assemble counts the summary for an assignment. It splits buckets that mix
// kinds and closes the gaps, so it also returns the final assignment.
func (d *data) assemble(proposed assignment) (*summary.Content, assignment) {
	a, buckets := group(len(proposed), func(r uint32) uint64 { return uint64(proposed[r])<<8 | uint64(d.resources[r].kind) })
	s := &summary.Content{Buckets: make([]summary.Bucket, buckets), Resources: d.resourceTable(a, buckets)}
	for r, b := range a {
		s.Buckets[b].Size++
		s.Buckets[b].Kind = d.resources[r].kind
	}
	var labelOf []int
	s.Labels, labelOf = d.summaryLabels(a)

	var weights tally
	for b, members := range a.members(buckets) {
		weights.reset()
		for _, r := range members {
			for _, out := range d.at(r) {
				if slot := out.slot(); slot.End() == 0 {
					weights.cell(arcOf(summary.SlotOf(labelOf[slot.Label()], 0), a[out.to()])).triples++
				}
			}
		}
		for _, c := range weights.cells {
			l := &s.Labels[c.key.slot().Label()]
			l.Edges = append(l.Edges, summary.Edge{S: uint32(b), O: c.key.to(), Weight: c.triples, Rows: c.triples})
		}
	}
	for _, l := range s.Labels {
		slices.SortFunc(l.Edges, summary.CompareEdges)
	}
	for r, extra := range d.duplicates {
		edges := s.Labels[labelOf[r.label]].Edges
		i, _ := slices.BinarySearchFunc(edges, summary.Edge{S: a[r.s], O: a[r.o]}, summary.CompareEdges)
		edges[i].Rows += uint64(extra)
	}
	return s, a
}

// summaryLabels maps the labels to buckets. Labels merge where the user's buckets merge predicates.
func (d *data) summaryLabels(a assignment) (labels []summary.Label, labelOf []int) {
	keyOf := func(l label) labelKey { return labelKey{l.relation, a[l.p], a[l.g]} }
	keys := make([]labelKey, len(d.labels))
	for i, l := range d.labels {
		keys[i] = keyOf(l)
	}
	slices.SortFunc(keys, compareLabels)
	keys = slices.Compact(keys)
	labels, labelOf = make([]summary.Label, len(keys)), make([]int, len(d.labels))
	for i, l := range d.labels {
		j, _ := slices.BinarySearchFunc(keys, keyOf(l), compareLabels)
		labelOf[i], labels[j] = j, summary.Label{Relation: l.relation, P: a[l.p], G: a[l.g], Name: l.name}
	}
	return labels, labelOf
}

func (d *data) resourceTable(a assignment, buckets int) summary.Resources {
	t := summary.Resources{
		Buckets: summary.NewPacked(len(a), uint64(buckets)),
		Named:   summary.NewPacked(len(d.names), uint64(len(a))),
	}
	hashes := make([]uint64, max(len(d.resources), len(d.names)))
	for i, r := range d.resources {
		hashes[i] = r.hash
		t.Buckets.Set(i, uint64(a[i]))
	}
	t.Index = summary.NewHashIndex(hashes[:len(d.resources)])
	for i, n := range d.names {
		hashes[i] = n.hash
		t.Named.Set(i, uint64(n.resource))
	}
	t.Names = summary.NewHashIndex(hashes[:len(d.names)])
	return t
}
