package extract

import (
	"context"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

var null = []byte(cq.Null)

// The fields of a row, of which a table has some.
const (
	subject = iota
	predicate
	object
	graph
	literal
	maxFields
)

// row holds resources. NULL and a missing column are both nil.
type row [maxFields][]byte

func (c *copier) table(ctx context.Context, source catalog.Source, t *sqltocq.Table, relation cq.Relation, sink Sink) error {
	columns := [maxFields]string{t.Subject, t.Predicate, t.Object, t.Graph, t.Literal}
	if t.PooledGraphs > 0 {
		columns[graph] = ""
	}
	t.Rows, t.LiteralOverlap = 0, false
	tagged := []byte(cq.Literal(""))
	tag := len(tagged)
	return c.copy(ctx, source, columns, t.Filter, func(r *row) {
		t.Rows++
		if r[literal] != nil {
			if r[object] == nil {
				tagged = append(tagged[:tag], r[literal]...)
				r[object] = tagged
			} else {
				t.LiteralOverlap = true
			}
		}
		for i := range literal {
			if r[i] == nil && columns[i] != "" {
				r[i] = null
			}
		}
		sink.Add(relation, r[subject], r[predicate], r[object], r[graph])
	})
}

func (c *copier) dictionary(ctx context.Context, source catalog.Source, d *sqltocq.Dictionary, index int, sink Sink) error {
	d.Rows = 0
	return c.copy(ctx, source, [maxFields]string{d.ID, d.Term}, "", func(r *row) {
		d.Rows++
		if r[0] != nil {
			sink.AddTerm(index, r[0], r[1])
		}
	})
}

// copyStatement also returns how to decode each column that it selects.
func copyStatement(source catalog.Source, columns [maxFields]string, filter string) (string, []field) {
	var fields []field
	var list []string
	// Copying a table skips the executor, and so is faster than copying a query.
	direct := source.Kind == "r" && !source.Partitioned && !source.Generated && filter == ""
	for position, name := range columns {
		if name == "" {
			continue
		}
		column, _ := source.Column(name)
		format, cast := formatOf(column.Type)
		direct = direct && cast == ""
		fields, list = append(fields, field{position: position, format: format}), append(list, catalog.Quote(name)+cast)
	}
	if direct {
		return "COPY " + source.SQL() + " (" + strings.Join(list, ", ") + ") TO STDOUT (FORMAT binary)", fields
	}
	return "COPY (SELECT " + strings.Join(list, ", ") + From(source, filter) + ") TO STDOUT (FORMAT binary)", fields
}
