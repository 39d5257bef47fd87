package check

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/write"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/queryplan"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// Annotation is what we know of a node of a plan.
type Annotation struct {
	// Rows is our estimate for one execution of a scan or a join, and else nil.
	Rows *float64
	// Rough is set if more than the summary went into it. It is then meant to be too high rather than too low.
	Rough bool
	// Atom, unless nil, is what a scan reads of Query.
	Atom  *cq.Atom
	Query cq.Query
	// Plans runs parallel to the node's.
	Plans []*Annotation
}

// Annotate describes each node of a plan.
func Annotate(root *queryplan.Node, scans write.Scans, models []*cost.Model) *Annotation {
	return match(root, scans, models).annotate(root, part{})
}

// annotate describes a node, for which a row of outer is at hand.
func (m *matching) annotate(n *queryplan.Node, outer part) *Annotation {
	a, own, inputs := &Annotation{}, m.parts[n], n.Inputs()
	for _, child := range n.Plans {
		context := outer
		if child.IsSubplan() {
			context = part{}
		} else if n.Type == "Nested Loop" && child == inputs[1] {
			context = outer.with(m.parts[inputs[0]])
		}
		below := m.annotate(child, context)
		if context != outer && n.JoinFilter != "" && looksOutside(child, child) {
			below.Rows = nil // ours would be for conditions that only the join applies
		}
		a.Plans = append(a.Plans, below)
	}
	isPartition := func(n *queryplan.Node) bool { return n.Relationship == "Member" && isPartitioned(m.tables[n]) }
	joins := n.Type == "Nested Loop" || n.Type == "Hash Join" || n.Type == "Merge Join"
	if own.block == nil || isPartition(n) || m.tables[n] == nil && !joins && !slices.ContainsFunc(inputs, isPartition) {
		return a
	}
	model := m.model(own.block)
	switch a.Rough = model.IsRough(own.tables); {
	case outer.block == nil || !looksOutside(n, n):
		if a.Rows = new(model.Join(own.tables)); joins {
			a.Rows = new(model.Rows(own.tables))
		}
	case outer.block == own.block:
		a.Rows, a.Rough = new(model.Join(outer.tables|own.tables)/model.Join(outer.tables)), model.IsRough(outer.tables|own.tables)
	}
	if !joins {
		a.Atom, a.Query = model.Atom(own.block.Table(own.tables)), model.Query
	}
	return a
}

// looksOutside reports whether a scan below n has a condition on a table that is not below root.
func looksOutside(n, root *queryplan.Node) bool {
	tokens := pgparse.Tokens(n.IndexCond + " " + n.Filter)
	for i := range len(tokens) - 1 {
		if tokens[i+1].Is(".") && !hasAlias(root, tokens[i].Value()) {
			return true
		}
	}
	return slices.ContainsFunc(n.Inputs(), func(input *queryplan.Node) bool { return looksOutside(input, root) })
}

func hasAlias(n *queryplan.Node, alias string) bool {
	return n.Alias == alias || slices.ContainsFunc(n.Plans, func(child *queryplan.Node) bool { return hasAlias(child, alias) })
}
