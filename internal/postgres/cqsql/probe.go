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
		switch {
		case name == "":
			fields = append(fields, "NULL")
		case typeOf(&t.Relation, name) == "numeric":
			fields = append(fields, "pg_catalog.trim_scale(t1."+quote(name)+")::text")
		default:
			fields = append(fields, "t1."+quote(name)+"::text")
		}
	}
	return fmt.Sprintf("%s LIMIT %d", w.query(q, nil).selecting(strings.Join(fields, ", ")), limit), w.args
}

func typeOf(r *schema.Relation, column string) string {
	return r.Columns[slices.IndexFunc(r.Columns, func(c schema.Column) bool { return c.Name == column })].Type
}

// Indexed reports whether an index leads to the rows of a query with one atom from the values of one of its ends.
func Indexed(g *schema.Graph, q cq.Query) bool {
	a := q.Atoms[0]
	t := &g.Tables[a.Relation]
	var known, ends []string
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
	}
	return slices.ContainsFunc(t.Indexes, func(x schema.Index) bool {
		for _, column := range x.Columns {
			if slices.Contains(ends, column) {
				return true
			} else if !slices.Contains(known, column) {
				break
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
