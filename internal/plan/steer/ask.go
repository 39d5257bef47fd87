package steer

import (
	"math"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// question is about the rows of one table under some of its conditions.
type question struct {
	*table
	conditions []*resolve.Expr
}

// askSizes has PostgreSQL size the conditions that the summary does not cover. It
// is good at one table, for which it has histograms and knows every operator.
func (p *planner) askSizes() error {
	var questions []question
	for _, b := range p.Blocks {
		for _, t := range p.models[b].tables {
			guessed, summarised := p.askable(t, t.guessed), p.askable(t, t.summarised)
			if len(guessed) == 0 || t.Base == nil || t.Item.Span.End == 0 || t.Base.Is(resolve.Dictionary) && t.factor == 1 {
				continue
			}
			if questions = append(questions, question{t, slices.Concat(guessed, summarised)}); t.atoms != 0 {
				questions = append(questions, question{t, summarised})
			}
		}
	}
	if questions == nil {
		return nil
	}
	e, err := p.explain("", p.questionnaire(questions), nil)
	if err != nil {
		return err
	}
	answers := slices.DeleteFunc(e.Plan.Plans, func(n *node) bool { return !n.isSubplan() })
	if len(answers) != len(questions) {
		return nil
	}
	for i := 0; i < len(questions); i++ {
		t := questions[i].table
		if t.atoms == 0 {
			t.factor, t.scan = min(t.factor, max(answers[i].Rows, 1)), unitCost*answers[i].Cost
			if len(p.askable(t, t.guessed)) == len(t.guessed) {
				t.factor = max(answers[i].Rows, 1)
			}
		} else { // it takes the conditions to be independent, which a tenant and its predicates are not
			t.factor = min(t.factor, math.Sqrt(answers[i].Rows/max(answers[i+1].Rows, 1)))
			i++
		}
	}
	for _, b := range p.Blocks {
		p.models[b].resize()
	}
	return nil
}

// askable returns the conditions that can be written by themselves.
func (p *planner) askable(t *table, conditions []*resolve.Expr) []*resolve.Expr {
	return slices.DeleteFunc(slices.Clone(conditions), func(c *resolve.Expr) bool {
		return c.Span.End == 0 || c.Has(func(e *resolve.Expr) bool {
			if e.Column == nil {
				return e.Item != nil
			}
			owner, _ := p.Trace(e.Column)
			return owner != t.Table
		})
	})
}

// questionnaire is a query with a subquery for each question.
func (p *planner) questionnaire(questions []question) string {
	r := &rewriter{planner: p, builder: builder{original: p.SQL, base: p.Request.Statement.Start}}
	if len(p.Params) > 0 {
		r.write("WITH ")
		r.typeParams()
	}
	separator := "SELECT "
	for _, q := range questions {
		r.write(separator, "ARRAY(SELECT 1 FROM ")
		r.copy(q.Item.Span.Start, q.Item.Span.End)
		r.write(" t")
		for i, c := range q.conditions {
			r.write([]string{" WHERE (", " AND ("}[min(i, 1)])
			var edits []edit
			c.Walk(func(e *resolve.Expr) bool {
				if e.Column != nil {
					_, own := p.Trace(e.Column)
					edits = append(edits, edit{e.Span, func() { r.write("t.", pgparse.Quote(q.Item.Relation.Columns[own.Index])) }})
				}
				return true
			})
			r.copyWith(c.Span, edits)
			r.write(")")
		}
		r.write(")")
		separator = ", "
	}
	return r.sql.String()
}
