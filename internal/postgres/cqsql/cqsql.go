// Package cqsql writes conjunctive queries as SQL over a graph's tables.
//
// The text holds only names from the catalog and the filters of the
// configuration; every constant is a parameter. So it is safe to run under
// another role than that of the client whose statement it stems from.
package cqsql

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Select returns a query with one row for each row of the branches, and its
// arguments in text format. Selectivities, filters and factors are not part of it.
func Select(g *schema.Graph, branches []sqltocq.Branch) (sql string, args []string) {
	if len(branches) == 0 {
		return "SELECT 1 WHERE false", nil
	}
	w := &writer{graph: g}
	selects := make([]string, len(branches))
	for i, b := range branches {
		selects[i] = w.query(b.Query, nil).sql()
	}
	return strings.Join(selects, " UNION ALL "), w.args
}

// Groups is [Select] for the rows that a branch's grouping leaves. Its other columns are not part of it.
func Groups(g *schema.Graph, b sqltocq.Branch) (sql string, args []string) {
	w := &writer{graph: g}
	j, columns := w.query(b.Query, nil), []string{"1"}
	for _, v := range b.Grouping.Vars {
		p := j.places[v]
		columns = slices.Concat(columns, []string{p.column, p.typ}, slices.Sorted(maps.Values(p.literals)))
	}
	return j.selecting("DISTINCT " + strings.Join(slices.DeleteFunc(columns, func(c string) bool { return c == "" }), ", ")), w.args
}

// Values returns arguments as pgconn takes them.
func Values(args []string) [][]byte {
	values := make([][]byte, len(args))
	for i, arg := range args {
		values[i] = []byte(arg)
	}
	return values
}

type writer struct {
	graph   *schema.Graph
	args    []string
	aliases int
}

// place is where a row holds a resource: a column, with its type column if it has one, or else a column for literals.
type place struct {
	column, typ string
	// literals has those columns by the prefix of their resources.
	literals map[cq.Resource]string
}

func placeOf(t *schema.Table, alias, column string) place {
	in := func(name string) string {
		if name == "" {
			return ""
		}
		return alias + "." + quote(name)
	}
	p := place{column: in(column)}
	switch column {
	case t.Subject:
		p.typ = in(t.SubjectType)
	case t.Object:
		p.typ, p.literals = in(t.ObjectType), map[cq.Resource]string{}
		for _, name := range t.Values {
			p.literals[cq.Value(name, "")] = in(name)
		}
		if t.Literal != "" {
			p.literals[cq.Literal("")] = in(t.Literal)
		}
	}
	return p
}

// join is a FROM clause with its conditions.
type join struct {
	from   string
	where  []string
	places map[cq.Var]place
}

func (j join) sql() string { return j.selecting("1") }

func (j join) selecting(list string) string {
	return "SELECT " + list + " FROM " + j.from + " WHERE " + all(j.where)
}

func all(conditions []string) string {
	if len(conditions) == 0 {
		return "true"
	}
	return strings.Join(conditions, " AND ")
}

func either(conditions []string) string {
	switch len(conditions) {
	case 0:
		return "false"
	case 1:
		return conditions[0]
	}
	return "(" + strings.Join(conditions, " OR ") + ")"
}

func quote(names ...string) string { return pgx.Identifier(names).Sanitize() }

func (w *writer) alias() string {
	w.aliases++
	return "t" + strconv.Itoa(w.aliases)
}

func (w *writer) param(text string) string {
	w.args = append(w.args, text)
	return "$" + strconv.Itoa(len(w.args))
}

// rowsOf is an item of FROM for the rows of a table that belong to the graph.
func rowsOf(t *schema.Table) string {
	if t.Filter == "" {
		return quote(t.Schema, t.Name)
	}
	return "(SELECT * FROM " + quote(t.Schema, t.Name) + " WHERE (" + t.Filter + "\n))"
}

func (w *writer) query(q cq.Query, outer map[cq.Var]place) join {
	var tables []string
	places := map[cq.Var]place{}
	j := join{places: places}
	for _, a := range q.Atoms {
		t, alias := &w.graph.Tables[a.Relation], w.alias()
		tables = append(tables, rowsOf(t)+" "+alias)
		for i, column := range [4]string{t.Subject, t.Predicate, t.Object, t.Graph} {
			if column == "" || !t.Holds(column) {
				continue
			}
			here, term := placeOf(t, alias, column), a.Terms()[i]
			if !term.IsVar() {
				j.where = append(j.where, w.among(here, []cq.Resource{term.Resource}))
			} else if first, seen := places[term.Var]; seen {
				j.where = append(j.where, same(first, here))
			} else if places[term.Var] = here; outer[term.Var].column != "" {
				j.where = append(j.where, same(outer[term.Var], here))
			}
		}
	}
	j.from = strings.Join(tables, " CROSS JOIN ")
	for _, r := range q.Restrictions {
		j.where = append(j.where, w.restrict(places[r.Var], r)...)
	}
	for _, n := range q.Nested {
		switch inner := w.query(n.Query, places); n.Mode {
		case cq.Exists:
			j.where = append(j.where, "EXISTS ("+inner.sql()+")")
		case cq.NotExists:
			j.where = append(j.where, "NOT EXISTS ("+inner.sql()+")")
		case cq.Optional:
			j.from += " LEFT JOIN LATERAL (" + inner.sql() + ") " + w.alias() + " ON true"
		}
	}
	return j
}

func same(a, b place) string {
	ways := []string{a.column + " = " + b.column}
	if a.typ != "" && b.typ != "" {
		ways[0] += " AND " + a.typ + " = " + b.typ
	}
	// The translator pins the kind of such a variable, which leaves one arm of the OR.
	for _, prefix := range slices.Sorted(maps.Keys(a.literals)) {
		if b.literals[prefix] != "" {
			ways = append(ways, a.literals[prefix]+" = "+b.literals[prefix])
		}
	}
	return either(ways)
}

func (w *writer) restrict(p place, r cq.Restriction) []string {
	var conditions []string
	if r.OneOf != nil {
		conditions = append(conditions, w.among(p, r.OneOf))
	}
	if len(r.NoneOf) > 0 {
		conditions = append(conditions, "("+w.among(p, r.NoneOf)+") IS NOT TRUE")
	}
	if r.Exclude != 0 {
		conditions = append(conditions, w.ofKinds(p, ^r.Exclude, 0, 0))
	}
	return conditions
}

// among tests that a place holds one of the resources.
func (w *writer) among(p place, resources []cq.Resource) string {
	// Resources that start alike are found in the same way.
	texts := map[cq.Resource][]string{}
	for _, r := range resources {
		prefix := cq.Resource("")
		switch {
		case r.IsName():
			prefix = r[:len(cq.Name(0, ""))]
		case strings.LastIndexByte(string(r), 0) > 0: // a type or a value column ends in a zero byte
			prefix = r[:strings.LastIndexByte(string(r), 0)+1]
		case strings.HasPrefix(string(r), "\x00"):
			prefix = r[:len(cq.Literal(""))]
		}
		texts[prefix] = append(texts[prefix], string(r[len(prefix):]))
	}
	var conditions []string
	for _, prefix := range slices.Sorted(maps.Keys(texts)) {
		switch typ, isTyped := strings.CutPrefix(string(prefix), string(typedTag)); {
		case prefix == "" && p.typ == "":
			conditions = append(conditions, w.in(p.column, texts[prefix]))
		case isTyped && p.typ != "":
			conditions = append(conditions, w.in(p.typ, []string{typ[:len(typ)-1]})+" AND "+w.in(p.column, texts[prefix]))
		case p.literals[prefix] != "":
			conditions = append(conditions, w.in(p.literals[prefix], texts[prefix]))
		}
		for i, d := range w.graph.Dictionaries {
			if prefix == cq.Name(i, "") {
				conditions = append(conditions, w.inDictionary(p, i, w.in("d."+quote(d.Term), texts[prefix])))
			}
		}
	}
	return either(conditions)
}

func (w *writer) in(column string, texts []string) string {
	params := make([]string, len(texts))
	for i, text := range texts {
		params[i] = w.param(text)
	}
	return column + " IN (" + strings.Join(params, ", ") + ")"
}

func (w *writer) inDictionary(p place, i int, condition string) string {
	d := &w.graph.Dictionaries[i]
	return fmt.Sprintf("EXISTS (SELECT FROM %s d WHERE d.%s = %s AND %s)", quote(d.Schema, d.Name), quote(d.ID), p.column, condition)
}

// ofKinds tests that the kind of a place's resource is in the set, by a decision
// tree. The dictionaries before next are decided, with the outcome in known.
func (w *writer) ofKinds(p place, allowed cq.KindSet, next int, known cq.Kind) string {
	if next == len(w.graph.Dictionaries) {
		return ofBasicKinds(p, allowed, known)
	}
	member := w.inDictionary(p, next, "true")
	with, without := w.ofKinds(p, allowed, next+1, known|cq.KindInDictionary(next)), w.ofKinds(p, allowed, next+1, known)
	switch {
	case with == without:
		return with
	case without == "false":
		return member + " AND " + with
	}
	return fmt.Sprintf("CASE WHEN %s THEN %s ELSE %s END", member, with, without)
}

func ofBasicKinds(p place, allowed cq.KindSet, dictionaries cq.Kind) string {
	var conditions []string
	if allowed.Has(dictionaries) {
		conditions = append(conditions, p.column+" IS NOT NULL")
	}
	if dictionaries != 0 { // only ids are in dictionaries
		return either(conditions)
	}
	null := p.column + " IS NULL"
	if len(p.literals) > 0 {
		var set []string
		for _, column := range slices.Sorted(maps.Values(p.literals)) {
			set = append(set, column+" IS NOT NULL")
		}
		if allowed.Has(cq.KindLiteral) {
			conditions = append(conditions, null+" AND "+either(set))
		}
		null += " AND NOT " + either(set)
	}
	if allowed.Has(cq.KindNull) {
		conditions = append(conditions, null)
	}
	return either(conditions)
}
