package workload

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Database gives a meaning to the names of any table or view, mapped or not.
type Database struct {
	// Relations have their columns.
	Relations []*catalog.Relation

	byName     map[string][]*catalog.Relation
	resolved   map[*catalog.Relation]*resolve.Relation
	views      map[uint32]string
	partitions map[uint32]bool
	preferred  []string
}

// ReadDatabase reads the catalog. A name without a schema is looked for in the preferred ones first.
func ReadDatabase(ctx context.Context, conn *pgx.Conn, preferred []string) (*Database, error) {
	db := &Database{
		byName: map[string][]*catalog.Relation{}, resolved: map[*catalog.Relation]*resolve.Relation{},
		views: map[uint32]string{}, partitions: map[uint32]bool{}, preferred: preferred,
	}
	var err error
	if db.Relations, err = catalog.List(ctx, conn); err != nil {
		return nil, err
	}
	if err := catalog.Describe(ctx, conn, db.Relations); err != nil {
		return nil, err
	}
	for _, r := range db.Relations {
		db.byName[r.Name] = append(db.byName[r.Name], r)
	}
	var oid uint32
	var definition *string
	// Before declarative partitions, each child had a CHECK constraint of its own.
	rows, _ := conn.Query(ctx, `
		SELECT c.oid, CASE relkind WHEN 'v' THEN coalesce(pg_get_viewdef(c.oid), '') END
		FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
		WHERE relkind = 'v' AND nspname !~ '^(pg_|information_schema$)' OR relispartition
		   OR c.oid IN (SELECT inhrelid FROM pg_inherits JOIN pg_constraint ON conrelid = inhrelid WHERE contype = 'c' AND coninhcount = 0)`)
	_, err = pgx.ForEachRow(rows, []any{&oid, &definition}, func() error {
		if definition != nil {
			db.views[oid] = *definition
		} else {
			db.partitions[oid] = true
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("read the views and partitions: %w", err)
	}
	return db, nil
}

// IsPartition reports whether a table holds a share of its parent's rows that statements do not name.
func (db *Database) IsPartition(r *catalog.Relation) bool { return db.partitions[r.OID] }

// Views returns their definitions, which are the part of any workload that the catalog knows.
func (db *Database) Views() (definitions []string) {
	for _, r := range db.Relations {
		if r.IsView() {
			definitions = append(definitions, db.views[r.OID])
		}
	}
	return definitions
}

// Relation implements [resolve.Catalog]. The statements' search path is unknown, so a name
// that neither a preferred schema nor the role's path has stands for the only table of that name.
func (db *Database) Relation(schema, name string) *resolve.Relation {
	candidates := db.byName[name]
	for _, fits := range []func(*catalog.Relation) bool{
		func(r *catalog.Relation) bool { return r.Schema == schema },
		func(r *catalog.Relation) bool { return schema == "" && slices.Contains(db.preferred, r.Schema) },
		func(r *catalog.Relation) bool { return schema == "" && (r.Visible || len(candidates) == 1) },
	} {
		i := slices.IndexFunc(candidates, fits)
		if i < 0 {
			continue
		}
		r := candidates[i]
		if db.resolved[r] == nil {
			if db.resolved[r] = relationOf(r); r.IsView() {
				db.resolved[r].Role = resolve.View
				db.resolved[r].Define(db.views[r.OID])
			}
		}
		return db.resolved[r]
	}
	return nil
}

// Function implements [resolve.Catalog].
func (*Database) Function(string) resolve.FunctionKind { return resolve.Unfamiliar }

func relationOf(r *catalog.Relation) *resolve.Relation {
	resolved := &resolve.Relation{Schema: r.Schema, Name: r.Name}
	for _, c := range r.Columns {
		resolved.Columns = append(resolved.Columns, c.Name)
	}
	return resolved
}
