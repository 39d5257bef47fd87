package write

import (
	"slices"
	"strconv"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// nameEdits returns those that follow from the new aliases and the dropped CTEs, anywhere in the statement.
func (r *rewriter) nameEdits() (edits []edit) {
	resolve.Visitor{
		Item: resolve.OutsideViews,
		Query: func(q *resolve.Query) bool {
			edits = append(edits, r.queryEdits(q)...)
			return true
		},
		Expr: func(e *resolve.Expr) bool {
			if t, _ := r.renamed(e); t != nil && e.Span.End > 0 {
				edits = append(edits, edit{Span: e.Span, write: func() { r.column(e) }})
			}
			return true
		},
	}.WalkQuery(r.Graph.Query)
	return edits
}

// renamed returns the table and the column that e is, if that table has a new alias.
func (r *rewriter) renamed(e *resolve.Expr) (*joingraph.Table, *resolve.Column) {
	if e != nil && e.Column != nil {
		if t, c := r.Graph.Trace(e.Column); r.aliases[t] != "" {
			return t, c
		}
	}
	return nil, nil
}

func (r *rewriter) queryEdits(q *resolve.Query) (edits []edit) {
	if slices.ContainsFunc(q.With, func(cte *resolve.CTE) bool { return r.dropped[cte] }) {
		edits = append(edits, edit{Span: q.WithSpan, write: func() { r.with(q) }})
	}
	for i, o := range q.Outputs {
		switch t, _ := r.renamed(o.Expr); {
		case o.Star.End == 0 && r.losesName(o):
			edits = append(edits, edit{Span: after(o.Expr.Span), write: func() { r.write(" AS ", pgparse.Quote(o.Name)) }})
		case o.Star.End > 0 && t != nil && (i == 0 || q.Outputs[i-1].Star != o.Star):
			edits = append(edits, edit{Span: o.Star, write: func() {
				r.star(slices.DeleteFunc(slices.Clone(q.Outputs), func(other *resolve.Output) bool { return other.Star != o.Star }))
			}})
		}
	}
	if b := r.Graph.BlockOf(q); !r.Changes(b) {
		return edits
	}
	for _, root := range q.AfterJoin() {
		root.Walk(func(e *resolve.Expr) bool {
			if e.Kind == resolve.OutputRef && e.Span.End > 0 { // a table that was pulled up may have a column of that name
				edits = append(edits, edit{Span: e.Span, write: func() { r.writeFor(strconv.Itoa(e.Number+1), e.Span) }})
			}
			return true
		})
	}
	return edits
}

// losesName reports whether an output is named after a column that is now spelt otherwise.
func (r *rewriter) losesName(o *resolve.Output) bool {
	return !o.Aliased && o.Expr.Has(func(e *resolve.Expr) bool {
		t, c := r.renamed(e)
		return t != nil && e.Name == o.Name && r.columnName(t, c) != pgparse.Quote(o.Name)
	})
}

// expr writes a condition, or a part of one.
func (r *rewriter) expr(e *resolve.Expr) {
	switch {
	case e.Kind == resolve.ColumnRef:
		r.column(e)
	case e.Span.End == 0: // an equality that the text only implies
		r.column(e.Args[0])
		r.write(" = ")
		r.column(e.Args[1])
	default:
		around := r.respelt
		r.respelt = map[pgparse.Span]*resolve.Expr{}
		e.Walk(func(e *resolve.Expr) bool {
			if e.Column != nil {
				r.respelt[e.Span] = e
			}
			return true
		})
		r.edited(e.Span)
		r.respelt = around
	}
}

func (r *rewriter) column(e *resolve.Expr) {
	if other := r.respelt[e.Span]; other != nil {
		e = other
	}
	t, c := r.renamed(e)
	r.writeFor(pgparse.Quote(r.aliases[t])+"."+r.columnName(t, c), e.Span)
}

// star writes t.* where it can, so that it also covers a column that is newer than our look at the catalog.
func (r *rewriter) star(outputs []*resolve.Output) {
	for separator := ""; len(outputs) > 0; separator = ", " {
		r.write(separator)
		if t := r.wholeTable(outputs); t != nil {
			r.writeFor(pgparse.Quote(r.aliases[t])+".*", outputs[0].Star)
			outputs = outputs[len(t.Item.Columns):]
			continue
		}
		if r.column(outputs[0].Expr); r.losesName(outputs[0]) {
			r.write(" AS ", pgparse.Quote(outputs[0].Name))
		}
		outputs = outputs[1:]
	}
}

// wholeTable returns the table or view whose columns the outputs start with, under their own names, or nil.
func (r *rewriter) wholeTable(outputs []*resolve.Output) *joingraph.Table {
	t, _ := r.renamed(outputs[0].Expr)
	if t.Item.Relation == nil || len(outputs) < len(t.Item.Columns) || !isStarred(t) {
		return nil
	}
	for i, c := range t.Item.Columns {
		if _, own := r.renamed(outputs[i].Expr); own != c || outputs[i].Name != t.Item.Relation.Columns[i] {
			return nil
		}
	}
	return t
}
