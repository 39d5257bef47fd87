package freshness

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
)

// readersSQL follows mapped views to what they read. A view reads as its owner, unless it is
// security_invoker; 0 stands for the role that asks. Either way a policy may show each role other rows.
// So may a view itself, if it asks who is reading or calls a function that could.
const readersSQL = `
WITH RECURSIVE source (oid, reader) AS (
    SELECT unnest($1::oid[]), 0::oid
    UNION
    SELECT d.refobjid, CASE WHEN (SELECT option_value::bool FROM pg_options_to_table(v.reloptions) WHERE option_name = 'security_invoker')
                            THEN 0::oid ELSE v.relowner END
    FROM source JOIN pg_catalog.pg_class v ON v.oid = source.oid AND v.relkind = 'v'
    JOIN pg_catalog.pg_rewrite w ON ev_class = v.oid AND ev_type = '1'
    JOIN pg_catalog.pg_depend d ON ` + readByRule + `
), relation AS (
    SELECT c.oid, c.oid = ANY($1) AS mapped, reader, relowner, relnamespace, relrowsecurity, relforcerowsecurity,
           CASE WHEN relkind = 'v' THEN
               pg_get_viewdef(c.oid) ~ '\m(CURRENT_USER|SESSION_USER|CURRENT_ROLE|USER|SYSTEM_USER)\M|\m(current_setting|pg_has_role|has_\w+_privilege)\('
               OR EXISTS (SELECT FROM pg_catalog.pg_rewrite w
                          JOIN pg_catalog.pg_depend ON classid = 'pg_rewrite'::regclass AND objid = w.oid AND refclassid = 'pg_proc'::regclass
                          JOIN pg_catalog.pg_proc p ON p.oid = refobjid
                          WHERE ev_class = c.oid AND ev_type = '1' AND provolatile <> 'i')
           ELSE false END AS personal
    FROM source JOIN pg_catalog.pg_class c USING (oid)
)
SELECT EXISTS (SELECT FROM relation WHERE relrowsecurity OR personal), array_agg(rolname::text)
FROM pg_catalog.pg_roles r
WHERE rolsuper OR NOT EXISTS (
    SELECT FROM relation c JOIN pg_catalog.pg_roles a ON a.oid = CASE reader WHEN 0 THEN r.oid ELSE reader END
    WHERE personal OR NOT has_table_privilege(a.oid, c.oid, 'SELECT') AND reader = 0
       OR mapped AND NOT has_schema_privilege(r.oid, relnamespace, 'USAGE')
       OR relrowsecurity AND NOT (a.rolsuper OR a.rolbypassrls OR pg_has_role(a.oid, relowner, 'USAGE') AND NOT relforcerowsecurity))`

// readByRule joins the rule w of a view to its dependencies d on other relations.
const readByRule = `d.classid = 'pg_rewrite'::regclass AND d.objid = w.oid AND d.refclassid = 'pg_class'::regclass AND d.refobjid <> w.ev_class`

type readers struct {
	// roles are those from which neither privileges nor policies hide a row of the
	// graph, sorted. An estimate tells them nothing that they could not count.
	roles []string
	// secured is set if a policy or a view may show each role other rows.
	secured bool
}

func readReaders(ctx context.Context, conn *pgx.Conn, m *catalog.Mapping) (r readers, err error) {
	if err := conn.QueryRow(ctx, readersSQL, oidsOf(m)).Scan(&r.secured, &r.roles); err != nil {
		return r, fmt.Errorf("find the roles that may read the tables: %w", err)
	}
	slices.Sort(r.roles)
	return r, nil
}
