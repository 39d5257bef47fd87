package catalog

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// Stamp changes whenever [Resolve] or [Mapping.ReadSurroundings] may have something new to say, and is much cheaper.
// Temporary tables and their row types, which come and go all the time, leave it as it is.
func Stamp(ctx context.Context, conn *pgx.Conn) (stamp string, err error) {
	err = conn.QueryRow(ctx, `
		WITH lasting AS (SELECT oid, xmin, reltuples FROM pg_class WHERE relpersistence <> 't' AND oid >= `+firstUserOID+`)
		SELECT concat_ws(' ',
			(SELECT concat(sum(xmin::text::int8), ' ', sum(reltuples::int8)) FROM lasting),
			(SELECT sum(xmin::text::int8) FROM pg_attribute WHERE attrelid IN (SELECT oid FROM lasting) AND attnum > 0),
			(SELECT sum(xmin::text::int8) FROM pg_rewrite WHERE ev_class IN (SELECT oid FROM lasting)),
			(SELECT sum(xmin::text::int8) FROM pg_index WHERE indrelid IN (SELECT oid FROM lasting)),
			(SELECT sum(xmin::text::int8) FROM pg_inherits WHERE inhparent IN (SELECT oid FROM lasting)),
			(SELECT sum(xmin::text::int8) FROM pg_namespace WHERE nspname !~ '^pg_'),
			(SELECT sum(xmin::text::int8) FROM pg_type WHERE oid IN (`+userTypes+`)),
			(SELECT sum(xmin::text::int8) FROM pg_constraint WHERE contypid <> 0),
			(SELECT sum(xmin::text::int8) FROM pg_policy),
			(SELECT sum(xmin::text::int8) FROM (
				SELECT oid, xmin FROM pg_proc UNION ALL SELECT oid, xmin FROM pg_operator UNION ALL SELECT oid, xmin FROM pg_cast
				UNION ALL SELECT oid, xmin FROM pg_opclass UNION ALL SELECT oid, xmin FROM pg_amop UNION ALL SELECT oid, xmin FROM pg_amproc
			) defined WHERE oid >= `+firstUserOID+`))`).Scan(&stamp)
	if err != nil {
		return "", fmt.Errorf("look for changes in the catalog: %w", err)
	}
	return stamp, nil
}
