package sqltocq

import (
	"cmp"
	"maps"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// Template is a translated statement that still lacks its parameters. It is immutable.
type Template struct {
	branches []branchTemplate
	overlaps []overlap
	caveats  caveats
	result   Result
	// grouped is to the rows after DISTINCT or GROUP BY as result is to the join's.
	grouped Result
	groups  bool

	limit, offset *value // nil if absent
	needsAll      bool   // an aggregate reads the whole join, whatever the limit

	atoms, params, size int

	graph *graphIndex
	joins *joingraph.Graph
}

func (t *Template) incomparable() { t.result, t.grouped = Incomparable, Incomparable }

// Atoms returns the number of times that the statement reads a mapped table.
func (t *Template) Atoms() int { return t.atoms }

// Params returns the highest n of a parameter $n that bears on the estimate.
func (t *Template) Params() int { return t.params }

// Size returns roughly how many bytes the template holds.
func (t *Template) Size() int { return t.size }

type branchTemplate struct {
	queryTemplate
	vars    int
	offsets []int
	groupBy []groupTemplate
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

	// selectivity is the product of its guesses.
	selectivity float64
	tables      []tableTemplate
	ties        []tieTemplate
}

type tableTemplate struct {
	*outsideTable
	// key is the variable for a mapped table's [Table.Key].
	key cq.Var
	// identity is the variable that picks one row of a dictionary or a mapped table, if one does.
	identity cq.Var
	// position is that of a mapped table's atom.
	position int
}

type tieTemplate struct {
	vars     []cq.Var
	distinct float64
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
	// own is set if this query introduces it, inAtoms if an atom of this query has it, and typed if two columns make it up.
	own, inAtoms, typed bool
	columns             []*outsideColumn
	conditions          []condition
}

func (t *translation) newTemplate(root *pattern, q *resolve.Query) *Template {
	template := &Template{graph: t.graph, joins: t.joins, result: Rows, overlaps: t.overlaps, size: 256}
	seen := map[*atom]bool{}
	for _, c := range root.expand() {
		if !c.hasRows() {
			template.caveats.note("an arm of a UNION that reads no mapped table was left out")
			continue
		}
		b, vars := compiler{graph: t.graph, template: template, seen: seen, parent: []cq.Var{0}}, map[slot]cq.Var{}
		branch := branchTemplate{queryTemplate: b.compile(c, cq.Exists, vars, nil)}
		if branch.vars = len(b.parent); t.grouping != nil {
			branch.groupBy = b.group(t.grouping, vars)
		}
		for _, a := range c.atoms {
			branch.offsets = append(branch.offsets, a.offset)
		}
		template.branches = append(template.branches, branch)
	}
	template.atoms = len(seen)
	template.limit, template.offset = template.bound(q.Limit), template.bound(q.Offset)
	if template.groups = t.grouping != nil; template.groups {
		if template.grouped = Rows; t.grouping.counted {
			template.grouped = Count
		}
	}
	if t.incomparable {
		template.incomparable()
	}
	return template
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

	parent []cq.Var // a union-find forest, whose roots are the lowest variables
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
			c.template.caveats.note(outerConditionNote)
			continue
		}
		c.parent[max(a, b)] = min(a, b)
	}

	q := queryTemplate{mode: mode, checks: j.checks, selectivity: 1}
	for _, a := range j.atoms {
		c.seen[a] = true
		var terms [4]cq.Term
		for i, s := range a.slots {
			if terms[i].Var = varOf(s); s != 0 {
				v := q.variable(terms[i].Var)
				v.occurrences, v.inAtoms = v.occurrences+1, true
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
	c.addApproximate(j, &q, varOf)
	c.checkTypes(j, &q, varOf)
	c.account(j)
	c.settle(&q, first, around)
	for _, n := range j.nested {
		if n.mode != cq.Optional || mode == cq.Optional || around == nil { // it cannot change whether there is a row
			q.nested = append(q.nested, c.compile(n.conjunction, n.mode, maps.Clone(vars), &q))
		}
	}
	return q
}

// addApproximate carries over what samples, statistics and guesses estimate.
func (c *compiler) addApproximate(j conjunction, q *queryTemplate, varOf func(slot) cq.Var) {
	for _, selectivity := range j.guesses {
		q.selectivity *= selectivity
	}
	for _, t := range j.tables {
		key, identity := slot(0), t.id
		if t.atom != nil {
			if key = cmp.Or(t.atom.slots[1], t.atom.slots[2]); schema.IsUnique(t.relation, t.mapped.Subject) {
				identity = t.atom.slots[0]
			}
		}
		q.tables = append(q.tables, tableTemplate{t, varOf(key), varOf(identity), slices.Index(j.atoms, t.atom)})
		for _, column := range t.columns {
			v := q.variable(varOf(column.slot))
			v.columns = append(v.columns, column)
		}
		c.template.size += 300 * (1 + len(t.columns))
	}
	for _, x := range j.conditions {
		v := q.variable(varOf(x.column.slot))
		v.conditions = append(v.conditions, x)
		x.expr.Walk(func(e *resolve.Expr) bool {
			if e.Kind == resolve.Param {
				c.template.retain(value{param: e.Number})
			}
			return true
		})
	}
	for _, sides := range j.ties {
		var t tieTemplate
		for _, o := range sides {
			if o.outside != nil {
				t.distinct = max(t.distinct, o.outside.distinct)
			} else {
				t.vars = append(t.vars, varOf(o.slot))
			}
		}
		q.ties = append(q.ties, t)
	}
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
		case v.occurrences > 0, v.columns != nil:
			return false
		case v.v < first:
			c.template.caveats.note(outerConditionNote)
		case slices.ContainsFunc(v.tests, func(t test) bool { return t.defines }):
			return false
		default:
			c.template.caveats.note("a dictionary that is not joined to a mapped table by its id was left out")
		}
		return true
	})
	for i := range q.vars {
		v := &q.vars[i]
		if v.exclude == nullKinds && (v.occurrences > 1 || v.v < first) {
			v.exclude = 0 // NULL joins nothing anyway
		}
		if v.own = v.v >= first; v.own {
			v.replaceable = true
			continue
		}
		k := slices.IndexFunc(around.vars, func(o varTemplate) bool { return o.v == v.v && (o.occurrences > 0 || o.columns != nil) })
		if k < 0 {
			c.template.caveats.note("a condition that reaches across two levels of subqueries or outer joins was left out")
			continue
		}
		outer := &around.vars[k]
		outer.occurrences += v.occurrences
		outer.replaceable = outer.replaceable && v.exclude == 0 && v.tests == nil && v.conditions == nil
	}
}

// account carries over j's caveats and sizes.
func (c *compiler) account(j conjunction) {
	for _, caveat := range j.caveats {
		c.template.caveats.add(caveat)
	}
	c.template.size += 128 + 128*len(j.caveats) + 400*len(j.atoms) + 64*len(j.tests)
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
