package freshness

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
)

const readersSQL = `
SELECT EXISTS (SELECT FROM pg_catalog.pg_class WHERE oid = ANY($1) AND relrowsecurity), array_agg(rolname::text)
FROM pg_catalog.pg_roles r
WHERE rolcanlogin AND (rolsuper OR NOT EXISTS (
    SELECT FROM pg_catalog.pg_class c
    WHERE c.oid = ANY($1) AND NOT (
        has_table_privilege(r.oid, c.oid, 'SELECT') AND has_schema_privilege(r.oid, relnamespace, 'USAGE')
        AND (NOT relrowsecurity OR rolbypassrls OR pg_has_role(r.oid, relowner, 'USAGE') AND NOT relforcerowsecurity))))`

type readers struct {
	// roles are those from which neither privileges nor policies hide a row of the
	// graph, sorted. An estimate tells them nothing that they could not count.
	roles []string
	// secured is set if a table has row security.
	secured bool
}

func readReaders(ctx context.Context, conn *pgx.Conn, m *catalog.Mapping) (r readers, err error) {
	if err := conn.QueryRow(ctx, readersSQL, oidsOf(m)).Scan(&r.secured, &r.roles); err != nil {
		return r, fmt.Errorf("find the roles that may read the tables: %w", err)
	}
	slices.Sort(r.roles)
	return r, nil
}
