package sqltocq_test

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

var queriesPerLayout = flag.Int("queries", 150, "random queries per layout in the property tests")

// layout says how to write queries over one graph of testdata/layouts.sql.
type layout struct {
	name string
	// sources have the columns s, p and o.
	sources []string
	// nodes and predicates are formats for the number of one, in each spelling.
	nodes, predicates []string
	dictionary        bool
}

var layouts = []layout{
	{"text", []string{"triples", `public."triples"`, "renamed"}, []string{"'n%d'", "'n%d'::varchar", "$$n%d$$"}, []string{"'p%d'"}, false},
	{"vertical", []string{
		"vp.united", "(SELECT s, 'p0'::text AS p, o FROM vp.p0)", "(SELECT *, 'p1'::text AS p FROM vp.p1 JOIN vp.class USING (s))",
	}, []string{"'n%d'"}, []string{"'p%d'"}, false},
	{"ids", []string{"ids"}, []string{"%d", "'0%d'", "%d::int2", "%d.0"}, []string{"10%d"}, true},
	{"hashes", []string{"hashes"}, []string{"1844674407370955161%d", "'1844674407370955161%d.0'"}, []string{"%d"}, false},
	{"quads", []string{"live", "(SELECT * FROM quads WHERE deleted IS FALSE)"},
		[]string{"'ABCDEF0000000000000000000000000%d'", "'abcdef00-0000-0000-0000-00000000000%d'::uuid"}, []string{"'p%d'"}, false},
	{"literals", []string{"statements"}, []string{"'n%d'"}, []string{"'p%d'"}, false},
}

// generator writes random SQL. Unless it is wild, that is a conjunctive query.
type generator struct {
	*rand.Rand
	layout
	wild    bool
	aliases int
	ctes    []string
	args    []string
}

func (g *generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }
func (g *generator) oneIn(n int) bool              { return g.IntN(n) == 0 }

func (g *generator) alias() string {
	g.aliases++
	return fmt.Sprintf(g.pick("t%d", `"T %d"`), g.aliases)
}

func (g *generator) constant(spellings []string, n int) string {
	if g.oneIn(4) {
		g.args = append(g.args, strings.Trim(fmt.Sprintf(spellings[0], g.IntN(n)), "'"))
		return fmt.Sprintf("$%d", len(g.args))
	}
	return fmt.Sprintf(g.pick(spellings...), g.IntN(n))
}

func (g *generator) node() string { return g.constant(g.nodes, 6) }

// source returns a FROM item without its alias.
func (g *generator) source(depth int) string {
	if depth == 0 || !g.oneIn(4) {
		return g.pick(g.sources...)
	}
	query := g.query(depth-1, nil, "%[1]s AS s, %[3]s AS p, %[2]s AS o")
	if g.wild && g.oneIn(3) {
		query += " UNION ALL " + g.query(depth-1, nil, "%[2]s, %[3]s, %[1]s")
	}
	if g.oneIn(2) {
		return "(" + query + ")"
	}
	name := g.alias()
	g.ctes = append(g.ctes, name+" AS "+g.pick("", "MATERIALIZED ")+"("+query+")")
	return name
}

// query returns a SELECT. Its select list is a format for two nodes and a predicate.
func (g *generator) query(depth int, outer []string, selectList string) string {
	var from, alias string
	var columns, where []string
	commas := g.oneIn(4)
	for i := range 1 + g.IntN(1+depth) {
		alias = g.alias()
		item, own := g.source(depth)+" "+alias, []string{alias + ".s", alias + ".o"}
		if g.name == "literals" && strings.HasPrefix(item, "statements") && g.oneIn(3) {
			where = append(where, alias+".value "+g.pick("= 'n1'", "IS NULL", "IS NOT NULL", "<> 'n2'"))
		}
		var on []string
		if !g.oneIn(5) {
			on = append(on, alias+".p = "+g.constant(g.predicates, 3))
		}
		if earlier := slices.Concat(columns, outer); len(earlier) > 0 {
			on = append(on, g.pick(own...)+" = "+g.pick(earlier...))
		}
		columns = append(columns, own...)
		if g.oneIn(4) {
			on = append(on, g.condition(depth, columns))
		}
		switch {
		case i == 0:
			from, where = item, append(where, on...)
		case commas:
			from, where = from+", "+item, append(where, on...)
		case g.wild:
			from += g.pick(" JOIN ", " JOIN ", " LEFT JOIN ", " LEFT JOIN ", " RIGHT JOIN ") + item + " ON " + strings.Join(on, " AND ")
		default:
			from += g.pick(" JOIN ", " INNER JOIN ") + item + " ON " + strings.Join(on, " AND ")
		}
		if g.dictionary && g.oneIn(3) {
			d := g.alias()
			from += g.pick(" JOIN", " LEFT JOIN") + " terms " + d + " ON " + d + ".id = " + g.pick(own...)
			where = append(where, d+g.pick(".term = 'n3'", ".term <> 'n3'", ".term IN ('n0', 'n1')", ".id IS NOT NULL", ".id = 2", ".id <> ALL ('{}')"))
			if g.wild && g.oneIn(3) {
				where[len(where)-1] = d + ".term IS NULL"
			}
		}
	}
	if g.oneIn(2) {
		where = append(where, g.condition(depth, columns))
	}
	if strings.Contains(selectList, "%") {
		selectList = fmt.Sprintf(selectList, g.pick(columns...), g.pick(columns...), alias+".p")
	}
	return "SELECT " + selectList + " FROM " + from + " WHERE " + cmp.Or(strings.Join(where, " AND "), "true")
}

func (g *generator) condition(depth int, columns []string) string {
	column, forms := g.pick(columns...), 6
	if g.wild {
		forms = 10 + 4*min(depth, 1)
	}
	switch g.IntN(forms) {
	case 0:
		return column + " = " + g.node()
	case 1:
		return column + " = " + g.pick(columns...)
	case 2:
		return column + g.pick(" IN (", " NOT IN (") + g.node() + ", " + g.node() + ")"
	case 3:
		return "(" + column + " = " + g.node() + " OR " + g.node() + " = " + column + ")"
	case 4:
		return fmt.Sprintf("%s = ANY ('{%s}')", column, strings.Trim(fmt.Sprintf(g.nodes[0], g.IntN(6)), "'"))
	case 5:
		return column + " <> " + g.node()
	case 6:
		return column + g.pick(" IS NULL", " IS NULL", " IS NOT NULL")
	case 7:
		return "NOT (" + g.condition(depth, columns) + ")"
	case 8, 9:
		return "(" + g.condition(depth, columns) + g.pick(" OR ", " OR ", " AND ") + g.condition(depth, columns) + ")"
	case 10, 11:
		return g.pick("", "NOT ") + "EXISTS (" + g.query(depth-1, columns, "1") + ")"
	}
	return column + g.pick(" IN (", " IN (", " NOT IN (") + g.query(depth-1, nil, "%[1]s") + ")"
}

func (g *generator) statement() string {
	sql := g.query(2, nil, g.pick("count(*)", "1"))
	if len(g.ctes) > 0 {
		sql = "WITH " + strings.Join(g.ctes, ", ") + " " + sql
	}
	return sql
}

func TestRandomQueries(t *testing.T) {
	w := newWorld(t, "layouts")
	w.run(t, "SET jit = off", nil)
	for _, l := range layouts {
		t.Run(l.name+"/conjunctive queries are exact", func(t *testing.T) {
			for seed := range uint64(*queriesPerLayout) {
				g := &generator{Rand: rand.New(rand.NewPCG(seed, 1)), layout: l}
				sql := g.statement()
				if bound := w.verify(t, sql, g.args); bound == nil || bound.Approximate != nil {
					t.Errorf("%s\nhas no exact translation: %+v", sql, bound)
				}
			}
		})
		t.Run(l.name+"/others are exact or say so", func(t *testing.T) {
			exact := 0
			for seed := range uint64(*queriesPerLayout) {
				g := &generator{Rand: rand.New(rand.NewPCG(seed, 2)), layout: l, wild: true}
				if bound := w.verify(t, g.statement(), g.args); bound != nil && bound.Approximate == nil {
					exact++
				}
			}
			if exact < *queriesPerLayout/3 {
				t.Errorf("only %d of %d are exact", exact, *queriesPerLayout)
			}
		})
	}
}
