package steer

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// joinWriter writes the plan of one group as a FROM clause.
type joinWriter struct {
	*rewriter
	model *model
	group *block.Group
	// context has the tables outside the group that its lookups may use.
	context block.Set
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
func (r *rewriter) joins(m *model) {
	w := r.newJoinWriter(m, m.block.Group, 0)
	if t := m.block.Tables[0]; len(m.block.Tables) == 1 {
		w.item(t, false)
		w.filters = append(w.own(t, 0), w.filters...)
	} else {
		w.plan(m.plan, false)
	}
	for _, g := range m.block.Groups {
		if t := m.block.Table(g.All); g.Idle { // written plainly, so that PostgreSQL leaves it out
			idle := r.newJoinWriter(m, g, g.Needs)
			r.write(" LEFT JOIN ")
			w.item(t, false)
			r.on(slices.Concat(idle.ties(g.Needs, t.Bit), idle.own(t, 0), idle.filters))
		}
	}
	r.conditions(" WHERE ", w.filters)
}

func (r *rewriter) newJoinWriter(m *model, g *block.Group, context block.Set) *joinWriter {
	w := &joinWriter{rewriter: r, model: m, group: g, context: context}
	for _, c := range g.Filters {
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
		w.table(w.model.block.Table(p.Tables), w.context, drives || w.context != 0)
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
		w.table(w.model.block.Table(p.Inner.Tables), w.context|p.Outer.Tables, true)
	case p.Method == joinorder.Lookup:
		w.lookUpGroup(p.Inner)
	case g != nil && g.Kind == block.Left:
		w.hashes = true
		nested := w.newJoinWriter(w.model, g, 0)
		w.write(" LEFT JOIN ")
		nested.operand(p.Inner.Inner)
		w.on(append(nested.links(p.Outer.Tables, g.All), nested.filters...))
	default:
		w.hashes = w.hashes || p.Method == joinorder.Hash
		if g != nil && g.Kind == block.Anti {
			w.write(" LEFT")
			w.filters = append(w.filters, func() { w.write(w.groups[g], ".k1 IS NULL") })
		}
		w.write(" JOIN ")
		w.operand(p.Inner)
		w.on(w.ties(p.Outer.Tables, p.Inner.Tables))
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
	nested := w.newJoinWriter(w.model, g, g.Needs)
	if g.Kind == block.Left {
		w.write(" LEFT JOIN ")
		nested.operand(p.Inner)
		w.on(nested.filters)
		return
	}
	if g.Kind == block.Semi {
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
	if g.Kind == block.Semi {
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
func (w *joinWriter) ties(outer, inner block.Set) []condition {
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
			if g.Kind != block.Left && (inner.Has(g.All) && outer.Has(other.Table.Bit) || outer.Has(g.All) && inner.Has(other.Table.Bit)) {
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
func (w *joinWriter) links(outer, inner block.Set) (list []condition) {
	for _, link := range w.group.Links {
		if inner.Has(link.Terms[0].Table.Bit) && outer.Has(link.Terms[1].Table.Bit) {
			list = append(list, w.equal(link, link.Terms[0], link.Terms[1]))
		}
	}
	return list
}

func (w *joinWriter) equal(class *block.Class, a, b block.Term) condition {
	if class.Condition != nil {
		return w.verbatim(class.Condition)
	}
	return w.verbatim(block.Equal(a.Expr, b.Expr))
}

// table writes a subquery with a table's conditions, and its ties to the bound tables.
// It selects only the columns in use, since a role may lack the right to read the others.
func (w *joinWriter) table(t *block.Table, bound block.Set, fence bool) {
	var columns []string
	for _, c := range t.Item.Columns {
		if c.Used || t.Item.Relation == nil {
			columns = append(columns, columnName(t, c))
		}
	}
	if w.starred[t] || t.Item.Kind == resolve.Function {
		columns = []string{"*"}
	}
	if bound != 0 {
		w.write("LATERAL ")
	}
	w.write("(SELECT ", strings.Join(columns, ", "), " FROM ")
	w.item(t, fence)
	w.conditions(" WHERE ", append(w.ties(bound, t.Bit), w.own(t, bound)...))
	if key := w.model.sorted; key != nil && w.group.Kind == block.Inner && bound == 0 {
		w.write(" ORDER BY ")
		if w.column(key.Expr); key.Descending {
			w.write(" DESC")
		}
	}
	if fence {
		w.write(" OFFSET 0")
	}
	w.write(") ", w.aliases[t])
}

func (w *joinWriter) item(t *block.Table, fence bool) {
	if fence {
		w.fenced = append(w.fenced, t)
	} else {
		w.unfenced = append(w.unfenced, t)
	}
	it := t.Item
	switch {
	case it.Kind == resolve.Function:
		w.copyWith(it.Span, w.exprEdits(nil, it.Call))
		return
	case it.Name == "":
		w.query(it.Query, it.Span)
	case it.Only:
		w.write("ONLY ")
		fallthrough
	default:
		w.copy(it.Span.Start, it.Span.End)
	}
	if w.write(" ", w.aliases[t]); it.Relation == nil && it.Columns != nil {
		names := make([]string, len(it.Columns))
		for i, c := range it.Columns {
			names[i] = columnName(t, c)
		}
		w.write("(", strings.Join(names, ", "), ")")
	}
}

// own returns all that can be said of a table by itself, except what its ties to the bound tables imply.
func (w *joinWriter) own(t *block.Table, bound block.Set) (list []condition) {
	for _, class := range w.group.Classes {
		first, _ := class.In(t.Bit)
		for _, term := range class.Terms {
			if term.Table == t && term.Column != first.Column {
				list = append(list, w.equal(class, term, first))
			}
		}
	}
	for _, pin := range t.Pins {
		if pin.Class != nil {
			if _, implied := pin.Class.In(bound); implied {
				continue
			}
		}
		switch {
		case pin.Implied:
		case pin.Through != nil:
			list = append(list, w.named(pin))
		case w.lessons.of(w.model.table(t.Bit)) == insisted:
			list = append(list, w.hidden(pin))
		default:
			list = append(list, w.verbatim(pin.Condition))
		}
	}
	for _, c := range t.Conditions {
		list = append(list, w.verbatim(c))
	}
	return list
}

// named looks up the ids for a condition on a dictionary's term, once, so that an index can use them.
func (w *joinWriter) named(pin *block.Pin) condition {
	return func() {
		d := pin.Through
		id, _ := pin.Class.In(d.Bit)
		w.expr(pin.Expr)
		w.write(" = ANY (ARRAY(SELECT ")
		w.expr(id.Expr)
		w.write(" FROM ")
		w.copy(d.Item.Span.Start, d.Item.Span.End)
		w.write(" ", w.aliases[d])
		w.conditions(" WHERE ", []condition{w.verbatim(pin.Condition)})
		w.write("))")
	}
}

// hidden keeps a pin's value from the planner. With statistics that are older than
// the value it expects one row from any index, and would as soon take a useless one.
func (w *joinWriter) hidden(pin *block.Pin) condition {
	c := pin.Condition
	value := slices.IndexFunc(c.Args, func(e *resolve.Expr) bool { return e.IsLiteral() && e.Span.End > 0 })
	if !c.Is("=") || value < 0 || pin.Column == nil {
		return w.verbatim(c)
	}
	column, _ := w.Stored(pin.Column)
	if !slices.Contains([]string{"int2", "int4", "int8", "numeric", "text", "varchar", "uuid"}, column.Type) {
		return w.verbatim(c)
	}
	return func() {
		w.expr(pin.Expr)
		w.write(" = COALESCE((SELECT NULL::pg_catalog.", pgparse.Quote(column.Type), "), ")
		w.expr(c.Args[value])
		w.write(")")
	}
}
