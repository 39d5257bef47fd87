package integration

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"pgregory.net/rapid"
)

// dice makes even choices that shrink to the first.
type dice struct{ *rapid.T }

func (d dice) below(n int) int {
	return int(rapid.Uint64().Draw(d.T, "") * 0x9E3779B97F4A7C15 >> 40 % uint64(n))
}

func (d dice) oneIn(n int) bool { return d.below(n) == n-1 }

func (d dice) pick(choices ...string) string { return choices[d.below(len(choices))] }

// orderedMark is the first value of each row whose place in the reply is fixed.
const orderedMark = "in order"

// statement is SQL whose constants can be written out or bound.
type statement struct {
	// sql has $1, $2 and so on.
	sql       string
	constants []string
	// cast follows a constant that is written out.
	cast string
	// ordered is set if the rows can be fetched in parts and still compared.
	ordered bool
}

var placeholder = regexp.MustCompile(`\$\d+`)

func (s statement) inline() string {
	return placeholder.ReplaceAllStringFunc(s.sql, func(p string) string {
		n, _ := strconv.Atoi(p[1:])
		return "'" + s.constants[n-1] + "'" + s.cast
	})
}

// writer writes a statement over a world. Some are faulty on purpose.
type writer struct {
	dice
	world
	statement
	ctes    []string
	aliases int
	// tame keeps out most of what is never steered.
	tame bool
}

func (d dice) statement(w world, tame bool) statement {
	g := &writer{dice: d, world: w, tame: tame}
	if d.oneIn(6) {
		g.cast = "::" + strings.Fields(w.terms.subject)[0]
	}
	sql := g.query()
	if g.ctes != nil {
		sql = "WITH " + strings.Join(g.ctes, ", ") + " " + sql
	}
	g.sql = d.pick("", "", "", "/* é */ ", "-- x\n") + sql + d.pick("", "", "", ";", " -- end")
	return g.statement
}

func (g *writer) rarely(n int) bool { return !g.tame && g.oneIn(n) }

// kind chooses among n cases, and for a tame statement not among the wild ones.
func (g *writer) kind(n int, wild ...int) int {
	if k := g.below(n); !g.tame || !slices.Contains(wild, k) {
		return k
	}
	return 0
}

func (g *writer) constant(n int) string {
	text := g.terms.literal(n)
	if i := slices.Index(g.constants, text); i >= 0 && g.oneIn(3) {
		return fmt.Sprint("$", i+1)
	}
	g.constants = append(g.constants, text)
	return fmt.Sprint("$", len(g.constants))
}

func (g *writer) node() string { return g.constant(100 + g.below(worldNodes)) }

func (g *writer) alias() string {
	if g.aliases++; g.aliases > 4 && g.rarely(15) { // in a subquery it hides the other
		return fmt.Sprint("t", 1+g.below(3))
	}
	return fmt.Sprintf(g.pick("t%d", "t%d", "t%d", `"T ""é%d"`), g.aliases)
}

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
	if !g.oneIn(rarity) {
		return g.table()
	}
	alias, kind := g.alias(), g.below(6)
	if kind < 2 {
		return edges{alias: alias, from: g.pick("view1", "view2", "view3", "view4", "hops") + " " + alias}
	}
	if kind == 5 && len(g.ctes) > 0 {
		return edges{alias: alias, from: fmt.Sprint("c", g.below(len(g.ctes)), " ", alias)}
	}
	if g.oneIn(2) { // as ORMs do, it numbers its tables afresh
		defer func(outside int) { g.aliases = outside }(g.aliases)
		g.aliases = 0
	}
	var body string
	switch {
	case g.oneIn(8):
		a, b := g.table(), g.table()
		body = "SELECT s, o, note FROM " + a.from + where(a.conditions) + g.pick(" UNION ALL ", " UNION ") + "SELECT o, s, note FROM " + b.from + where(b.conditions)
	case g.oneIn(12):
		t := g.table()
		body = "SELECT s, o, max(note) AS note FROM " + t.from + where(t.conditions) + " GROUP BY " + g.pick("s, o", "1, 2 ORDER BY 1, 2 LIMIT 20", "ROLLUP (s, o)")
	case depth < 2 && g.oneIn(3):
		b := g.block(2+g.below(2), depth+1)
		body = "SELECT " + g.pick("", "", "DISTINCT ") + b.end(g) + " AS s, " + b.end(g) + " AS o, " + b.note(g) + b.clauses
	default:
		t := g.table()
		body = "SELECT " + g.pick("s, o, note", "s, o, note", "o AS s, s AS o, note", "DISTINCT s, o, note", "s, o, 'k'::text AS note",
			"s, o, coalesce(note, '-') AS note", "*", "s, coalesce(o, s) AS o, upper(note) AS note", "s, NULLIF(o, s) AS o, NULL::text AS note") + " FROM " + t.from + where(t.conditions) + g.pick("", "", "", "", " OFFSET 0")
	}
	if kind < 4 {
		return edges{alias: alias, from: "(" + body + ") " + alias + g.pick("", "", "(s, o)")}
	}
	name := fmt.Sprint("c", len(g.ctes))
	g.ctes = append(g.ctes, name+" AS "+g.pick("", "", "MATERIALIZED ", "NOT MATERIALIZED ")+"("+body+")")
	return edges{alias: alias, from: name + " " + alias}
}

// block is a FROM and a WHERE clause.
type block struct {
	clauses string
	aliases []string
	// ends hold terms, and others anything else.
	ends, others []string
}

func (b *block) end(g *writer) string { return g.pick(b.ends...) }

func (b *block) note(g *writer) string { return g.pick(b.aliases...) + ".note" }

func (b *block) column(g *writer) string { return g.pick(slices.Concat(b.ends, b.others)...) }

func (g *writer) block(size, depth int) *block {
	b, commas, rarity := &block{}, g.oneIn(4), []int{1000, 1000, 4, 1}[g.below(4)]
	var from string
	var conditions []string
	for i := range size {
		e := g.source(rarity, depth)
		on := e.conditions
		if i > 0 {
			on = append(on, g.pick(e.ends()...)+" = "+b.end(g))
		}
		b.aliases, b.ends, b.others = append(b.aliases, e.alias), append(b.ends, e.ends()...), append(b.others, e.alias+".note")
		if g.oneIn(2 * size) {
			on = append(on, g.condition(b, depth))
		}
		switch {
		case i == 0:
			from, conditions = e.from, on
		case commas || g.oneIn(20):
			from, conditions = from+map[bool]string{true: ",\n", false: " CROSS JOIN "}[commas]+e.from, append(conditions, on...)
		case g.oneIn(12): // a join of its own on the right
			inner := g.table()
			b.ends = append(b.ends, inner.ends()...)
			from += g.pick(" LEFT JOIN (", " LEFT JOIN (", " JOIN (") + e.from + g.pick(" JOIN ", " LEFT JOIN ") + inner.from + " ON " +
				strings.Join(append(inner.conditions, g.pick(inner.ends()...)+" = "+g.pick(e.ends()...)), " AND ") + ") ON " + strings.Join(on, " AND ")
		case g.oneIn(20):
			from += g.pick(" JOIN", " LEFT JOIN") + " LATERAL (SELECT s, o, note FROM " + e.from + where(on) + g.pick("", " ORDER BY 1, 2, 3 LIMIT 2") + ") " + e.alias + " ON true"
		case i == 1 && g.oneIn(12):
			from, conditions = from+" JOIN "+e.from+" USING (s)", append(conditions, on...)
		default:
			from += g.joinKind(i, size) + e.from + fmt.Sprintf(g.pick(" ON %s", " ON(%s)"), strings.Join(on, g.pick(" AND ", " AND ", " -- and\nAND ")))
			if g.oneIn(15) {
				from = "(" + from + ")"
			}
		}
		if g.oneIn(6) {
			join, filters := g.companion(b, e)
			from, conditions = from+join, append(conditions, filters...)
		}
	}
	for g.oneIn(3) {
		conditions = append(conditions, g.condition(b, depth))
	}
	b.clauses = " FROM " + from + where(conditions)
	return b
}

func (g *writer) joinKind(i, size int) string {
	switch {
	case g.rarely(40):
		return " FULL JOIN "
	case g.oneIn(50):
		return " RIGHT JOIN "
	case i >= size-2 && g.oneIn(4) || g.oneIn(15):
		return g.pick(" LEFT JOIN ", " LEFT OUTER JOIN ")
	}
	return g.pick(" JOIN ", " INNER JOIN ")
}

// companion joins the dictionary or the application's table.
func (g *writer) companion(b *block, e edges) (join string, conditions []string) {
	alias, kind := g.alias(), g.pick(" JOIN ", " LEFT JOIN ")
	var filters []string
	if g.oneIn(3) {
		join = kind + "items " + alias + " ON " + alias + ".resource = " + g.pick(e.ends()...)
		b.others = append(b.others, alias+".id", alias+".price", alias+".tags", alias+".code")
		filters = []string{".price > 2", `.tags @> '{"k": 1}'`, ".code = 'c1'", ".id IS NULL", ".tags ->> 'k' <> '0'", ".id IN (1, 2, 3, 4)"}
	} else {
		join = kind + "terms " + alias + " ON " + alias + ".id = " + g.pick(e.ends()...)
		b.others = append(b.others, alias+".term")
		filters = []string{".term = 'é103'", ".term IN ('é102', 'é104', 'é107')", ".id IS NULL", ".term <> 'é102'", ".term LIKE 'é11%'", ".term BETWEEN 'é11' AND 'é13'"}
	}
	switch filter := alias + g.pick(filters...); g.below(4) {
	case 1:
		join += " AND " + filter
	case 2:
		conditions = []string{filter}
	}
	return join, conditions
}

func (g *writer) condition(b *block, depth int) string {
	end := b.end(g)
	switch g.kind(17, 9) {
	case 0, 1:
		return end + " = " + g.node()
	case 2:
		return end + g.pick(" IN (", " NOT IN (") + g.node() + ", " + g.node() + ", " + g.node() + ")"
	case 3:
		return "(" + end + " = " + g.node() + " OR " + g.pick(end, b.end(g)) + " = " + g.node() + ")"
	case 4:
		return end + g.pick(" <> ", " = ", " < ", " IS DISTINCT FROM ", " IS NOT DISTINCT FROM ") + b.end(g)
	case 5:
		return g.pick("NOT "+end+" = ", end+" >= ", "coalesce("+end+", "+b.end(g)+") <> ") + g.node()
	case 6:
		return end + " = (SELECT id FROM terms WHERE term " + []string{"= 'é110'", "= 'é107'", "LIKE 'é11%'"}[g.kind(3, 2)] + ")"
	case 7:
		return end + g.pick(" IS NOT NULL", " IS NOT NULL", " IS NULL")
	case 8:
		return fmt.Sprintf(g.pick("lower(%s) <> 'n1'", "%s LIKE 'N%%'", "length(%s) = 2", "(%s = 'N2') IS NOT TRUE", "%s ~ '[1-5]'"), b.note(g))
	case 9: // whether these raise, or how often they speak, depends on the plan
		return fmt.Sprintf(g.pick("10 / (ascii(substr(%s, 2)) - 51) > 0", "loud(%s)", "nullif(%s, 'N1')::int > 0", "random() < length(%s)"), b.note(g))
	case 10:
		if g.oneIn(2) {
			return "(" + end + ", " + b.end(g) + ") " + g.pick("=", "<>", "<") + " (" + b.end(g) + ", " + g.node() + ")"
		}
		g.constants = append(g.constants, fmt.Sprintf("{%s,%s,NULL}", g.terms.literal(100+g.below(worldNodes)), g.terms.literal(104)))
		g.cast = ""
		return end + g.pick(" = ANY ($", " <> ALL ($") + fmt.Sprint(len(g.constants), ")")
	case 11:
		return "(" + g.condition(b, depth+1) + g.pick(" OR ", " AND ", ") IS NOT FALSE AND (") + g.condition(b, depth+1) + ")"
	}
	if depth >= 2 {
		return g.pick("true", "1 = 1", "false")
	}
	inner := g.block(1+g.below(5)/3, depth+1)
	if g.oneIn(3) {
		return end + g.pick(" IN ", " IN ", " NOT IN ", " = ANY ") + "(SELECT " + inner.end(g) + inner.clauses + ")"
	}
	return g.pick("EXISTS", "NOT EXISTS") + " (SELECT" + g.pick(" 1", "", " *") + inner.with(inner.end(g)+" = "+end) + ")"
}

// with returns the clauses with another condition.
func (b *block) with(condition string) string {
	depth := 0
	for _, word := range strings.Fields(b.clauses) {
		if depth += strings.Count(word, "(") - strings.Count(word, ")"); word == "WHERE" && depth == 0 {
			return b.clauses + " AND " + condition
		}
	}
	return b.clauses + " WHERE " + condition
}

func (g *writer) query() string {
	size := 3 + g.below(5)/2
	if g.rarely(40) {
		size = 9 // past the collapse limits
	}
	b := g.block(size, 0)
	x, y, alias := b.column(g), b.column(g), g.pick(b.aliases...)
	const mark = "'" + orderedMark + "', "
	page := g.pick("", " LIMIT 5", " LIMIT 7 OFFSET 3", " FETCH FIRST 4 ROWS WITH TIES", " OFFSET 2")
	switch g.kind(24, 10, 13, 15) {
	case 0, 1:
		g.ordered = true
		return "SELECT count(*)" + b.clauses
	case 2:
		return g.pick("SELECT*", "SELECT 'é', "+alias+".*, *", "SELECT "+alias, "SELECT to_jsonb("+alias+")", "SELECT "+alias+".secret") + b.clauses
	case 3:
		return "SELECT DISTINCT " + x + ", " + y + b.clauses
	case 4:
		return "SELECT count(*), max(q.k::text) FROM (SELECT " + g.pick("", "DISTINCT ") + x + " AS k" + b.clauses + ") q"
	case 5, 6:
		g.ordered = true
		return "SELECT " + mark + x + " AS k, count(*), min(" + b.note(g) + ")" + b.clauses + " GROUP BY " + g.pick("2", "k", x) +
			g.pick("", "", " HAVING count(*) > 1", " HAVING "+x+" IS NOT NULL", " HAVING 1 / (length("+x+"::text) - 2) >= 0") + " ORDER BY 3 DESC, 2" + page
	case 7, 8, 9: // the names of the results may hide those of columns
		g.ordered = true
		first := g.pick("k", "secret", "o", "note")
		return "SELECT " + g.pick("", "", "DISTINCT ") + mark + x + " AS " + first + ", " + y + b.clauses + " ORDER BY " + first + g.pick("", " DESC", " NULLS FIRST") + ", 3" + page
	case 10: // ties, and no order at all, leave the rows to the plan
		return "SELECT " + x + ", " + y + b.clauses + g.pick(" ORDER BY 1 LIMIT 3", " LIMIT 3", " OFFSET 2")
	case 11, 12:
		other := g.block(3, 1)
		return "SELECT " + b.end(g) + b.clauses + []string{" UNION ALL ", " UNION ", " EXCEPT ", " INTERSECT ALL "}[g.kind(4, 2, 3)] + "SELECT " + other.end(g) + other.clauses
	case 13:
		return "SELECT " + fmt.Sprintf(g.pick("%s, count(*) OVER ()", "%s, rank() OVER (ORDER BY %[1]s)", "array_agg(%s ORDER BY %[1]s)", "array_agg(%s)",
			"%s, row_number() OVER ()", "DISTINCT ON (1) %s, "+y, "count(DISTINCT %s)", "%s, generate_series(1, 2)"), x) + b.clauses
	case 14:
		return fmt.Sprintf(g.pick("SELECT (SELECT count(*)%s)", "SELECT EXISTS (SELECT%s)", "INSERT INTO sink SELECT count(*)%s",
			"SELECT id FROM items WHERE resource IN (SELECT "+b.end(g)+"%s)"), b.clauses)
	case 15:
		return g.faulty(b)
	case 16:
		g.ordered = true
		return "SELECT count(*), " + g.pick("timestamptz '2020-01-01 00:00'", "date '01/02/03'", "'{NULL}'::text[]", "interval '-1 2:03'", "NULL = NULL") + b.clauses
	case 17:
		return "SELECT " + x + ", (SELECT term FROM terms WHERE id = " + b.end(g) + "), upper(" + b.note(g) + ")" + b.clauses
	case 18:
		return "SELECT " + x + ", " + y + ", count(*) FILTER (WHERE " + g.condition(b, 2) + ")" + b.clauses + " GROUP BY " + g.pick("1, 2", "CUBE ("+x+", "+y+")")
	case 19: // a primary key stands for its row
		g.ordered = true
		return "SELECT " + mark + "i.id, code, count(*)" + strings.Replace(b.with("resource = "+b.end(g)), " FROM ", " FROM items i, ", 1) + " GROUP BY i.id ORDER BY i.id" + page
	case 20:
		return "SELECT " + x + ", " + g.condition(b, 0) + b.clauses
	}
	return "SELECT " + x + ", " + b.note(g) + ", " + y + b.clauses
}

// faulty writes what the server must refuse, often for a reason that moving a clause would remove.
func (g *writer) faulty(b *block) string {
	alias, last := g.pick(b.aliases...), b.aliases[len(b.aliases)-1]
	switch g.below(6) {
	case 0:
		return "SELECT 'é', " + alias + g.pick(".nothing", ".note + 1", ".note::int", ".s +") + b.clauses
	case 1:
		return "SELECT " + b.column(g) + b.clauses + g.pick(" ORDER BY 2", " GROUP BY "+alias+".note", " ORDER BY note", " LIMIT -1", " FOR UPDATE")
	case 2:
		return "SELECT count(*)" + b.with(g.pick("count(*) > 0", "o IS NULL", alias+".s = 1.5::float4::text::bytea", alias+".s", alias+".s = 'x y'"))
	case 3:
		return "SELECT count(*)" + strings.Replace(b.clauses, " ON ", " ON "+last+".s IS NOT NULL AND ", 1)
	case 4:
		return "SELECT count(*)" + strings.ReplaceAll(b.clauses, last, b.aliases[0])
	}
	return "SELECT count(*)" + strings.Replace(b.clauses, " FROM ", " FROM (SELECT "+last+".s) early, ", 1)
}
