package sqltocq

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
)

// A slot is a place that holds a resource: a position of an atom, the id of a
// dictionary row, or a column of a UNION. Equalities merge slots into variables.
// Slots are numbered from 1.
type slot int

// atom is one mention of a mapped table.
type atom struct {
	relation cq.Relation
	slots    [4]slot // S, P, O, G; 0 where the table has no column
	offset   int
	// typed has those of its slots that two columns make up.
	typed []slot
}

// facts are what a pattern joins and requires.
type facts struct {
	atoms  []*atom
	equal  [][2]slot
	tests  []test
	checks []check
	covers []cover
	// equalTypes pairs the slots whose type columns are equal.
	equalTypes [][2]slot
	// These are estimated from samples and statistics.
	tables     []*outsideTable
	conditions []condition
	ties       []tie
	// caveats name what the facts leave out, and guesses holds the selectivities.
	caveats
	guesses []float64
}

// pattern is a join with its alternatives and its nested patterns, as in SPARQL. It stands for a group of
// the join graph, a subquery in a condition, or an arm of an OR or a UNION. A derived table needs none.
type pattern struct {
	facts
	parent *pattern
	// mode says how it bears on its parent's rows, unless it is an arm.
	mode   cq.Mode
	isArm  bool
	nested []*pattern
	sums   [][]*pattern // the arms of each UNION and OR
}

func (p *pattern) nest(mode cq.Mode) *pattern {
	p.nested = append(p.nested, &pattern{mode: mode, parent: p})
	return p.nested[len(p.nested)-1]
}

func (p *pattern) newArm() *pattern { return &pattern{isArm: true, parent: p} }

// drop takes a nested pattern out of its parent.
func (p *pattern) drop() {
	p.parent.nested = slices.DeleteFunc(p.parent.nested, func(other *pattern) bool { return other == p })
}

// within reports whether p is outer or lies inside it. Each row of p then has
// a row of outer, rather than the NULLs of an outer join.
func (p *pattern) within(outer *pattern) bool {
	for ; p != nil; p = p.parent {
		if p == outer {
			return true
		}
	}
	return false
}

// require prepares for a condition in p that rejects NULL in a column of owner, and reports false if that cannot be
// expressed. A nested query can only name what is around it, so an outer join that matches only where an earlier one did moves inside that.
func (p *pattern) require(owner *pattern) bool {
	if p.within(owner) {
		return true
	}
	outer := p
	for outer.parent != nil && !outer.isArm && outer.mode == cq.Exists && !owner.within(outer) {
		outer = outer.parent
	}
	if !outer.isOptional() || owner.within(outer) {
		return false
	}
	around := owner
	for around != outer.parent && around.isOptional() {
		around = around.parent
	}
	if around != outer.parent {
		return false
	}
	outer.drop()
	outer.parent, owner.nested = owner, append(owner.nested, outer)
	return true
}

func (p *pattern) isOptional() bool { return p != nil && p.mode == cq.Optional }

// isExact reports whether nothing in p was guessed.
func (p *pattern) isExact() bool {
	inexact := func(c *pattern) bool { return !c.isExact() }
	return len(p.caveats) == 0 && !slices.ContainsFunc(p.conditions, func(c condition) bool { return c.column.form != asType }) &&
		!slices.ContainsFunc(p.nested, inexact) &&
		!slices.ContainsFunc(p.sums, func(arms []*pattern) bool { return slices.ContainsFunc(arms, inexact) })
}

// hasRows reports whether a join has a table whose size is known.
func (f *facts) hasRows() bool {
	return len(f.atoms) > 0 || slices.ContainsFunc(f.tables, (*outsideTable).addsRows)
}

func (f *facts) hasAtoms() bool { return len(f.atoms) > 0 }

// has reports whether a test holds for a pattern of p's own join, or if deep, for any pattern inside p.
func (p *pattern) has(test func(*facts) bool, deep bool) bool {
	inside := func(c *pattern) bool { return (deep || c.isArm) && c.has(test, deep) }
	return test(&p.facts) || slices.ContainsFunc(p.nested, inside) ||
		slices.ContainsFunc(p.sums, func(arms []*pattern) bool { return slices.ContainsFunc(arms, inside) })
}

// conjunction is a pattern without alternatives.
type conjunction struct {
	facts
	nested []nestedConjunction
}

type nestedConjunction struct {
	mode cq.Mode
	conjunction
}

func (c conjunction) and(d conjunction) conjunction {
	return conjunction{
		facts: facts{
			atoms:      slices.Concat(c.atoms, d.atoms),
			equal:      slices.Concat(c.equal, d.equal),
			tests:      slices.Concat(c.tests, d.tests),
			checks:     slices.Concat(c.checks, d.checks),
			covers:     slices.Concat(c.covers, d.covers),
			equalTypes: slices.Concat(c.equalTypes, d.equalTypes),
			tables:     slices.Concat(c.tables, d.tables),
			conditions: slices.Concat(c.conditions, d.conditions),
			ties:       slices.Concat(c.ties, d.ties),
			caveats:    slices.Concat(c.caveats, d.caveats),
			guesses:    slices.Concat(c.guesses, d.guesses),
		},
		nested: slices.Concat(c.nested, d.nested),
	}
}

// weight measures the memory and time that a conjunction costs.
func (c conjunction) weight() int {
	n := 1 + len(c.atoms) + len(c.tests) + len(c.checks) + len(c.equal) + len(c.conditions) + len(c.ties)
	for _, t := range c.tables {
		n += 1 + len(t.columns)/8
	}
	for _, nested := range c.nested {
		n += nested.weight()
	}
	return n
}

const (
	// maxBranches allows for a view that unites hundreds of property tables.
	maxBranches = 1024
	// maxWeight bounds all the branches together.
	maxWeight = 1 << 15
)

// expand multiplies out the alternatives of p.
func (p *pattern) expand() []conjunction {
	result := []conjunction{{facts: p.facts}}
	times := func(alternatives []conjunction) {
		var product []conjunction
		weight := 0
		for _, c := range result {
			for _, d := range alternatives {
				product = append(product, c.and(d))
				if weight += c.weight() + d.weight(); len(product) > maxBranches || weight > maxWeight {
					refuse("its UNIONs and ORs multiply out to too many joins")
				}
			}
		}
		result = product
	}
	for _, arms := range p.sums {
		var alternatives []conjunction
		for _, a := range arms {
			if alternatives = append(alternatives, a.expand()...); len(alternatives) > maxBranches {
				refuse("its UNIONs and ORs multiply out to too many joins")
			}
		}
		times(alternatives)
	}
	for _, child := range p.nested {
		times(child.expandAsChild())
	}
	return result
}

// expandAsChild returns what p contributes to its parent.
func (p *pattern) expandAsChild() []conjunction {
	alternatives := p.expand()
	switch p.mode {
	case cq.Exists:
		for i, c := range alternatives {
			if c.hasRows() { // a lookup in a dictionary finds at most one row, like a join
				alternatives[i] = conjunction{nested: []nestedConjunction{{cq.Exists, c}}}
			}
			if len(alternatives) > 1 {
				alternatives[i].caveats = slices.Clip(alternatives[i].caveats)
				alternatives[i].note("the alternatives in a subquery may overlap")
			}
		}
	case cq.NotExists, cq.Optional:
		var all conjunction
		if p.mode == cq.Optional && len(alternatives) > 1 {
			all.note("the alternatives in an outer join were taken as separate joins")
		}
		for _, c := range alternatives {
			if c.hasRows() {
				all.nested = append(all.nested, nestedConjunction{p.mode, c})
			} else {
				all.note("an outer join or NOT EXISTS that reads no mapped table was left out")
			}
		}
		return []conjunction{all}
	}
	return alternatives
}
