package integration

import (
	"fmt"
	"slices"
	"strings"
)

// block is a FROM and a WHERE clause.
type block struct {
	from       string
	conditions []string
	aliases    []string
	// last is the one item that a join at the end of from is sure to see.
	last edges
	// ends hold terms, and others anything else.
	ends, others []string
}

// clauses takes further conditions.
func (b *block) clauses(more ...string) string {
	return " FROM " + b.from + where(slices.Concat(b.conditions, more))
}

func (b *block) require(conditions ...string) { b.conditions = append(b.conditions, conditions...) }

func (b *block) end(g *writer) string { return g.pick(b.ends...) }

func (b *block) note(g *writer) string { return g.pick(b.aliases...) + ".note" }

func (b *block) column(g *writer) string { return g.pick(slices.Concat(b.ends, b.others)...) }

func (g *writer) block(size, depth int) *block {
	b, commas, rarity := &block{}, g.oneIn(4), []int{1000, 1000, 4, 1}[g.below(4)]
	var from string
	var conditions []string
	for i := 0; i < size || len(g.readers) > 0; i++ {
		e := g.twistedSource(rarity, depth, i >= size-1)
		b.last = e
		on := e.conditions
		if i > 0 {
			on = append(on, g.pick(e.ends()...)+" = "+b.end(g))
		}
		b.aliases, b.ends, b.others = append(b.aliases, e.alias), append(b.ends, e.ends()...), append(b.others, e.alias+".note")
		if g.grows(2 * size) {
			on = append(on, g.condition(b, depth))
		}
		switch {
		case i == 0:
			from, conditions = e.from, on
		case commas || g.oneIn(20):
			from, conditions = from+map[bool]string{true: ",\n", false: " CROSS JOIN "}[commas]+e.from, append(conditions, on...)
		case g.grows(12): // a join of its own on the right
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
		if g.grows(6) {
			join, filters := g.companion(b, e)
			from, conditions = from+join, append(conditions, filters...)
		}
	}
	b.from, b.conditions = from, conditions
	g.attachTwists(b, depth)
	for g.grows(3) {
		b.require(g.condition(b, depth))
	}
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
		array := fmt.Sprintf("{%s,%s,NULL}", g.terms.literal(100+g.below(worldNodes)), g.terms.literal(104))
		g.cast = ""
		return end + g.pick(" = ANY (", " <> ALL (") + g.parameter(constant{text: array}) + ")"
	case 11:
		return "(" + g.condition(b, depth+1) + g.pick(" OR ", " AND ", ") IS NOT FALSE AND (") + g.condition(b, depth+1) + ")"
	}
	if depth >= 2 {
		return g.pick("true", "1 = 1", "false")
	}
	inner := g.block(1+g.below(5)/3, depth+1)
	if g.oneIn(3) {
		return end + g.pick(" IN ", " IN ", " NOT IN ", " = ANY ") + "(SELECT " + inner.end(g) + inner.clauses() + ")"
	}
	return g.pick("EXISTS", "NOT EXISTS") + " (SELECT" + g.pick(" 1", "", " *") + inner.clauses(inner.end(g)+" = "+end) + ")"
}
