package catalog

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/scalar"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// The statistics go into the summary's file, so they are thinned out, and bounded in all.
const (
	maxDescribed      = 64 // tables
	maxStatisticsSize = 128 << 10
	maxCommon         = 64
	maxBounds         = 33
	maxValueBytes     = 256
)

// statisticsSQL takes the mapped tables and dictionaries, and then the others. It goes through the
// first, those that a foreign key ties to them, and then the largest. Estimates show a little of the
// values, so it skips a table that has row security, or that is closed to a role which can read the graph.
// Its last two parameters pair tables with those of their indexes that have statistics on expressions.
const statisticsSQL = `
	WITH reader AS MATERIALIZED (
		SELECT r.oid FROM pg_roles r WHERE rolcanlogin
		AND NOT EXISTS (SELECT FROM unnest($1::oid[]) mapped WHERE NOT has_table_privilege(r.oid, mapped, 'SELECT'))),
	chosen AS MATERIALIZED (
		SELECT c.oid, relnamespace, row_number() OVER (ORDER BY c.oid <> ALL ($1), NOT EXISTS (
			SELECT FROM pg_constraint WHERE contype = 'f' AND (conrelid = c.oid AND confrelid = ANY ($1) OR confrelid = c.oid AND conrelid = ANY ($1))),
			reltuples DESC, c.oid) AS rank
		FROM pg_class c WHERE c.oid = ANY ($2::oid[])
		AND (c.oid = ANY ($1) OR NOT relrowsecurity AND NOT EXISTS (SELECT FROM reader WHERE NOT has_table_privilege(reader.oid, c.oid, 'SELECT')))
		ORDER BY rank LIMIT $3),
	source AS (
		SELECT rank, oid, oid AS holder FROM chosen
		UNION ALL
		SELECT rank, oid, holder FROM chosen JOIN unnest($4::oid[], $5::oid[]) indexed(oid, holder) USING (oid))
	SELECT source.oid, holder <> source.oid,
	       CASE holder WHEN source.oid THEN a.attname::text ELSE pg_get_indexdef(holder, a.attnum, false) END, typname::text,
	       n_distinct::float8, null_frac::float8, most_common_vals::text::text[], most_common_freqs::float8[], histogram_bounds::text::text[]
	FROM source JOIN pg_class c ON c.oid = holder JOIN pg_namespace n ON n.oid = relnamespace
	JOIN pg_attribute a ON attrelid = holder AND attnum > 0 JOIN pg_type t ON t.oid = atttypid AND typcategory <> 'A' AND typname <> 'bytea',
	LATERAL (SELECT * FROM pg_stats s WHERE (schemaname, tablename, s.attname) = (nspname, relname, a.attname) ORDER BY inherited DESC LIMIT 1) s
	ORDER BY rank, holder, a.attnum`

// readStatistics adds to the Access of relations PostgreSQL's statistics on the columns that no summary holds.
func (m *Mapping) readStatistics(ctx context.Context, conn *pgx.Conn, others []*Relation) error {
	var mapped []*Relation
	holds := map[uint32]func(column string) bool{}
	for i, s := range m.Sources() {
		if mapped = append(mapped, s.Relation); i < len(m.Tables) {
			holds[s.OID] = m.Tables[i].Holds
		} else {
			d := m.Dictionaries[i-len(m.Tables)]
			holds[s.OID] = func(column string) bool { return column == d.ID || column == d.Term }
		}
	}
	byOID := map[uint32]*Relation{}
	wanted := slices.DeleteFunc(slices.Concat(mapped, others), func(r *Relation) bool {
		byOID[r.OID] = r
		return holds[r.OID] != nil && !slices.ContainsFunc(r.Columns, func(c schema.Column) bool { return !holds[r.OID](c.Name) })
	})
	if len(wanted) == 0 || m.NoValues {
		return nil
	}
	var indexed, indexes []uint32
	for _, r := range wanted {
		for _, x := range r.AllIndexes {
			if x.HasExpressions && x.Where == "" {
				indexed, indexes = append(indexed, r.OID), append(indexes, x.OID)
			}
		}
	}
	var (
		oid          uint32
		isExpression bool
		x            schema.Expression
		raw          scalar.Statistics
		size         int
	)
	rows, _ := conn.Query(ctx, statisticsSQL, oids(mapped), oids(wanted), maxDescribed, indexed, indexes)
	_, err := pgx.ForEachRow(rows, []any{&oid, &isExpression, &x.SQL, &x.Type, &x.Distinct, &raw.Nulls, &raw.Common, &raw.Shares, &raw.Bounds}, func() error {
		r := byOID[oid]
		if size > maxStatisticsSize || holds[oid] != nil && holds[oid](x.SQL) {
			return nil
		}
		x.Statistics = thinned(raw, x.Type)
		size += 64 + 12*len(x.Statistics.Common) + len(strings.Join(slices.Concat(x.Statistics.Common, x.Statistics.Bounds), `","`))
		if isExpression {
			x.Distinct = max(x.Distinct, -x.Distinct*float64(r.Rows))
			r.Access.Expressions = append(r.Access.Expressions, x)
			return nil
		}
		if r.Access.Statistics == nil {
			r.Access.Statistics = map[string]*scalar.Statistics{}
		}
		r.Access.Statistics[x.SQL] = x.Statistics
		return nil
	})
	return err
}

func thinned(raw scalar.Statistics, typeName string) *scalar.Statistics {
	s := &scalar.Statistics{Nulls: Rounded(raw.Nulls)}
	for i, value := range raw.Common {
		if len(s.Common) < maxCommon && len(value) <= maxValueBytes {
			s.Common, s.Shares = append(s.Common, value), append(s.Shares, Rounded(raw.Shares[i]))
		}
	}
	bounds := raw.Bounds
	if len(bounds) == 0 && len(raw.Common) > maxCommon { // the values that were dropped stand in for the histogram
		bounds = raw.Common[maxCommon:]
		if _, err := strconv.ParseFloat(bounds[0], 64); err == nil {
			bounds = slices.SortedFunc(slices.Values(bounds), scalar.CompareNumbers)
		}
	}
	for i, n := 0, min(len(bounds), maxBounds); i < n; i++ {
		if value := bounds[i*(len(bounds)-1)/max(n-1, 1)]; len(value) <= maxValueBytes {
			s.Bounds = append(s.Bounds, value)
		}
	}
	if len(raw.Bounds) > 0 && slices.Contains([]string{"text", "varchar", "bpchar", "citext", "uuid"}, typeName) {
		s.Bounds = prefixes(s.Bounds)
	}
	return s
}

// prefixes keeps little more of each text than tells it from its neighbours, since one may be a secret.
func prefixes(sorted []string) []string {
	const extra = 3
	shared := func(a, b string) (n int) {
		for n < min(len(a), len(b)) && a[n] == b[n] {
			n++
		}
		return n
	}
	cut := make([]string, len(sorted))
	for i, text := range sorted {
		n := 0
		if i > 0 {
			n = shared(text, sorted[i-1])
		}
		if i+1 < len(sorted) {
			n = max(n, shared(text, sorted[i+1]))
		}
		cut[i] = strings.ToValidUTF8(text[:min(len(text), n+extra)], "")
	}
	return cut
}

// Rounded keeps four digits of a share.
func Rounded(share float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(share, 'g', 4, 64), 64)
	return rounded
}
