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

// blockMode says how a block bears on its parent's rows.
type blockMode uint8

const (
	joined blockMode = iota // it is part of the parent's join
	arm                     // it is one of several alternatives
	exists
	notExists
	optional
)

// facts are what a block joins and requires.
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
	// notes name what the facts leave out, and guesses holds the selectivities.
	notes   []string
	guesses []float64
}

func (f *facts) note(text string) {
	if !slices.Contains(f.notes, text) {
		f.notes = append(f.notes, text)
	}
}

// block is a part of a statement whose rows are joined, chosen or left out as a
// whole. Derived tables, CTEs and views need none: they add to the block that
// uses them. A block's mode and parent change when a later condition shows that
// an outer join is an inner join or an anti-join.
type block struct {
	facts
	mode     blockMode
	parent   *block
	children []*block   // all but the arms
	sums     [][]*block // the arms of each UNION and OR
}

func (b *block) newChild(mode blockMode) *block {
	child := &block{mode: mode, parent: b}
	if mode != arm {
		b.children = append(b.children, child)
	}
	return child
}

// join returns the outermost block of the join that b is part of.
func (b *block) join() *block {
	for b.mode == joined && b.parent != nil {
		b = b.parent
	}
	return b
}

// within reports whether b is outer or lies inside it.
func (b *block) within(outer *block) bool {
	for ; b != nil; b = b.parent {
		if b == outer {
			return true
		}
	}
	return false
}

// sees reports whether every row of b has a row of owner, rather than the NULLs
// of an outer join.
func (b *block) sees(owner *block) bool { return b.within(owner.join()) }

// require prepares for a condition in b that rejects NULL in a column of owner.
// It reports false if that cannot be expressed.
func (b *block) require(owner *block) bool {
	if b.sees(owner) {
		return true
	}
	outer := b
	for !owner.within(outer) && (outer.mode == joined || outer.mode == exists) && outer.parent != nil {
		outer = outer.parent
	}
	if owner.optionalIn(outer) { // the condition makes those outer joins inner
		for ; owner != outer; owner = owner.parent {
			owner.mode = joined
		}
		return true
	}
	if outer.mode == optional && owner.optionalIn(outer.parent.join()) {
		// An outer join that matches only where an earlier one did nests inside it.
		outer.parent.children = slices.DeleteFunc(outer.parent.children, func(c *block) bool { return c == outer })
		outer.parent, owner.children = owner, append(owner.children, outer)
		return true
	}
	return false
}

// optionalIn reports whether only inner and outer joins lie between b and outer.
func (b *block) optionalIn(outer *block) bool {
	for b != outer && b.parent != nil && (b.mode == joined || b.mode == optional) {
		b = b.parent
	}
	return b == outer
}

// rejectsNull reports whether a condition of b keeps NULL out of the slot.
func (b *block) rejectsNull(s slot) bool {
	return slices.ContainsFunc(b.tests, func(t test) bool { return t.slot == s && t.exclude&nullKinds == nullKinds })
}

// isExact reports whether nothing in b was guessed.
func (b *block) isExact() bool {
	inexact := func(c *block) bool { return !c.isExact() }
	return len(b.notes) == 0 && !slices.ContainsFunc(b.conditions, func(c condition) bool { return c.column.form != asType }) &&
		!slices.ContainsFunc(b.children, inexact) &&
		!slices.ContainsFunc(b.sums, func(arms []*block) bool { return slices.ContainsFunc(arms, inexact) })
}

// hasRows reports whether a join has a table whose size is known.
func (f *facts) hasRows() bool {
	return len(f.atoms) > 0 || slices.ContainsFunc(f.tables, (*outsideTable).addsRows)
}

func (f *facts) hasAtoms() bool { return len(f.atoms) > 0 }

// has reports whether a test holds for a block of b's own join, or if deep, for any block inside b.
func (b *block) has(test func(*facts) bool, deep bool) bool {
	inside := func(c *block) bool { return (deep || c.mode == joined || c.mode == arm) && c.has(test, deep) }
	return test(&b.facts) || slices.ContainsFunc(b.children, inside) ||
		slices.ContainsFunc(b.sums, func(arms []*block) bool { return slices.ContainsFunc(arms, inside) })
}

// conjunction is a block without alternatives.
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
			notes:      slices.Concat(c.notes, d.notes),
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

// expand multiplies out the alternatives of b.
func (b *block) expand() []conjunction {
	result := []conjunction{{facts: b.facts}}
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
	for _, arms := range b.sums {
		var alternatives []conjunction
		for _, a := range arms {
			if alternatives = append(alternatives, a.expand()...); len(alternatives) > maxBranches {
				refuse("its UNIONs and ORs multiply out to too many joins")
			}
		}
		times(alternatives)
	}
	for _, child := range b.children {
		times(child.expandAsChild())
	}
	return result
}

// expandAsChild returns what b contributes to its parent.
func (b *block) expandAsChild() []conjunction {
	alternatives := b.expand()
	switch b.mode {
	case exists:
		for i, c := range alternatives {
			if c.hasRows() { // a lookup in a dictionary finds at most one row, like a join
				alternatives[i] = conjunction{nested: []nestedConjunction{{cq.Exists, c}}}
			}
			if len(alternatives) > 1 {
				alternatives[i].notes = append(slices.Clip(alternatives[i].notes), "the alternatives in a subquery may overlap")
			}
		}
	case notExists, optional:
		mode := cq.NotExists
		var all conjunction
		if b.mode == optional {
			mode = cq.Optional
			if len(alternatives) > 1 {
				all.note("the alternatives in an outer join were taken as separate joins")
			}
		}
		for _, c := range alternatives {
			if c.hasRows() {
				all.nested = append(all.nested, nestedConjunction{mode, c})
			} else {
				all.note("an outer join or NOT EXISTS that reads no mapped table was left out")
			}
		}
		return []conjunction{all}
	default:
	}
	return alternatives
}
