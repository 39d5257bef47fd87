package sqltocq

import (
	"slices"
	"strconv"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/join/rows"
)

// Bind fills in the parameters; params[0] is $1. Missing ones are unknown.
func (t *Template) Bind(params []Param) Bound {
	b := binder{params: params, caveats: slices.Clip(t.caveats)}
	bound := Bound{Result: t.result, Limit: -1}
	for i := range t.branches {
		branch := &t.branches[i]
		b.terms, b.vars = make([]boundTerm, branch.vars), 0
		q, selectivity, possible := b.query(&branch.queryTemplate)
		if !possible {
			continue
		}
		bound.Branches = append(bound.Branches, Branch{Query: q, Selectivity: selectivity, Offsets: branch.offsets})
		if t.groups {
			bound.Branches[len(bound.Branches)-1].Grouping = b.grouping(branch)
		}
	}
	if len(bound.Branches) > 1 && slices.ContainsFunc(t.overlaps, b.mayOverlap) {
		b.note("rows that meet several arms of an OR were counted for each")
	}

	limit, knownLimit := b.count(t.limit, -1)
	offset, knownOffset := b.count(t.offset, 0)
	if !t.needsAll {
		bound.Limit, bound.Offset = limit, offset
	}
	hidesOneRow := limit == 0 || offset > 0
	if slices.ContainsFunc(b.caveats, rows.Caveat.ChangesJoin) || !knownLimit || !knownOffset || t.needsAll && hidesOneRow {
		bound.Result = Incomparable
	}
	if knownLimit && knownOffset && (t.grouped == Rows || !hidesOneRow) {
		bound.Grouped, bound.groupLimit, bound.groupOffset = t.grouped, limit, offset
	}
	bound.Approximate, bound.UncertainJoin = b.texts(), b.uncertain || slices.ContainsFunc(b.caveats, rows.Caveat.MayBeFarOff)
	return bound
}

type binder struct {
	params []Param
	caveats
	// uncertain is set by a filter, on which the estimator has the last word.
	uncertain bool

	// For the current branch:
	terms       []boundTerm // by the template's variable
	vars        cq.Var      // the last variable handed out
	selectivity float64     // of the current query
}

type boundTerm struct {
	cq.Term
	set bool
	// inAtoms is set if the current query or one around it has it in an atom. Otherwise
	// outsideValues counts its values in the columns of a query around.
	inAtoms       bool
	outsideValues float64
	domain        domain
}

const unknownValueNote = "a condition on a value that is unknown or unreadable was guessed"

// count resolves a LIMIT or OFFSET. An unknown LIMIT is taken to be small.
func (b *binder) count(v *value, absent int64) (int64, bool) {
	if v == nil {
		return absent, true
	}
	p := v.resolve(b.params)
	if p.Null {
		return absent, true
	}
	text, _ := canonicalNumber(p.Text)
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < 0 || p.Unknown {
		return 1, false
	}
	return n, true
}

// query binds q, and returns a factor on its rows. It reports false if q can have none.
func (b *binder) query(q *queryTemplate) (out cq.Query, selectivity float64, possible bool) {
	b.selectivity = q.selectivity
	b.checkFilters(q.filters)
	for _, c := range q.checks {
		if passes, known := c.passes(b.params); !known {
			b.note(unknownValueNote)
		} else if !passes {
			return out, 0, false
		}
	}
	for i := range q.vars {
		if !b.variable(&q.vars[i], &out) {
			return out, 0, false
		}
	}
	out.Atoms = make([]cq.Atom, len(q.atoms))
	for i, a := range q.atoms {
		out.Atoms[i] = cq.Atom{
			Relation: a.Relation,
			S:        b.terms[a.S.Var].Term, P: b.terms[a.P.Var].Term, O: b.terms[a.O.Var].Term, G: b.terms[a.G.Var].Term,
		}
	}
	selectivity = b.selectivity * b.sizeOutside(q, &out)
	for i := range q.nested {
		if nested, possible := b.nested(&q.nested[i]); possible {
			out.Nested = append(out.Nested, cq.Nested{Mode: q.nested[i].mode, Query: nested})
		} else if q.nested[i].mode == cq.Exists {
			return out, 0, false
		}
	}
	return out, selectivity, true
}

// nested binds a nested query, and leaves the variables as they were for the next.
func (b *binder) nested(q *queryTemplate) (cq.Query, bool) {
	around := make([]boundTerm, len(q.vars))
	for i, v := range q.vars {
		around[i] = b.terms[v.v]
	}
	out, selectivity, possible := b.query(q)
	if selectivity != 1 {
		out.Factors = append(out.Factors, cq.Factor{Rows: selectivity})
	}
	for i, v := range q.vars {
		b.terms[v.v] = around[i]
	}
	return out, possible
}

func (b *binder) checkFilters(filters []filterCheck) {
	for _, f := range filters {
		met := len(f.checks) > 0
		for _, c := range f.checks {
			passes, known := c.passes(b.params)
			met = met && passes && known
		}
		if !met {
			b.note(f.note)
		}
	}
}

// variable gives v its term, and adds its restrictions to q. It reports false if no value is left.
func (b *binder) variable(v *varTemplate, q *cq.Query) bool {
	d, possible := b.domain(v)
	if !possible {
		return false
	}
	term := &b.terms[v.v]
	if term.inAtoms = term.inAtoms || v.inAtoms; v.columns != nil && (v.own || term.IsVar()) {
		term.domain = domain{lists: slices.Clone(d.lists), noneOf: d.noneOf, exclude: d.exclude}
	} else if v.columns != nil && term.set {
		term.domain = domain{lists: [][]cq.Resource{{term.Resource}}}
	}
	conditions := slices.DeleteFunc(slices.Clone(v.conditions), func(c condition) bool { return c.column.outside != nil })
	var onID *cq.Filter
	if v.typed {
		conditions, onID = b.typedDomain(&d, conditions)
	}
	switch {
	case v.occurrences == 0 && v.own: // a column that no atom needs, or a constant one of a UNION
		if v.columns == nil && !d.isConstant() {
			b.note("a dictionary lookup of a constant in a UNION was left out")
		}
		return true
	case v.replaceable && len(conditions) == 0 && d.isConstant() && (!d.lists[0][0].IsName() || v.occurrences == 1 || d.unique):
		term.Term, term.set = cq.Constant(d.lists[0][0]), true
		return true
	case !term.set:
		b.vars++
		term.Term, term.set = cq.Variable(b.vars), true
	}
	r := cq.Restriction{Var: term.Var, NoneOf: d.noneOf, Exclude: d.exclude}
	if r.Var == 0 { // an outer query made it a constant, unaware of a query two levels down
		if len(d.lists) > 0 || r.NoneOf != nil || r.Exclude != 0 || len(conditions) > 0 {
			b.note(outerConditionNote)
		}
		return true
	}
	if !v.inAtoms {
		return true
	}
	if onID != nil {
		onID.Var = r.Var
		q.Filters = append(q.Filters, *onID)
	}
	for _, c := range conditions {
		b.selectivity *= b.filter(c, r.Var, q)
	}
	for _, list := range d.lists {
		r.OneOf = list
		q.Restrictions = append(q.Restrictions, r)
		r.NoneOf, r.Exclude = nil, 0
	}
	if r.NoneOf != nil || r.Exclude != 0 {
		q.Restrictions = append(q.Restrictions, r)
	}
	return true
}

// domain holds the values that a variable's tests allow.
type domain struct {
	// lists each hold all of them. There are several only if names are involved,
	// which take the summary to compare.
	lists   [][]cq.Resource
	noneOf  []cq.Resource
	exclude cq.KindSet
	unique  bool // its names stand for one resource each
}

func (d *domain) isConstant() bool {
	return len(d.lists) == 1 && len(d.lists[0]) == 1 && d.noneOf == nil && d.exclude == 0
}

func (b *binder) domain(v *varTemplate) (d domain, possible bool) {
	d = domain{exclude: v.exclude, unique: true}
	for _, t := range v.tests {
		list, null, known := b.resources(t)
		switch {
		case !known:
			b.note(unknownValueNote)
			if t.op == oneOf {
				b.selectivity *= rows.EqualitySelectivity
			}
		case t.op == oneOf:
			d.exclude |= t.exclude
			d.unique = d.unique && len(t.values) == 1 && t.values[0].unique
			d.intersect(list)
		case t.op == noneOf && null:
			return d, false
		case len(list) > 0:
			d.exclude |= t.exclude
			d.noneOf = append(d.noneOf, list...)
		}
	}
	return d, d.simplify()
}

// intersect narrows the domain to a sorted list.
func (d *domain) intersect(list []cq.Resource) {
	for i, other := range d.lists {
		if directlyComparable(list, other) {
			d.lists[i] = slices.DeleteFunc(other, func(r cq.Resource) bool { return !sortedHas(list, r) })
			return
		}
	}
	d.lists = append(d.lists, list)
}

// simplify drops what the lists make redundant, and reports whether any value may be left.
func (d *domain) simplify() bool {
	slices.Sort(d.noneOf)
	for i, list := range d.lists {
		list = slices.DeleteFunc(list, func(r cq.Resource) bool { return sortedHas(d.noneOf, r) || kindsOf(r)&^d.exclude == 0 })
		if d.lists[i] = list; len(list) == 0 {
			return false
		}
		if directlyComparable(list, d.noneOf) {
			d.noneOf = nil
		}
		if !slices.ContainsFunc(list, func(r cq.Resource) bool { return kindsOf(r)&d.exclude != 0 }) {
			d.exclude = 0
		}
	}
	return ^d.exclude != 0
}

func sortedHas(list []cq.Resource, r cq.Resource) bool {
	_, found := slices.BinarySearch(list, r)
	return found
}

// directlyComparable reports whether different entries of the lists stand for
// different resources: none is a name, or all are names in one dictionary.
func directlyComparable(a, b []cq.Resource) bool {
	const prefix = len("\x00D0")
	var space cq.Resource
	first := true
	for _, list := range [2][]cq.Resource{a, b} {
		for _, r := range list {
			var s cq.Resource
			if r.IsName() {
				s = r[:prefix]
			}
			if !first && s != space {
				return false
			}
			space, first = s, false
		}
	}
	return true
}

// resources returns the values of a test, sorted and distinct, and whether NULL is among them.
func (b *binder) resources(t test) (list []cq.Resource, null, known bool) {
	list = make([]cq.Resource, 0, len(t.values))
	known = true
	add := func(p Param, e encoding) {
		if p.Null {
			null = true
			return
		}
		text, ok := e.class.canonical(p.Text)
		known = known && ok && !p.Unknown
		list = append(list, e.resource(text))
	}
	for _, v := range t.values {
		if !v.array {
			add(v.resolve(b.params), v.encoding)
			continue
		}
		for _, p := range v.expand(b.params) {
			add(p, v.encoding)
		}
	}
	slices.Sort(list)
	return slices.Compact(list), null, known
}

func (b *binder) mayOverlap(o overlap) bool {
	for _, x := range o.a {
		for _, y := range o.b {
			if x.slot != y.slot || x.op != oneOf || y.op != oneOf {
				continue
			}
			xs, _, knownX := b.resources(x)
			ys, _, knownY := b.resources(y)
			if knownX && knownY && directlyComparable(xs, ys) &&
				!slices.ContainsFunc(xs, func(r cq.Resource) bool { return sortedHas(ys, r) }) {
				return false
			}
		}
	}
	return true
}
