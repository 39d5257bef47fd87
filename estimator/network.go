package estimator

// network is a sum of products: over every way to give each node a bucket, the
// product of the nodes' weights and the links' matrices.
type network struct {
	nodes []node
	links []link
}

type node struct {
	weight vector
	// degree counts its links. A node is done once it has been summed out.
	degree int
	done   bool
}

// link joins two different nodes; ends[0] is the matrix's subject.
type link struct {
	ends   [2]int
	matrix *matrix
}

func (w *workspace) connect(n *network, s, o int, m *matrix) {
	if s == o {
		n.nodes[s].weight = w.product(n.nodes[s].weight, w.diagonal(m))
		return
	}
	n.links = append(n.links, link{[2]int{s, o}, m})
	n.nodes[s].degree++
	n.nodes[o].degree++
}

func (w *workspace) clone(n network) network {
	return network{append(w.nodes.take(len(n.nodes)), n.nodes...), append(w.links.take(len(n.links)), n.links...)}
}

// noNode stands for no node in particular.
const noNode = -1

// total evaluates a network, and uses it up.
func (w *workspace) total(n network) float64 {
	total := w.prune(&n, noNode)
	for total != 0 && len(n.links) > 0 && !w.late {
		part := w.component(&n)
		total *= w.cut(part, cutNode(part))
	}
	return total
}

// marginal is total, broken down by the bucket of one node.
func (w *workspace) marginal(n network, keep int) vector {
	scale := w.prune(&n, keep)
	weight := n.nodes[keep].weight
	if len(n.links) > 0 {
		weight = w.guide(n, keep)
	}
	v := w.newVector(0, len(weight.values))
	for i, x := range weight.values {
		bucket := weight.bucket(i)
		if len(n.links) > 0 && x != 0 {
			x = n.nodes[keep].weight.at(bucket) * w.branch(n, keep, bucket)
		}
		v.add(bucket, scale*x)
	}
	return v
}

// prune sums out all that is not part of a cycle, except the node keep, and
// returns the factor that this yields.
func (w *workspace) prune(n *network, keep int) float64 {
	total := 1.0
	for {
		next, least := noNode, 0
		for i := range n.nodes {
			x := &n.nodes[i]
			// A node with one bucket ties nothing together, however many links it has.
			if x.done || i == keep || x.degree > 1 && len(x.weight.values) > 1 {
				continue
			}
			// Short vectors go first, so that selective atoms thin out the others.
			cost := len(x.weight.values)
			if x.weight.id == idSizes {
				cost = 1
			}
			if next == noNode || cost < least {
				next, least = i, cost
			}
		}
		if next == noNode {
			return total
		}
		x := &n.nodes[next]
		x.done = true
		weight := x.weight
		if x.degree != 1 || len(weight.values) == 0 {
			if total *= weight.sum(); total == 0 {
				return 0
			}
			weight = w.point(weight.bucket(0), 1)
		}
		w.detach(n, next, weight)
	}
}

// detach removes a node's links, sending its weight along each.
func (w *workspace) detach(n *network, x int, weight vector) {
	kept := n.links[:0]
	for _, l := range n.links {
		end := l.end(x)
		if end == noNode {
			kept = append(kept, l)
			continue
		}
		other := &n.nodes[l.ends[1-end]]
		other.weight = w.product(other.weight, w.message(&l.matrix[end], weight))
		other.degree--
	}
	n.links = kept
}

// end says at which end of the link a node is.
func (l link) end(x int) int {
	switch x {
	case l.ends[0]:
		return 0
	case l.ends[1]:
		return 1
	}
	return noNode
}

// component takes one connected part out of a network, so that the branches of
// its cycles do not multiply with those of the others.
func (w *workspace) component(n *network) network {
	part := w.clone(network{nodes: n.nodes})
	part.links = w.links.take(len(n.links))
	for i := range part.nodes {
		part.nodes[i].done = true
	}
	part.nodes[n.links[0].ends[0]].done = false
	for grown := true; grown; {
		rest := n.links[:0]
		for _, l := range n.links {
			if a, b := &part.nodes[l.ends[0]], &part.nodes[l.ends[1]]; a.done && b.done {
				rest = append(rest, l)
			} else {
				a.done, b.done = false, false
				part.links = append(part.links, l)
			}
		}
		grown, n.links = len(rest) < len(n.links), rest
	}
	return part
}

// cutNode picks the node that breaks the most cycles with the fewest branches.
func cutNode(n network) int {
	best, least := noNode, 0.0
	for _, l := range n.links {
		for end, i := range l.ends {
			x := &n.nodes[i]
			branches := float64(min(len(x.weight.values), len(l.matrix[end].rows)))
			spare := float64(x.degree - 1)
			if cost := branches / (spare * spare * spare); best == noNode || cost < least {
				best, least = i, cost
			}
		}
	}
	return best
}

// cut evaluates a cyclic network by trying the buckets of one node.
func (w *workspace) cut(n network, x int) float64 {
	weight := n.nodes[x].weight
	return w.sample(w.guide(n, x), func(bucket uint32) float64 { return weight.at(bucket) * w.branch(n, x, bucket) })
}

// guide predicts what each bucket of a node contributes, from its neighbours alone.
// It is zero only where the contribution is.
func (w *workspace) guide(n network, x int) vector {
	guide := n.nodes[x].weight
	for _, l := range n.links {
		end := l.end(x)
		switch {
		case end == noNode:
		case w.samples == 0:
			// Only the support matters, and the terms that need all of it have both signs.
			guide = w.product(guide, w.support(&l.matrix[end]))
		default:
			guide = w.product(guide, w.message(&l.matrix[1-end], n.nodes[l.ends[1-end]].weight))
		}
	}
	return guide
}

func (w *workspace) support(h *half) vector {
	v := vector{id: mix(idUnit, h.id), buckets: h.rows, values: w.floats.take(len(h.rows))}
	for range h.rows {
		v.values = append(v.values, 1)
	}
	return v
}

// branch evaluates a network with a node fixed to one bucket, of weight 1.
func (w *workspace) branch(n network, x int, bucket uint32) float64 {
	before := w.checkpoint()
	w.cuts++
	n = w.clone(n)
	n.nodes[x].weight = w.point(bucket, 1)
	total := w.total(n)
	w.cuts--
	w.rewind(before)
	w.spend(16 * len(n.nodes))
	return total
}

// sample sums f over the buckets of a guide. If they outnumber the samples
// allowed, it draws them systematically, in proportion to the guide, and weights
// them so that the sum is unbiased. The branches share the samples among them.
func (w *workspace) sample(guide vector, f func(bucket uint32) float64) (total float64) {
	samples, n := w.samples, len(guide.values)
	all := samples == 0 || n <= samples
	if samples > 0 {
		w.samples = max(1, samples/max(n, 1))
		defer func() { w.samples = samples }()
	}
	var step, next float64
	if !all {
		w.sampled = true
		step = guide.sum() / float64(samples)
		next = step * float64(w.random.Uint64()>>11) / (1 << 53)
	}
	for i, x := range guide.values {
		switch {
		case w.late:
			return 0
		case x == 0:
		case all || x >= step:
			total += f(guide.bucket(i))
		default:
			if next -= x; next < 0 {
				total += f(guide.bucket(i)) * step / x
				next += step
			}
		}
	}
	return total
}
