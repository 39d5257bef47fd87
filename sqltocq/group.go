package sqltocq

import (
	"math"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// grouping is the DISTINCT or GROUP BY whose rows the client gets, or counts.
type grouping struct {
	// by has the columns that it reads. A function of them is taken to tell all their values apart.
	by []operand
	// counted is set if the reply is their number.
	counted bool
}

// groupingOf returns nil unless one such step is all that comes between q's join and its LIMIT.
func (t *translation) groupingOf(q *resolve.Query) *grouping {
	g := &grouping{}
	var exprs []*resolve.Expr
	switch aggregates := q.Calls(resolve.FunctionKind.Aggregates); {
	case q.Operation != resolve.Select, q.Having != nil, q.GroupingSets, q.Distinct && (q.GroupBy != nil || aggregates), q.ReturnsSets():
		return nil
	case q.GroupBy != nil:
		exprs = q.GroupBy
	case q.DistinctOn != nil:
		exprs = q.DistinctOn
	case q.Distinct && !q.Open:
		for _, o := range q.Outputs {
			exprs = append(exprs, o.Expr)
		}
	case aggregates && len(q.Outputs) == 1:
		call := q.Outputs[0].Expr
		if call.Kind != resolve.Call || call.Name != "count" || !call.Distinct || call.Filtered {
			return nil
		}
		exprs, g.counted = call.Args, true
	default:
		return nil
	}
	for _, e := range exprs {
		q.Expression(e).Walk(func(e *resolve.Expr) bool {
			if e.Kind == resolve.ColumnRef {
				g.by = append(g.by, t.column(e.Column))
			} else if e.Item != nil || e.Kind == resolve.Other || e.Window {
				g.by = append(g.by, operand{})
			}
			return true
		})
	}
	return g
}

// groupTemplate is a column of a grouping, in one branch.
type groupTemplate struct {
	// v is 0 for a column that the outermost join does not show.
	v       cq.Var
	isType  bool
	outside *outsideColumn
}

func (c *compiler) group(g *grouping, vars map[slot]cq.Var) (by []groupTemplate) {
	for _, o := range g.by {
		if o.constant == nil {
			by = append(by, groupTemplate{c.find(vars[o.slot]), o.form == asType, o.outside})
		}
	}
	return by
}

// usualTypes is a guess at the number of values in a type column.
const usualTypes = 4

func (b *binder) grouping(branch *branchTemplate) *cq.Grouping {
	g := &cq.Grouping{Others: 1}
	for _, by := range branch.groupBy {
		switch term := b.terms[by.v]; {
		case by.v == 0:
			g.Others = math.Inf(1)
		case term.set && !term.IsVar():
		case by.isType:
			if !slices.ContainsFunc(branch.groupBy, func(id groupTemplate) bool { return id.v == by.v && !id.isType }) {
				g.Others *= usualTypes
			}
		case term.inAtoms:
			g.Vars = append(g.Vars, term.Var)
		case by.outside == nil || by.outside.distinct == 0:
			g.Others = math.Inf(1)
		default:
			// A row that is found by its key adds no more groups than that key does.
			if key, ok := b.keyOf(branch, by.outside.table); ok && 2*by.outside.distinct >= float64(by.outside.table.relation.Rows) {
				g.Vars = append(g.Vars, key)
			} else {
				g.Others *= by.outside.distinct
			}
		}
	}
	return g
}

// keyOf finds the variable of the atoms that picks one row of a table.
func (b *binder) keyOf(branch *branchTemplate, table *outsideTable) (cq.Var, bool) {
	for _, t := range branch.tables {
		if t.outsideTable == table && t.identity != 0 {
			return b.terms[t.identity].Var, b.terms[t.identity].IsVar()
		}
	}
	for _, v := range branch.queryTemplate.vars {
		isKey := func(c *outsideColumn) bool { return c.table == table && c.distinct >= float64(table.relation.Rows) }
		if term := b.terms[v.v]; term.inAtoms && term.IsVar() && slices.ContainsFunc(v.columns, isKey) {
			return term.Var, true
		}
	}
	return 0, false
}
