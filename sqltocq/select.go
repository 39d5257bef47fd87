package sqltocq

import (
	"context"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// role is what the user of a query asks of it.
type role struct {
	outermost bool // its LIMIT and its count(*) are the template's
	asSet     bool // repeated rows make no difference, as under IN
	anyRow    bool // only whether it has a row matters, as under EXISTS
}

// queryResult describes a query's rows.
type queryResult struct {
	outputs    []operand
	aggregates bool
	counts     bool // its one value is the size of its join
}

// query adds the join of q to p.
func (t *translation) query(q *resolve.Query, p *pattern, r role) queryResult {
	if t.ctx.Err() != nil {
		refuse("%v", context.Cause(t.ctx))
	}
	if !r.outermost && limits(q, r) {
		p.note("LIMIT or OFFSET in a subquery was left out")
	}
	t.incomparable = t.incomparable || q.WithTies || q.Locks
	switch q.Operation {
	case resolve.IntersectOrExcept:
		refuse("INTERSECT and EXCEPT are not estimated")
	case resolve.Union:
		return queryResult{outputs: t.union(q, p, r)}
	case resolve.Values:
		p.note("a VALUES list was left out")
		return queryResult{}
	case resolve.Select:
	}
	t.join(t.joins.BlockOf(q), p)

	result := queryResult{aggregates: q.Calls(resolve.FunctionKind.Aggregates)}
	for _, o := range q.Outputs {
		result.outputs = append(result.outputs, t.operand(o.Expr))
	}
	unfamiliar := q.Calls(func(k resolve.FunctionKind) bool { return k == resolve.Unfamiliar })
	t.incomparable = t.incomparable || unfamiliar && !r.asSet
	if unfamiliar && !r.outermost {
		p.note("an unfamiliar function in a subquery was taken to keep each row once")
	}
	switch {
	case q.GroupBy != nil && r.asSet && q.Having == nil && !result.aggregates && !q.GroupingSets: // those can make a row from none
	case q.GroupBy != nil || q.Having != nil:
		p.afterJoin("GROUP BY or HAVING")
	case result.aggregates && r.outermost && t.countsRows(q, p):
		result.counts = true
	case result.aggregates:
		p.afterJoin("an aggregate")
	case q.Distinct && !r.anyRow && (!r.asSet || q.DistinctOn != nil):
		p.afterJoin("DISTINCT")
	}
	if q.ReturnsSets() {
		p.note("a set-returning function was left out")
	}
	return result
}

// limits reports whether the LIMIT or OFFSET of a subquery can make a difference.
func limits(q *resolve.Query, r role) bool {
	if q.Offset != nil {
		if v, ok := constantOf(q.Offset); !ok || v.text != "0" {
			return true
		}
	}
	if q.Limit == nil {
		return false
	}
	v, ok := constantOf(q.Limit)
	return !ok || !v.null && (!r.anyRow || v.param != 0 || v.text == "0")
}

// countsRows reports whether the select list is count(*), or something equal to it.
func (t *translation) countsRows(q *resolve.Query, p *pattern) bool {
	if len(q.Outputs) != 1 {
		return false
	}
	call := q.Outputs[0].Expr
	if call.Kind == resolve.Cast && classOf(call.Name) == classInteger {
		call = call.Args[0]
	}
	if call.Kind != resolve.Call || call.Name != "count" || call.Distinct || call.Filtered {
		return false
	}
	if len(call.Args) != 1 {
		return call.Star
	}
	arg := t.operand(call.Args[0])
	return arg.constant != nil && !arg.constant.null && arg.constant.param == 0 ||
		arg.slot != 0 && arg.null == 0 && p.within(arg.owner)
}

// isOneRow reports whether q aggregates all its rows into one.
func isOneRow(q *resolve.Query) bool {
	return q.GroupBy == nil && q.Calls(resolve.FunctionKind.Aggregates)
}

func (t *translation) union(q *resolve.Query, p *pattern, r role) []operand {
	var (
		arms []*pattern
		rows [][]operand
		add  func(*resolve.Query)
	)
	add = func(part *resolve.Query) {
		if part == q || part.Operation == resolve.Union && !limits(part, role{}) {
			if !part.All && !r.asSet {
				p.note("the duplicates that UNION removes were counted")
			}
			add(part.Left)
			add(part.Right)
			return
		}
		a := p.newArm()
		outputs := t.query(part, a, role{asSet: r.asSet}).outputs
		if part.Open {
			outputs = nil
		}
		arms, rows = append(arms, a), append(rows, outputs)
	}
	add(q)
	p.sums = append(p.sums, arms)

	united := make([]operand, len(q.Outputs))
	for i := range united {
		united[i] = t.unite(arms, rows, i, p)
	}
	return united
}

// unite returns the i-th column of a UNION, and ties it to each arm's.
func (t *translation) unite(arms []*pattern, rows [][]operand, i int, p *pattern) operand {
	united := operand{encoding: encoding{form: plain}, owner: p}
	for k, row := range rows {
		if i >= len(row) {
			return operand{}
		}
		c := row[i]
		class := c.class
		switch {
		case c.constant != nil && !c.constant.null && c.constant.param == 0:
			class = c.constant.cast
		case c.form != plain || c.caveat != "" || !arms[k].within(c.owner) || c.null&^(nullKinds|literalKinds) != 0:
			return operand{}
		}
		if united.class == classUnknown {
			united.class = class
		} else if class != classUnknown && !class.comparesWith(united.class) {
			return operand{}
		}
		united.null |= c.null
	}
	if united.class == classUnknown {
		united.class = classText
	}
	united.slot = t.newSlot()
	for k, row := range rows {
		if c := row[i]; c.constant != nil {
			is := valueTest(united, oneOf, []value{*c.constant})
			is.defines = true
			arms[k].tests = append(arms[k].tests, is)
		} else {
			arms[k].equal = append(arms[k].equal, [2]slot{united.slot, c.slot})
		}
	}
	return united
}
