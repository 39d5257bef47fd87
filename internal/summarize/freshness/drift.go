package freshness

import (
	"context"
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
GROUP BY root`

func oidsOf(m *catalog.Mapping) []uint32 {
	var oids []uint32
	for _, source := range m.Sources() {
		oids = append(oids, source.OID)
	}
	return oids
}

// readActivity returns an entry for each of the mapping's sources.
func readActivity(ctx context.Context, conn *pgx.Conn, m *catalog.Mapping) (map[schema.QualifiedName]activity, error) {
	rows, _ := conn.Query(ctx, activitySQL, oidsOf(m))
	found, err := pgx.CollectRows(rows, pgx.RowToStructByPos[activity])
	if err != nil {
		return nil, fmt.Errorf("read the server's statistics: %w", err)
	}
	activities := map[schema.QualifiedName]activity{}
	for _, source := range m.Sources() {
		activities[source.QualifiedName] = found[slices.IndexFunc(found, func(a activity) bool { return a.OID == source.OID })]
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
	// gained is how many more rows the table has than the summary, when the server's figure is live.
	gained float64
	live   int64
}

// advance takes new statistics, and returns the share of the summary's rows that has changed.
// A surprise below the share of tolerance is not checked.
func (m *meter) advance(now activity, rows int64, tolerance float64, count func() (int64, error)) (float64, error) {
	switch written := now.Changes - m.last.Changes; {
	case now.OID != m.last.OID || now.Views != m.last.Views:
		m.changed += max(rows, 1) // another table or definition has taken the name
	case written < 0:
		m.changed += now.Changes // the counters were reset
	default:
		// Under a filter or a view, only a part of the server's rows are the graph's.
		part := min(max(float64(rows)+m.gained, 1)/float64(max(m.live, 1)), 1)
		explained := min(max(now.Live-m.last.Live, -written), written)
		m.changed, m.live, m.gained = m.changed+written, m.live+explained, m.gained+part*float64(explained)
	}
	m.last = now
	if math.Abs(float64(now.Live-m.live)) >= tolerance*float64(max(rows, m.live, 1)) {
		actual, err := count()
		if err != nil {
			return 0, err
		}
		m.gained, m.live = float64(actual-rows), now.Live
	}
	return m.share(rows), nil
}

func (m *meter) share(rows int64) float64 {
	return max(float64(m.changed), math.Abs(m.gained)) / float64(max(rows, 1))
}

// negligible is the share of changed rows below which estimates take no account of them.
const negligible = 0.05

func (k *Keeper) tolerance() float64 {
	return min(k.Freshness.RebuildAt, k.Freshness.StaleAt, negligible)
}

// measure advances the meters.
func (k *Keeper) measure(ctx context.Context) error {
	activities, err := readActivity(ctx, k.conn, k.mapping)
	if err != nil {
		return err
	}
	k.activities = activities
	if k.summary == nil {
		return nil
	}
	built := byName(k.summary.Schema)
	for name, t := range byName(&k.mapping.Graph) {
		rows := built[name].Rows
		if k.meters[name] == nil {
			k.meters[name] = &meter{last: activities[name], live: rows}
		}
		if _, err := k.meters[name].advance(activities[name], rows, k.tolerance(), func() (int64, error) { return countRows(ctx, k.conn, t) }); err != nil {
			return err
		}
	}
	return nil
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
