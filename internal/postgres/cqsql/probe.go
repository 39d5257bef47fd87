package cqsql

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// Rows returns a query for the first rows of a query with one atom, with the fields of a [RowReader].
func Rows(g *schema.Graph, q cq.Query, limit int) (sql string, args []string) {
	w, t := &writer{graph: g}, &g.Tables[q.Atoms[0].Relation]
	var fields []string
	for _, name := range NewRowReader(t).Columns {
		fields = append(fields, asResource(t, name))
	}
	return fmt.Sprintf("%s LIMIT %d", w.query(q, nil).selecting(strings.Join(fields, ", ")), limit), w.args
}

// Distinct returns a query for the resources in a column, other than NULL.
func Distinct(t *schema.Table, column string) string {
	return fmt.Sprintf("SELECT %s FROM (SELECT DISTINCT %s FROM %s t0) t1 WHERE t1.%[2]s IS NOT NULL", asResource(t, column), quote(column), rowsOf(t))
}

// asResource spells a column of t1 as cq.Resource asks.
func asResource(t *schema.Table, column string) string {
	switch {
	case column == "":
		return "NULL"
	case typeOf(&t.Relation, column) == "numeric":
		return "pg_catalog.trim_scale(t1." + quote(column) + ")::text"
	}
	return "t1." + quote(column) + "::text"
}

func typeOf(r *schema.Relation, column string) string {
	return r.Columns[slices.IndexFunc(r.Columns, func(c schema.Column) bool { return c.Name == column })].Type
}

// Indexed reports whether an index leads to the rows of a query with one atom from the values
// of one of its ends or, unless that is nil, from those of all the rare positions.
func Indexed(g *schema.Graph, q cq.Query, rare []int) bool {
	a := q.Atoms[0]
	t := &g.Tables[a.Relation]
	var known, ends, needed []string
	for position, term := range a.Terms() {
		values, listed := []cq.Resource{term.Resource}, !term.IsVar()
		for _, r := range q.Restrictions {
			if r.Var == term.Var && r.OneOf != nil {
				values, listed = r.OneOf, true
			}
		}
		if !listed || len(values) == 0 || !canFind(g, values[0]) {
			continue
		}
		columns := columnsOf(t, position, values[0])
		if known = append(known, columns...); position%2 == 0 {
			ends = append(ends, columns[0])
		}
		if slices.Contains(rare, position) {
			needed = append(needed, columns[0])
		}
	}
	if len(rare) == 0 && rare != nil {
		return true
	}
	return slices.ContainsFunc(t.Indexes, func(x schema.Index) bool {
		reached := 0
		for _, column := range x.Columns {
			if !slices.Contains(known, column) {
				break
			} else if slices.Contains(needed, column) {
				reached++
			}
			if rare == nil && slices.Contains(ends, column) || rare != nil && reached == len(rare) {
				return true
			}
		}
		return false
	})
}

// columnsOf returns the columns that hold a resource in a position, the most selective first.
func columnsOf(t *schema.Table, position int, r cq.Resource) []string {
	if text, ok := strings.CutPrefix(string(r), string(cq.Literal(""))); ok {
		if column, _, named := strings.Cut(text, "\x00"); named {
			return []string{column}
		}
		return []string{t.Literal}
	}
	return [...][]string{{t.Subject, t.SubjectType}, {t.Predicate}, {t.Object, t.ObjectType}, {t.Graph}}[position]
}

// canFind is false for a term of a dictionary that has no index on its terms.
func canFind(g *schema.Graph, r cq.Resource) bool {
	for i, d := range g.Dictionaries {
		if strings.HasPrefix(string(r), string(cq.Name(i, ""))) {
			return slices.ContainsFunc(d.Indexes, func(x schema.Index) bool { return x.Columns[0] == d.Term }) ||
				d.Access != nil && slices.ContainsFunc(d.Access.Indexes, func(x schema.IndexDefinition) bool {
					return x.Where == "" && (x.Keys[0] == d.Term || x.Keys[0] == quote(d.Term))
				})
		}
	}
	return true
}
