package write

import (
	"strconv"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/safety"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/search"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// joinWriter writes the plan of one group as a FROM clause.
type joinWriter struct {
	*rewriter
	model *search.Block
	group *joingraph.Group
	// context has the tables outside the group that its lookups may use.
	context joingraph.Set
	// filters are still to be applied to the group's rows.
	filters []condition
}

// condition writes itself.
type condition func()

func (r *rewriter) conditions(keyword string, list []condition) {
	for _, write := range list {
		r.write(keyword)
		write()
		keyword = " AND "
	}
}

func (r *rewriter) on(list []condition) {
	if r.conditions(" ON ", list); list == nil {
		r.write(" ON true")
	}
}

func (r *rewriter) verbatim(c *resolve.Expr) condition {
	return func() {
		if c.Kind == resolve.Or {
			r.write("(")
			defer r.write(")")
		}
		r.expr(c)
	}
}

// joins writes a block's FROM and WHERE.
func (r *rewriter) joins(m *search.Block) {
	w := r.newJoinWriter(m, m.Block.Group, 0)
	if t := m.Block.Tables[0]; len(m.Block.Tables) == 1 {
		w.item(t, false)
		w.filters = append(w.own(t, 0), w.filters...)
	} else {
		w.plan(m.Tree, false)
	}
	for _, g := range m.Block.Groups {
		if g.Removable { // without a fence, so that PostgreSQL leaves it out
			w.outerJoin(g, &joinorder.Plan{Tables: g.All}, g.Needs)
		}
	}
	r.conditions(" WHERE ", w.filters)
}

func (r *rewriter) newJoinWriter(m *search.Block, g *joingraph.Group, context joingraph.Set) *joinWriter {
	w := &joinWriter{rewriter: r, model: m, group: g, context: context}
	for _, c := range g.JoinFilters {
		w.filters = append(w.filters, r.verbatim(c))
	}
	return w
}

// plan writes a plan. drives is set if lookups follow.
func (w *joinWriter) plan(p *joinorder.Plan, drives bool) {
	switch p.Method {
	case joinorder.Scan:
		// Beside the penalty for a nested loop all scans seem to cost the same, and
		// PostgreSQL would take a whole index for its order. A fence decides by itself.
		t := w.model.Block.Table(p.Tables)
		w.table(t, w.context, (drives || w.context != 0) && !t.GetsPushedDown())
		return
	case joinorder.Nested:
		w.keys(p)
		return
	default:
	}
	w.plan(p.Outer, p.Method == joinorder.Lookup)
	switch g := p.Inner.Group; {
	case p.Method == joinorder.Lookup && g == nil:
		w.write(" CROSS JOIN ")
		w.table(w.model.Block.Table(p.Inner.Tables), w.context|p.Outer.Tables, true)
	case p.Method == joinorder.Lookup:
		w.lookUpGroup(p.Inner)
	case g != nil && isOuter(g):
		w.hashes = true
		w.outerJoin(g, p.Inner.Inner, p.Outer.Tables)
	default:
		w.hashes = w.hashes || p.Method == joinorder.Hash
		if g != nil && g.Kind == joingraph.Anti {
			w.write(" LEFT")
			w.filters = append(w.filters, func() { w.write(w.groups[g], ".k1 IS NULL") })
		}
		w.write(" JOIN ")
		w.operand(p.Inner)
		w.on(w.ties(p.Outer.Tables, p.Inner.Tables))
	}
}

// isOuter reports whether a group is written as an outer join, whose columns stay visible.
func isOuter(g *joingraph.Group) bool { return g.Kind == joingraph.Left || g.NullTest != nil && g.Read }

// outerJoin joins a group to the tables on its left, or looks it up for each row so far if none are given.
func (w *joinWriter) outerJoin(g *joingraph.Group, p *joinorder.Plan, left joingraph.Set) {
	nested := w.newJoinWriter(w.model, g, 0)
	if left == 0 {
		nested.context = g.Needs
	}
	w.write(" LEFT JOIN ")
	nested.operand(p)
	w.on(append(nested.links(left, g.All), nested.filters...))
	if g.NullTest != nil {
		w.filters = append(w.filters, w.verbatim(g.NullTest))
	}
}

// operand writes the right side of a join.
func (w *joinWriter) operand(p *joinorder.Plan) {
	if p.Outer != nil {
		w.write("(")
		defer w.write(")")
	}
	w.plan(p, false)
}

// lookUpGroup joins a group that is evaluated for each row so far.
func (w *joinWriter) lookUpGroup(p *joinorder.Plan) {
	g := p.Group
	if isOuter(g) {
		w.outerJoin(g, p.Inner, 0)
		return
	}
	nested := w.newJoinWriter(w.model, g, g.Needs)
	if g.Kind == joingraph.Semi {
		w.write(" JOIN")
	} else {
		w.write(" LEFT JOIN")
		w.filters = append(w.filters, func() { w.write(w.groups[g], ".k1 IS NULL") })
	}
	w.write(" LATERAL (SELECT 1 AS k1 FROM ")
	nested.plan(p.Inner, false)
	w.conditions(" WHERE ", nested.filters)
	w.write(" LIMIT 1) ", w.groups[g], " ON true")
}

// keys writes a semi-join or an anti-join as a table of the values that its links compare.
func (w *joinWriter) keys(p *joinorder.Plan) {
	g := p.Group
	separator := "(SELECT "
	if g.Kind == joingraph.Semi {
		separator += "DISTINCT "
	}
	for i, link := range g.Links {
		w.write(separator)
		w.expr(link.Terms[0].Expr)
		w.write(" AS k" + strconv.Itoa(i+1))
		separator = ", "
	}
	w.write(" FROM ")
	nested := w.newJoinWriter(w.model, g, 0)
	nested.plan(p.Inner, false)
	w.conditions(" WHERE ", nested.filters)
	w.write(") ", w.groups[g])
}

// ties returns the equalities between two sides of a join in the group.
func (w *joinWriter) ties(outer, inner joingraph.Set) []condition {
	list := w.links(outer, inner)
	for _, class := range w.group.Classes {
		if a, ok := class.In(inner); ok {
			if b, ok := class.In(outer); ok {
				list = append(list, w.equal(class, a, b))
			}
		}
	}
	for _, g := range w.group.Groups {
		for i, link := range g.Links {
			other := link.Terms[1]
			if !isOuter(g) && (inner.Has(g.All) && outer.Has(other.Table.Bit) || outer.Has(g.All) && inner.Has(other.Table.Bit)) {
				list = append(list, func() {
					w.write(w.groups[g], ".k"+strconv.Itoa(i+1), " = ")
					w.expr(other.Expr)
				})
			}
		}
	}
	return list
}

// links returns the equalities between some of the group's tables and some outside it.
func (w *joinWriter) links(outer, inner joingraph.Set) (list []condition) {
	for _, link := range w.group.Links {
		if inner.Has(link.Terms[0].Table.Bit) && outer.Has(link.Terms[1].Table.Bit) {
			list = append(list, w.equal(link, link.Terms[0], link.Terms[1]))
		}
	}
	return list
}

func (w *joinWriter) equal(class *joingraph.Class, a, b joingraph.Term) condition {
	if class.Condition != nil {
		return w.verbatim(class.Condition)
	}
	return w.verbatim(resolve.Equal(a.Expr, b.Expr))
}

// table writes a subquery with a table's conditions, and its ties to the bound tables.
// It selects just the columns that the client names, so it needs the same privileges.
func (w *joinWriter) table(t *joingraph.Table, bound joingraph.Set, fence bool) {
	var columns []string
	for _, c := range t.Item.Columns {
		if c.Used || t.Item.Relation == nil {
			columns = append(columns, w.columnName(t, c))
		}
	}
	if isStarred(t) || t.Item.Kind == resolve.Function {
		columns = []string{"*"}
	}
	if bound != 0 {
		w.write("LATERAL ")
	}
	w.write("(SELECT ", strings.Join(columns, ", "), " FROM ")
	w.item(t, fence)
	w.conditions(" WHERE ", append(w.own(t, bound), w.ties(bound, t.Bit)...))
	if key := w.model.Sorted; key != nil && w.group.Kind == joingraph.Inner && bound == 0 {
		w.write(" ORDER BY ")
		if w.column(key.Expr); key.Descending {
			w.write(" DESC")
		}
	}
	if fence {
		w.write(" OFFSET 0")
	}
	w.write(") ", pgparse.Quote(w.aliases[t]))
}

func (w *joinWriter) item(t *joingraph.Table, fence bool) {
	if fence {
		w.fenced = append(w.fenced, t)
	} else {
		w.unfenced = append(w.unfenced, t)
	}
	it := t.Item
	switch {
	case it.Kind == resolve.Function:
		w.edited(it.Span)
		return
	case it.Only:
		w.write("ONLY ")
	}
	w.edited(it.Span)
	if w.write(" ", pgparse.Quote(w.aliases[t])); it.Relation == nil && it.Columns != nil {
		names := make([]string, len(it.Columns))
		for i, c := range it.Columns {
			names[i] = w.columnName(t, c)
		}
		w.write("(", strings.Join(names, ", "), ")")
	}
}

// own returns all that can be said of a table by itself, except what its ties to the bound tables imply.
func (w *joinWriter) own(t *joingraph.Table, bound joingraph.Set) (list []condition) {
	for _, class := range w.group.Classes {
		first, _ := class.In(t.Bit)
		for _, term := range class.Terms {
			if term.Table == t && term.Column != first.Column {
				list = append(list, w.equal(class, term, first))
			}
		}
	}
	for _, f := range t.Filters {
		switch {
		case f.Origin == joingraph.Inside, f.Origin == joingraph.PushedDown, f.Class != nil && f.Class.Tables()&bound != 0:
		case f.Origin == joingraph.Decoded:
			list = append(list, w.decoded(f))
		case w.model.Remedy(t) == cost.ForceIndex:
			list = append(list, w.hidden(f))
		default:
			list = append(list, w.verbatim(f.Condition))
		}
	}
	for _, c := range t.Conditions {
		list = append(list, w.verbatim(c))
	}
	return list
}

// decoded looks up the ids for a condition on a dictionary's term, once, so that an index can use them.
func (w *joinWriter) decoded(f *joingraph.ConstantFilter) condition {
	return func() {
		d := f.Dictionary
		id, _ := f.Class.In(d.Bit)
		w.expr(f.Expr)
		w.write(" = ANY (ARRAY(SELECT ")
		w.expr(id.Expr)
		w.write(" FROM ")
		w.copy(d.Item.Span)
		w.write(" ", pgparse.Quote(w.aliases[d]))
		w.conditions(" WHERE ", []condition{w.verbatim(f.Condition)})
		w.write("))")
	}
}

// hidden keeps a filter's value from the planner. With statistics that are older than
// the value it expects one row from any index, and would as soon take a useless one.
func (w *joinWriter) hidden(f *joingraph.ConstantFilter) condition {
	value, typeName := safety.MayHide(w.Graph, f)
	if value == nil {
		return w.verbatim(f.Condition)
	}
	return func() {
		w.expr(f.Expr)
		w.write(" = COALESCE((SELECT NULL::pg_catalog.", pgparse.Quote(typeName), "), ")
		w.expr(value)
		w.write(")")
	}
}
