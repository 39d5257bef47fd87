package write

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// PostgreSQL tells tables of the same alias apart by their places in its range table,
// and subqueries by the order in which it plans them. This file follows its rules.
// Where that fails, advice does not match, and the statement is left alone.

// rangeTable lists the items of a query and of those that are pulled up into it.
func rangeTable(g *joingraph.Graph, q *resolve.Query) []*resolve.Item {
	items := ownItems(g, q)
	for _, it := range items {
		if g.IsPulledUp(it) {
			items = append(items, rangeTable(g, it.Query)...)
		}
	}
	return items
}

// ownItems includes those that come from making joins of EXISTS and IN, which happens first.
func ownItems(g *joingraph.Graph, q *resolve.Query) (items []*resolve.Item) {
	var conditions []*resolve.Expr
	var add func(it *resolve.Item)
	add = func(it *resolve.Item) {
		if it.Kind != resolve.Join {
			items = append(items, it)
			return
		}
		add(it.Left)
		add(it.Right)
		conditions = append(conditions, it.On...)
	}
	for _, it := range q.From {
		add(it)
	}
	for _, c := range slices.Concat(conditions, q.Where) {
		if c.Kind == resolve.Not {
			c = c.Args[0]
		}
		if c.Kind == resolve.Exists && g.IsPulledUp(c.Item) {
			items = append(items, ownItems(g, c.Item.Query)...)
		} else if c.Kind == resolve.InQuery && (g.IsPulledUp(c.Item) || g.TableOf(c.Item) != nil) {
			items = append(items, c.Item)
		}
	}
	return items
}

// rangeTableOrder lists the tables as the client's own text numbers them.
func rangeTableOrder(g *joingraph.Graph) (order []*joingraph.Table) {
	blocks := slices.Clone(g.Blocks)
	slices.SortStableFunc(blocks, func(a, b *joingraph.Block) int { return cmp.Compare(depth(a), depth(b)) })
	for _, b := range blocks {
		var views []*joingraph.Table // which a rewrite has not pulled up
		for _, it := range rangeTable(g, b.Query) {
			if t := g.TableOf(it); t != nil && it.IsView() {
				views = append(views, t)
			} else if t != nil {
				order = append(order, t)
			}
		}
		order = append(order, views...)
	}
	return order
}

func depth(b *joingraph.Block) (n int) {
	for ; b.Parent != nil; b = b.Parent {
		n++
	}
	return n
}

// scansOf takes some of the tables in the order of their numbers, and the aliases that a text has given to some.
func scansOf(g *joingraph.Graph, order []*joingraph.Table, renamed map[*joingraph.Table]string) Scans {
	for _, t := range rangeTableOrder(g) {
		if !slices.Contains(order, t) {
			order = append(order, t)
		}
	}
	scans := Scans{}
	for _, t := range order {
		alias := cmp.Or(renamed[t], t.Item.Alias)
		if t.Base != nil && t.Base != t.Item {
			alias = t.Base.Alias
		}
		if isScanned := t.Inner == nil || t.Item.CTE != nil && !t.Item.CTE.Inlined(); isScanned && !t.Block.Repeat {
			scans[alias] = append(scans[alias], t)
		}
	}
	return scans
}

const unnamed = "unnamed_subquery"

// targets returns the names by which advice knows the items.
func targets(g *joingraph.Graph) map[*resolve.Item]string {
	targets, taken := map[*resolve.Item]string{}, map[string]bool{}
	for _, b := range g.Blocks {
		suffix := ""
		if base, numbered := planName(b); base != "" && !b.Repeat {
			name := base
			for i := 1; taken[name] || numbered && name == base; i++ {
				name = base + "_" + strconv.Itoa(i)
			}
			taken[name], suffix = true, "@"+pgparse.Quote(name)
		}
		uses := map[string]int{}
		for _, it := range rangeTable(g, b.Query) {
			alias := cmp.Or(it.Alias, unnamed)
			target := pgparse.Quote(alias)
			if uses[alias]++; uses[alias] > 1 {
				target += "#" + strconv.Itoa(uses[alias])
			}
			targets[it] = target + suffix
		}
	}
	return targets
}

var linkNames = map[resolve.Kind]string{
	resolve.Exists: "exists", resolve.InQuery: "any", resolve.AllOfQuery: "all", resolve.ScalarQuery: "expr", resolve.ArrayQuery: "array",
}

// planName returns that of a block's plan, or "" if it has none, and whether even the first such is numbered.
func planName(b *joingraph.Block) (name string, numbered bool) {
	switch q := b.Query; {
	case b.Arm != nil && !onlyUnionAll(b.Arm):
		return "setop", true
	case b.Arm != nil && len(b.Tables) == 1 && q.Where == nil && !q.Grouped() && !q.Distinct && q.Limit == nil && q.OrderBy == nil:
		return "", false
	case b.Arm != nil:
		return unnamed, false
	case b.Link != nil:
		return linkNames[b.Link.Kind], true
	case b.Holder == nil:
		return "", false
	case b.Holder.Item.CTE != nil && !b.Holder.Item.CTE.Inlined():
		return b.Holder.Item.CTE.Name, false
	}
	return cmp.Or(b.Holder.Item.Alias, unnamed), false
}

func onlyUnionAll(q *resolve.Query) bool {
	return q.Left == nil || q.Operation == resolve.Union && q.All && onlyUnionAll(q.Left) && onlyUnionAll(q.Right)
}
