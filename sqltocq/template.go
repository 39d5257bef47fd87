package sqltocq

import (
	"maps"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Template is a translated statement that still lacks its parameters. It is immutable.
type Template struct {
	branches []branchTemplate
	overlaps []overlap
	notes    []string
	result   Result

	limit, offset *value // nil if absent
	needsAll      bool   // an aggregate reads the whole join, whatever the limit

	atoms, params, size int

	graph *graphIndex
	// resolved is kept only if the statement has a join to steer.
	resolved *resolve.Statement
}

// Atoms returns the number of times that the statement reads a mapped table.
func (t *Template) Atoms() int { return t.atoms }

// Params returns the highest n of a parameter $n that bears on the estimate.
func (t *Template) Params() int { return t.params }

// Size returns roughly how many bytes the template holds.
func (t *Template) Size() int { return t.size }

type branchTemplate struct {
	queryTemplate
	vars        int
	selectivity float64
	offsets     []int
}

// queryTemplate is a cq.Query in which every position holds a variable.
type queryTemplate struct {
	mode   cq.Mode
	atoms  []cq.Atom
	vars   []varTemplate
	checks []check
	// filters must pass for the summary to hold all the rows that are read.
	filters []filterCheck
	nested  []queryTemplate
}

type filterCheck struct {
	checks []check
	note   string
}

// varTemplate holds the tests that one query makes on one variable.
type varTemplate struct {
	v       cq.Var
	tests   []test // those with values
	exclude cq.KindSet
	// replaceable is set if a constant can take its place: this query introduces
	// it, and no nested one restricts it.
	replaceable bool
	// occurrences counts its positions, in nested queries too.
	occurrences int
}

func (t *translation) newTemplate(root *block, q *resolve.Query) *Template {
	template := &Template{graph: t.graph, result: Rows, overlaps: t.overlaps, size: 256}
	seen := map[*atom]bool{}
	for _, c := range root.expand() {
		if len(c.atoms) == 0 {
			template.note("an arm of a UNION that reads no mapped table was left out")
			continue
		}
		b := compiler{graph: t.graph, template: template, seen: seen, parent: []cq.Var{0}, selectivity: 1}
		branch := branchTemplate{queryTemplate: b.compile(c, cq.Exists, map[slot]cq.Var{}, nil)}
		branch.vars, branch.selectivity = len(b.parent), b.selectivity
		for _, a := range c.atoms {
			branch.offsets = append(branch.offsets, a.offset)
		}
		template.branches = append(template.branches, branch)
	}
	template.atoms = len(seen)
	template.limit, template.offset = template.bound(q.Limit), template.bound(q.Offset)
	if t.incomparable {
		template.result = Incomparable
	}
	return template
}

func (t *Template) note(text string) {
	if !slices.Contains(t.notes, text) {
		t.notes = append(t.notes, text)
		t.size += len(text)
	}
}

// bound returns the value of a LIMIT or OFFSET; one that is not a constant never resolves.
func (t *Template) bound(n *resolve.Expr) *value {
	if n == nil {
		return nil
	}
	v, _ := constantOf(n)
	t.retain(v)
	return &v
}

func (t *Template) retain(v value) {
	t.params = max(t.params, v.param)
	t.size += 64 + len(v.text)
}

// compiler turns the slots of one branch into variables.
type compiler struct {
	graph    *graphIndex
	template *Template
	seen     map[*atom]bool

	parent      []cq.Var // a union-find forest, whose roots are the lowest variables
	selectivity float64
}

func (c *compiler) find(v cq.Var) cq.Var {
	for c.parent[v] != v {
		c.parent[v] = c.parent[c.parent[v]]
		v = c.parent[v]
	}
	return v
}

// compile returns the query for j. vars holds the slots of the queries around it,
// and around is the nearest of those.
func (c *compiler) compile(j conjunction, mode cq.Mode, vars map[slot]cq.Var, around *queryTemplate) queryTemplate {
	first := cq.Var(len(c.parent)) // lower variables belong to outer queries
	varOf := func(s slot) cq.Var {
		if _, ok := vars[s]; !ok && s != 0 {
			vars[s] = cq.Var(len(c.parent))
			c.parent = append(c.parent, vars[s])
		}
		return c.find(vars[s])
	}
	for _, pair := range j.equal {
		a, b := varOf(pair[0]), varOf(pair[1])
		if a != b && max(a, b) < first {
			c.template.note(outerConditionNote)
			continue
		}
		c.parent[max(a, b)] = min(a, b)
	}

	q := queryTemplate{mode: mode, checks: j.checks}
	for _, a := range j.atoms {
		c.seen[a] = true
		var terms [4]cq.Term
		for i, s := range a.slots {
			if terms[i].Var = varOf(s); s != 0 {
				q.variable(terms[i].Var).occurrences++
			}
		}
		q.atoms = append(q.atoms, cq.Atom{Relation: a.relation, S: terms[0], P: terms[1], O: terms[2], G: terms[3]})
		c.requireFilter(&q, a, j.covers)
	}
	for _, t := range j.tests {
		v := q.variable(varOf(t.slot))
		if t.op == anyValue {
			v.exclude |= t.exclude
		} else {
			v.tests = append(v.tests, t)
		}
	}
	c.account(j, around == nil || mode == cq.Exists)
	c.settle(&q, first, around)
	for _, n := range j.nested {
		if n.mode != cq.Optional || mode == cq.Optional || around == nil { // it cannot change whether there is a row
			q.nested = append(q.nested, c.compile(n.conjunction, n.mode, maps.Clone(vars), &q))
		}
	}
	return q
}

const outerConditionNote = "a condition in a subquery or outer join that ties outer tables was left out"

func (q *queryTemplate) variable(v cq.Var) *varTemplate {
	i := slices.IndexFunc(q.vars, func(t varTemplate) bool { return t.v == v })
	if i < 0 {
		i, q.vars = len(q.vars), append(q.vars, varTemplate{v: v})
	}
	return &q.vars[i]
}

// settle decides what can become of each variable, and drops the tests that no atom supports.
func (c *compiler) settle(q *queryTemplate, first cq.Var, around *queryTemplate) {
	q.vars = slices.DeleteFunc(q.vars, func(v varTemplate) bool {
		switch {
		case v.occurrences > 0:
			return false
		case v.v < first:
			c.template.note(outerConditionNote)
		case slices.ContainsFunc(v.tests, func(t test) bool { return t.defines }):
			return false
		default:
			c.template.note("a dictionary that is not joined to a mapped table by its id was left out")
		}
		return true
	})
	for i := range q.vars {
		v := &q.vars[i]
		if v.exclude == nullKinds && (v.occurrences > 1 || v.v < first) {
			v.exclude = 0 // NULL joins nothing anyway
		}
		if v.replaceable = v.v >= first; v.replaceable {
			continue
		}
		k := slices.IndexFunc(around.vars, func(o varTemplate) bool { return o.v == v.v && o.occurrences > 0 })
		if k < 0 {
			c.template.note("a condition that reaches across two levels of subqueries or outer joins was left out")
			continue
		}
		outer := &around.vars[k]
		outer.occurrences += v.occurrences
		outer.replaceable = outer.replaceable && v.exclude == 0 && v.tests == nil
	}
}

// account carries over j's notes, guesses and sizes.
func (c *compiler) account(j conjunction, scales bool) {
	for _, note := range j.notes {
		c.template.note(note)
	}
	for _, selectivity := range j.guesses {
		if scales {
			c.selectivity *= selectivity
		}
	}
	c.template.size += 128 + 400*len(j.atoms) + 64*len(j.tests)
	for _, t := range j.tests {
		for _, v := range t.values {
			c.template.retain(v.value)
		}
	}
	for _, check := range j.checks {
		for _, v := range append([]value{check.subject}, check.values...) {
			c.template.retain(v)
		}
	}
}

// requireFilter makes sure that the statement keeps to the rows of a that were summarised.
func (c *compiler) requireFilter(q *queryTemplate, a *atom, covers []cover) {
	for term := range c.graph.filters[a.relation] {
		f := filterCheck{note: "the rows of " + c.graph.Tables[a.relation].Name + " outside its filter were left out"}
		covered := false
		for _, cover := range covers {
			switch {
			case cover.atom != a || cover.term != term:
			case cover.same == nil:
				covered = true
			default:
				f.checks = append(f.checks, *cover.same)
				c.template.retain(cover.same.subject)
			}
		}
		if !covered {
			q.filters = append(q.filters, f)
		}
	}
}
