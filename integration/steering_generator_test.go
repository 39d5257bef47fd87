package integration

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// randomJoin writes a join over testdata/steering.sql. Some are faulty on purpose.
type randomJoin struct {
	*rand.Rand
	// params collects bound values; if it is nil, constants are inline.
	params [][]byte
	// long joins pass the planner's collapse and GEQO limits, and take it long to plan.
	long bool
}

func (g *randomJoin) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g *randomJoin) constant(n int) string {
	if g.params == nil {
		return fmt.Sprintf(g.pick("%d", "'%d'", "%d::bigint"), n)
	}
	g.params = append(g.params, fmt.Append(nil, n))
	return fmt.Sprint("$", len(g.params))
}

func (g *randomJoin) node() string { return g.constant(1000 + g.IntN(100)) }

func (g *randomJoin) sql() string {
	var from string
	var aliases, columns, where, decoded []string
	commas, atoms := g.IntN(3) == 0, 3+g.IntN(3)
	if g.long {
		atoms = 9 + g.IntN(12)
	}
	for i := range atoms {
		alias := fmt.Sprintf(g.pick("t%d", `"T ""é%d"`), i)
		own := []string{alias + ".s", alias + ".o"}
		on := []string{alias + ".p = " + g.constant(1+max(g.IntN(3), 2*min(i/4, 1)))}
		if i > 0 {
			on = append(on, g.pick(own...)+" = "+g.pick(columns...))
		}
		aliases, columns = append(aliases, alias), append(columns, own...)
		if g.IntN(atoms) == 0 {
			on = append(on, g.condition(g.pick(own...), columns))
		}
		table := g.pick("triples ", "public.triples AS ", `"triples"/* x */`) + alias
		switch {
		case i == 0:
			from, where = table, on
		case commas:
			from, where = from+",\n"+table, append(where, on...)
		default:
			from += g.pick(" JOIN ", " INNER JOIN ") + table + fmt.Sprintf(g.pick(" ON %s", " ON(%s)"), strings.Join(on, " -- and\nAND "))
		}
		if g.IntN(8) == 0 {
			d := fmt.Sprint("d", i)
			from += g.pick(" JOIN", " LEFT JOIN") + " terms " + d + " ON " + d + ".id = " + g.pick(own...)
			if decoded = append(decoded, d+".term"); g.IntN(2) == 0 {
				where = append(where, d+g.pick(".term = 'é1003'", ".term IN ('é1001', 'é1002', 'é1004')", ".id IS NULL", ".term <> 'é1001'"))
			}
		}
	}
	return g.wrap(" FROM "+from+" WHERE "+strings.Join(where, " AND "), aliases, slices.Concat(columns, decoded))
}

func (g *randomJoin) condition(column string, columns []string) string {
	switch g.IntN(8) {
	case 0:
		return column + " = " + g.node()
	case 1:
		return column + " IN (" + g.node() + ", " + g.node() + ", " + g.node() + ")"
	case 2:
		return "(" + column + " = " + g.node() + " OR " + column + " = " + g.node() + ")"
	case 3:
		return column + " <> " + g.pick(columns...)
	case 4:
		return "NOT " + column + " = " + g.node()
	case 5:
		return column + " = (SELECT id FROM terms WHERE term = 'é1010')"
	case 6:
		return column + g.pick(" IS NOT NULL", " IS NULL", " = '1001'::text")
	}
	return column + " = " + g.pick(columns...)
}

func (g *randomJoin) wrap(clauses string, aliases, columns []string) string {
	column, alias := g.pick(columns...), g.pick(aliases...)
	switch g.IntN(10) {
	case 0:
		return "SELECT*" + clauses
	case 1:
		return "/* é */ SELECT 'é', " + alias + ".*, * " + clauses + ";"
	case 2:
		return "SELECT count(*)" + clauses
	case 3:
		return "SELECT count(*) FROM (SELECT DISTINCT " + column + clauses + ") q"
	case 4:
		return "SELECT " + column + " AS x, count(*), min(" + alias + ".note)" + clauses + " GROUP BY x ORDER BY x"
	case 5: // errors before and after the rewritten clauses, and while running
		return "SELECT 'é', " + alias + g.pick(".s + 'x'", ".nothing", ".note + 1", ".s / 0") + clauses
	case 6:
		return "SELECT " + column + clauses + g.pick(" ORDER BY 2", " GROUP BY "+alias+".note", " ORDER BY note")
	}
	return "SELECT " + column + ", " + alias + ".note, " + g.pick(columns...) + clauses + g.pick("", " ORDER BY 1 LIMIT 1000000")
}
