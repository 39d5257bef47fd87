package fresh

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/catalog"
)

const readersSQL = `
SELECT rolname::text FROM pg_catalog.pg_roles r
WHERE rolcanlogin AND (rolsuper OR NOT EXISTS (
    SELECT FROM pg_catalog.pg_class c
    WHERE c.oid = ANY($1) AND NOT (
        has_table_privilege(r.oid, c.oid, 'SELECT') AND has_schema_privilege(r.oid, relnamespace, 'USAGE')
        AND (NOT relrowsecurity OR rolbypassrls OR pg_has_role(r.oid, relowner, 'USAGE') AND NOT relforcerowsecurity))))`

// readReaders lists the login roles from which neither privileges nor policies
// hide a row of the graph. An estimate tells them nothing that they could not count.
func readReaders(ctx context.Context, conn *pgx.Conn, m *catalog.Mapping) ([]string, error) {
	rows, _ := conn.Query(ctx, readersSQL, oidsOf(m))
	readers, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil {
		return nil, fmt.Errorf("find the roles that may read the tables: %w", err)
	}
	slices.Sort(readers)
	return readers, nil
}
