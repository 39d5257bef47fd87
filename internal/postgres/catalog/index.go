package catalog

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// Index is what pg_index says about a valid index.
type Index struct {
	OID, Table uint32
	Name       string
	// Columns are the keys that are not expressions.
	Columns        []string
	HasExpressions bool
	// Where is the condition of a partial index.
	Where string
	// Unique is as it was declared, so it may be deferrable or rest on another equality than the type's.
	Unique bool

	method             string
	primary, immediate bool
	// keys are SQL. One is "" if it is a column under another collation than its own, or an expression that was not printed.
	keys []string
	// types and classes give each key's type and operator class.
	types, classes []uint32
	// sorted is set for a B-tree in which each key has the operator class that its type has by default.
	sorted bool
	// ownCollations is set if each key has the collation of the columns that it is made from.
	ownCollations bool
}

// indexesSQL compares an expression's collation with that of each of the index's columns,
// since the catalog does not say which of them it reads.
const indexesSQL = `
	SELECT indexrelid, indrelid, relname, amname, indisunique, indisprimary, indimmediate,
	       indexprs IS NOT NULL, coalesce(pg_get_expr(indpred, indrelid), ''), key.*
	FROM pg_index JOIN pg_class c ON c.oid = indexrelid JOIN pg_am am ON am.oid = relam, LATERAL (
		SELECT array_agg(name::text ORDER BY k) FILTER (WHERE indkey[k] <> 0),
		       array_agg(CASE WHEN indkey[k] = 0 AND $2 THEN coalesce(pg_get_indexdef(indexrelid, k + 1, false), '')
		                      WHEN indcollation[k] = own_collation THEN quote_ident(name) ELSE '' END ORDER BY k),
		       array_agg(type ORDER BY k), array_agg(indclass[k] ORDER BY k),
		       amname = 'btree' AND bool_and((SELECT opcdefault FROM pg_opclass WHERE oid = indclass[k])),
		       bool_and(CASE WHEN indkey[k] <> 0 THEN indcollation[k] = own_collation ELSE indcollation[k] = 0 OR NOT EXISTS (
		           SELECT FROM pg_depend JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid
		           WHERE classid = 'pg_class'::regclass AND objid = indexrelid AND refclassid = 'pg_class'::regclass
		             AND attcollation NOT IN (0, indcollation[k])) END)
		FROM (SELECT stored.attnum - 1, stored.atttypid, a.attname, a.attcollation
		      FROM pg_attribute stored LEFT JOIN pg_attribute a ON a.attrelid = indrelid AND a.attnum = indkey[stored.attnum - 1]
		      WHERE stored.attrelid = indexrelid AND stored.attnum BETWEEN 1 AND indnkeyatts) part(k, type, name, own_collation)) key
	WHERE indrelid = ANY ($1) AND indisvalid
	ORDER BY relname`

// readIndexes returns each table's own indexes, sorted by name. Printing an expression waits for a lock on its table.
func readIndexes(ctx context.Context, conn *pgx.Conn, tables []uint32, printExpressions bool) (map[uint32][]Index, error) {
	var types []uint32
	rows, _ := conn.Query(ctx, indexesSQL, tables, printExpressions)
	indexes, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (x Index, err error) {
		err = row.Scan(&x.OID, &x.Table, &x.Name, &x.method, &x.Unique, &x.primary, &x.immediate,
			&x.HasExpressions, &x.Where, &x.Columns, &x.keys, &x.types, &x.classes, &x.sorted, &x.ownCollations)
		types = append(types, x.types...)
		return x, err
	})
	if err != nil {
		return nil, err
	}
	bases, err := readBaseTypes(ctx, conn, types)
	if err != nil {
		return nil, err
	}
	byTable := map[uint32][]Index{}
	for _, x := range indexes {
		// A default class may be another type's: a citext column can be indexed with text_ops.
		for i, t := range x.types {
			x.sorted = x.sorted && (bases[t].class == 0 || bases[t].class == x.classes[i])
		}
		byTable[x.Table] = append(byTable[x.Table], x)
	}
	return byTable, nil
}

// plainIndexes lists the B-trees on plain columns whose condition passes a test.
func (r *Relation) plainIndexes(wanted func(where string) bool) (indexes []schema.Index) {
	for _, x := range r.AllIndexes {
		if x.method == "btree" && !x.HasExpressions && wanted(x.Where) {
			// An index of a plain parent says nothing about its children's rows.
			indexes = append(indexes, schema.Index{Name: x.Name, Columns: x.Columns, Unique: x.Unique && (!r.Partitioned || r.Kind == "p")})
		}
	}
	return indexes
}

// indexesUnder lists the indexes that cover every row that meets a filter.
func (r *Relation) indexesUnder(filter string) []schema.Index {
	return slices.Concat(r.Indexes, r.plainIndexes(func(where string) bool { return where != "" && essence(where) == essence(filter) }))
}

var (
	conditionNoise = regexp.MustCompile(`::\w+( varying)?|[\s()"]`)
	isFalse        = regexp.MustCompile(`(\w+)\s*=\s*false\b`)
)

// essence drops what PostgreSQL adds when it prints a simple condition.
func essence(condition string) string {
	return conditionNoise.ReplaceAllString(isFalse.ReplaceAllString(strings.ToLower(condition), "not $1"), "")
}
