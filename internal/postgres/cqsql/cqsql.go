// Package cqsql writes conjunctive queries as SQL over a graph's tables.
//
// The text holds only names from the catalog and the filters of the
// configuration; every constant is a parameter. So it is safe to run under
// another role than that of the client whose statement it stems from.
package cqsql

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Select returns a query with one row for each row of the branches, and its
// arguments in text format. Guessed selectivities are not part of it.
func Select(g *sqltocq.Graph, branches []sqltocq.Branch) (sql string, args []string) {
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

type writer struct {
	graph   *sqltocq.Graph
	args    []string
	aliases int
}

// place is where a row holds a resource: a column, or else its column for literals.
type place struct{ column, literal string }

// join is a FROM clause with its conditions.
type join struct {
	from  string
	where []string
}

func (j join) sql() string { return "SELECT 1 FROM " + j.from + " WHERE " + all(j.where) }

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

func (w *writer) query(q cq.Query, outer map[cq.Var]place) join {
	var (
		j      join
		tables []string
		places = map[cq.Var]place{}
	)
	for _, a := range q.Atoms {
		t, alias := &w.graph.Tables[a.Relation], w.alias()
		source := quote(t.Schema, t.Name)
		if t.Filter != "" {
			source = "(SELECT * FROM " + source + " WHERE (" + t.Filter + "\n))"
		}
		tables = append(tables, source+" "+alias)
		for i, column := range [4]string{t.Subject, t.Predicate, t.Object, t.Graph} {
			if column == "" {
				continue
			}
			here, term := place{column: alias + "." + quote(column)}, a.Terms()[i]
			if column == t.Object && t.Literal != "" {
				here.literal = alias + "." + quote(t.Literal)
			}
			if !term.IsVar() {
				j.where = append(j.where, w.among(here, []cq.Resource{term.Resource}))
			} else if first, seen := places[term.Var]; seen {
				j.where = append(j.where, same(first, here))
			} else if places[term.Var] = here; outer[term.Var] != (place{}) {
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
	if a.literal != "" && b.literal != "" {
		// The translator pins the kind of such a variable, which leaves one arm of the OR.
		return fmt.Sprintf("(%s = %s OR %s = %s)", a.column, b.column, a.literal, b.literal)
	}
	return a.column + " = " + b.column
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
	var plain, literals, conditions []string
	names := make([][]string, len(w.graph.Dictionaries))
	for _, r := range resources {
		text, isLiteral := strings.CutPrefix(string(r), string(cq.Literal("")))
		switch {
		case r.IsName():
			for i := range names {
				if term, ok := strings.CutPrefix(text, string(cq.Name(i, ""))); ok {
					names[i] = append(names[i], w.param(term))
				}
			}
		case !isLiteral:
			plain = append(plain, w.param(text))
		case p.literal != "":
			literals = append(literals, w.param(text))
		}
	}
	in := func(column string, params []string) string {
		return column + " IN (" + strings.Join(params, ", ") + ")"
	}
	if plain != nil {
		conditions = append(conditions, in(p.column, plain))
	}
	if literals != nil {
		conditions = append(conditions, in(p.literal, literals))
	}
	for i, params := range names {
		if params != nil {
			conditions = append(conditions, w.inDictionary(p, i, in("d."+quote(w.graph.Dictionaries[i].Term), params)))
		}
	}
	return either(conditions)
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
	if p.literal != "" {
		if allowed.Has(cq.KindLiteral) {
			conditions = append(conditions, null+" AND "+p.literal+" IS NOT NULL")
		}
		null += " AND " + p.literal + " IS NULL"
	}
	if allowed.Has(cq.KindNull) {
		conditions = append(conditions, null)
	}
	return either(conditions)
}
