package joingraph

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// reduce makes inner joins and anti-joins of the outer joins in a group, as far as its conditions allow.
func (g *builder) reduce(b *Block, group *Group) {
	for done := false; !done; {
		done = true
		required := g.required(b, group)
		for i := 0; i < len(group.Groups); i++ {
			if nested := group.Groups[i]; nested.Kind == Left && required&nested.tables() != 0 {
				group.absorb(b, i)
				i, done = i-1, false
			}
		}
	}
	group.All = group.Own
	for _, nested := range group.Groups {
		g.reduce(b, nested)
		group.All |= nested.All
	}
	group.Conditions = slices.DeleteFunc(group.Conditions, func(c *resolve.Expr) bool { return g.makeAntiJoin(c, b, group) })
}

func (g *Group) tables() (set Set) {
	for inner := range g.Walk() {
		set |= inner.Own
	}
	return set
}

// absorb makes the i-th nested group part of the inner join.
func (g *Group) absorb(b *Block, i int) {
	nested := g.Groups[i]
	for _, t := range b.Tables {
		if t.Group == nested {
			t.Group = g
		}
	}
	g.Own, g.Conditions = g.Own|nested.Own, append(g.Conditions, nested.Conditions...)
	g.Groups = slices.Replace(g.Groups, i, i+1, nested.Groups...)
}

// required returns the tables without whose rows a group's conditions, or those of its semi-joins, are not true.
func (g *builder) required(b *Block, group *Group) (set Set) {
	if !slices.ContainsFunc(group.Groups, func(nested *Group) bool { return nested.Kind == Left }) {
		return 0
	}
	add := func(conditions []*resolve.Expr) {
		for _, c := range conditions {
			set |= g.rejectsNull(c, b, nil)
		}
	}
	add(group.Conditions)
	for _, nested := range group.Groups {
		if nested.Kind == Semi {
			add(nested.Conditions)
		}
	}
	return set
}

// rejectsNull returns the tables of b for whose missing rows a condition is not
// true. If a column is given, it returns that one's table if its NULL is enough.
func (g *builder) rejectsNull(c *resolve.Expr, b *Block, only *resolve.Column) (set Set) {
	switch {
	case c.Kind == resolve.And:
		for _, arg := range c.Args {
			set |= g.rejectsNull(arg, b, only)
		}
		return set
	case c.Kind == resolve.Or:
		set = ^set
		for _, arg := range c.Args {
			set &= g.rejectsNull(arg, b, only)
		}
		return set
	case c.Kind == resolve.Not && c.Args[0].Kind == resolve.IsNull:
		return g.nullWith(c.Args[0].Args[0], b, only)
	case c.Kind == resolve.IsNotNull, c.IsTest("IS_TRUE"), c.IsTest("IS_FALSE"),
		c.Kind == resolve.Any && c.Name == "=" && g.types.ComparesElements(c):
		return g.nullWith(c.Args[0], b, only)
	}
	return g.nullWith(c, b, only)
}

// nullWith returns the tables whose missing rows make an expression NULL.
func (g *builder) nullWith(e *resolve.Expr, b *Block, only *resolve.Column) (set Set) {
	if e.Column != nil {
		if t, c := g.Trace(e.Column); t != nil && t.Block == b && (only == nil || c == only) {
			return t.Bit
		}
	}
	for _, operand := range g.types.StrictOperands(e) {
		set |= g.nullWith(operand, b, only)
	}
	return set
}

// makeAntiJoin reports whether a group's condition keeps just the rows without a match in one of its outer joins.
func (g *builder) makeAntiJoin(c *resolve.Expr, b *Block, group *Group) bool {
	// A row whose fields are all NULL passes the test, although it is not NULL.
	if c.Kind != resolve.IsNull || c.Args[0].Column == nil || !g.types.IsOrdered(g.types.Of(c.Args[0])) {
		return false
	}
	t, column := g.Trace(c.Args[0].Column)
	if t == nil || t.Group.Kind != Left || !slices.Contains(group.Groups, t.Group) {
		return false
	}
	nested, origin := t.Group, column.Origin()
	strict := slices.ContainsFunc(nested.Conditions, func(on *resolve.Expr) bool { return g.rejectsNull(on, b, column) != 0 })
	if !strict && (origin.Item != t.Base || !t.Stored.Columns[origin.Index].NotNull) {
		return false
	}
	nested.Kind, nested.NullTest, nested.Read = Anti, c, !strict
	return true
}

// findRemovable marks the outer joins that PostgreSQL leaves out: those by a key whose
// columns nothing reads. It also notes the anti-joins whose columns something does read.
func (g *builder) findRemovable(b *Block) {
	if b.Groups == nil {
		return
	}
	read := g.tablesIn(b, slices.Concat(b.Query.AfterJoin(), b.Conditions)...)
	for t := range b.In(b.Own) {
		read |= t.Needs
	}
	for _, nested := range b.Groups {
		if nested.Kind != Left {
			read |= nested.Needs
		}
	}
	for _, nested := range slices.Backward(b.Groups) {
		nested.Removable = nested.Kind == Left && nested.All&read == 0 && !nested.Lateral && g.MatchesOnce(b, nested, func(Term) bool { return true })
		if !nested.Removable {
			read |= nested.Needs
		}
	}
	g.findRead(b, b.Group, g.tablesIn(b, b.Query.AfterJoin()...))
}

// findRead takes the tables that are named outside a group.
func (g *builder) findRead(b *Block, group *Group, read Set) {
	group.Read, read = group.Read || group.All&read != 0, read|g.tablesIn(b, group.Conditions...)
	for t := range b.In(group.Own) {
		read |= t.Needs
	}
	for _, nested := range group.Groups {
		read |= nested.Needs
	}
	for _, nested := range group.Groups {
		g.findRead(b, nested, read)
	}
}
