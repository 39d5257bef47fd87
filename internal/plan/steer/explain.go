package steer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// explanation is the reply to EXPLAIN (FORMAT JSON).
type explanation struct {
	Plan   *node
	Advice string `json:"Supplied Plan Advice"`
	JIT    *struct{ Options struct{ Optimization bool } }
}

type node struct {
	Type         string  `json:"Node Type"`
	Relationship string  `json:"Parent Relationship"`
	Rows         float64 `json:"Plan Rows"`
	Cost         float64 `json:"Total Cost"`
	Strategy     string
	Alias        string
	Index        string `json:"Index Name"`
	IndexCond    string `json:"Index Cond"`
	RecheckCond  string `json:"Recheck Cond"`
	Filter       string
	JoinFilter   string `json:"Join Filter"`
	Plans        []*node

	// table is what a scan reads, and part what any node joins, if that could be told.
	table *table
	part  part
}

func (n *node) isSubplan() bool { return n.Relationship == "InitPlan" || n.Relationship == "SubPlan" }

// inputs returns the nodes that feed n with rows.
func (n *node) inputs() []*node { return slices.DeleteFunc(slices.Clone(n.Plans), (*node).isSubplan) }

// explain asks the server how it would run a query.
func (p *planner) explain(hint, query string, settings []Setting) (*explanation, error) {
	reply, err := p.Inquire(hint+"EXPLAIN (FORMAT JSON) "+query, settings)
	if err != nil {
		return nil, fmt.Errorf("its plan could not be checked: %w", err)
	}
	var list []explanation
	if json.Unmarshal([]byte(reply), &list) != nil || len(list) != 1 || list[0].Plan == nil {
		return nil, errors.New("its plan could not be checked: the server's reply is not a plan")
	}
	return &list[0], nil
}

// scan is a node that reads a table. EXPLAIN numbers those that have the same alias.
type scan struct {
	nodes  []*node // several for partitions
	number int
}

// identify finds the table of each scan. aliases lists the tables of each alias in EXPLAIN's likely order.
func (p *planner) identify(root *node, aliases map[string][]*table) {
	scans := map[string][]*scan{}
	var collect func(n, parent *node)
	collect = func(n, parent *node) {
		alias, number := n.Alias, 0
		if i := strings.LastIndexByte(alias, '_'); aliases[alias] == nil && i >= 0 {
			number, _ = strconv.Atoi(alias[i+1:])
			alias = alias[:i]
		}
		switch list := scans[alias]; {
		case aliases[alias] == nil || n.Type == "Subquery Scan":
		case n.Relationship == "Member" && list != nil && slices.Contains(parent.Plans, list[len(list)-1].nodes[0]) &&
			slices.ContainsFunc(aliases[alias], func(t *table) bool { return t.Stored != nil && t.Stored.Partitioned }):
			list[len(list)-1].nodes = append(list[len(list)-1].nodes, n)
		default:
			scans[alias] = append(list, &scan{[]*node{n}, number})
		}
		for _, child := range n.Plans {
			collect(child, n)
		}
	}
	collect(root, nil)
	for alias, list := range scans {
		slices.SortStableFunc(list, func(a, b *scan) int { return cmp.Compare(a.number, b.number) })
		free := aliases[alias]
		for _, s := range list {
			t := free[0]
			if len(free) > 1 {
				t = p.likeliest(free, s.nodes[0])
				i := slices.Index(free, t)
				free = slices.Concat(free[:i], free[i+1:])
			}
			for _, n := range s.nodes {
				n.table = t
			}
		}
	}
}

// likeliest returns the first of the tables whose constants best fit a scan's conditions.
func (p *planner) likeliest(tables []*table, n *node) *table {
	var values []string
	for _, t := range pgparse.Tokens(n.IndexCond + " " + n.RecheckCond + " " + n.Filter) {
		if t.Kind == pgparse.String || t.Kind == pgparse.Number {
			values = append(values, t.Value())
		}
	}
	misfit := func(t *table) int {
		m, found, missing := p.models[t.Block], 0, 0
		if i := slices.Index(m.atoms, t.Base); i >= 0 {
			for _, term := range m.query.Atoms[i].Terms() {
				if slices.Contains(values, string(term.Resource)) {
					found++
				} else if term.Resource != "" && !term.Resource.IsName() {
					missing++
				}
			}
		}
		return missing - found
	}
	return slices.MinFunc(tables, func(a, b *table) int { return cmp.Compare(misfit(a), misfit(b)) })
}

// aliasesOf returns the tables by the names that EXPLAIN gives their scans, but for the numbers.
func (p *planner) aliasesOf(renamed map[*block.Table]string) map[string][]*table {
	aliases := map[string][]*table{}
	for _, b := range p.Blocks { // a rewrite does not write the tables in views
		for _, t := range b.Tables {
			if !slices.Contains(p.order, t) {
				p.order = append(p.order, t)
			}
		}
	}
	for _, t := range p.order {
		alias := cmp.Or(renamed[t], t.Item.Alias)
		if t.Base != nil && t.Base != t.Item {
			alias = t.Base.Alias
		}
		if isScanned(t) && !t.Block.Repeat {
			aliases[alias] = append(aliases[alias], p.models[t.Block].table(t.Bit))
		}
	}
	return aliases
}

func isScanned(t *block.Table) bool {
	return t.Inner == nil || t.Item.CTE != nil && !t.Item.CTE.Inlined()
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
