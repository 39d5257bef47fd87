package integration

import (
	"fmt"
	"strings"
)

// These twists have clauses and expressions whose meaning depends on the query that they are in.

func (g *writer) groupingClause(x, y string) string {
	return " GROUP BY " + fmt.Sprintf(g.pick("ROLLUP (%s, %s)", "ROLLUP (%s, %s)", "CUBE (%s, %s)", "GROUPING SETS ((%s), (%s), ())", "%s, ROLLUP (%s)",
		"ROLLUP ((%s, %s))", "DISTINCT ROLLUP (%s), CUBE (%[1]s, %[2]s)"), x, y)
}

// groupingSets groups columns that are computed, constant or repeated, and so must turn NULL one by one.
func (g *writer) groupingSets(b *block) string {
	column := b.column(g)
	key := func() string {
		return g.pick(column, column, b.column(g), "'k'::text", "1", b.end(g)+" > "+g.node(), column+" IS NULL", "coalesce("+b.note(g)+", '-')")
	}
	first, second := key(), key()
	computed := g.pick("k1 IS NULL", "coalesce(k2::text, 'all')", "grouping(k1, k2)", "CASE WHEN k2 IS NOT NULL THEN 'one' END", "count(k2)")
	if strings.Contains(first, " > ") || strings.HasSuffix(first, " IS NULL") {
		computed = g.pick(computed, "NOT k1", "CASE WHEN k1 THEN 'yes' WHEN NOT k1 THEN 'no' END")
	}
	return "SELECT k1, k2, " + computed + ", count(*) FROM (SELECT " + first + " AS k1, " + second + " AS k2" + b.clauses() + ") q" +
		g.groupingClause("k1", "k2") + g.pick("", "", "", " HAVING k2 IS NULL", " HAVING k1 IS NOT NULL")
}

func (g *writer) groupedSource(depth int) edges {
	columns := g.pick("s, o, note", "s, s AS o, note", "s, coalesce(o, s) AS o, note", "s, o, 'N1'::text AS note")
	return g.filtered(g.derived("SELECT s, o, min(note) AS note FROM (SELECT " + columns + " FROM (" + g.narrowBody("", depth) + ") x) y" + g.groupingClause("s", "o")))
}

// groupByKey reads columns that a primary key determines, or seems to.
func (g *writer) groupByKey(b *block) string {
	table := g.pick("labels", "labels", "parent", "parent", "ONLY parent", "deferred")
	k := g.join(b, g.innerOrLeft(), table)
	output, keys := "length(?.name)", g.pick("?.ref", "?.ref", "1", "?.ref, "+b.column(g))
	if table == "deferred" || g.oneIn(2) {
		output, keys = "?.name", g.pick("?.ref, ROLLUP (?.name)", "?.ref, CUBE (?.name)", "GROUPING SETS ((?.ref, ?.name), (?.ref))", "?.ref, ?.name")
	}
	qualify := strings.NewReplacer("?", k).Replace
	return qualify("SELECT ?.ref, "+output+", count(*)") + b.clauses() + " GROUP BY " + qualify(keys)
}

// derivedExpression uses a derived table's column where its name or its type counts, and not only its value.
func (g *writer) derivedExpression(b *block) string {
	value, uses := g.pick(b.column(g), b.column(g), "'007'", "NULL", "1.10", "ROW("+b.note(g)+", 1)"),
		[]string{"x", "x::text", "pg_typeof(x)", "to_jsonb(q)", "ROW(x, 1)", "x IS NULL", "(SELECT x)", "ARRAY[x]::text[]"}
	switch {
	case g.oneIn(3):
		value = g.pick("ARRAY[length("+b.note(g)+"), '007']", "ARRAY[1.50, 2::float8]", "ARRAY["+b.note(g)+" IS NULL, 'yes']", "ARRAY["+b.note(g)+", 'k']")
		uses = []string{"x::text[]", "x::text[]", "CAST(x AS varchar[])", "x[2]", "x || x"}
	case g.has.xml && g.oneIn(2):
		uses = []string{"xmlforest(x)", "xmlforest(q.x, 1 AS one)", "xmlelement(NAME e, xmlattributes(x))", "xmlelement(NAME e, x)"}
	}
	return "SELECT " + g.pick(uses...) + g.pick("", " AS result") + " FROM (SELECT " + value + " AS x" + b.clauses() + ") q"
}

// outerAggregate has an aggregate in a subquery. It belongs to the outer query if it reads only the columns of that.
func (g *writer) outerAggregate(b *block) string {
	const oneRow = " FROM numeric_few WHERE n = 1"
	inner := g.table()
	from := g.pick(oneRow, "", " FROM "+inner.from+where(append(inner.conditions, inner.alias+".s = "+g.node())))
	return "SELECT (SELECT " + fmt.Sprintf(g.pick("count(x) FROM (SELECT %s AS x%s) q", "count(x) FROM (SELECT %s AS x%s) q",
		"count(*) FILTER (WHERE x IS NOT NULL) FROM (SELECT %s AS x%s) q", "count(%[1]s)"+oneRow), b.column(g), from) + ")" + b.clauses()
}

// parenthesized spreads the clauses of one query over the parentheses around it.
func (g *writer) parenthesized(query, keys string) string {
	limit := g.pick(" FETCH FIRST ROW ONLY", " FETCH FIRST ROW ONLY", " FETCH NEXT 9 ROWS ONLY", " LIMIT 9", " OFFSET 3", " OFFSET 1 ROW FETCH FIRST ROW ONLY", " LIMIT ALL")
	return fmt.Sprintf(g.pick("(%s ORDER BY %s)%s", "(%s ORDER BY %s)%s", "(%s) ORDER BY %s%s", "((%s) ORDER BY %s)%s", "((%s ORDER BY %s%s))"), query, keys, limit)
}

func (g *writer) parenthesizedSource(depth int) edges {
	return g.derived(g.parenthesized(g.narrowBody("", depth), "1, 2, 3"))
}

func (g *writer) parenthesizedQuery(b *block) string {
	return g.parenthesized("SELECT "+b.column(g)+", "+b.column(g)+b.clauses(), "1, 2")
}

// existsWithClauses has a subquery whose rows are not simply those that its WHERE keeps.
func (g *writer) existsWithClauses(b *block) {
	inner := g.block(1+g.below(4)/3, 2)
	query := fmt.Sprintf(g.pick("SELECT 1%s ORDER BY count(*)", "SELECT 1%s ORDER BY generate_series(1, 0)", "SELECT 1%s ORDER BY unnest('{}'::int[])", "SELECT 1%s ORDER BY 1",
		"SELECT count(*)%s", "SELECT generate_series(1, 0)%s", "SELECT%s HAVING true", "SELECT%s GROUP BY ()", "SELECT%s LIMIT 0", "SELECT%s OFFSET 1",
		"(SELECT 1%s) ORDER BY count(*)", "(SELECT%s) FETCH FIRST 0 ROWS ONLY", "SELECT 1%s ORDER BY count(*) OVER ()"), inner.clauses(inner.end(g)+" = "+b.end(g)))
	b.require(g.pick("EXISTS (", "NOT EXISTS (") + query + ")")
}

// tiedPage cuts the rows where the order may not fix them. Unless it is left alone, its reply then depends on the plan.
func (g *writer) tiedPage(b *block) string {
	if g.oneIn(2) {
		return "SELECT " + b.column(g) + ", " + b.column(g) + b.clauses() + " ORDER BY " + g.pick(b.note(g), b.note(g)+" IS NULL", "1") +
			fmt.Sprintf(" OFFSET %d FETCH FIRST %d ROWS WITH TIES", g.below(6), 1+g.below(2))
	}
	k := g.join(b, " JOIN ", g.pick("deferred", "deferred", "parent"))
	return "SELECT " + k + ".name" + b.clauses() + " ORDER BY " + k + ".ref" + g.pick("", " DESC") + g.pick(" LIMIT 1", " LIMIT 3", " OFFSET 1 LIMIT 2", " OFFSET 1")
}

// deferrableKey relies on a key that a transaction may have violated for now.
func (g *writer) deferrableKey(b *block) {
	if g.oneIn(2) {
		b.require(b.end(g) + " IN (SELECT ref FROM deferred)")
		return
	}
	g.join(b, " LEFT JOIN ", "deferred")
}

// clock tells whether the statement is the first of its transaction, and nothing else about the time.
func (g *writer) clock(b *block) {
	b.require(g.pick("statement_timestamp() = now()", "statement_timestamp() = transaction_timestamp()", "statement_timestamp() > current_timestamp"))
}
