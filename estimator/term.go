package estimator

import "slices"

// term is a partition's sum of products, before its labels are chosen.
type term struct {
	network
	blocks []block
	// nodeOf maps variables to nodes.
	nodeOf []int
	// adjust, if set, replaces the matrix of an atom that meets no other.
	adjust func(atom, label int) scaled
}

// block is a set of atoms on one summary triple.
type block struct {
	first  int
	shape  shape
	labels []int
	nodes  [4]int
}

// classes is a union-find forest over variables.
type classes []int

func (c classes) find(v int) int {
	for c[v] != v {
		c[v] = c[c[v]]
		v = c[v]
	}
	return v
}

func (c classes) union(a, b int) { c[c.find(a)] = c.find(b) }

// newTerm builds a partition's nodes. Variables that must share a bucket share
// a node. Its weight has one count for each set of them that must also be the same resource.
func (w *workspace) newTerm(p *problem, part partition) term {
	n := len(p.variables)
	sameBucket, sameResource := classes(w.sequence(n)), classes(w.sequence(n))
	used := w.ints.take(p.positions * len(p.atoms))
	for i, a := range p.atoms {
		for position, v := range a.variables[:p.positions] {
			sameBucket.union(v, p.atoms[part.summary[i]].variables[position])
			sameResource.union(v, p.atoms[part.data[i]].variables[position])
			used = append(used, v)
		}
	}
	slices.Sort(used)
	used = slices.Compact(used)

	t := term{network: network{w.nodes.take(len(used)), w.links.take(len(p.atoms))}, nodeOf: w.ints.take(n)[:n]}
	for _, v := range used {
		if sameBucket.find(v) == v {
			t.nodeOf[v] = len(t.nodes)
			t.nodes = append(t.nodes, node{})
		}
	}
	for _, v := range used {
		t.nodeOf[v] = t.nodeOf[sameBucket.find(v)]
		x := &t.nodes[t.nodeOf[v]]
		if sameResource.find(v) == v {
			w.weigh(x, w.countClass(p, used, sameResource, v))
		}
		for _, factor := range p.variables[v].factors {
			w.weigh(x, factor)
		}
	}
	t.blocks = w.blocks(p, part, t.nodeOf)
	w.spend(32 * len(p.atoms))
	return t
}

// weigh multiplies a node's weight, which may be yet to be set, by v.
func (w *workspace) weigh(x *node, v vector) {
	if x.weight.id != 0 {
		v = w.product(x.weight, v)
	}
	x.weight = v
}

// countClass counts the resources allowed for all the variables in root's class.
func (w *workspace) countClass(p *problem, used []int, c classes, root int) vector {
	first := &p.variables[root]
	d, differs := first.domain, false
	for _, v := range used {
		if other := &p.variables[v]; other.count.id != first.count.id && c.find(v) == root {
			d, differs = w.intersect(d, other.domain), true
		}
	}
	if differs {
		return w.count(d)
	}
	return first.count
}

func (w *workspace) blocks(p *problem, part partition, nodeOf []int) []block {
	blocks := make([]block, 0, len(p.atoms))
	copies := w.ints.take(len(p.atoms))[:len(p.atoms)]
	clear(copies)
	for _, first := range part.data {
		copies[first]++
	}
	for first, a := range p.atoms {
		if part.summary[first] != first {
			continue
		}
		b := block{first: first, labels: a.labels, shape: w.ints.take(len(p.atoms) - first)}
		for i := first; i < len(p.atoms); i++ {
			if part.summary[i] == first && copies[i] > 0 {
				b.shape = append(b.shape, copies[i])
			}
		}
		b.shape = w.ints.giveBack(b.shape)
		slices.Sort(b.shape)
		for position, v := range a.variables[:p.positions] {
			b.nodes[position] = nodeOf[v]
		}
		blocks = append(blocks, b)
	}
	return blocks
}

// evaluate sums a term, and uses it up.
func (w *workspace) evaluate(p *problem, t term) float64 {
	if p.positions == 4 {
		if x, ok := t.sharedLabelNode(); ok {
			return w.chooseLabel(p, t, x)
		}
	}
	scale := w.link(p, &t)
	if scale == 0 {
		return 0
	}
	return scale * w.total(t.network)
}

// link adds a link for each block and returns a factor that it left out. Each
// node of a predicate or a graph must have one bucket, or one use.
func (w *workspace) link(p *problem, t *term) float64 {
	scale := 1.0
	var few [4]scaled
	for _, b := range t.blocks {
		parts := few[:0]
		if added := p.atoms[b.first].added; added != nil {
			parts = append(parts, scaled{added.matrix, 1})
		}
		for _, l := range b.labels {
			by := 1.0
			if p.positions == 4 {
				by = t.labelWeight(b.nodes[predicate], w.labels[l].P) * t.labelWeight(b.nodes[graph], w.labels[l].G)
			}
			switch {
			case by == 0:
			case t.adjust != nil:
				m := t.adjust(b.first, l)
				parts = append(parts, scaled{m.matrix, m.by * by})
			default:
				parts = append(parts, scaled{w.meeting(l, b.shape), by})
			}
		}
		if len(parts) == 0 {
			return 0
		}
		m := w.merge(parts)
		scale *= m.by
		w.connect(&t.network, b.nodes[subject], b.nodes[object], m.matrix)
	}
	return scale
}

// labelWeight is what a node contributes to the label with a given bucket. A
// node with several buckets is summed out here, by merging the labels. One with
// a single bucket may have other uses, so it keeps its weight.
func (t *term) labelWeight(x int, bucket uint32) float64 {
	n := &t.nodes[x]
	weight := n.weight.at(bucket)
	if len(n.weight.values) > 1 {
		n.done = true
	} else if weight != 0 {
		return 1
	}
	return weight
}

// sharedLabelNode finds a predicate or graph node with several buckets and several uses.
func (t *term) sharedLabelNode() (int, bool) {
	for _, b := range t.blocks {
		for _, x := range b.nodes[predicate:] {
			if len(t.nodes[x].weight.values) <= 1 {
				continue
			}
			uses := 0
			for _, other := range t.blocks {
				for _, y := range other.nodes {
					if y == x {
						uses++
					}
				}
			}
			if uses > 1 {
				return x, true
			}
		}
	}
	return 0, false
}

// chooseLabel evaluates a term once for each bucket that a shared node can have.
func (w *workspace) chooseLabel(p *problem, t term, x int) float64 {
	var sizes []entry
	b := t.blocks[slices.IndexFunc(t.blocks, func(b block) bool { return slices.Contains(b.nodes[predicate:], x) })]
	for _, i := range b.labels {
		bucket := w.labels[i].P
		if b.nodes[predicate] != x {
			bucket = w.labels[i].G
		}
		sizes = append(sizes, entry{[2]uint32{bucket}, w.labels[i].rows})
	}
	weight, guide := t.nodes[x].weight, w.newVector(0, len(sizes))
	for _, e := range canonical(sizes) {
		if weight.at(e.ends[0]) != 0 {
			guide.add(e.ends[0], e.value)
		}
	}
	return w.sample(guide, func(bucket uint32) float64 {
		branch := t
		branch.network = network{append(w.nodes.take(len(t.nodes)), t.nodes...), w.links.take(len(t.blocks))}
		branch.nodes[x].weight = w.point(bucket, weight.at(bucket))
		w.spend(32 * len(t.blocks))
		return w.evaluate(p, branch)
	})
}
