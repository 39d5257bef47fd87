package catalog

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"
)

// baseType is what a type comes to once its domains are seen through.
type baseType struct {
	// name is as schema.Column has it.
	name   string
	pseudo bool
	// class is the default B-tree operator class that was declared for this very type, or 0.
	class uint32
}

// typeName names the row t of pg_type. It adds the schema only where the bare name would be taken for a type of pg_catalog.
const typeName = `CASE
	WHEN t.typnamespace <> 'pg_catalog'::regnamespace AND t.typname IN (SELECT typname FROM pg_type WHERE typnamespace = 'pg_catalog'::regnamespace)
	THEN concat(t.typnamespace::regnamespace, '.', t.typname) ELSE t.typname::text END`

// readBaseTypes is a query of its own because the planner overrates a recursive one, and then compiles whatever joins it.
func readBaseTypes(ctx context.Context, conn *pgx.Conn, types []uint32) (map[uint32]baseType, error) {
	rows, _ := conn.Query(ctx, `
		WITH RECURSIVE chain(start, oid) AS (
			SELECT oid, oid FROM unnest($1::oid[]) oid
			UNION ALL
			SELECT start, typbasetype FROM chain JOIN pg_type USING (oid) WHERE typtype = 'd')
		SELECT start, `+typeName+`, typtype = 'p', coalesce(class.oid, 0)
		FROM chain JOIN pg_type t USING (oid) LEFT JOIN (`+defaultBTreeClasses+`) class ON opcintype = t.oid
		WHERE typtype <> 'd'`, slices.Compact(slices.Sorted(slices.Values(types))))
	var oid uint32
	var t baseType
	bases := map[uint32]baseType{}
	_, err := pgx.ForEachRow(rows, []any{&oid, &t.name, &t.pseudo, &t.class}, func() error {
		bases[oid] = t
		return nil
	})
	return bases, err
}
