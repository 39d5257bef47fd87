package estimator

import (
	"cmp"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// problem is a query resolved against the summary. Each occurrence of a
// constant becomes a variable with one allowed value, so there is one kind of term.
type problem struct {
	variables []variable
	atoms     []atom
	// index finds the query's variables.
	index map[cq.Var]int
	// positions is 2 if every atom has one label, which its constants name
	// exactly. Predicates and graphs then need no nodes. Otherwise it is 4.
	positions int
}

// The positions of an atom, the ends of its edge first.
const (
	subject = iota
	object
	predicate
	graph
)

type atom struct {
	variables [4]int
	labels    []int
	// scale multiplies its rows.
	scale float64
	// ratio is its table's growth, or 0 if that does not apply.
	ratio float64
	// added, unless nil, stands in for labels.
	added *addition
}

func (p *problem) scale() float64 {
	scale := 1.0
	for _, a := range p.atoms {
		scale *= a.scale
	}
	return scale
}

type variable struct {
	domain
	// count has the number of allowed resources in each bucket.
	count vector
	// factors weight each of those resources, on behalf of filters and nested queries.
	factors []vector
	tenancy tenancy
}

// domain is a set of resources. Its lists are sorted by bucket, then id.
type domain struct {
	// If listed, the set is resources. Otherwise it is all that are neither
	// among resources nor of an excluded kind.
	listed    bool
	resources []summary.Resource
	exclude   cq.KindSet
}

func (w *workspace) compile(q cq.Query) *problem {
	if w.fresh != nil {
		return w.compileFresh(q)
	}
	return w.compileKnown(q)
}

func (w *workspace) compileKnown(q cq.Query) *problem {
	p := &problem{index: map[cq.Var]int{}, positions: 2, atoms: make([]atom, len(q.Atoms)), variables: make([]variable, 0, 4*len(q.Atoms))}
	for i, a := range q.Atoms {
		for position, t := range [4]cq.Term{subject: a.S, object: a.O, predicate: a.P, graph: a.G} {
			v, seen := p.index[t.Var]
			if seen {
				p.variables[v].exclude |= nullKinds
			} else {
				v = len(p.variables)
				p.variables = append(p.variables, variable{})
				if t.IsVar() {
					p.index[t.Var] = v
				} else {
					p.variables[v].domain = w.oneOf(t.Resource)
				}
			}
			p.atoms[i].variables[position] = v
		}
	}
	for _, r := range q.Restrictions {
		if v, ok := p.index[r.Var]; ok {
			d := &p.variables[v].domain
			barred, _ := w.resolve(r.NoneOf)
			*d = w.intersect(*d, domain{resources: barred, exclude: r.Exclude})
			if r.OneOf != nil {
				*d = w.intersect(*d, w.oneOf(r.OneOf...))
			}
		}
	}
	if w.summary.Pool != nil {
		for _, a := range p.atoms {
			w.admitPool(&p.variables[a.variables[graph]])
		}
	}
	for i := range p.variables {
		p.variables[i].count = w.count(p.variables[i].domain)
	}
	for i := range p.atoms {
		a := &p.atoms[i]
		a.scale, a.ratio = 1, w.ratio(q.Atoms[i].Relation)
		a.labels = w.labelsFor(q.Atoms[i].Relation, &p.variables[a.variables[predicate]].count, &p.variables[a.variables[graph]].count)
		if q.Atoms[i].P.IsVar() || q.Atoms[i].G.IsVar() || !w.namedExactly(a.labels) {
			p.positions = 4
		}
	}
	return p
}

var nullKinds = cq.KindsWith(cq.KindNull)

func (e *Estimator) namedExactly(labels []int) bool {
	return len(labels) == 0 || len(labels) == 1 && e.sizes.values[e.labels[labels[0]].P] == 1 && e.sizes.values[e.labels[labels[0]].G] == 1
}

func compareResources(a, b summary.Resource) int {
	return cmp.Or(cmp.Compare(a.Bucket, b.Bucket), cmp.Compare(a.ID, b.ID))
}

// resolve looks resources up, and reports whether the summary knows them all.
func (w *workspace) resolve(resources []cq.Resource) (found []summary.Resource, known bool) {
	known = true
	for _, r := range resources {
		before := len(found)
		found = w.summary.Lookup(found, r)
		known = known && (len(found) > before || r == cq.Null || r == "" && len(w.labels) == 0)
	}
	slices.SortFunc(found, compareResources)
	return slices.Compact(found), known
}

func (w *workspace) oneOf(resources ...cq.Resource) domain {
	found, known := w.resolve(resources)
	if !known {
		w.unknownConstant = true
		w.note(whyUnknown)
	}
	return domain{listed: true, resources: found}
}

func (e *Estimator) allows(d domain, r summary.Resource) bool {
	_, found := slices.BinarySearchFunc(d.resources, r, compareResources)
	return found == d.listed && !d.exclude.Has(e.summary.Buckets[r.Bucket].Kind)
}

func (e *Estimator) intersect(a, b domain) domain {
	if b.listed {
		a, b = b, a
	}
	d := domain{listed: a.listed, resources: a.resources, exclude: a.exclude | b.exclude}
	barred := func(r summary.Resource) bool { return !e.allows(b, r) }
	switch {
	case a.listed && slices.ContainsFunc(a.resources, barred):
		d.resources = slices.DeleteFunc(slices.Clone(a.resources), barred)
	case !a.listed && len(b.resources) > 0:
		d.resources = slices.Concat(a.resources, b.resources)
		slices.SortFunc(d.resources, compareResources)
		d.resources = slices.Compact(d.resources)
	}
	return d
}

// count returns how many resources of each bucket are in a domain.
func (w *workspace) count(d domain) vector {
	exclude := d.exclude & w.kinds
	if !d.listed && len(d.resources) == 0 && exclude == 0 {
		return w.sizes
	}
	id := mix(idDomain, uint64(exclude))
	for _, r := range d.resources {
		id = mix(id, uint64(r.ID))
	}
	if d.listed {
		v := w.newVector(mix(id, idDomain), len(d.resources))
		for _, r := range d.resources {
			if last := len(v.buckets) - 1; last >= 0 && v.buckets[last] == r.Bucket {
				v.values[last]++
			} else if !exclude.Has(w.summary.Buckets[r.Bucket].Kind) {
				v.add(r.Bucket, 1)
			}
		}
		return v
	}
	if v, ok := w.recall(id); ok {
		return v
	}
	v := vector{id: id, dense: true, values: append(w.floats.take(len(w.sizes.values)), w.sizes.values...)}
	for _, r := range d.resources {
		v.values[r.Bucket]--
	}
	for i, b := range w.summary.Buckets {
		if exclude.Has(b.Kind) {
			v.values[i] = 0
		}
	}
	return w.remember(v)
}
