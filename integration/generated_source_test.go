package integration

import (
	"fmt"
	"strings"
)

// edges is an item of a FROM list that has the columns s, o and note.
type edges struct {
	alias, from string
	conditions  []string
}

func (e edges) ends() []string { return []string{e.alias + ".s", e.alias + ".o"} }

func (g *writer) table() edges {
	e, p := edges{alias: g.alias()}, 1+g.below(worldPredicates)
	if g.layout == verticalLayout {
		e.from = fmt.Sprint("vp", p, " ", e.alias)
		return e
	}
	e.from = g.pick("triples ", "triples ", "triples ", "public.triples AS ", `"triples"/* x */`) + e.alias
	if g.storage == "inherited" && g.rarely(30) {
		e.from = "ONLY " + e.from
	}
	e.conditions = []string{e.alias + ".p = " + g.constant(p)}
	if g.layout == quadLayout {
		e.conditions = append(e.conditions, fmt.Sprintf(g.pick("%s.deleted = false", "NOT %s.deleted", "%s.deleted = false AND %[1]s.g = 1"), e.alias))
	}
	return e
}

func where(conditions []string) string {
	if len(conditions) == 0 {
		return ""
	}
	return " WHERE " + strings.Join(conditions, " AND ")
}

// source is a table, or with a chance of one in rarity something that stands for one.
func (g *writer) source(rarity, depth int) edges {
	if len(g.readers) > 0 {
		e := g.readers[0]
		g.readers = g.readers[1:]
		return e
	}
	if !g.grows(rarity) {
		return g.table()
	}
	alias, kind := g.alias(), g.below(6)
	if kind < 2 {
		return edges{alias: alias, from: g.pick("view1", "view2", "view3", "view4", "hops") + " " + alias}
	}
	if kind == 5 && len(g.edgeCTEs) > 0 {
		return edges{alias: alias, from: g.pick(g.edgeCTEs...) + " " + alias}
	}
	if g.oneIn(2) { // as ORMs do, it numbers its tables afresh
		defer func(outside int) { g.aliases = outside }(g.aliases)
		g.aliases = 0
	}
	if kind < 4 {
		return edges{alias: alias, from: "(" + g.body(depth) + ") " + alias + g.pick("", "", "(s, o)")}
	}
	return edges{alias: alias, from: g.cte(g.materialization(), g.body(depth)) + " " + alias}
}

func (g *writer) materialization() string {
	return g.pick("", "", "MATERIALIZED ", "NOT MATERIALIZED ")
}

// cte adds a query with the columns s, o and note to the statement's WITH, and returns its name.
func (g *writer) cte(materialization, body string) string {
	name := fmt.Sprint("c", len(g.ctes))
	g.ctes, g.edgeCTEs = append(g.ctes, name+" AS "+materialization+"("+body+")"), append(g.edgeCTEs, name)
	return name
}

// body is a query that has the columns s, o and note, and may have others.
func (g *writer) body(depth int) (body string) {
	switch {
	case g.oneIn(8):
		a, b := g.table(), g.table()
		body = "SELECT s, o, note FROM " + a.from + where(a.conditions) + g.pick(" UNION ALL ", " UNION ") + "SELECT o, s, note FROM " + b.from + where(b.conditions)
	case g.oneIn(12):
		t := g.table()
		body = "SELECT s, o, max(note) AS note FROM " + t.from + where(t.conditions) + " GROUP BY " + g.pick("s, o", "1, 2 ORDER BY 1, 2 LIMIT 20", "ROLLUP (s, o)")
	case depth < 2 && g.oneIn(3):
		b := g.block(2+g.below(2), depth+1)
		body = "SELECT " + g.pick("", "", "DISTINCT ") + b.end(g) + " AS s, " + b.end(g) + " AS o, " + b.note(g) + b.clauses()
	default:
		t := g.table()
		body = "SELECT " + g.pick("s, o, note", "s, o, note", "o AS s, s AS o, note", "DISTINCT s, o, note", "s, o, 'k'::text AS note",
			"s, o, coalesce(note, '-') AS note", "*", "s, coalesce(o, s) AS o, upper(note) AS note", "s, NULLIF(o, s) AS o, NULL::text AS note") + " FROM " + t.from + where(t.conditions) + g.pick("", "", "", "", " OFFSET 0")
	}
	return body
}

// narrowBody is a query that has only the columns s, o and note, and no clause after its WHERE.
func (g *writer) narrowBody(distinct string, depth int) string {
	if depth < 2 && g.oneIn(2) {
		b := g.block(2+g.below(2), depth+1)
		return "SELECT " + distinct + b.end(g) + " AS s, " + b.end(g) + " AS o, " + b.note(g) + b.clauses()
	}
	e := g.source(5, depth+1)
	return "SELECT " + distinct + "s, o, note FROM " + e.from + where(e.conditions)
}
