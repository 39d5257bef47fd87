package block

import (
	"errors"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// maxBlocks keeps a view that unites hundreds of tables from costing more than it could gain.
const maxBlocks = 128

// refusal ends the analysis as a panic, which Analyse recovers.
type refusal string

func (r refusal) Error() string { return string(r) }

// Analyse finds the blocks. Its error says, for the log, why the statement must be left alone.
func Analyse(resolved *resolve.Statement, g *schema.Graph, o Options) (s *Statement, err error) {
	switch {
	case resolved.Use != resolve.Returned:
		return nil, errors.New("it is not a plain SELECT")
	case resolved.Doubt != "":
		return nil, errors.New(resolved.Doubt)
	}
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case refusal:
			s, err = nil, cause
		default:
			panic(cause)
		}
	}()
	s = &Statement{
		Statement: resolved, Graph: g, options: o, blocks: map[*resolve.Query]*Block{},
		tables: map[*resolve.Item]*Table{}, opened: map[*resolve.Item]bool{}, kept: map[*resolve.CTE]*resolve.Item{},
	}
	s.query(resolved.Query, place{mayFail: true})
	return s, nil
}

// place is where a query stands.
type place struct {
	Block // what its blocks inherit
	// mayFail is set if every plan evaluates its outputs on the same rows.
	mayFail bool
	// pushed are conditions on the holder's columns that hold for its rows too.
	pushed []*resolve.Expr
}

// query adds the blocks of q.
func (s *Statement) query(q *resolve.Query, at place) {
	if q.Locks {
		panic(refusal("it locks rows"))
	}
	if limited(q) {
		at.mayFail, at.pushed = false, nil
	}
	b := new(at.Block)
	b.Query, b.Group = q, &Group{}
	if q.Left != nil {
		if at.Arm == nil {
			at.Arm = q
		}
		s.query(q.Left, at)
		s.query(q.Right, at)
	}
	for _, it := range q.From {
		s.add(it, b, b.Group, false)
	}
	for _, c := range slices.Concat(q.Where, s.pushedInto(q, at)) {
		s.addCondition(c, b, b.Group)
	}
	s.reduce(b, b.Group)
	s.classify(b, b.Group)
	s.findIdle(b)

	for _, e := range q.AfterJoin() {
		s.subqueries(e, b, at.mayFail)
	}
	for g := range b.Walk() {
		for _, c := range g.conditions {
			s.subqueries(c, b, false)
		}
	}
	for _, t := range b.Tables {
		s.seal(t, at.mayFail && len(b.Tables) == 1 && b.conditions == nil)
	}
	if !s.options.Describes {
		s.checkHarmless(b, at.mayFail)
	}
	if q.From == nil {
		return
	}
	if s.Blocks, s.blocks[q] = append(s.Blocks, b), b; len(s.Blocks) > maxBlocks {
		panic(refusal("it has too many subqueries"))
	}
	if b.Holder != nil {
		b.Holder.Inner = append(b.Holder.Inner, b)
	}
}

// subqueries adds the blocks of those in an expression.
func (s *Statement) subqueries(e *resolve.Expr, b *Block, mayFail bool) {
	e.Walk(func(e *resolve.Expr) bool {
		// A condition that is pushed down shares its subqueries with the original.
		if e.Item != nil && s.blocks[e.Item.Query] == nil {
			s.query(e.Item.Query, place{Block: Block{Link: e, Parent: b, InView: b.InView || e.Item.Span == resolve.Span{}, Repeat: b.Repeat}, mayFail: mayFail})
		}
		return true
	})
}

// seal adds the blocks inside a table.
func (s *Statement) seal(t *Table, mayFail bool) {
	it, b := t.Item, t.Block
	if it.Call != nil {
		s.subqueries(it.Call, b, false)
	}
	if it.Query == nil || t.Base != nil {
		return
	}
	at := place{Block: Block{Holder: t, Parent: b, InView: b.InView || it.IsView() || it.Span == resolve.Span{}, Repeat: b.Repeat}, mayFail: mayFail}
	if it.CTE != nil && !it.CTE.Inlined() || it.CTE != nil && s.options.Rewrites && it.CTE.Shared() {
		at.Repeat, at.mayFail = s.kept[it.CTE] != nil, false
	} else {
		at.pushed = slices.Clone(t.Conditions)
		for _, pin := range t.Pins {
			if pin.Through == nil {
				at.pushed = append(at.pushed, pin.Condition)
			}
		}
	}
	if it.CTE != nil && s.kept[it.CTE] == nil {
		s.kept[it.CTE] = it
	}
	s.query(it.Query, at)
}

// pushedInto returns the conditions on a sealed table that can be applied to the
// join of q inside it, as PostgreSQL would. Without them the join would be planned too large.
func (s *Statement) pushedInto(q *resolve.Query, at place) []*resolve.Expr {
	if q.From == nil || q.GroupingSets || q.DistinctOn != nil || hasWindow(q) {
		return nil
	}
	var conditions []*resolve.Expr
	for _, c := range at.pushed {
		fits := !c.Has(func(e *resolve.Expr) bool { return e.Item != nil && s.isCorrelated(e.Item) })
		c = c.Substitute(func(column *resolve.Column) *resolve.Column {
			t, own := s.Trace(column)
			_, sameType := s.Stored(own)
			if fits = fits && t == at.Holder && sameType && q.Outputs[own.Index].Expr.Column != nil; !fits {
				return column
			}
			return q.Outputs[own.Index].Expr.Column
		})
		if fits {
			conditions = append(conditions, c)
		}
	}
	return conditions
}

// add puts the tables of an item into a group. nullable is set on the side of an outer join that may be missing.
func (s *Statement) add(it *resolve.Item, b *Block, g *Group, nullable bool) {
	switch {
	case it.Kind == resolve.Join:
		s.addJoin(it, b, g, nullable)
	case it.Kind == resolve.Unresolved, it.Kind == resolve.Table && it.Relation == nil:
		panic(refusal("it reads a relation that is temporary, foreign or not yet known"))
	case s.opens(it, nullable):
		s.open(it, b, g, nullable)
	case len(b.Tables) == MaxTables:
		panic(refusal("it joins too many tables"))
	default:
		t := &Table{Block: b, Bit: 1 << len(b.Tables), Item: it}
		if t.Base, t.Implied = s.base(it); t.Base != nil {
			t.Stored = s.stored(t.Base)
		}
		t.Needs = s.refersTo(it, b)
		b.Tables, s.tables[it], g.Own = append(b.Tables, t), t, g.Own|t.Bit
	}
}

func (s *Statement) open(it *resolve.Item, b *Block, g *Group, nullable bool) {
	s.opened[it] = true
	for _, inner := range it.Query.From {
		s.add(inner, b, g, nullable)
	}
	for _, c := range it.Query.Where {
		s.addCondition(c, b, g)
	}
}

func (s *Statement) addJoin(j *resolve.Item, b *Block, g *Group, nullable bool) {
	on := g
	if j.JoinType != resolve.Inner {
		on = &Group{Kind: Left}
	}
	switch j.JoinType {
	case resolve.Inner, resolve.Left:
		s.add(j.Left, b, g, nullable)
		s.add(j.Right, b, on, nullable || on != g)
	case resolve.Right:
		s.add(j.Left, b, on, true)
		s.add(j.Right, b, g, nullable)
	case resolve.Full:
		panic(refusal("it has a FULL JOIN"))
	}
	if on != g {
		g.Groups = append(g.Groups, on)
	}
	for _, c := range j.On {
		s.addCondition(c, b, on)
	}
	for _, c := range j.Merged {
		left, known := s.Stored(c.Expr.Args[0].Column)
		right, _ := s.Stored(c.Expr.Args[1].Column)
		if c.Used && s.options.Rewrites && (!known || left.Type != right.Type || left.Collation != right.Collation) {
			panic(refusal("it reads a column that USING makes of two of different types"))
		}
	}
}

// addCondition makes a group of EXISTS, NOT EXISTS or IN, where PostgreSQL would make a join.
func (s *Statement) addCondition(c *resolve.Expr, b *Block, g *Group) {
	link, nested := c, &Group{Kind: Semi}
	if c.Kind == resolve.Not {
		link, nested.Kind = c.Args[0], Anti
	}
	switch {
	case b.Query.From == nil:
		g.conditions = append(g.conditions, c)
		return
	case link.Kind == resolve.Exists && s.tables[link.Item] == nil && s.opensExists(link.Item) && s.refersTo(link.Item, b) != 0:
		s.open(link.Item, b, nested, false)
	case c.Kind == resolve.InQuery && c.Name == "=" && pairs(columnsOf(c.Args[0]), c.Item.Columns) && !s.opened[c.Item] && s.tables[c.Item] == nil:
		s.add(c.Item, b, nested, false)
		for i, subject := range columnsOf(c.Args[0]) {
			nested.conditions = append(nested.conditions, Equal(subject, &resolve.Expr{Kind: resolve.ColumnRef, Column: c.Item.Columns[i]}))
		}
	case c.Is("=") && c.Args[0].Kind == resolve.Row && pairs(columnsOf(c.Args[0]), columnsOf(c.Args[1])):
		for i, left := range c.Args[0].Args {
			g.conditions = append(g.conditions, Equal(left, columnsOf(c.Args[1])[i]))
		}
		return
	default:
		g.conditions = append(g.conditions, c)
		return
	}
	g.Groups = append(g.Groups, nested)
}

// Equal returns an equality of two columns that is written nowhere.
func Equal(a, b *resolve.Expr) *resolve.Expr {
	return &resolve.Expr{Kind: resolve.Operator, Name: "=", Function: resolve.Total, Args: []*resolve.Expr{a, b}}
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

// justJoins reports whether each row of a query is one of its join.
func justJoins(q *resolve.Query) bool {
	return q.From != nil && q.With == nil && !q.Grouped() && !q.Distinct && q.OrderBy == nil && q.Limit == nil && q.Offset == nil &&
		!q.Locks && !hasWindow(q) && !q.Calls(func(k resolve.FunctionKind) bool { return k != resolve.Total && k != resolve.Pure })
}

func hasWindow(q *resolve.Query) bool {
	return slices.ContainsFunc(q.AfterJoin(), func(e *resolve.Expr) bool { return e.Has(func(e *resolve.Expr) bool { return e.Window }) })
}

// opens reports whether the item's tables can take its place.
func (s *Statement) opens(it *resolve.Item, nullable bool) bool {
	switch {
	case it.Kind != resolve.Subquery || !justJoins(it.Query):
		return false
	case it.IsView() && (s.options.Rewrites || it.Relation.Barrier):
		return false
	case it.CTE != nil && (!it.CTE.Inlined() || s.options.Rewrites && s.Shadows):
		return false
	case !s.options.Rewrites:
		return !slices.ContainsFunc(it.Query.Outputs, func(o *resolve.Output) bool { return o.Expr.Has(hasSubquery) })
	}
	return !slices.ContainsFunc(it.Query.Outputs, func(o *resolve.Output) bool {
		if nullable { // anything but a column of its own would not turn NULL with it
			return o.Expr.Column == nil || !slices.ContainsFunc(it.Query.From, func(from *resolve.Item) bool { return holds(from, o.Expr.Column.Item) })
		}
		return o.Expr.IsLiteral() || o.Expr.Kind == resolve.Row || o.Expr.Has(hasSubquery) // elsewhere a literal could take another type
	})
}

func hasSubquery(e *resolve.Expr) bool { return e.Item != nil || e.Kind == resolve.Other }

func holds(it, part *resolve.Item) bool {
	return it == part || it.Kind == resolve.Join && (holds(it.Left, part) || holds(it.Right, part))
}

// opensExists is opens for a subquery of which only matters whether it has a row.
func (s *Statement) opensExists(it *resolve.Item) bool {
	q := *it.Query
	if q.Limit != nil && q.Limit.Kind == resolve.Integer && q.Limit.Text != "0" && q.Limit.Text[0] != '-' {
		q.Limit = nil
	}
	q.Distinct, q.OrderBy = false, nil
	return justJoins(&q) && !s.opened[it] && !slices.ContainsFunc(it.Query.AfterJoin(), func(e *resolve.Expr) bool { return e.Has(hasSubquery) })
}

// base returns the stored table that an item is, or is a plain view of, with the view's conditions.
func (s *Statement) base(it *resolve.Item) (*resolve.Item, []*resolve.Expr) {
	var implied []*resolve.Expr
	for inView := false; it.Kind != resolve.Table; it = it.Query.From[0] {
		inView = inView || it.IsView()
		if !inView || it.Kind != resolve.Subquery || len(it.Query.From) != 1 || !justJoins(it.Query) || !s.options.Rewrites ||
			slices.ContainsFunc(it.Query.AfterJoin(), func(e *resolve.Expr) bool { return e.Has(hasSubquery) }) {
			return nil, nil
		}
		implied = append(implied, it.Query.Where...)
	}
	if it.Relation == nil || slices.ContainsFunc(implied, func(c *resolve.Expr) bool {
		return c.Has(func(e *resolve.Expr) bool { return e.Item != nil && !s.readsOneDictionary(e) })
	}) {
		return nil, nil
	}
	return it, implied
}

// readsOneDictionary recognises (SELECT id FROM terms WHERE term = ...).
func (s *Statement) readsOneDictionary(e *resolve.Expr) bool {
	return e.Kind == resolve.ScalarQuery && len(e.Item.Reads) == 1 && e.Item.Reads[0].Role == resolve.Dictionary && !s.isCorrelated(e.Item)
}

// limited reports whether a LIMIT or an OFFSET may leave out rows.
func limited(q *resolve.Query) bool {
	return q.Limit != nil && q.Limit.Kind != resolve.Null || q.Offset != nil && q.Offset.Kind != resolve.Null && q.Offset.Text != "0"
}
