package write

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Question is about the rows of one table or view under some of its conditions.
type Question struct {
	Table      *joingraph.Table
	Conditions []*resolve.Expr
}

// NewQuestion leaves out the conditions that cannot be written by themselves.
func NewQuestion(g *joingraph.Graph, t *joingraph.Table, conditions []*resolve.Expr) Question {
	return Question{t, slices.DeleteFunc(slices.Clone(conditions), func(c *resolve.Expr) bool {
		return t.Item.Relation == nil || t.Item.Span.End == 0 || c.Span.End == 0 || c.Has(func(e *resolve.Expr) bool {
			if e.Column == nil {
				return e.Item != nil
			}
			owner, _ := g.Trace(e.Column)
			return owner != t
		})
	})}
}

// Questions returns a query that is only to be planned. It has a subquery for each question, and the statement's parameters.
func Questions(src Source, g *joingraph.Graph, hasParams bool, questions []Question) string {
	e := &editor{Source: src}
	if hasParams {
		e.write("WITH ")
		e.originalQuery(g)
	}
	for i, q := range questions {
		e.write([]string{"SELECT ", ", "}[min(i, 1)], "ARRAY(SELECT 1 FROM ")
		e.copy(q.Table.Item.Span)
		e.write(" t")
		for k, c := range q.Conditions {
			var edits []edit
			c.Walk(func(ref *resolve.Expr) bool {
				if ref.Column != nil {
					_, own := g.Trace(ref.Column)
					edits = append(edits, edit{Span: ref.Span, write: func() { e.write("t.", pgparse.Quote(q.Table.Item.Relation.Columns[own.Index])) }})
				}
				return true
			})
			e.setEdits(edits)
			e.write([]string{" WHERE (", " AND ("}[min(k, 1)])
			e.edited(c.Span)
			e.write(")")
		}
		e.write(")")
	}
	return e.sql.String()
}
