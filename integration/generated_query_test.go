package integration

import (
	"fmt"
	"strings"
)

func (g *writer) query() string {
	size := 3 + g.below(5)/2
	if g.temper == modest {
		size = 3 + g.below(4)/3
	}
	if g.rarely(40) {
		size = 9 // past the collapse limits
	}
	b := g.block(size, 0)
	if head, ok := g.take(func(t twist) bool { return t.head != nil }); ok {
		return fmt.Sprintf(g.pick("%s", "%s", "%s", "SELECT * FROM (%s) whole", "SELECT count(*) FROM (%s) whole"), head.head(g, b))
	}
	x, y, alias := b.column(g), b.column(g), g.pick(b.aliases...)
	const mark = "'" + orderedMark + "', "
	page := g.pick("", " LIMIT 5", " LIMIT 7 OFFSET 3", " FETCH FIRST 4 ROWS WITH TIES", " OFFSET 2")
	switch g.kind(24, 10, 13, 15) {
	case 0, 1:
		g.ordered = true
		return "SELECT count(*)" + b.clauses()
	case 2:
		return g.pick("SELECT*", "SELECT 'é', "+alias+".*, *", "SELECT "+alias, "SELECT to_jsonb("+alias+")", "SELECT "+alias+".secret") + b.clauses()
	case 3:
		return "SELECT DISTINCT " + x + ", " + y + b.clauses()
	case 4:
		return "SELECT count(*), max(q.k::text) FROM (SELECT " + g.pick("", "DISTINCT ") + x + " AS k" + b.clauses() + ") q"
	case 5, 6:
		g.ordered = true
		return "SELECT " + mark + x + " AS k, count(*), min(" + b.note(g) + ")" + b.clauses() + " GROUP BY " + g.pick("2", "k", x) +
			g.pick("", "", " HAVING count(*) > 1", " HAVING "+x+" IS NOT NULL", " HAVING 1 / (length("+x+"::text) - 2) >= 0") + " ORDER BY 3 DESC, 2" + page
	case 7, 8, 9: // the names of the results may hide those of columns
		g.ordered = true
		first := g.pick("k", "secret", "o", "note")
		return "SELECT " + g.pick("", "", "DISTINCT ") + mark + x + " AS " + first + ", " + y + b.clauses() + " ORDER BY " + first + g.pick("", " DESC", " NULLS FIRST") + ", 3" + page
	case 10: // ties, and no order at all, leave the rows to the plan
		return "SELECT " + x + ", " + y + b.clauses() + g.pick(" ORDER BY 1 LIMIT 3", " LIMIT 3", " OFFSET 2")
	case 11, 12:
		other := g.block(3, 1)
		return "SELECT " + b.end(g) + b.clauses() + []string{" UNION ALL ", " UNION ", " EXCEPT ", " INTERSECT ALL "}[g.kind(4, 2, 3)] + "SELECT " + other.end(g) + other.clauses()
	case 13:
		return "SELECT " + fmt.Sprintf(g.pick("%s, count(*) OVER ()", "%s, rank() OVER (ORDER BY %[1]s)", "array_agg(%s ORDER BY %[1]s)", "array_agg(%s)",
			"%s, row_number() OVER ()", "DISTINCT ON (1) %s, "+y, "count(DISTINCT %s)", "%s, generate_series(1, 2)"), x) + b.clauses()
	case 14:
		return fmt.Sprintf(g.pick("SELECT (SELECT count(*)%s)", "SELECT EXISTS (SELECT%s)", "INSERT INTO sink SELECT count(*)%s",
			"SELECT id FROM items WHERE resource IN (SELECT "+b.end(g)+"%s)"), b.clauses())
	case 15:
		return g.faulty(b)
	case 16:
		g.ordered = true
		return "SELECT count(*), " + g.pick("timestamptz '2020-01-01 00:00'", "date '01/02/03'", "'{NULL}'::text[]", "interval '-1 2:03'", "NULL = NULL") + b.clauses()
	case 17:
		return "SELECT " + x + ", (SELECT term FROM terms WHERE id = " + b.end(g) + "), upper(" + b.note(g) + ")" + b.clauses()
	case 18:
		return "SELECT " + x + ", " + y + ", count(*) FILTER (WHERE " + g.condition(b, 2) + ")" + b.clauses() + " GROUP BY " + g.pick("1, 2", "CUBE ("+x+", "+y+")")
	case 19: // a primary key stands for its row
		g.ordered = true
		return "SELECT " + mark + "i.id, code, count(*)" + strings.Replace(b.clauses("resource = "+b.end(g)), " FROM ", " FROM items i, ", 1) + " GROUP BY i.id ORDER BY i.id" + page
	case 20:
		return "SELECT " + x + ", " + g.condition(b, 0) + b.clauses()
	}
	return "SELECT " + x + ", " + b.note(g) + ", " + y + b.clauses()
}

// faulty writes what the server must refuse, often for a reason that moving a clause would remove.
func (g *writer) faulty(b *block) string {
	alias, last := g.pick(b.aliases...), b.aliases[len(b.aliases)-1]
	switch g.below(6) {
	case 0:
		return "SELECT 'é', " + alias + g.pick(".nothing", ".note + 1", ".note::int", ".s +") + b.clauses()
	case 1:
		return "SELECT " + b.column(g) + b.clauses() + g.pick(" ORDER BY 2", " GROUP BY "+alias+".note", " ORDER BY note", " LIMIT -1", " FOR UPDATE")
	case 2:
		return "SELECT count(*)" + b.clauses(g.pick("count(*) > 0", "o IS NULL", alias+".s = 1.5::float4::text::bytea", alias+".s", alias+".s = 'x y'"))
	case 3:
		return "SELECT count(*)" + strings.Replace(b.clauses(), " ON ", " ON "+last+".s IS NOT NULL AND ", 1)
	case 4:
		return "SELECT count(*)" + strings.ReplaceAll(b.clauses(), last, b.aliases[0])
	}
	return "SELECT count(*)" + strings.Replace(b.clauses(), " FROM ", " FROM (SELECT "+last+".s) early, ", 1)
}
