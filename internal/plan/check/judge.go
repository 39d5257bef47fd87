package check

import (
	"math"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/search"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/write"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/queryplan"
)

// Verdict is a plan of the server's, costed with our sizes.
type Verdict struct {
	Cost float64
	// Oversized is set if it expects far too many rows in a hash table.
	Oversized bool
	// reads has the cost of reading each table once.
	reads map[*joingraph.Table]float64
	// postgresRows has the rows that the server expects of each join.
	postgresRows map[cost.JoinID]float64
}

// Judge costs the server's plan for a text with the models of one of ours.
func Judge(theirs *queryplan.Plan, text *write.Text, ours *search.Plan) (*Verdict, error) {
	for line := range strings.Lines(theirs.Advice) {
		if !strings.HasSuffix(strings.TrimSpace(line), "/* matched */") {
			return nil, reason.AdviceIgnored
		}
	}
	// The server checks no privileges inside the subqueries that it omits, and a rewrite has put the tables there.
	if text.Rewritten && theirs.Root.OmitsAJoin() {
		return nil, reason.Contradiction
	}
	var models []*cost.Model
	for _, b := range ours.Blocks {
		models = append(models, b.Model)
	}
	v := &Verdict{reads: map[*joingraph.Table]float64{}, postgresRows: map[cost.JoinID]float64{}}
	j := judge{match(theirs.Root, text.Scans, models), v}
	if v.Cost = j.node(theirs.Root, part{}, 1).total(); theirs.JIT != nil {
		if v.Cost += cost.JIT; theirs.JIT.Options.Optimization {
			v.Cost += cost.Optimisation
		}
	}
	return v, nil
}

type judge struct {
	*matching
	*Verdict
}

// outlay is the cost before the first row, and the rest.
type outlay struct{ startup, run float64 }

func (o outlay) total() float64 { return o.startup + o.run }

// rowsOf returns those of a node, over all its executions for the rows of outer.
func (j judge) rowsOf(n *queryplan.Node, in *joingraph.Block, outer part, loops float64) float64 {
	switch own := j.parts[n].in(in); {
	case own.block == nil:
		return loops * n.Rows
	case outer.block == in:
		return j.rows(own.with(outer))
	default:
		return loops * j.rows(own)
	}
}

// node costs so many executions of a node, for which a row of outer is at hand.
func (j judge) node(n *queryplan.Node, outer part, loops float64) (o outlay) {
	inputs, b := n.Inputs(), j.parts[n].block
	switch t := j.tables[n]; {
	case t != nil:
		each := j.read(n, t, outer)
		j.reads[t] += each
		o.run = loops * each
	case len(inputs) == 0:
		o.run = loops * byItsOwnCost(n)
	case n.Type == "Nested Loop":
		o = j.node(inputs[0], outer, loops)
		context := j.parts[inputs[0]].in(b)
		if outer.block == b {
			context.tables |= outer.tables
		}
		inner := j.node(inputs[1], context, j.rowsOf(inputs[0], b, outer, loops))
		o.run += inner.total() + cost.Emit*j.rowsOf(n, b, outer, loops)
	case n.Type == "Hash Join":
		o = j.node(inputs[0], outer, loops)
		rows, expected := j.rowsOf(inputs[1], b, part{}, 1), inputs[1].Rows
		j.Oversized = j.Oversized || cost.IsOversized(rows, expected)
		build := cost.Hash(0, rows, expected)
		o.startup += j.node(inputs[1], part{}, 1).total() + build
		o.run += cost.Hash(j.rowsOf(inputs[0], b, outer, loops), rows, expected) - build + cost.Emit*j.rowsOf(n, b, outer, loops)
	case n.Type == "Materialize", n.Type == "Sort" && n.Relationship == "Inner":
		rows := j.rowsOf(n, b, part{}, 1)
		o = outlay{j.node(inputs[0], part{}, 1).total() + sorting(n, rows), cost.Pair * rows * loops}
	default:
		for _, input := range inputs {
			each := j.node(input, outer, loops)
			o.startup, o.run = o.startup+each.startup, o.run+each.run
		}
		o = j.adjusted(n, o, j.rowsOf(n, b, outer, loops))
	}
	for _, child := range n.Plans {
		if child.IsSubplan() {
			o.startup += j.subplan(child)
		}
	}
	if b != nil && loops == 1 {
		id := cost.JoinID{Block: b.Index, Tables: j.parts[n].tables}
		if _, seen := j.postgresRows[id]; !seen {
			j.postgresRows[id] = n.Rows
		}
	}
	return o
}

// subplan keeps the reads of one apart, because a dictionary may be read both there and in the join.
func (j judge) subplan(n *queryplan.Node) float64 {
	around := j.reads
	j.reads = map[*joingraph.Table]float64{}
	total := j.node(n, part{}, 1).total()
	for t, read := range j.reads {
		around[t] = max(around[t], read)
	}
	j.reads = around
	return total
}

func byItsOwnCost(n *queryplan.Node) float64 { return cost.Unit * math.Mod(n.Cost, cost.Disabled) }

func sorting(n *queryplan.Node, rows float64) float64 {
	if n.Type != "Sort" || n.Relationship != "Inner" && n.Relationship != "Outer" {
		return 0
	}
	return cost.Compare * rows * math.Log2(rows+1)
}

// adjusted applies a node that is no scan, nested loop or hash join to the cost of its inputs.
// Sorting and grouping the result cost the same under any plan, and are left out.
func (j judge) adjusted(n *queryplan.Node, o outlay, rows float64) outlay {
	switch own := j.parts[n]; {
	case n.Type == "Merge Join":
		for _, input := range n.Inputs() {
			read := j.rowsOf(input, own.block, part{}, 1)
			if o.run += cost.Pair * read; input.Relationship == "Outer" {
				o.startup += sorting(input, read)
			}
		}
		o.run += cost.Emit * rows
	case n.Type == "Sort", n.Type == "Hash", n.Type == "Aggregate" && n.Strategy != "Sorted":
		return outlay{startup: o.total()}
	case n.Type == "Limit" && own.block != nil:
		if own.block.All == own.tables|own.block.Removed() {
			o.run *= j.model(own.block).Share()
		}
	case strings.HasPrefix(n.Type, "Gather"):
		return outlay{cost.WorkerStart + o.startup/cost.WorkerGain, o.run / cost.WorkerGain}
	}
	return o
}

// read returns the cost of one execution of a scan.
func (j judge) read(n *queryplan.Node, t *joingraph.Table, outer part) (total float64) {
	m := j.model(t.Block)
	switch {
	case t.Base == nil:
		return cost.Read * m.Join(t.Bit)
	case t.Stored.Partitioned && n.Type == "Seq Scan":
		return byItsOwnCost(n)
	}
	var search func(index *queryplan.Node)
	search = func(index *queryplan.Node) {
		for _, input := range index.Inputs() {
			search(input)
		}
		if index.Index != "" {
			total += indexRead(index, t, m, outer)
		}
	}
	if search(n); total == 0 {
		return m.ReadBy(t, nil, nil, 0, 0)
	}
	return total
}

func indexRead(n *queryplan.Node, t *joingraph.Table, m *cost.Model, outer part) float64 {
	names, parameterised := mentions(n.IndexCond)
	indexes := t.Indexes()
	i := slices.IndexFunc(indexes, func(x joingraph.Index) bool {
		return x.Definition.Name == n.Index || slices.Contains(x.Definition.Parts, n.Index)
	})
	byItsOwnRows := cost.Lookup + cost.Read*n.Rows
	if i < 0 && n.IndexCond != "" || parameterised && outer.block != t.Block && outer.block != nil {
		return byItsOwnRows
	}
	var keys, used []string
	if i >= 0 {
		keys = indexes[i].Keys
	}
	for k, key := range keys {
		needed, _ := mentions(indexes[i].Definition.Keys[k])
		if slices.ContainsFunc(needed, func(name string) bool { return !slices.Contains(names, name) }) {
			break
		}
		used = append(used, key)
	}
	if !parameterised || outer.block == nil {
		if len(m.Prefix(t, used, 0)) < len(used) { // by a range
			return byItsOwnRows
		}
		return m.ReadBy(t, keys, used, 0, m.Join(t.Bit))
	}
	each := m.ReadBy(t, keys, used, outer.tables, m.Rows(outer.tables|t.Bit)/m.Rows(outer.tables))
	if t.Stored.Partitioned { // each partition has a node of its own
		each /= cost.GuessedPartitions
	}
	return each
}
