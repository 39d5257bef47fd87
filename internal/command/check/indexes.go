package check

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

func (c *checker) indexes(ctx context.Context, conn *pgx.Conn, m *catalog.Mapping, db *database) error {
	var missing []string
	for i, t := range m.Tables {
		source := m.TableSources[i]
		bySubject, byObject := serves(t, t.Indexes, t.Subject), t.Object == "" || serves(t, t.Indexes, t.Object)
		if source.Kind == "v" || source.Kind == "f" || bySubject && byObject {
			continue
		}
		fits, err := fitsIndex(ctx, conn, source, t.Object)
		if err != nil {
			return fmt.Errorf("read %s: %w", source, err)
		}
		// A join arrives with the subject or with the object.
		if !bySubject && fits {
			missing = append(missing, db.createIndex(source.Relation, t, t.Subject, t.Subject, t.Predicate, t.Object)...)
		} else if !bySubject {
			missing = append(missing, db.createIndex(source.Relation, t, t.Subject, t.Subject, t.Predicate)...)
		}
		if !byObject && fits {
			missing = append(missing, db.createIndex(source.Relation, t, t.Object, t.Predicate, t.Object, t.Subject)...)
		}
	}
	// A child may be mapped beside its parent.
	seen := map[string]bool{}
	missing = slices.DeleteFunc(missing, func(sql string) (again bool) { again, seen[sql] = seen[sql], true; return again })
	if len(missing) > 0 {
		c.add(Warning, "graph "+m.Name+": some joins have no index to use, whatever their order", missing...)
	} else {
		c.add(OK, "graph "+m.Name+": no index is missing")
	}
	return nil
}

// createIndex returns statements that do not block writes while they build. A partitioned
// table cannot be indexed concurrently, but adopts the indexes that its partitions already have.
func (db *database) createIndex(r *catalog.Relation, t schema.Table, node string, columns ...string) (statements []string) {
	for _, child := range db.children[r.OID] {
		if child.Kind != "f" && (r.Kind == "p" || !serves(t, child.Indexes, node)) {
			statements = append(statements, db.createIndex(child, t, node, columns...)...)
		}
	}
	how := "CONCURRENTLY "
	if r.Kind == "p" {
		how = ""
	}
	return append(statements, "CREATE INDEX "+how+"ON "+r.SQL()+" ("+list(present(slices.Clone(columns)...))+");")
}

// maxIndexed leaves room for the other columns in the 2,700 bytes of a B-tree's entry.
const maxIndexed = 2000

// fitsIndex reports whether a B-tree can take every value of a column.
func fitsIndex(ctx context.Context, conn *pgx.Conn, source catalog.Source, name string) (fits bool, err error) {
	column, _ := source.Column(name)
	size := "octet_length(%s)"
	switch column.Type {
	case "json", "xml":
		return false, nil
	case "jsonb":
		size = "pg_column_size(%s)"
	case "text", "varchar", "bytea":
	default:
		return true, nil
	}
	sql := fmt.Sprintf("SELECT NOT EXISTS (SELECT FROM %s WHERE %s > %d)", source.SQL(), fmt.Sprintf(size, catalog.Quote(name)), maxIndexed)
	err = conn.QueryRow(ctx, sql).Scan(&fits)
	return fits, err
}

// serves reports whether an index finds rows by a node. The predicate, the graph
// and the types may come before it, since queries nearly always fix them.
func serves(t schema.Table, indexes []schema.Index, node string) bool {
	return slices.ContainsFunc(indexes, func(index schema.Index) bool {
		for _, column := range index.Columns {
			if !slices.Contains([]string{t.Graph, t.Predicate, t.SubjectType, t.ObjectType}, column) {
				return column == node
			}
		}
		return false
	})
}
