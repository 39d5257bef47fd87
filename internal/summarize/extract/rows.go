package extract

import (
	"context"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/cqsql"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// row holds the text of some columns. NULL and a missing column are both nil.
type row = [][]byte

func (c *copier) table(ctx context.Context, source catalog.Source, t *schema.Table, relation cq.Relation, sink Sink) error {
	reader := cqsql.NewRowReader(t)
	t.Rows = 0
	err := c.copy(ctx, source, reader.Columns, t.Filter, func(r row) {
		t.Rows++
		terms := reader.Read(r)
		sink.Add(relation, terms[0], terms[1], terms[2], terms[3])
	})
	t.LiteralOverlap = reader.Overlap
	return err
}

func (c *copier) dictionary(ctx context.Context, source catalog.Source, d *schema.Dictionary, index int, sink Sink) error {
	d.Rows = 0
	return c.copy(ctx, source, []string{d.ID, d.Term}, "", func(r row) {
		d.Rows++
		if r[0] != nil {
			sink.AddTerm(index, r[0], r[1])
		}
	})
}

// copyStatement also returns how to decode each column that it selects.
func copyStatement(source catalog.Source, columns []string, filter string) (string, []field) {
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
