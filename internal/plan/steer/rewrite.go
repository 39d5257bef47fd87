package steer

import (
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// Rewrite replaces the FROM and WHERE clauses by the plan. Every table keeps its
// alias, so the rest of the statement stays as it is.
//
// PostgreSQL still believes its own estimates, so the order is not enough: it
// would loop over what it takes for a single row. A lookup is therefore written
// as a LATERAL subquery, fenced by OFFSET 0, which can only be a nested loop,
// and the settings leave the other joins nothing but hashing.
func (s *Steering) Rewrite() (*Text, error) {
	j := s.join
	if err := j.checkRewrite(); err != nil {
		return nil, err
	}
	r := rewriter{builder: builder{join: j}}
	r.start()
	copied := 0
	for _, star := range j.stars {
		r.copy(pgparse.Span{Start: copied, End: star.Start})
		for i, t := range j.tables {
			r.write([]string{" ", ", "}[min(i, 1)])
			r.writeFor(quote(t.alias)+".*", star.Start)
		}
		r.write(" ")
		copied = star.End
	}
	r.copy(pgparse.Span{Start: copied, End: j.clauses.Start})
	if last := j.text[j.clauses.Start-1]; pgparse.IsNameByte(last) {
		r.write(" ")
	}

	r.plan(s.plan)
	r.dictionaries(s.plan.Rows)
	for _, c := range j.conjuncts {
		if c.role == general {
			r.where = append(r.where, r.verbatim(c))
		}
	}
	r.conditions(" WHERE ", r.where)
	if j.clauses.End < len(j.text) && pgparse.IsNameByte(j.text[j.clauses.End]) {
		r.write(" ")
	}
	text := r.finish(j.clauses.End)
	text.Settings = slices.Concat(pinning, s.settings())
	return text, nil
}

var pinning = []Setting{
	{"join_collapse_limit", "1"},
	{"enable_nestloop", "off"},
	{"enable_mergejoin", "off"},
	// Beside the penalty for a nested loop, copying each lookup's rows into a cache would seem free.
	{"enable_memoize", "off"},
}

// OldestRewritten is the first major version of PostgreSQL that has all of a rewrite's settings.
const OldestRewritten = 14

type rewriter struct {
	builder
	// where collects the conditions on scanned tables, which PostgreSQL pushes down to them.
	where []condition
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

func (r *rewriter) plan(p *joinorder.Plan) {
	if p.Method == joinorder.Scan {
		r.scan(r.join.atoms[p.Atom()])
		return
	}
	if p.Method == joinorder.Lookup && p.Outer.Method == joinorder.Scan {
		// Beside the penalty for a nested loop all scans seem to cost the same, and
		// PostgreSQL would take a whole index for its order. A fence decides by itself.
		first := r.join.atoms[p.Outer.Atom()]
		r.fenced(first, r.ownConditions(first, nil))
	} else {
		r.plan(p.Outer)
	}
	outer := r.join.tablesOf(p.Outer)
	if p.Method == joinorder.Lookup {
		r.lookup(r.join.atoms[p.Inner.Atom()], outer)
		return
	}
	r.write(" JOIN ")
	if p.Inner.Method == joinorder.Scan {
		r.plan(p.Inner)
	} else {
		r.write("(")
		r.plan(p.Inner)
		r.write(")")
	}
	r.on(r.equalities(r.join.tablesOf(p.Inner), outer))
}

func (r *rewriter) on(list []condition) {
	if r.conditions(" ON ", list); list == nil {
		r.write(" ON true")
	}
}

// dictionaries joins them last: each has at most one row for an id.
func (r *rewriter) dictionaries(rows float64) {
	joined := slices.Clone(r.join.atoms)
	for _, t := range r.join.tables {
		switch {
		case t.dictionary == nil || t.on != nil:
			continue
		case joinorder.ByKey(rows, t.Relation) == joinorder.Lookup && t.column(t.dictionary.ID).class.names == nil:
			r.lookup(t, joined)
		default:
			r.write(" JOIN ")
			r.scan(t)
			r.on(r.equalities([]*table{t}, joined))
		}
		joined = append(joined, t)
	}
	for _, t := range r.join.tables {
		var on []condition
		for _, c := range t.on {
			on = append(on, r.verbatim(c))
		}
		switch {
		case on == nil:
		case t.selected && joinorder.ByKey(rows, t.Relation) == joinorder.Lookup:
			r.write(" LEFT JOIN LATERAL ")
			r.fenced(t, on)
			r.on(nil)
		default: // PostgreSQL drops the join if nothing uses it
			r.write(" LEFT JOIN ")
			r.table(t)
			r.on(on)
		}
	}
}

func (r *rewriter) table(t *table) {
	r.copy(t.name)
	r.write(" ", quote(t.alias))
}

func (r *rewriter) scan(t *table) {
	r.table(t)
	r.where = append(r.where, r.ownConditions(t, nil)...)
}

func (r *rewriter) lookup(t *table, outer []*table) {
	r.write(" CROSS JOIN LATERAL ")
	r.fenced(t, append(r.equalities([]*table{t}, outer), r.ownConditions(t, outer)...))
}

// fenced selects only the columns in use, since a role may lack the right to read the others.
func (r *rewriter) fenced(t *table, where []condition) {
	var columns []string
	for _, col := range t.columns {
		if col.used {
			columns = append(columns, quote(col.Name))
		}
	}
	if t.starred {
		columns = []string{"*"}
	}
	r.write("(SELECT ", strings.Join(columns, ", "), " FROM ")
	r.table(t)
	r.conditions(" WHERE ", where)
	r.write(" OFFSET 0) ", quote(t.alias))
}

// memberOf returns a column of the class in one of the tables, or nil.
func (c *class) memberOf(tables []*table) *column {
	if i := slices.IndexFunc(c.members, func(col *column) bool { return slices.Contains(tables, col.table) }); i >= 0 {
		return c.members[i]
	}
	return nil
}

// equalities ties each class that has members on both sides of a join.
func (r *rewriter) equalities(inner, outer []*table) []condition {
	var list []condition
	for _, t := range inner {
		for _, col := range t.columns {
			if other := col.class.memberOf(outer); other != nil && col.class.memberOf(inner) == col {
				list = append(list, r.equal(col, other))
			}
		}
	}
	return list
}

func (r *rewriter) equal(a, b *column) condition {
	return func() { r.write(a.String(), " = ", b.String()) }
}

// ownConditions returns all that can be said of a table by itself, except what
// a join with the outer tables already implies.
func (r *rewriter) ownConditions(t *table, outer []*table) []condition {
	var list []condition
	for _, col := range t.columns {
		if first := col.class.memberOf([]*table{t}); first != col {
			list = append(list, r.equal(col, first))
			continue
		}
		if col.class.memberOf(outer) != nil {
			continue
		}
		for _, c := range col.class.pins {
			list = append(list, r.moved(c, col))
		}
		for _, c := range col.class.names {
			if t.dictionary == nil {
				list = append(list, r.named(c, col))
			}
		}
	}
	for _, c := range r.join.conjuncts {
		if c.role == local && c.refs[0].table == t {
			list = append(list, r.verbatim(c))
		}
	}
	return list
}

func (r *rewriter) verbatim(c *conjunct) condition { return r.moved(c, nil) }

// moved writes a condition, with its column replaced by an equal one unless that is nil.
func (r *rewriter) moved(c *conjunct, to *column) condition {
	return func() {
		if c.node.GetBoolExpr() != nil {
			r.write("(")
			defer r.write(")")
		}
		copied := c.Start
		for _, ref := range c.refs {
			if to != nil && ref.column != to {
				r.copy(pgparse.Span{Start: copied, End: ref.Start})
				r.write(" ")
				r.writeFor(to.String(), ref.Start)
				r.write(" ")
				copied = ref.End
			}
		}
		r.copy(pgparse.Span{Start: copied, End: c.End})
	}
}

// named looks up the ids for a condition on a dictionary's term, once, so that an index can use them.
func (r *rewriter) named(c *conjunct, col *column) condition {
	return func() {
		d := c.refs[0].table
		r.write(col.String(), " = ANY (ARRAY(SELECT ", quote(d.dictionary.ID), " FROM ")
		r.table(d)
		r.conditions(" WHERE ", []condition{r.verbatim(c)})
		r.write("))")
	}
}
