package integration

import (
	"fmt"
	"slices"
	"strings"
)

// These twists turn on what types and operators mean.

// valueType chooses one of the favourite stems half of the time, if the world has any of them.
func (g *writer) valueType(favourites ...string) valueType {
	types := g.valueTypes()
	if few := slices.DeleteFunc(slices.Clone(types), func(v valueType) bool { return !slices.Contains(favourites, v.stem) }); len(few) > 0 && g.oneIn(2) {
		types = few
	}
	return types[g.below(len(types))]
}

// relative is a type that can be compared with v.
func (g *writer) relative(v valueType) valueType {
	types := slices.DeleteFunc(g.valueTypes(), func(other valueType) bool { return other.family != v.family })
	return types[g.below(len(types))]
}

func (g *writer) sameOrRelative(v valueType) valueType {
	if g.oneIn(3) {
		return g.relative(v)
	}
	return v
}

// value is a constant that a column of the type may hold, declared as any type of its family.
func (g *writer) value(v valueType) string {
	text, declared := g.pick(v.spellings()...), g.relative(v).sqlType
	switch {
	case v.family != "pair" && g.oneIn(4): // a composite constant cannot do without its type
		return "'" + text + "'"
	case declared.oid == 0:
		return "'" + text + "'::" + declared.name
	}
	return g.parameter(constant{text: text, declared: declared})
}

// shown is a value as text, which can be grouped and sorted without leaving anything to the plan.
func shown(column string, v valueType) string {
	if v.collation != "" {
		return "(" + column + `::text COLLATE "C")`
	}
	return "(" + column + "::text)"
}

func (g *writer) equals() string {
	return g.pick(" = ", " = ", " = ", " = ", " OPERATOR(pg_catalog.=) ", g.pick(" = ", " IS NOT DISTINCT FROM ", " <= "))
}

// pin is a condition on one column.
func (g *writer) pin(column string, v valueType) string {
	switch kind := g.below(8); {
	case kind == 0 || kind == 1:
		return shown(column, v) + " = '" + g.pick(v.spellings()...) + "'"
	case kind == 2:
		return column + " IN (" + g.value(v) + ", " + g.value(v) + ")"
	case kind == 3 && v.family == wordFamily:
		return column + " = " + g.value(v) + ` COLLATE "C"`
	case kind == 3:
		return column + g.pick(" IS NULL", " IS NOT NULL")
	}
	return column + g.equals() + g.value(v)
}

// equalValues links two or three columns, and often pins one, which invites a planner to pin the others.
func (g *writer) equalValues(b *block) {
	v := g.valueType("citext", "handle", "collated", "box")
	columns, types := []string{g.join(b, g.innerOrLeft(), v.stem+"_many") + ".v"}, []valueType{v}
	for range 1 + g.below(4)/3 {
		alias, other, previous := g.alias(), g.sameOrRelative(v), columns[len(columns)-1]
		link := previous + g.equals() + alias + ".v"
		if g.oneIn(8) {
			link = shown(previous, types[len(types)-1]) + " = " + shown(alias+".v", other)
		} else if v.family == wordFamily && g.oneIn(8) {
			link += ` COLLATE "C"`
		}
		item := fmt.Sprintf(g.pick("%s_few", "%s_few", "%s_few", "(SELECT v FROM %s_few OFFSET 0)", "(SELECT v FROM %s_few UNION ALL SELECT w FROM %[1]s_few)"), other.stem)
		b.from += g.innerOrLeft() + item + " " + alias + " ON " + link
		columns, types = append(columns, alias+".v"), append(types, other)
	}
	if i := g.below(len(columns)); !g.oneIn(4) {
		b.require(g.pin(columns[i], types[i]))
	}
	for i, column := range columns {
		b.others = append(b.others, shown(column, types[i]))
	}
}

// valueSetOperation puts a condition above a query that has merged equal values.
func (g *writer) valueSetOperation(b *block) {
	v, alias := g.valueType("numeric", "interval"), g.alias()
	others := fmt.Sprintf("EXCEPT SELECT v FROM %s_few WHERE n IN (2, %d)", v.stem, g.below(6))
	item := fmt.Sprintf("(SELECT w AS v FROM %s_many %s) %s", v.stem,
		g.pick(others, others, others, "INTERSECT SELECT w FROM "+v.stem+"_few WHERE n > 1", "EXCEPT ALL SELECT w FROM "+v.stem+"_few", "GROUP BY w"), alias)
	switch pin := g.pin(alias+".v", v); g.below(4) {
	case 0:
		b.require(g.pick("EXISTS", "NOT EXISTS") + " (SELECT FROM " + item + " WHERE " + pin + ")")
	case 1:
		b.require("(SELECT count(*) FROM " + item + " WHERE " + pin + ") = " + g.pick("0", "1"))
	default:
		b.from += g.innerOrLeft() + item + " ON " + pin
		b.others = append(b.others, shown(alias+".v", v))
	}
}

func (g *writer) edgeSetOperation(depth int) edges {
	operation := g.pick(" EXCEPT ", " EXCEPT ALL ", " INTERSECT ", " INTERSECT ALL ")
	return g.filtered(g.derived(g.narrowBody("", depth) + operation + g.narrowBody("", 2)))
}

func (g *writer) semiJoin(b *block) {
	v := g.valueType("citext", "pair")
	other := g.sameOrRelative(v)
	if other.collation != v.collation {
		other = v
	}
	x, y := g.join(b, g.innerOrLeft(), v.stem+"_many"), g.alias()
	few, link := other.stem+"_few "+y, y+".v"+g.equals()+x+".v"
	some := y + g.pick(".n > 0", ".n > 0", ".n IN (1, 2)", ".n <> 1")
	switch g.below(7) {
	case 0, 1, 2:
		b.require(x + ".v" + g.pick(" IN ", " IN ", " = ANY ", " NOT IN ", " OPERATOR(pg_catalog.=) ANY ") + "(SELECT v FROM " + few + " WHERE " + some + ")")
	case 3:
		b.require("(" + x + ".ref, " + x + ".v) IN (SELECT ref, v FROM " + other.stem + "_many)")
	case 4:
		b.require(g.pick("EXISTS", "NOT EXISTS") + " (SELECT FROM " + few + " WHERE " + link + " AND " + some + ")")
	default:
		b.from += " LEFT JOIN " + few + " ON " + link + " AND " + some
		b.require(y + g.pick(".v", ".v", ".n") + " IS NULL")
	}
	b.others = append(b.others, shown(x+".v", v))
}

// mixedTypes has the server choose a common type, as it may not do again once a column is replaced by what it stands for.
func (g *writer) mixedTypes(b *block) {
	v := g.valueType("numeric", "scaled")
	other := g.relative(v)
	if g.oneIn(3) {
		x, k := g.join(b, " JOIN ", g.pick("real", "real", "double", "numeric")+"_many"), g.alias()
		b.from += " CROSS JOIN (SELECT " + g.pick("1.1", "1.1", "1", "1.1::float8") + " AS k) " + k
		b.require(fmt.Sprintf(g.pick("%s.v IN (%s.k, 2)", "%s.v NOT IN (%s.k, 2)", "%s.v = ANY (ARRAY[%s.k, 2])", "CASE %s.v WHEN %s.k THEN true END"), x, k))
		return
	}
	sides := []string{v.stem + "_many " + g.alias(), "(SELECT v FROM " + other.stem + "_few) " + g.alias()}
	if g.oneIn(2) {
		slices.Reverse(sides)
	}
	using := g.pick(" JOIN %s USING (v)", " NATURAL JOIN %s", " LEFT JOIN %s USING (v)", " RIGHT JOIN %s USING (v)")
	merged := sides[0] + fmt.Sprintf(using, sides[1])
	x := g.join(b, g.innerOrLeft(), g.pick("("+merged+")", "(SELECT ref, v FROM "+merged+")"))
	v.collation += other.collation
	if b.others = append(b.others, shown(x+".v", v)); g.oneIn(2) {
		b.require(shown(x+".v", v) + g.pick(" = '", " <> '") + g.pick(v.spellings()...) + "'")
	}
}

// unreadableJSON has a condition that raises an error on one row, which only some plans meet.
func (g *writer) unreadableJSON(b *block) {
	column := g.join(b, g.innerOrLeft(), "docs") + g.pick(".doc", ".doc", ".draft")
	b.require(fmt.Sprintf(g.pick("%s ->> 'k' = 'v'", "%s ->> 'k' <> 'w'", "%s #>> '{k}' = 'v'", "%s -> 'k' IS NOT NULL",
		"json_extract_path_text(%s, 'k') = 'v'", "%s::jsonb ? 'k'"), column))
}

// keptNulls has a condition that looks as if it rejected the rows that an outer join adds.
func (g *writer) keptNulls(b *block) {
	column := g.join(b, " LEFT JOIN ", "labels") + ".name"
	if b.others = append(b.others, column); g.oneIn(5) {
		column = b.note(g)
	}
	conditions := []string{"? = NULL", "? = NULL", "NULL = ?", "? <> 'N1'", "? <> ALL ('{}')", "NOT ? = ANY ('{}')", "ARRAY['N1'] || ? <> '{}'",
		"concat(?) = ''", "greatest(?, 'N2') = 'N2'", "ROW(?, 1) <> ROW('N1', 2)", "? NOT IN (SELECT name FROM labels WHERE false)", "(? = 'N1') IS NOT TRUE"}
	if g.operators {
		conditions = append(conditions, "? @> 'N1'", "? @> 'N2'::text", "'N1'::text @> ?", "? OPERATOR(ops.<>) 'N1'", "? OPERATOR(public.@>) 'N1'")
	}
	b.require(strings.Replace(g.pick(conditions...), "?", column, 1))
}
