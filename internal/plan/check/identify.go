// Package check reads the server's plan for a text, costs it with our sizes, and says what to change if it is not the intended one.
package check

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/write"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/queryplan"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// matching ties the nodes of a server's plan to the tables of a statement.
type matching struct {
	// models runs parallel to the statement's blocks.
	models []*cost.Model
	// tables has what each scan reads, and parts what any node joins, as far as that could be told.
	tables map[*queryplan.Node]*joingraph.Table
	parts  map[*queryplan.Node]part
}

func match(root *queryplan.Node, scans write.Scans, models []*cost.Model) *matching {
	m := &matching{models, map[*queryplan.Node]*joingraph.Table{}, map[*queryplan.Node]part{}}
	m.findTables(root, scans)
	m.findParts(root)
	return m
}

func (m *matching) model(b *joingraph.Block) *cost.Model { return m.models[b.Index] }

// rows returns those of a part, joined as the statement says.
func (m *matching) rows(p part) float64 { return m.model(p.block).Rows(p.tables) }

// scan is a node that reads a table. EXPLAIN numbers those that have the same alias.
type scan struct {
	nodes  []*queryplan.Node // several for partitions
	number int
}

func (m *matching) findTables(root *queryplan.Node, expected write.Scans) {
	scans := map[string][]*scan{}
	var collect func(n, parent *queryplan.Node)
	collect = func(n, parent *queryplan.Node) {
		alias, number := n.Alias, 0
		if i := strings.LastIndexByte(alias, '_'); expected[alias] == nil && i >= 0 {
			number, _ = strconv.Atoi(alias[i+1:])
			alias = alias[:i]
		}
		switch list := scans[alias]; {
		case expected[alias] == nil || n.Type == "Subquery Scan":
		case n.Relationship == "Member" && list != nil && slices.Contains(parent.Plans, list[len(list)-1].nodes[0]) &&
			slices.ContainsFunc(expected[alias], isPartitioned):
			list[len(list)-1].nodes = append(list[len(list)-1].nodes, n)
		default:
			scans[alias] = append(list, &scan{[]*queryplan.Node{n}, number})
		}
		for _, child := range n.Plans {
			collect(child, n)
		}
	}
	collect(root, nil)
	for alias, list := range scans {
		slices.SortStableFunc(list, func(a, b *scan) int { return cmp.Compare(a.number, b.number) })
		free := expected[alias]
		for _, s := range list {
			t := free[0]
			if len(free) > 1 {
				t = m.likeliest(free, s.nodes[0])
				i := slices.Index(free, t)
				free = slices.Concat(free[:i], free[i+1:])
			}
			for _, n := range s.nodes {
				m.tables[n] = t
			}
		}
	}
}

func isPartitioned(t *joingraph.Table) bool {
	return t != nil && t.Stored != nil && t.Stored.Partitioned
}

// likeliest returns the first of the tables whose constants best fit a scan's conditions.
func (m *matching) likeliest(tables []*joingraph.Table, n *queryplan.Node) *joingraph.Table {
	var values []string
	for _, t := range pgparse.Tokens(n.IndexCond + " " + n.RecheckCond + " " + n.Filter) {
		if t.Kind == pgparse.String || t.Kind == pgparse.Number {
			values = append(values, t.Value())
		}
	}
	misfit := func(t *joingraph.Table) (score int) {
		if atom := m.model(t.Block).Atom(t); atom != nil {
			for _, term := range atom.Terms() {
				if slices.Contains(values, string(term.Resource)) {
					score--
				} else if term.Resource != "" && !term.Resource.IsName() {
					score++
				}
			}
		}
		return score
	}
	return slices.MinFunc(tables, func(a, b *joingraph.Table) int { return cmp.Compare(misfit(a), misfit(b)) })
}

func (m *matching) findParts(n *queryplan.Node) {
	if t := m.tables[n]; t != nil {
		m.parts[n] = part{t.Block, t.Bit}
	}
	for _, child := range n.Plans {
		if m.findParts(child); !child.IsSubplan() {
			m.parts[n] = m.parts[n].with(m.parts[child])
		}
	}
}

// part is some of the tables of one block, or none.
type part struct {
	block  *joingraph.Block
	tables joingraph.Set
}

// in returns the part as one of a block that it lies in, or else none.
func (a part) in(b *joingraph.Block) part {
	for a.block != nil && a.block != b {
		holder := a.block.Holder
		if holder == nil {
			return part{}
		}
		a = part{holder.Block, holder.Bit}
	}
	return a
}

// with unites two parts, in the innermost block that holds both.
func (a part) with(b part) part {
	if a.block == nil {
		return b
	}
	for outer := a.block; outer != nil && b.block != nil; outer = outer.Parent {
		if x, y := a.in(outer), b.in(outer); x.block != nil && y.block != nil {
			return part{outer, x.tables | y.tables}
		}
	}
	return a
}

// mentions returns the names in a condition of EXPLAIN that are not qualified, and whether any is.
func mentions(condition string) (own []string, others bool) {
	tokens := pgparse.Tokens(condition)
	for i, t := range tokens {
		switch {
		case t.Kind != pgparse.Word && t.Kind != pgparse.Quoted, i > 0 && tokens[i-1].Is("."):
		case i+1 < len(tokens) && tokens[i+1].Is("."):
			others = true
		case i+1 < len(tokens) && tokens[i+1].Is("("): // the server may have inlined a function
		default:
			own = append(own, t.Value())
		}
	}
	return own, others
}
