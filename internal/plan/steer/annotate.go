package steer

import (
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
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

// Annotate takes the reply to EXPLAIN (FORMAT JSON) for a statement, which need not be
// one that can be steered. If steered is set, the reply is for the text that [Plan] gave.
func Annotate(r Request, reply string, steered bool) (*Annotation, error) {
	var list []explanation
	if json.Unmarshal([]byte(reply), &list) != nil || len(list) != 1 || list[0].Plan == nil {
		return nil, errors.New("the server's reply is not a plan")
	}
	if !steered {
		r.Backend = PlanAdvice // which sees the blocks and their aliases as the server does
	}
	blocks, err := block.Analyse(r.Statement.Template.Resolved(), r.Statement.Graph,
		block.Options{Rewrites: r.Backend == Rewrite, AnyOrder: true, Describes: true, Params: r.Params})
	if err != nil {
		return nil, err
	}
	p := &planner{Request: r, Statement: blocks, models: map[*block.Block]*model{}, deadline: time.Now().Add(r.Budget)}
	defer p.close()
	for _, b := range p.Blocks {
		if p.models[b], err = p.newModel(b); err != nil {
			return nil, err
		}
	}
	if p.Inquire != nil {
		if err := p.askSizes(); err != nil {
			return nil, err
		}
	}
	if p.order = p.rangeTableOrder(); r.Backend == Rewrite {
		if err := p.nameTables(); err != nil {
			return nil, err
		}
	} else if r.Backend == HintPlan {
		_ = p.nameForHints() // if it fails, the text has kept its aliases too
	}
	root := list[0].Plan
	p.identify(root, p.aliasesOf(p.plain))
	p.findParts(root)
	return annotate(root, part{}), nil
}

// annotate describes a node, for which a row of outer is at hand.
func annotate(n *node, outer part) *Annotation {
	a, m, inputs := &Annotation{}, n.part.model, n.inputs()
	for _, child := range n.Plans {
		context := outer
		if child.isSubplan() {
			context = part{}
		} else if n.Type == "Nested Loop" && child == inputs[1] {
			context = outer.with(inputs[0].part)
		}
		below := annotate(child, context)
		if context != outer && n.JoinFilter != "" && looksOutside(child, child) {
			below.Rows = nil // ours would be for conditions that only the join applies
		}
		a.Plans = append(a.Plans, below)
	}
	isPartition := func(n *node) bool {
		return n.Relationship == "Member" && n.table != nil && n.table.Stored != nil && n.table.Stored.Partitioned
	}
	joins := n.Type == "Nested Loop" || n.Type == "Hash Join" || n.Type == "Merge Join"
	if m == nil || isPartition(n) || n.table == nil && !joins && !slices.ContainsFunc(inputs, isPartition) {
		return a
	}
	switch own := n.part.tables; {
	case outer.model == nil || !looksOutside(n, n):
		if a.Rows = new(m.Join(own)); joins {
			a.Rows = new(m.rows(own))
		}
	case outer.model == m:
		a.Rows = new(m.Join(outer.tables|own) / m.Join(outer.tables))
	}
	if a.Rough = m.isRough(n.part.tables); outer.model == m && looksOutside(n, n) {
		a.Rough = m.isRough(n.part.tables | outer.tables)
	}
	if !joins {
		if i := slices.Index(m.atoms, m.table(n.part.tables).Base); i >= 0 {
			a.Atom, a.Query = &m.query.Atoms[i], m.query
		}
	}
	return a
}

// isRough reports whether the size of a join rests on a guess.
func (m *model) isRough(tables block.Set) bool {
	for bit := range tables.Each() {
		t := m.table(bit)
		isDecoder := t.Base.Is(resolve.Dictionary) && t.Conditions == nil
		if t.Base == nil && !t.isPlainJoin(m.planner) || t.Base != nil && !isDecoder && (t.atoms == 0 || t.guessed != nil) {
			return true
		}
	}
	for g := range m.block.Walk() {
		crosses := tables&g.All != 0 && !g.All.Has(tables)
		if crosses && g.Kind != block.Left || slices.ContainsFunc(g.Filters, func(c *resolve.Expr) bool {
			own, _ := m.TablesIn(c, m.block)
			return tables.Has(own)
		}) {
			return true
		}
	}
	return false
}

// isPlainJoin reports whether a sealed table has just the rows of the joins in it, and those are not rough.
func (t *table) isPlainJoin(p *planner) bool {
	return t.Inner != nil && t.guessed == nil && !slices.ContainsFunc(t.Inner, func(b *block.Block) bool {
		return b.Query.Grouped() || b.Query.Distinct || b.Query.Limit != nil || p.models[b].isRough(b.All)
	})
}

// looksOutside reports whether a scan below n has a condition on a table that is not below root.
func looksOutside(n, root *node) bool {
	tokens := pgparse.Tokens(n.IndexCond + " " + n.Filter)
	for i := range len(tokens) - 1 {
		if tokens[i+1].Is(".") && !hasAlias(root, tokens[i].Value()) {
			return true
		}
	}
	return slices.ContainsFunc(n.inputs(), func(input *node) bool { return looksOutside(input, root) })
}

func hasAlias(n *node, alias string) bool {
	return n.Alias == alias || slices.ContainsFunc(n.Plans, func(child *node) bool { return hasAlias(child, alias) })
}
