package integration

import (
	"fmt"
	"slices"
	"strings"
)

// These twists turn on what a name refers to, and on who reads it.

// sharedCTE has two readers with conditions of their own, directly or through further CTEs.
func (g *writer) sharedCTE(depth int) edges {
	body, withPredicate := g.body(depth), g.layout != verticalLayout && g.oneIn(2)
	if withPredicate {
		const all = "s, p, o, note FROM triples"
		body = g.pick("SELECT "+all+" UNION ALL SELECT o, p, s, note FROM triples", "SELECT DISTINCT "+all, "SELECT "+all)
	}
	names := []string{g.cte(g.materialization(), body)}
	for range g.below(3) {
		names = append(names, g.cte(g.pick("NOT MATERIALIZED ", g.materialization()), "SELECT * FROM "+names[len(names)-1]))
	}
	if withPredicate { // without a condition on p, other readers would get too many rows
		g.edgeCTEs = slices.DeleteFunc(g.edgeCTEs, func(name string) bool { return slices.Contains(names, name) })
	}
	reader := func(name string) edges {
		e := edges{alias: g.alias()}
		if e.from = name + " " + e.alias; !withPredicate {
			return g.filtered(e)
		}
		e.conditions = []string{e.alias + ".p = " + g.constant(1+g.below(worldPredicates))}
		return e
	}
	last := names[len(names)-1]
	g.readers = append(g.readers, reader(g.pick(last, g.pick(names...))))
	return reader(last)
}

// shadow adds a CTE to the statement's WITH that hides a table from the CTEs after it, but not from those before.
func (g *writer) shadow(name, body string) {
	if cte := name + " AS "; !slices.ContainsFunc(g.ctes, func(other string) bool { return strings.HasPrefix(other, cte) }) {
		g.ctes = slices.Insert(g.ctes, len(g.ctes)-g.below(len(g.ctes)+1), cte+g.materialization()+"("+body+")")
	}
}

// shadowedCTE has a condition that would read another table if it were moved into the item, or out of it.
func (g *writer) shadowedCTE(depth int) edges {
	const other = "SELECT * FROM labels WHERE name > 'N2'"
	usesChosen := func(prefix string) string {
		return prefix + g.pick("note <= (SELECT max(name) FROM chosen)", "s IN (SELECT ref FROM chosen)", "o NOT IN (SELECT ref FROM chosen)")
	}
	body := g.narrowBody(g.pick("", "DISTINCT ", "DISTINCT "), depth)
	var e edges
	switch g.below(5) {
	case 0:
		e = g.derived("WITH chosen AS (" + other + ") " + body)
	case 1:
		e = g.derived("WITH chosen AS " + g.materialization() + "(" + other + "), c0 AS (" + body + ") SELECT * FROM c0 WHERE " + usesChosen(""))
	case 2:
		e = g.derived(body)
		name := g.pick("view1", "view2", "terms", "items", map[bool]string{true: "vp1", false: "triples"}[g.layout == verticalLayout])
		g.shadow(name, "SELECT * FROM "+name+" WHERE "+map[bool]string{true: "id", false: "note"}[name == "terms" || name == "items"]+"::text > '2'")
	default:
		e.alias = g.alias()
		e.from = g.cte(g.materialization(), body) + " " + e.alias
		g.shadow("chosen", other)
	}
	e.conditions = append(e.conditions, usesChosen(e.alias+"."))
	return e
}

// renamedColumns swaps the names s and o with a list of columns.
func (g *writer) renamedColumns(depth int) edges {
	alias, inner, label := g.alias(), g.alias(), g.alias()
	if g.oneIn(4) {
		e := g.table()
		e.from += map[bool]string{true: "(o, s)", false: "(o, p, s)"}[g.layout == verticalLayout]
		return e
	}
	left := g.pick("view1", "view4", "("+g.narrowBody("", depth)+")") + " " + inner
	join := left + fmt.Sprintf(g.pick(" JOIN labels %s ON ref = "+inner+".s", " LEFT JOIN labels %s ON ref = "+inner+".o", " JOIN labels %s(s) USING (s)",
		" NATURAL JOIN narrow %s(s)", " JOIN labels %s(s) USING (s) AS merged"), label)
	return edges{alias: alias, from: "(" + join + ") " + alias + g.pick("(o, s)", "(o, s)", "(s, o)", "")}
}

// shadowedTable depends on the columns of narrow and wide, which depend on the session's search path and temporary tables.
func (g *writer) shadowedTable(b *block) {
	table, label, other := g.pick("narrow", "narrow", "wide"), g.alias(), g.alias()
	if g.oneIn(3) {
		label = g.join(b, " JOIN ", "labels")
		b.require(g.pick("EXISTS", "NOT EXISTS") + " (SELECT FROM " + table + " " + other + " WHERE " + other + ".ref = " + label + ".ref AND name = 'other')")
	} else {
		b.from += g.innerOrLeft() + "(labels " + label + g.pick(" NATURAL JOIN ", " NATURAL JOIN ", " NATURAL LEFT JOIN ") + table + " " + other + ") ON " +
			label + ".ref = " + g.pick(b.last.ends()...)
	}
	b.others = append(b.others, label+".name")
}

// functionColumns names a result like a column of a function. GROUP BY then means the column, and ORDER BY the result.
func (g *writer) functionColumns(b *block) string {
	function := g.pick(`jsonb_each_text('{"aa": 1, "ab": 2}') f`, `json_each_text('{"aa": 1, "ab": 2}') AS f`, "unnest(ARRAY['aa', 'ab']) key",
		"unnest(ARRAY['aa', 'ab']) WITH ORDINALITY f(key)", `jsonb_to_recordset('[{"key": "aa"}, {"key": "ab"}]') f(key text)`,
		"ROWS FROM (unnest(ARRAY['aa', 'ab']), generate_series(1, 2)) f(key)", "unnest(ARRAY['aa', "+b.note(g)+"]) f(key)", "(VALUES ('aa'), ('ab')) f(key)")
	b.from += g.pick(", ", " CROSS JOIN ") + function
	return "SELECT " + g.pick("left(key, 1)", "left(key, 1)", "length(key)", "key > 'a'") + " AS key, count(*)" + b.clauses() +
		" GROUP BY " + g.pick("key", "key", "key", "1") + g.pick("", "", " ORDER BY key, 2 LIMIT 1")
}

// unreadColumn names a column that nothing uses, and that the role world_columns may not read.
func (g *writer) unreadColumn(b *block) {
	query := g.pick("SELECT ref, name, hidden FROM private", "SELECT * FROM private", "TABLE private", "SELECT ref, name, hidden + 1 AS next FROM private",
		"SELECT ref, name FROM private ORDER BY hidden", "SELECT ref, name FROM private WHERE true OR hidden = 1", "SELECT ref, name FROM private")
	if g.oneIn(4) {
		b.require(g.pick("EXISTS", "NOT EXISTS") + " (SELECT " + g.pick("hidden", "*", "name") + " FROM private WHERE private.ref = " + b.end(g) + ")")
		return
	}
	b.others = append(b.others, g.join(b, g.pick(" JOIN ", " LEFT JOIN "), "("+query+")")+".name")
}
