package estimator

import (
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/cq"
)

// bindings is the join of the atoms that were fetched, on the variables that other atoms need.
type bindings struct {
	vars []cq.Var
	rows []binding
}

// binding stands for weight rows of that join.
type binding struct {
	values []cq.Resource
	weight float64
}

func keyOf(values []cq.Resource) string {
	var key strings.Builder
	for _, v := range values {
		key.WriteString(string(v))
		key.WriteString("\x00\x00")
	}
	return key.String()
}

// valuesOf returns nil for a variable that is not bound.
func (b *bindings) valuesOf(v cq.Var) (values []cq.Resource) {
	if i := slices.Index(b.vars, v); i >= 0 {
		for _, row := range b.rows {
			values = append(values, row.values[i])
		}
	}
	slices.Sort(values)
	return slices.Compact(values)
}

// join adds an atom's rows, and keeps the variables that rest has. It fails if the result is too large.
func (b *bindings) join(a cq.Atom, rows [][4]cq.Resource, rest []cq.Atom) (bindings, bool) {
	all, shared := slices.Clone(b.vars), -1
	var columns [4]int
	for position, t := range a.Terms() {
		if t.IsVar() && !slices.Contains(all, t.Var) {
			all = append(all, t.Var)
		}
		if columns[position] = slices.Index(all, t.Var); t.IsVar() && columns[position] < len(b.vars) && shared < 0 {
			shared = position
		}
	}
	matches := map[cq.Resource][][4]cq.Resource{}
	for _, row := range rows {
		var key cq.Resource
		if shared >= 0 {
			key = row[shared]
		}
		matches[key] = append(matches[key], row)
	}

	out := bindings{vars: slices.DeleteFunc(slices.Clone(all), func(v cq.Var) bool { return !mentions(rest, cq.Variable(v)) })}
	index, work := map[string]int{}, 0
	values, kept := make([]cq.Resource, len(all)), make([]cq.Resource, len(out.vars))
	for _, old := range b.rows {
		var key cq.Resource
		if shared >= 0 {
			key = old.values[columns[shared]]
		}
		for _, row := range matches[key] {
			if work++; len(out.rows) > maxBindings || work > 4*maxBindings {
				return out, false
			}
			if !extend(values, old.values, columns, row) {
				continue
			}
			for i, v := range out.vars {
				kept[i] = values[slices.Index(all, v)]
			}
			if slices.Contains(kept, cq.Null) { // it joins nothing
				continue
			}
			key := keyOf(kept)
			if _, seen := index[key]; !seen {
				index[key], out.rows = len(out.rows), append(out.rows, binding{values: slices.Clone(kept)})
			}
			out.rows[index[key]].weight += old.weight
		}
	}
	return out, true
}

// extend fills values with old and then the row, and reports whether they agree.
func extend(values, old []cq.Resource, columns [4]int, row [4]cq.Resource) bool {
	n := copy(values, old)
	for position, column := range columns {
		switch {
		case column == n:
			values[n] = row[position]
			n++
		case column >= 0 && values[column] != row[position]:
			return false
		}
	}
	return true
}

// sample draws about n bindings in proportion to their weights, and also returns the sum of the weights that it gives them.
func (b *bindings) sample(n int) (sample []binding, total float64) {
	slices.SortFunc(b.rows, func(x, y binding) int { return slices.Compare(x.values, y.values) }) // the source's order may vary
	for _, row := range b.rows {
		total += row.weight
	}
	if len(b.rows) <= n {
		return b.rows, total
	}
	step := total / float64(n)
	next := step / 2
	for _, row := range b.rows {
		if row.weight >= step {
			sample = append(sample, row)
		} else if next -= row.weight; next < 0 {
			sample, next = append(sample, binding{row.values, step}), next+step
		}
	}
	return sample, total
}

// substitute returns the atoms with a binding's values in them, and a key for the values that it used.
func (b *bindings) substitute(atoms []cq.Atom, row binding, restrictions []cq.Restriction) (cq.Query, string) {
	q := cq.Query{Atoms: slices.Clone(atoms)}
	var used []cq.Resource
	for i := range q.Atoms {
		a := &q.Atoms[i]
		for _, t := range [...]*cq.Term{&a.S, &a.P, &a.O, &a.G} {
			if column := slices.Index(b.vars, t.Var); column >= 0 {
				*t, used = cq.Constant(row.values[column]), append(used, row.values[column])
			}
		}
	}
	q.Restrictions = slices.DeleteFunc(slices.Clone(restrictions), func(r cq.Restriction) bool { return !mentions(q.Atoms, cq.Variable(r.Var)) })
	return q, keyOf(used)
}
