package joinorder

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
)

// graph is a model in which each table is an edge, and each node uniform over a million values.
type graph struct {
	edges [][2]int
	sizes []float64
	// unindexed tables cannot be looked up, and overrated ones are believed to be so many times larger.
	unindexed joingraph.Set
	overrated map[joingraph.Set]float64
	// asked sees each join that is estimated.
	asked func(joingraph.Set)
}

func (g *graph) Join(tables joingraph.Set) float64 {
	if g.asked != nil {
		g.asked(tables)
	}
	rows, seen := 1.0, map[int]bool{}
	for table := range tables.Each() {
		rows *= g.sizes[table.First()]
		for _, node := range g.edges[table.First()] {
			if seen[node] {
				rows /= 1e6
			}
			seen[node] = true
		}
	}
	return rows
}

func (g *graph) Neighbours(table joingraph.Set) (set joingraph.Set) {
	own := g.edges[table.First()]
	for i, other := range g.edges {
		if slices.Contains(own[:], other[0]) || slices.Contains(own[:], other[1]) {
			set |= 1 << i
		}
	}
	return set &^ table
}

func (*graph) Needs(joingraph.Set) joingraph.Set { return 0 }

func (g *graph) Read(table, bound joingraph.Set, rows float64) float64 {
	if g.Neighbours(table)&bound == 0 || g.unindexed.Has(table) {
		rows = g.sizes[table.First()]
	}
	return cost.Lookup + cost.Read*rows
}

func (g *graph) PostgresRows(tables joingraph.Set, rows float64) float64 {
	return rows * max(g.overrated[tables], 1)
}

func (g *graph) problem(o Options) *Problem {
	return NewProblem(&joingraph.Group{Own: 1<<len(g.edges) - 1, All: 1<<len(g.edges) - 1}, g, o)
}

func randomGraph(r *rand.Rand, edges int) *graph {
	g := &graph{}
	for nodes := 1; len(g.edges) < edges; {
		s, o := 1+r.IntN(nodes), 1+r.IntN(nodes)
		if s == o || r.IntN(4) > 0 {
			nodes++
			o = nodes
		}
		g.edges, g.sizes = append(g.edges, [2]int{s, o}), append(g.sizes, math.Pow(10, 3+4*r.Float64()))
	}
	return g
}

// exhaustive tries every way to split every subset.
func exhaustive(p *Problem) *Plan {
	best := make([]*Plan, p.whole+1)
	for _, member := range p.members {
		best[member.Tables] = member
	}
	for set := range p.whole + 1 {
		for part := (set - 1) & set; part > 0; part = (part - 1) & set {
			outer, inner := best[part], best[set^part]
			if outer == nil || inner == nil || outer.neighbours&inner.Tables == 0 {
				continue
			}
			if plan := p.join(outer, inner, p.Rows(set)); best[set] == nil || plan.Cost < best[set].Cost {
				best[set] = &plan
			}
		}
	}
	return best[p.whole]
}

func TestSmallJoinsGetTheCheapestPlan(t *testing.T) {
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 0))
		p := randomGraph(r, 2+r.IntN(5)).problem(Options{})
		if got, want := p.Best().Cost, exhaustive(p).Cost; got > want*(1+1e-9) {
			t.Errorf("seed %d: the plan costs %g, the cheapest %g", seed, got, want)
		}
	}
}

func TestLateSearchIsGreedyAndWhole(t *testing.T) {
	g := randomGraph(rand.New(rand.NewPCG(1, 0)), joingraph.MaxTables)
	g.asked = func(tables joingraph.Set) {
		if tables.Len() > 2 {
			t.Fatalf("the subset %b was estimated after the deadline", tables)
		}
	}
	if plan := g.problem(Options{Deadline: time.Unix(1, 0)}).Best(); plan.Tables != math.MaxUint64 {
		t.Errorf("the plan joins only %b", plan.Tables)
	}
}

func TestMethods(t *testing.T) {
	pair := [][2]int{{1, 2}, {3, 2}}
	for name, c := range map[string]struct {
		graph  graph
		method Method
		inner  joingraph.Set
	}{
		"few rows and an index":         {graph{edges: pair, sizes: []float64{10, 1e6}}, Lookup, 2},
		"no index":                      {graph{edges: pair, sizes: []float64{10, 1e6}, unindexed: 2}, Hash, 1},
		"the smaller side is hashed":    {graph{edges: pair, sizes: []float64{3e5, 1e6}}, Hash, 1},
		"unless it is far overrated":    {graph{edges: pair, sizes: []float64{1e5, 1e6}, unindexed: 3, overrated: map[joingraph.Set]float64{1: 1000}}, Hash, 2},
		"nothing ties the two together": {graph{edges: [][2]int{{1, 2}, {3, 4}}, sizes: []float64{10, 20}}, Cross, 2},
	} {
		if plan := c.graph.problem(Options{}).Best(); plan.Method != c.method || plan.Inner.Tables != c.inner {
			t.Errorf("%s: method %d with %b inside", name, plan.Method, plan.Inner.Tables)
		}
	}
}

// The last of three tables on one node is a group that needs the first.
func TestGroupsGoWhereTheyAreLegalAndCheapest(t *testing.T) {
	for name, c := range map[string]struct {
		kind joingraph.Kind
		size float64
		want []joingraph.Set
	}{
		"a rare EXISTS comes first":                     {joingraph.Semi, 10, []joingraph.Set{4, 1, 2}},
		"a rare outer join cannot":                      {joingraph.Left, 10, []joingraph.Set{1, 4, 2}},
		"an outer join that multiplies rows comes last": {joingraph.Left, 1e8, []joingraph.Set{1, 2, 4}},
		"NOT EXISTS comes before what multiplies rows":  {joingraph.Anti, 1e6, []joingraph.Set{1, 4, 2}},
	} {
		g := &graph{edges: [][2]int{{1, 2}, {1, 3}, {1, 4}}, sizes: []float64{1000, 1e7, c.size}}
		nested := &joingraph.Group{Kind: c.kind, Own: 4, All: 4, Needs: 1}
		var order []joingraph.Set
		for step := range NewProblem(&joingraph.Group{Own: 3, All: 7, Groups: []*joingraph.Group{nested}}, g, Options{}).Best().Steps() {
			if step.Method == Scan {
				order = append(order, step.Tables)
			}
		}
		if !slices.Equal(order, c.want) {
			t.Errorf("%s: the order is %v", name, order)
		}
	}
}
