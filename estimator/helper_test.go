package estimator_test

import (
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

var never time.Time

// failer is what testing.T, testing.B and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// row is a subject, a predicate, an object and a graph.
type row [4]string

func summarize(t failer, rows []row, o build.Options) *estimator.Estimator {
	t.Helper()
	g := build.NewGraph()
	for _, r := range rows {
		g.Add(0, []byte(r[0]), []byte(r[1]), []byte(r[2]), []byte(r[3]))
	}
	s, err := g.Summarize(context.Background(), o)
	if err != nil {
		t.Fatalf("summarize: %v", err)
	}
	return estimator.New(s)
}

// query reads atoms in which ?x is a variable. Variables are numbered by first use.
func query(atoms ...row) cq.Query {
	var names []string
	term := func(text string) cq.Term {
		if !strings.HasPrefix(text, "?") {
			return cq.Constant(cq.Resource(text))
		}
		if !slices.Contains(names, text) {
			names = append(names, text)
		}
		return cq.Variable(cq.Var(slices.Index(names, text) + 1))
	}
	var q cq.Query
	for _, a := range atoms {
		q.Atoms = append(q.Atoms, cq.Atom{S: term(a[0]), P: term(a[1]), O: term(a[2]), G: term(a[3])})
	}
	return q
}

// parse reads atoms such as "?x knows ?y, ?y knows ann".
func parse(text string) cq.Query {
	var atoms []row
	for atom := range strings.SplitSeq(text, ",") {
		var a row
		copy(a[:], strings.Fields(atom))
		atoms = append(atoms, a)
	}
	return query(atoms...)
}

func near(got, want float64) bool { return math.Abs(got-want) <= 1e-9*max(1, want) }

func qError(estimate, actual float64) float64 {
	estimate, actual = max(estimate, 1), max(actual, 1)
	return max(estimate/actual, actual/estimate)
}

// count evaluates a query by trying every combination of rows, as SQL would.
func count(rows []row, q cq.Query, bound map[cq.Var]cq.Resource) float64 {
	if len(q.Atoms) == 0 {
		return finish(rows, q, bound)
	}
	total, rest := 0.0, q
	rest.Atoms = q.Atoms[1:]
	for _, r := range rows {
		var fresh []cq.Var
		matches := true
		for i, t := range q.Atoms[0].Terms() {
			value := cq.Resource(r[i])
			switch old, ok := bound[t.Var]; {
			case !t.IsVar():
				matches = matches && value == t.Resource
			case ok:
				matches = matches && value == old && value != cq.Null
			default:
				bound[t.Var], fresh = value, append(fresh, t.Var)
			}
		}
		if matches {
			total += count(rows, rest, bound)
		}
		for _, v := range fresh {
			delete(bound, v)
		}
	}
	return total
}

func finish(rows []row, q cq.Query, bound map[cq.Var]cq.Resource) float64 {
	for _, r := range q.Restrictions {
		value, ok := bound[r.Var]
		kind := cq.Kind(0)
		if value == cq.Null {
			kind = cq.KindNull
		}
		if ok && (r.OneOf != nil && !slices.Contains(r.OneOf, value) || slices.Contains(r.NoneOf, value) || r.Exclude.Has(kind)) {
			return 0
		}
	}
	total := 1.0
	for _, n := range q.Nested {
		matches := count(rows, n.Query, bound)
		total *= [...]float64{cq.Exists: min(matches, 1), cq.NotExists: 1 - min(matches, 1), cq.Optional: max(matches, 1)}[n.Mode]
	}
	return total
}
