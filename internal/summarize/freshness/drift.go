package freshness

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// activity is what the server's statistics say of a table and its partitions, or of those under a view.
type activity struct {
	OID uint32
	// Changes counts the rows inserted, updated and deleted since some point in the past.
	Changes int64
	// Live is the server's guess at the number of rows.
	Live int64
	// Views is a hash of the definitions of the views on the way.
	Views int64
}

// A standby counts nothing, but it receives the planner's figure.
const activitySQL = `
WITH RECURSIVE family (root, member) AS (
    SELECT root, root FROM unnest($1::oid[]) AS root
    UNION
    SELECT root, below FROM family, LATERAL (
        SELECT inhrelid FROM pg_catalog.pg_inherits WHERE inhparent = member
        UNION ALL
        SELECT d.refobjid FROM pg_catalog.pg_class v
        JOIN pg_catalog.pg_rewrite w ON ev_class = v.oid AND ev_type = '1'
        JOIN pg_catalog.pg_depend d ON ` + readByRule + `
        WHERE v.oid = member AND relkind = 'v') AS step (below)
)
SELECT root,
       sum(pg_stat_get_tuples_inserted(member) + pg_stat_get_tuples_updated(member) + pg_stat_get_tuples_deleted(member))::int8,
       sum(CASE WHEN relkind IN ('p', 'v') THEN 0
                WHEN pg_is_in_recovery() THEN greatest(reltuples, 0)::int8
                ELSE pg_stat_get_live_tuples(member) END)::int8,
       coalesce(sum((SELECT hashtext(ev_action::text) FROM pg_catalog.pg_rewrite WHERE ev_class = member AND ev_type = '1' AND relkind = 'v')), 0)::int8
FROM family LEFT JOIN pg_catalog.pg_class c ON c.oid = member
GROUP BY root
ORDER BY array_position($1, root)`

func oidsOf(m *catalog.Mapping) []uint32 {
	var oids []uint32
	for _, source := range m.Sources() {
		oids = append(oids, source.OID)
	}
	return oids
}

// readActivity returns one entry for each of the mapping's sources.
func readActivity(ctx context.Context, conn *pgx.Conn, m *catalog.Mapping) ([]activity, error) {
	oids := oidsOf(m)
	rows, _ := conn.Query(ctx, activitySQL, oids)
	found, err := pgx.CollectRows(rows, pgx.RowToStructByPos[activity])
	if err != nil {
		return nil, fmt.Errorf("read the server's statistics: %w", err)
	}
	activities := make([]activity, len(oids))
	for i, oid := range oids {
		activities[i] = found[slices.IndexFunc(found, func(a activity) bool { return a.OID == oid })]
	}
	return activities, nil
}

// meter follows one table from the time that a summary was built or loaded.
//
// The server's counters show changes while we watch. What happened before that,
// and TRUNCATE, show only in the number of rows. The server's figure for that is
// a guess, which a crash resets, so a surprising one is checked by counting.
type meter struct {
	last    activity
	changed int64 // rows, by the counters
	// miscount is how far a count of the rows was from the summary's, when the server's figure was live.
	miscount, live int64
}

// advance takes new statistics, and returns the share of rows that has changed.
// Below the share of tolerance, the number of rows is not checked.
func (m *meter) advance(now activity, rows int64, tolerance float64, count func() (int64, error)) (float64, error) {
	base := float64(max(rows, 1))
	switch {
	case now.OID != m.last.OID || now.Views != m.last.Views:
		m.changed += max(rows, 1) // another table or definition has taken the name
	case now.Changes >= m.last.Changes:
		m.changed += now.Changes - m.last.Changes
	default:
		m.changed += now.Changes // the counters were reset
	}
	m.last = now
	if math.Abs(float64(now.Live-m.live)) >= tolerance*base && float64(m.changed) < tolerance*base {
		actual, err := count()
		if err != nil {
			return 0, err
		}
		m.miscount, m.live = max(actual-rows, rows-actual), now.Live
	}
	return float64(max(m.changed, m.miscount)) / base, nil
}

// summarised lists what a summary has read, in the order of [catalog.Mapping.Sources].
func summarised(described *schema.Graph) []schema.Table {
	tables := slices.Clone(described.Tables)
	for _, d := range described.Dictionaries {
		tables = append(tables, schema.Table{Relation: d.Relation})
	}
	return tables
}

func countRows(ctx context.Context, conn *pgx.Conn, t schema.Table) (rows int64, err error) {
	sql := "SELECT count(*) FROM " + catalog.Quote(t.Schema, t.Name)
	if t.Filter != "" {
		sql += " WHERE (" + t.Filter + "\n)"
	}
	if err := conn.QueryRow(ctx, sql).Scan(&rows); err != nil {
		return 0, fmt.Errorf("count the rows of %s: %w", catalog.Spell(t.Schema, t.Name), err)
	}
	return rows, nil
}

// definition is the part of a schema that depends neither on the rows nor on who read them.
func definition(described schema.Graph) string {
	described = withSurroundings(described, &schema.Graph{})
	described.SearchPath = nil
	for i := range described.Tables {
		t := &described.Tables[i]
		t.Rows, t.PooledGraphs, t.LiteralOverlap = 0, 0, false
	}
	for i := range described.Dictionaries {
		described.Dictionaries[i].Rows = 0
	}
	text, _ := json.Marshal(described) // it holds only strings, integers and booleans
	return string(text)
}
