package steer

import (
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
)

// verdict is a plan of the server's, costed with our sizes.
type verdict struct {
	cost float64
	// reads has the cost of reading each table once.
	reads map[*table]float64
	// beliefs has the rows that the server expects of each join.
	beliefs map[part]float64
	// oversized is set if it expects far too many in a hash table.
	oversized bool
}

// part is some of the tables of one block, or none.
type part struct {
	model  *model
	tables block.Set
}

// outlay is the cost before the first row, and the rest.
type outlay struct{ startup, run float64 }

func (o outlay) total() float64 { return o.startup + o.run }

const (
	// unitCost is about how many nanoseconds one of PostgreSQL's units of cost takes.
	unitCost = 4500
	// sortCost is that of one comparison.
	sortCost = 15
	// Workers take workerStart to launch, and then make a plan workerGain times as fast.
	workerStart, workerGain = float64(5 * time.Millisecond), 1.5
	// Compiling a plan takes jitCost, and ten times that with optimisation.
	jitCost = float64(15 * time.Millisecond)
)

// judge asks for the server's plan of a text.
func (p *planner) judge(text *Text) (*verdict, error) {
	hint := ""
	if p.Backend == HintPlan {
		hint = text.Hint
	}
	e, err := p.explain(hint, text.SQL[text.query.Start:text.query.End], text.Settings)
	if err != nil {
		return nil, err
	}
	for line := range strings.Lines(e.Advice) {
		if !strings.HasSuffix(strings.TrimSpace(line), "/* matched */") {
			return nil, errors.New("the server would not follow the advice")
		}
	}
	p.identify(e.Plan, p.aliasesOf(text.aliases))
	v := &verdict{reads: map[*table]float64{}, beliefs: map[part]float64{}}
	p.findParts(e.Plan)
	if v.cost = v.node(e.Plan, part{}, 1).total(); e.JIT != nil {
		if v.cost += jitCost; e.JIT.Options.Optimization {
			v.cost += 10 * jitCost
		}
	}
	return v, nil
}

func (p *planner) findParts(n *node) {
	if n.table != nil {
		n.part = part{p.models[n.table.Block], n.table.Bit}
	}
	for _, child := range n.Plans {
		if p.findParts(child); !child.isSubplan() {
			n.part = n.part.with(child.part)
		}
	}
}

// in returns the part as one of a block that it lies in, or else none.
func (a part) in(m *model) part {
	for a.model != nil && a.model != m {
		holder := a.model.block.Holder
		if holder == nil {
			return part{}
		}
		a = part{a.model.models[holder.Block], holder.Bit}
	}
	return a
}

// with unites two parts, in the innermost block that holds both.
func (a part) with(b part) part {
	if a.model == nil {
		return b
	}
	for outer := a.model.block; outer != nil && b.model != nil; outer = outer.Parent {
		m := a.model.models[outer]
		if x, y := a.in(m), b.in(m); x.model != nil && y.model != nil {
			return part{m, x.tables | y.tables}
		}
	}
	return a
}

// rows returns those of a node, over all its executions for the rows of outer.
func rowsOf(n *node, in *model, outer part, loops float64) float64 {
	switch own := n.part.in(in); {
	case own.model == nil:
		return loops * n.Rows
	case outer.model == in:
		return in.rows(outer.tables | own.tables)
	default:
		return loops * in.rows(own.tables)
	}
}

// node costs so many executions of a node, for which a row of outer is at hand.
func (v *verdict) node(n *node, outer part, loops float64) (o outlay) {
	inputs, m := n.inputs(), n.part.model
	switch {
	case n.table != nil:
		each := readOf(n, outer)
		v.reads[n.table] += each
		o.run = loops * each
	case inputs == nil:
		o.run = loops * unitCost * math.Mod(n.Cost, disabledCost)
	case n.Type == "Nested Loop":
		o = v.node(inputs[0], outer, loops)
		context := inputs[0].part.in(m)
		if outer.model == m {
			context.tables |= outer.tables
		}
		inner := v.node(inputs[1], context, rowsOf(inputs[0], m, outer, loops))
		o.run += inner.total() + joinorder.EmitCost*rowsOf(n, m, outer, loops)
	case n.Type == "Hash Join":
		o = v.node(inputs[0], outer, loops)
		rows, believed := rowsOf(inputs[1], m, part{}, 1), inputs[1].Rows
		v.oversized = v.oversized || joinorder.Oversized(rows, believed)
		build := joinorder.HashCost(0, rows, believed)
		o.startup += v.node(inputs[1], part{}, 1).total() + build
		o.run += joinorder.HashCost(rowsOf(inputs[0], m, outer, loops), rows, believed) - build + joinorder.EmitCost*rowsOf(n, m, outer, loops)
	case n.Type == "Materialize", n.Type == "Sort" && n.Relationship == "Inner":
		rows := rowsOf(n, m, part{}, 1)
		o = outlay{v.node(inputs[0], part{}, 1).total() + sorting(n, rows), joinorder.PairCost * rows * loops}
	default:
		for _, input := range inputs {
			each := v.node(input, outer, loops)
			o.startup, o.run = o.startup+each.startup, o.run+each.run
		}
		o = adjusted(n, o, rowsOf(n, m, outer, loops))
	}
	for _, child := range n.Plans {
		if child.isSubplan() {
			reads := v.reads
			v.reads = map[*table]float64{}
			o.startup += v.node(child, part{}, 1).total()
			for t, cost := range v.reads { // a dictionary may also be read in the join
				reads[t] = max(reads[t], cost)
			}
			v.reads = reads
		}
	}
	if _, seen := v.beliefs[n.part]; m != nil && loops == 1 && !seen {
		v.beliefs[n.part] = n.Rows
	}
	return o
}

// disabledCost is what servers before version 18 add for each use of a method that is turned off.
const disabledCost = 1e10

func sorting(n *node, rows float64) float64 {
	if n.Type != "Sort" || n.Relationship != "Inner" && n.Relationship != "Outer" {
		return 0
	}
	return sortCost * rows * math.Log2(rows+1)
}

// adjusted applies a node that is no scan, nested loop or hash join to the cost of its inputs.
// Sorting and grouping the result cost the same under any plan, and are left out.
func adjusted(n *node, o outlay, rows float64) outlay {
	switch {
	case n.Type == "Merge Join":
		for _, input := range n.inputs() {
			own := rowsOf(input, n.part.model, part{}, 1)
			if o.run += joinorder.PairCost * own; input.Relationship == "Outer" {
				o.startup += sorting(input, own)
			}
		}
		o.run += joinorder.EmitCost * rows
	case n.Type == "Sort", n.Type == "Hash", n.Type == "Aggregate" && n.Strategy != "Sorted":
		return outlay{startup: o.total()}
	case n.Type == "Limit" && n.part.model != nil:
		m := n.part.model
		if m.block.All == n.part.tables|m.block.Idle() {
			o.run *= m.share()
		}
	case strings.HasPrefix(n.Type, "Gather"):
		return outlay{workerStart + o.startup/workerGain, o.run / workerGain}
	}
	return o
}

// readOf returns the cost of one execution of a scan.
func readOf(n *node, outer part) float64 {
	t, m := n.table, n.part.model
	switch {
	case t.Base == nil:
		return joinorder.ReadCost * m.Join(t.Bit)
	case t.Stored.Partitioned && n.Type == "Seq Scan":
		return unitCost * math.Mod(n.Cost, disabledCost)
	}
	cost := 0.0
	var search func(index *node)
	search = func(index *node) {
		for _, input := range index.inputs() {
			search(input)
		}
		if index.Index != "" {
			cost += indexRead(index, t, m, outer)
		}
	}
	if search(n); cost == 0 {
		return m.readBy(t, nil, nil, 0, 0)
	}
	return cost
}

func indexRead(n *node, t *table, m *model, outer part) float64 {
	names, parameterised := mentions(n.IndexCond)
	i := slices.IndexFunc(t.indexes, func(x block.Index) bool {
		return x.Definition.Name == n.Index || slices.Contains(x.Definition.Parts, n.Index)
	})
	byItsOwnFigures := joinorder.LookupCost + joinorder.ReadCost*n.Rows
	if i < 0 && n.IndexCond != "" || parameterised && outer.model != m && outer.model != nil {
		return byItsOwnFigures
	}
	var keys, used []string
	if i >= 0 {
		keys = t.indexes[i].Keys
	}
	for k, key := range keys {
		needed, _ := mentions(t.indexes[i].Definition.Keys[k])
		if slices.ContainsFunc(needed, func(name string) bool { return !slices.Contains(names, name) }) {
			break
		}
		used = append(used, key)
	}
	if !parameterised || outer.model == nil {
		if len(t.prefix(used, 0)) < len(used) { // by a range
			return byItsOwnFigures
		}
		return m.readBy(t, keys, used, 0, m.Join(t.Bit))
	}
	cost := m.readBy(t, keys, used, outer.tables, m.rows(outer.tables|t.Bit)/m.rows(outer.tables))
	if t.Stored.Partitioned { // each partition has a node of its own
		cost /= guessedPartitions
	}
	return cost
}
