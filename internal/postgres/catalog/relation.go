package catalog

import (
	"context"
	"fmt"
	"maps"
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
	// AllIndexes are its own valid indexes of any kind, sorted by name.
	AllIndexes []Index

	partition bool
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
	if err := readColumns(ctx, conn, byOID); err != nil {
		return fmt.Errorf("read the columns: %w", err)
	}
	indexes, err := readIndexes(ctx, conn, oids(relations), false)
	if err != nil {
		return fmt.Errorf("read the indexes: %w", err)
	}
	for oid, r := range byOID {
		r.AllIndexes = indexes[oid]
		r.Indexes = r.plainIndexes(func(where string) bool { return where == "" })
	}
	return nil
}

func readColumns(ctx context.Context, conn *pgx.Conn, relations map[uint32]*Relation) error {
	var (
		oid, typeOID uint32
		column       schema.Column
		generated    bool
		allTypes     []uint32
	)
	types := map[uint32][]uint32{}
	rows, _ := conn.Query(ctx, `
		SELECT attrelid, attname, atttypid,
		       attnotnull AND NOT EXISTS (SELECT FROM pg_constraint WHERE conrelid = attrelid AND contype = 'n' AND NOT convalidated AND attnum = ANY (conkey)),
		       attgenerated <> '',
		       coalesce(nullif(collname, 'default'), '')::text, coalesce(NOT collisdeterministic, false)
		FROM pg_attribute LEFT JOIN pg_collation c ON c.oid = attcollation
		WHERE attrelid = ANY ($1) AND attnum > 0 AND NOT attisdropped
		ORDER BY attrelid, attnum`, slices.Collect(maps.Keys(relations)))
	_, err := pgx.ForEachRow(rows, []any{&oid, &column.Name, &typeOID, &column.NotNull, &generated, &column.Collation, &column.Nondeterministic}, func() error {
		r := relations[oid]
		r.Columns, r.Generated = append(r.Columns, column), r.Generated || generated
		types[oid], allTypes = append(types[oid], typeOID), append(allTypes, typeOID)
		return nil
	})
	if err != nil {
		return err
	}
	bases, err := readBaseTypes(ctx, conn, allTypes)
	for oid, r := range relations {
		for i, t := range types[oid] {
			r.Columns[i].Type = bases[t].name
		}
	}
	return err
}

func oids(relations []*Relation) []uint32 {
	list := make([]uint32, len(relations))
	for i, r := range relations {
		list[i] = r.OID
	}
	return list
}
