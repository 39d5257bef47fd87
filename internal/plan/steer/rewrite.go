package steer

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// OldestRewritten is the first major version of PostgreSQL that has all of a rewrite's settings.
const OldestRewritten = 14

// rewriter copies a statement, but replaces the FROM and WHERE of each block by
// its plan (joins.go), and each column by the one of a table that it stands for.
type rewriter struct {
	*planner
	builder
	// hashes is set once a hash join has been written.
	hashes bool
	// written lists the tables in the order of the text: those in a fence, and the others.
	fenced, unfenced []*block.Table
}

// rewrite relies on fences and settings, because PostgreSQL still believes its own
// estimates: given only the order, it would loop over what it takes for a single row.
// A lookup is a LATERAL subquery with OFFSET 0, which can only be a nested loop, and
// the settings leave the other joins nothing but hashing.
func (p *planner) rewrite(cost float64) *Text {
	r := &rewriter{planner: p}
	text := p.compose(&r.builder, "", func(s pgparse.Span) { r.query(p.Query, s) })
	if p.retypesParams(text) {
		r = &rewriter{planner: p}
		text = p.compose(&r.builder, "", func(s pgparse.Span) {
			r.write("WITH ")
			r.typeParams()
			switch first := p.Query.WithSpan; {
			case first.Start == s.Start && first.End > 0:
				r.keptCTEs(p.Query, ", ")
				r.copyWith(pgparse.Span{Start: first.End, End: s.End}, r.bodyEdits(p.Query))
			default:
				r.write(" ")
				r.query(p.Query, s)
			}
		})
	}
	// Copying each lookup's rows into a cache seldom pays, and beside a penalty it would seem free.
	text.Settings = []Setting{{"join_collapse_limit", "1"}, {"enable_memoize", "off"}}
	if r.hashes {
		text.Settings = append(text.Settings, onlyHashJoins...)
	}
	text.Settings = append(text.Settings, withoutExtras(cost)...)
	text.aliases, p.order = p.plain, slices.Concat(r.unfenced, r.fenced)
	return text
}

var onlyHashJoins = []Setting{{"enable_nestloop", "off"}, {"enable_mergejoin", "off"}}

// typeParams writes the client's query as a CTE that nothing reads. PostgreSQL
// does not plan it, but gives each parameter the type that it has there.
func (r *rewriter) typeParams() {
	r.write(`"original query" AS (`)
	r.copy(r.Start, len(r.Text))
	r.write(")")
}

// retypesParams reports whether a rewrite could give a parameter another type,
// or none. Its first use decides, so it must have exactly one in the client's text.
func (p *planner) retypesParams(text *Text) bool {
	uses := map[string]int{}
	for _, t := range pgparse.Tokens(p.Text) {
		if t.Kind == pgparse.Param {
			if uses[t.Text]++; uses[t.Text] > 1 {
				return true
			}
		}
	}
	if len(uses) > 0 {
		for _, t := range pgparse.Tokens(text.SQL) {
			delete(uses, t.Text)
		}
	}
	return len(uses) > 0
}

// edit replaces a part of the text.
type edit struct {
	pgparse.Span
	write func()
}

func (r *rewriter) copyWith(s pgparse.Span, edits []edit) {
	slices.SortStableFunc(edits, func(a, b edit) int { return cmp.Compare(a.Start, b.Start) })
	for _, e := range edits {
		r.copy(s.Start, e.Start)
		e.write()
		s.Start = e.End
	}
	r.copy(s.Start, s.End)
}

func (r *rewriter) query(q *resolve.Query, s pgparse.Span) { r.copyWith(s, r.queryEdits(q)) }

func (r *rewriter) queryEdits(q *resolve.Query) (edits []edit) {
	if q.With != nil {
		edits = append(edits, edit{q.WithSpan, func() { r.keptCTEs(q, "WITH ") }})
	}
	return append(edits, r.bodyEdits(q)...)
}

// bodyEdits are those after a query's WITH.
func (r *rewriter) bodyEdits(q *resolve.Query) (edits []edit) {
	if q.Left != nil {
		edits = slices.Concat(edits, r.queryEdits(q.Left), r.queryEdits(q.Right))
	}
	b := r.BlockOf(q)
	if b == nil {
		for _, c := range q.Where {
			edits = r.exprEdits(edits, c)
		}
	} else {
		edits = append(edits, edit{q.FromSpan, func() { r.joins(r.models[b]) }})
		if q.GroupBy != nil {
			edits = append(edits, edit{pgparse.Span{Start: q.GroupSpan.End, End: q.GroupSpan.End}, func() { r.dependents(b) }})
		}
	}
	for _, e := range q.AfterJoin() {
		if !slices.ContainsFunc(q.Outputs, func(o *resolve.Output) bool { return o.Expr == e }) {
			edits = r.exprEdits(edits, e)
		}
	}
	for i, o := range q.Outputs {
		switch {
		case o.Expr == nil:
		case o.Star.End == 0:
			edits = append(edits, edit{o.Expr.Span, func() { r.output(o) }})
		case i == 0 || q.Outputs[i-1].Star != o.Star:
			edits = append(edits, edit{o.Star, func() {
				r.star(slices.DeleteFunc(slices.Clone(q.Outputs), func(other *resolve.Output) bool { return other.Star != o.Star }))
			}})
		}
	}
	return edits
}

// keptCTEs leaves out those whose tables have moved to where they were used.
func (r *rewriter) keptCTEs(q *resolve.Query, keyword string) {
	for _, cte := range q.With {
		if it := r.Kept(cte); it != nil {
			r.write(keyword)
			r.copy(cte.Span.Start, it.Body.Start)
			r.query(it.Query, pgparse.Span{Start: it.Body.Start, End: cte.Span.End})
			keyword = ", "
		}
	}
}

func (r *rewriter) exprEdits(edits []edit, e *resolve.Expr) []edit {
	e.Walk(func(e *resolve.Expr) bool {
		switch {
		case e.Kind == resolve.ColumnRef:
			edits = append(edits, edit{e.Span, func() { r.column(e) }})
		case e.Kind == resolve.OutputRef && e.Span.End > 0: // a table that was opened may have a column of that name
			edits = append(edits, edit{e.Span, func() { r.writeFor(strconv.Itoa(e.Number+1), e.Span) }})
		case e.Item != nil:
			edits = append(edits, edit{e.Item.Span, func() { r.query(e.Item.Query, e.Item.Span) }})
		}
		return true
	})
	return edits
}

func (r *rewriter) expr(e *resolve.Expr) {
	switch {
	case e.Kind == resolve.ColumnRef:
		r.column(e)
	case e.Span.End == 0: // an equality that the text only implies
		r.column(e.Args[0])
		r.write(" = ")
		r.column(e.Args[1])
	default:
		r.copyWith(e.Span, r.exprEdits(nil, e))
	}
}

func (r *rewriter) column(e *resolve.Expr) {
	if t, c := r.Trace(e.Column); t != nil {
		r.writeFor(r.aliases[t]+"."+columnName(t, c), e.Span)
	} else {
		r.write("(")
		r.expr(c.Expr)
		r.write(")")
	}
}

// output keeps the name that the client sees.
func (r *rewriter) output(o *resolve.Output) {
	r.expr(o.Expr)
	renamed := o.Expr.Has(func(e *resolve.Expr) bool {
		if e.Column == nil {
			return false
		}
		t, c := r.Trace(e.Column)
		return t == nil || columnName(t, c) != pgparse.Quote(e.Column.Name) || e == o.Expr && e.Column.Name != o.Name
	})
	if renamed && !o.Aliased {
		r.write(" AS ", pgparse.Quote(o.Name))
	}
}

// star writes t.* where it can, so that it also covers a column that is newer than our look at the catalog.
func (r *rewriter) star(outputs []*resolve.Output) {
	for separator := ""; len(outputs) > 0; separator = ", " {
		r.write(separator)
		n := 1
		if t := r.wholeTable(outputs); t != nil {
			r.writeFor(r.aliases[t]+".*", outputs[0].Star)
			n = len(t.Item.Columns)
		} else {
			r.output(outputs[0])
		}
		outputs = outputs[n:]
	}
}

// wholeTable returns the table or view whose columns the outputs start with, under their own names, or nil.
func (p *planner) wholeTable(outputs []*resolve.Output) *block.Table {
	t, _ := p.Trace(outputs[0].Expr.Column)
	if t == nil || t.Item.Relation == nil || len(outputs) < len(t.Item.Columns) || !p.starred[t] {
		return nil
	}
	for i, c := range t.Item.Columns {
		if _, own := p.Trace(outputs[i].Expr.Column); own != c || outputs[i].Name != t.Item.Relation.Columns[i] {
			return nil
		}
	}
	return t
}

// dependents extends GROUP BY by the columns that depend on a primary key in it, which a subquery hides.
func (r *rewriter) dependents(b *block.Block) {
	for _, c := range r.Dependents(b) {
		r.write(", ")
		r.column(&resolve.Expr{Kind: resolve.ColumnRef, Column: c})
	}
}
