package joinorder

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

func tripleTable(indexes ...string) *sqltocq.Graph {
	table := sqltocq.Table{Subject: "s", Predicate: "p", Object: "o", Relation: sqltocq.Relation{Rows: 1e8}}
	for _, index := range indexes {
		table.Indexes = append(table.Indexes, sqltocq.Index{Columns: []string{index[:1], index[1:2], index[2:]}})
	}
	return &sqltocq.Graph{Tables: []sqltocq.Table{table}}
}

func edge(s, o int) cq.Atom {
	return cq.Atom{S: cq.Variable(cq.Var(s)), P: cq.Constant("p"), O: cq.Variable(cq.Var(o))}
}

// independent estimates joins as if each variable were uniform over a million values.
func independent(q cq.Query, sizes []float64) func(uint64) float64 {
	return func(atoms uint64) float64 {
		rows, seen := 1.0, map[cq.Var]bool{}
		for i, a := range q.Atoms {
			if atoms>>i&1 == 0 {
				continue
			}
			rows *= sizes[i]
			for _, v := range []cq.Var{a.S.Var, a.O.Var} {
				if seen[v] {
					rows /= 1e6
				}
				seen[v] = true
			}
		}
		return rows
	}
}

func randomQuery(r *rand.Rand, atoms int) (q cq.Query, sizes []float64) {
	for vars := 1; len(q.Atoms) < atoms; {
		s, o := 1+r.IntN(vars), 1+r.IntN(vars)
		if s == o || r.IntN(4) > 0 {
			vars++
			o = vars
		}
		q.Atoms, sizes = append(q.Atoms, edge(s, o)), append(sizes, math.Pow(10, 3+4*r.Float64()))
	}
	return q, sizes
}

// exhaustive tries every way to split every subset.
func exhaustive(p *Problem) *Plan {
	best := make([]*Plan, 1<<len(p.atoms))
	for _, scan := range p.scans {
		best[scan.Atoms] = scan
	}
	for set := range uint64(len(best)) {
		for part := (set - 1) & set; part > 0; part = (part - 1) & set {
			outer, inner := best[part], best[set^part]
			if outer == nil || inner == nil || outer.neighbours&inner.Atoms == 0 {
				continue
			}
			if plan := p.join(outer, inner, p.rows(set)); best[set] == nil || plan.Cost < best[set].Cost {
				best[set] = &plan
			}
		}
	}
	return best[len(best)-1]
}

func TestSmallJoinsGetTheCheapestPlan(t *testing.T) {
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 0))
		q, sizes := randomQuery(r, 2+r.IntN(5))
		p := NewProblem(tripleTable("spo", "pos"), q, independent(q, sizes), time.Time{})
		if got, want := p.Best().Cost, exhaustive(p).Cost; got > want*(1+1e-9) {
			t.Errorf("seed %d: the plan costs %g, the cheapest %g", seed, got, want)
		}
	}
}

func TestLateSearchIsGreedyAndWhole(t *testing.T) {
	q, sizes := randomQuery(rand.New(rand.NewPCG(1, 0)), MaxAtoms)
	estimate := independent(q, sizes)
	plan := NewProblem(tripleTable("spo", "pos"), q, func(atoms uint64) float64 {
		if bits.OnesCount64(atoms) > 2 {
			t.Fatalf("the subset %b was estimated after the deadline", atoms)
		}
		return estimate(atoms)
	}, time.Unix(1, 0)).Best()
	if plan.Atoms != math.MaxUint64 {
		t.Errorf("the plan joins only %b", plan.Atoms)
	}
}

func TestLookupsNeedAnIndex(t *testing.T) {
	q := cq.Query{Atoms: []cq.Atom{edge(1, 2), edge(3, 2)}} // joined on the object
	for index, want := range map[string]Method{"pos": Lookup, "osp": Lookup, "pso": Hash, "spo": Hash} {
		if got := NewProblem(tripleTable(index), q, independent(q, []float64{10, 1e6}), time.Time{}).Best().Method; got != want {
			t.Errorf("with an index on %s the method is %d, want %d", index, got, want)
		}
	}
}

func TestCrossProductsHaveNoPlan(t *testing.T) {
	q := cq.Query{Atoms: []cq.Atom{edge(1, 2), edge(2, 3), edge(4, 5)}}
	if plan := NewProblem(tripleTable("spo"), q, independent(q, []float64{10, 10, 10}), time.Time{}).Best(); plan != nil {
		t.Errorf("got %+v", plan)
	}
}
