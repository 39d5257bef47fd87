package catalog

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// Relation is a table, or something that reads like one. [List] leaves out the
// columns and indexes, which [Describe] adds.
type Relation struct {
	schema.Relation
	OID uint32
	// Kind is pg_class.relkind.
	Kind string
	// Visible is set when the search path finds it without its schema.
	Visible bool
	// Parents are the tables that it is a partition or a child of.
	Parents []uint32
	// Readable is set when the role may select all of it.
	Readable bool
	// RowSecurity is set when policies may hide rows from the role.
	RowSecurity bool
	// Generated is set by [Describe] when it has a generated column.
	Generated bool
	// EstimatedRows is the planner's figure, and 0 if it has none.
	EstimatedRows float64

	partition      bool
	partialIndexes []partialIndex
}

type partialIndex struct {
	schema.Index
	condition string
}

// String is the name as a config spells it.
func (r *Relation) String() string { return Spell(r.Schema, r.Name) }

// SQL is the quoted name.
func (r *Relation) SQL() string { return Quote(r.Schema, r.Name) }

// IsView reports whether it is a view that is not materialised.
func (r *Relation) IsView() bool { return r.Kind == "v" }

// Column finds a column by its exact name, or else as SQL would read the name.
func (r *Relation) Column(name string) (schema.Column, bool) {
	for _, spelling := range []string{name, unquote(name), strings.ToLower(name)} {
		if i := slices.IndexFunc(r.Columns, func(c schema.Column) bool { return c.Name == spelling }); i >= 0 {
			return r.Columns[i], true
		}
	}
	return schema.Column{}, false
}

// List returns the database's own relations, sorted by schema and name.
func List(ctx context.Context, conn *pgx.Conn) ([]*Relation, error) {
	rows, _ := conn.Query(ctx, `
		SELECT c.oid, nspname, relname, relkind::text, pg_table_is_visible(c.oid),
		       ARRAY(SELECT inhparent FROM pg_inherits WHERE inhrelid = c.oid),
		       relkind = 'p' OR EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid),
		       has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT'),
		       relrowsecurity AND row_security_active(c.oid) AND NOT coalesce((
		           SELECT bool_and(polpermissive) AND bool_or(pg_get_expr(polqual, polrelid) = 'true') FROM pg_policy
		           WHERE polrelid = c.oid AND polcmd IN ('r', '*')
		             AND EXISTS (SELECT FROM unnest(polroles) r WHERE CASE r WHEN 0 THEN true ELSE pg_has_role(r, 'USAGE') END)), false),
		       greatest(reltuples, 0)::float8, relispartition
		FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
		WHERE relkind IN ('r', 'p', 'f', 'm', 'v') AND nspname !~ '^(pg_|information_schema$)'
		ORDER BY nspname, relname`)
	relations, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (*Relation, error) {
		var r Relation
		var visible, readable *bool // NULL for a table that is being dropped
		err := row.Scan(&r.OID, &r.Schema, &r.Name, &r.Kind, &visible, &r.Parents, &r.Partitioned, &readable, &r.RowSecurity, &r.EstimatedRows, &r.partition)
		r.Visible, r.Readable = visible != nil && *visible, readable != nil && *readable
		return &r, err
	})
	if err != nil {
		return nil, fmt.Errorf("list the tables: %w", err)
	}
	return relations, nil
}

// Describe reads the columns and indexes of relations, once for each.
func Describe(ctx context.Context, conn *pgx.Conn, relations []*Relation) error {
	byOID := map[uint32]*Relation{}
	for _, r := range relations {
		byOID[r.OID] = r
	}
	var oid uint32
	var column schema.Column
	var generated bool
	rows, _ := conn.Query(ctx, `
		WITH RECURSIVE base(oid, name) AS (
			SELECT oid, typname FROM pg_type WHERE typtype <> 'd'
			UNION ALL
			SELECT t.oid, base.name FROM pg_type t JOIN base ON t.typbasetype = base.oid)
		SELECT attrelid, attname, base.name, attnotnull, attgenerated <> '',
		       coalesce(nullif(collname, 'default'), '')::text, coalesce(NOT collisdeterministic, false)
		FROM pg_attribute JOIN base ON base.oid = atttypid LEFT JOIN pg_collation c ON c.oid = attcollation
		WHERE attrelid = ANY ($1) AND attnum > 0 AND NOT attisdropped
		ORDER BY attrelid, attnum`, oids(relations))
	_, err := pgx.ForEachRow(rows, []any{&oid, &column.Name, &column.Type, &column.NotNull, &generated, &column.Collation, &column.Nondeterministic}, func() error {
		byOID[oid].Columns = append(byOID[oid].Columns, column)
		byOID[oid].Generated = byOID[oid].Generated || generated
		return nil
	})
	if err != nil {
		return fmt.Errorf("read the columns: %w", err)
	}

	var index partialIndex
	rows, _ = conn.Query(ctx, `
		SELECT indrelid, relname, indisunique, coalesce(pg_get_expr(indpred, indrelid), ''),
		       ARRAY(SELECT attname::text FROM unnest(indkey) WITH ORDINALITY k(attnum, n)
		             JOIN pg_attribute a ON attrelid = indrelid AND a.attnum = k.attnum
		             WHERE n <= indnkeyatts ORDER BY n)
		FROM pg_index JOIN pg_class c ON c.oid = indexrelid JOIN pg_am am ON am.oid = relam
		WHERE indrelid = ANY ($1) AND amname = 'btree' AND indisvalid AND indexprs IS NULL
		ORDER BY relname`, oids(relations))
	_, err = pgx.ForEachRow(rows, []any{&oid, &index.Name, &index.Unique, &index.condition, &index.Columns}, func() error {
		r := byOID[oid]
		// An index of a plain parent says nothing about its children's rows.
		index.Unique = index.Unique && (!r.Partitioned || r.Kind == "p")
		if index.condition == "" {
			r.Indexes = append(r.Indexes, index.Index)
		} else {
			r.partialIndexes = append(r.partialIndexes, index)
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("read the indexes: %w", err)
	}
	return nil
}

// indexesUnder lists the indexes that cover every row that meets a filter.
func (r *Relation) indexesUnder(filter string) []schema.Index {
	indexes := slices.Clone(r.Indexes)
	for _, index := range r.partialIndexes {
		if essence(index.condition) == essence(filter) {
			indexes = append(indexes, index.Index)
		}
	}
	return indexes
}

var (
	conditionNoise = regexp.MustCompile(`::\w+( varying)?|[\s()"]`)
	isFalse        = regexp.MustCompile(`(\w+)\s*=\s*false\b`)
)

// essence drops what PostgreSQL adds when it prints a simple condition.
func essence(condition string) string {
	return conditionNoise.ReplaceAllString(isFalse.ReplaceAllString(strings.ToLower(condition), "not $1"), "")
}

func oids(relations []*Relation) []uint32 {
	list := make([]uint32, len(relations))
	for i, r := range relations {
		list[i] = r.OID
	}
	return list
}
