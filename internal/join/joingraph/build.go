package joingraph

import (
	"context"
	"slices"
	"sync"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/typing"
)

// Options limit the rules. The zero Options normalise a statement as PostgreSQL does.
type Options struct {
	// Keeps reports whether a subquery in a block's FROM stays one table, although PostgreSQL would pull it up.
	Keeps func(it *resolve.Item, reader *resolve.Query) bool
	// Copies reports whether a filter also holds for another term of its class. PostgreSQL knows that only of a single value.
	Copies func(f *ConstantFilter, to Term) bool
}

// builder is the state of one descent.
type builder struct {
	*Graph
	Options
	ctx   context.Context
	types *typing.Checker
	// read holds the CTEs that have been met as tables.
	read map[*resolve.CTE]bool
}

// New normalises a query of a statement, which is usually the outermost. It fails only if ctx ends.
func New(ctx context.Context, s *resolve.Statement, q *resolve.Query, described *schema.Graph, o Options) (*Graph, error) {
	if o.Keeps == nil {
		o.Keeps = func(*resolve.Item, *resolve.Query) bool { return false }
	}
	if o.Copies == nil {
		o.Copies = func(f *ConstantFilter, _ Term) bool { return f.Single }
	}
	g := &builder{Options: o, ctx: ctx, types: typing.NewChecker(described), read: map[*resolve.CTE]bool{}, Graph: &Graph{
		Statement: s, Schema: described,
		blocks: map[*resolve.Query]*Block{}, tables: map[*resolve.Item]*Table{}, pulledUp: map[*resolve.Item]pulledUp{},
	}}
	if g.query(q, Block{}); ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return g.Graph, nil
}

// query adds the block of q, whose place in the statement is given, and those inside it.
func (g *builder) query(q *resolve.Query, place Block) {
	if g.ctx.Err() != nil {
		return
	}
	b := &place
	b.Query, b.Group, g.blocks[q] = q, &Group{}, b
	if q.Left != nil {
		arm := Block{Holder: b.Holder, Link: b.Link, Parent: b.Parent, Arm: b.Arm, InView: b.InView, Repeat: b.Repeat}
		if arm.Arm == nil {
			arm.Arm = q
		}
		g.query(q.Left, arm)
		g.query(q.Right, arm)
	}
	for _, it := range q.From {
		g.add(it, b, b.Group, false)
	}
	for _, c := range q.Where {
		g.addCondition(c, b, b.Group)
	}
	if g.reduce(b, b.Group); len(b.Tables) <= MaxTables {
		g.pushDown(b)
		g.classify(b, b.Group)
		g.findRemovable(b)
	}

	g.subqueries(b, q.AfterJoin())
	for group := range b.Walk() {
		g.subqueries(b, group.Conditions)
	}
	for _, t := range b.Tables {
		g.descend(t)
	}
	if b.Tables != nil {
		if b.Index, g.Blocks = len(g.Blocks), append(g.Blocks, b); b.Holder != nil {
			b.Holder.Inner = append(b.Holder.Inner, b)
		}
	}
}

// subqueries adds the blocks of those in some expressions.
func (g *builder) subqueries(b *Block, list []*resolve.Expr) {
	for _, root := range list {
		root.Walk(func(e *resolve.Expr) bool {
			if e.Item != nil {
				g.query(e.Item.Query, Block{Link: e, Parent: b, InView: b.InView || e.Item.Span == resolve.Span{}, Repeat: b.Repeat})
			}
			return true
		})
	}
}

// descend adds the blocks inside a table.
func (g *builder) descend(t *Table) {
	it, b := t.Item, t.Block
	if g.subqueries(b, append(slices.Clip(t.Inside), it.Call)); it.Query == nil || t.Base != nil {
		return
	}
	repeat := b.Repeat
	if cte := it.CTE; cte != nil && (!cte.Inlined() || g.Keeps(it, b.Query)) {
		repeat, g.read[cte] = repeat || g.read[cte], true
	}
	g.query(it.Query, Block{Holder: t, Parent: b, InView: b.InView || it.IsView() || it.Span == resolve.Span{}, Repeat: repeat})
}

// add puts the tables of an item into a group. nullable is set on the side of an outer join that may be missing.
func (g *builder) add(it *resolve.Item, b *Block, group *Group, nullable bool) {
	switch {
	case it.Kind == resolve.Join && it.JoinType != resolve.Full && !it.Refused:
		g.addJoin(it, b, group, nullable)
	case pullsUp(it) && !g.Keeps(it, b.Query):
		g.pullUp(it, b, group, nullable)
	default:
		t := &Table{Block: b, Group: group, Bit: 1 << len(b.Tables), Item: it, Needs: g.refersTo(it, b)}
		// A join's condition reaches into a security barrier only if a rewrite makes it one of its own.
		if it.Kind == resolve.Table || isInlined(it) && g.Keeps(it, b.Query) {
			t.Base, t.Inside = baseOf(it)
		}
		if t.Base != nil {
			t.Stored = schema.Stored(g.Schema, t.Base)
		}
		t.indexes = sync.OnceValue(t.usableIndexes)
		b.Tables, g.tables[it], group.Own = append(b.Tables, t), t, group.Own|t.Bit
	}
}

func (g *builder) pullUp(it *resolve.Item, b *Block, group *Group, nullable bool) {
	first := len(b.Tables)
	for _, inner := range it.Query.From {
		g.add(inner, b, group, nullable)
	}
	for _, c := range it.Query.Where {
		g.addCondition(c, b, group)
	}
	g.pulledUp[it], b.PulledUp = pulledUp{b, 1<<len(b.Tables) - 1<<first, nullable}, append(b.PulledUp, it)
}

func (g *builder) addJoin(j *resolve.Item, b *Block, group *Group, nullable bool) {
	on := group
	if j.JoinType != resolve.Inner {
		on = &Group{Kind: Left}
	}
	if j.JoinType == resolve.Right {
		g.add(j.Left, b, on, true)
		g.add(j.Right, b, group, nullable)
	} else {
		g.add(j.Left, b, group, nullable)
		g.add(j.Right, b, on, nullable || on != group)
	}
	if on != group {
		group.Groups = append(group.Groups, on)
	}
	for _, c := range j.On {
		g.addCondition(c, b, on)
	}
}

// addCondition makes a group of EXISTS, NOT EXISTS or IN, and splits an equality of rows.
func (g *builder) addCondition(c *resolve.Expr, b *Block, group *Group) {
	link, nested := c, &Group{Kind: Semi}
	if c.Kind == resolve.Not {
		link, nested.Kind = c.Args[0], Anti
	}
	switch {
	case link.Kind == resolve.Exists && onlyTestsForRow(link.Item.Query) && g.refersTo(link.Item, b) != 0:
		g.pullUp(link.Item, b, nested, false)
		group.Groups = append(group.Groups, nested)
	case c.Qualified: // the equalities that stand for it would be written with a bare =
		group.Conditions = append(group.Conditions, c)
	case c.Kind == resolve.InQuery && c.Name == "=" && b.Tables != nil && !c.Item.Open && pairs(columnsOf(c.Args[0]), c.Item.Columns):
		g.add(c.Item, b, nested, false)
		for i, subject := range columnsOf(c.Args[0]) {
			nested.Conditions = append(nested.Conditions, resolve.Equal(subject, c.Item.Columns[i].Ref()))
		}
		group.Groups = append(group.Groups, nested)
	case c.Is("=") && c.Args[0].Kind == resolve.Row && c.Args[1].Kind == resolve.Row && pairs(columnsOf(c.Args[0]), columnsOf(c.Args[1])):
		for i, left := range c.Args[0].Args {
			group.Conditions = append(group.Conditions, resolve.Equal(left, c.Args[1].Args[i]))
		}
	default:
		group.Conditions = append(group.Conditions, c)
	}
}

func pairs[A, B any](a []A, b []B) bool { return len(a) > 0 && len(a) == len(b) }

// columnsOf returns a column, or the fields of a row of columns, or else nil.
func columnsOf(e *resolve.Expr) []*resolve.Expr {
	fields := []*resolve.Expr{e}
	if e.Kind == resolve.Row {
		fields = e.Args
	}
	if slices.ContainsFunc(fields, func(e *resolve.Expr) bool { return e.Kind != resolve.ColumnRef }) {
		return nil
	}
	return fields
}

// onlyJoins reports whether each row of a query is one of its join, and its outputs have no subquery.
func onlyJoins(q *resolve.Query) bool {
	return q.From != nil && q.With == nil && !q.Grouped() && !q.Distinct && q.OrderBy == nil && q.Limit == nil && q.Offset == nil &&
		!q.Locks && q.Windows == nil && !q.HasWindow() && !slices.ContainsFunc(q.AfterJoin(), (*resolve.Expr).HasSubquery) &&
		!q.Calls(func(k resolve.FunctionKind) bool { return k != resolve.Total && k != resolve.Pure })
}

// pullsUp reports whether PostgreSQL puts the tables of an item in its place.
func pullsUp(it *resolve.Item) bool {
	return isInlined(it) && onlyJoins(it.Query) && (!it.IsView() || !it.Relation.Barrier)
}

// isInlined reports whether an item is a subquery that is evaluated for this reader alone.
func isInlined(it *resolve.Item) bool {
	return it.Kind == resolve.Subquery && (it.CTE == nil || it.CTE.Inlined())
}

// onlyTestsForRow reports whether a query has a row just when its join has, and computes nothing else.
func onlyTestsForRow(q *resolve.Query) bool {
	unlimited := *q
	if n := q.Limit; n != nil && n.Kind == resolve.Integer && n.Text != "0" && n.Text[0] != '-' {
		unlimited.Limit = nil
	}
	return onlyJoins(&unlimited) && !slices.ContainsFunc(q.Outputs, func(o *resolve.Output) bool { return o.Expr.Column == nil && !o.Expr.IsLiteral() })
}

// baseOf returns the stored table that an item is, or of which it only picks rows and
// columns, with the conditions on the way. An index of that table can serve the item.
func baseOf(it *resolve.Item) (base *resolve.Item, inside []*resolve.Expr) {
	for base = it; base.Kind != resolve.Table; base = base.Query.From[0] {
		if !isInlined(base) || len(base.Query.From) != 1 || !onlyJoins(base.Query) {
			return nil, nil
		}
		inside = append(inside, base.Query.Where...)
	}
	hasJoin := func(c *resolve.Expr) bool {
		return c.Has(func(e *resolve.Expr) bool { return e.Item != nil && !LooksUpDictionary(e) })
	}
	if base.Relation == nil || slices.ContainsFunc(inside, hasJoin) || it != base && it.IsCorrelated() {
		return nil, nil
	}
	return base, inside
}

// LooksUpDictionary recognises (SELECT id FROM terms WHERE term = ...).
func LooksUpDictionary(e *resolve.Expr) bool {
	return e.Kind == resolve.ScalarQuery && len(e.Item.Reads) == 1 && e.Item.Reads[0].Role == resolve.Dictionary && !e.Item.IsCorrelated()
}
