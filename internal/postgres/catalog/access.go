package catalog

import (
	"context"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// sizesSQL takes a table that was never analysed to have rows of 100 bytes, and at least ten pages, as the planner does.
const sizesSQL = `
	WITH RECURSIVE family(root, member) AS (
		SELECT root, root FROM unnest($1::oid[]) root
		UNION
		SELECT root, inhrelid FROM family JOIN pg_inherits ON inhparent = member),
	size AS (
		SELECT root, array_agg(member ORDER BY member) FILTER (WHERE member <> root) descendants,
		       sum(CASE WHEN relkind = 'p' THEN 0 WHEN reltuples < 0 THEN greatest(relpages, 10) * 80 ELSE reltuples END)::float8 size
		FROM family JOIN pg_class ON oid = member GROUP BY root),
	stats AS MATERIALIZED (
		SELECT DISTINCT ON (1, 2, 3) schemaname, tablename, attname, n_distinct FROM pg_stats
		WHERE schemaname !~ '^(pg_|information_schema$)' ORDER BY 1, 2, 3, inherited DESC),
	described AS (
		SELECT c.oid,
		       array_agg(round(coalesce(CASE WHEN n_distinct < 0 THEN -n_distinct * size ELSE n_distinct END, 0)) ORDER BY attnum) distincts,
		       bool_or(relrowsecurity) AND c.oid IN (` + policiesThatPlan + `) runs_code
		FROM size JOIN pg_class c ON c.oid = root JOIN pg_namespace n ON n.oid = relnamespace
		JOIN pg_attribute a ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
		LEFT JOIN stats s ON (schemaname, tablename, s.attname) = (nspname, relname, a.attname)
		GROUP BY c.oid)
	SELECT root, descendants, size, distincts, runs_code FROM size JOIN described ON oid = root`

// readAccess gives relations their Access and their estimated Rows. It reads the indexes and
// children anew, since what was read before the caller took its [Stamp] may be older than that.
func readAccess(ctx context.Context, conn *pgx.Conn, relations []*Relation) error {
	byOID := map[uint32]*Relation{}
	for _, r := range relations {
		byOID[r.OID], r.Access = r, &schema.Access{}
	}
	var (
		oid    uint32
		below  []uint32
		size   float64
		access schema.Access
	)
	tables, descendants := oids(relations), map[uint32][]uint32{}
	rows, _ := conn.Query(ctx, sizesSQL, oids(relations))
	_, err := pgx.ForEachRow(rows, []any{&oid, &below, &size, &access.Distinct, &access.PolicyRunsCode}, func() error {
		*byOID[oid].Access, byOID[oid].Rows = access, int64(size)
		tables, descendants[oid] = append(tables, below...), below
		return nil
	})
	if err != nil {
		return err
	}
	indexes, err := readIndexes(ctx, conn, tables, true)
	if err != nil {
		return err
	}
	for oid, r := range byOID {
		r.AllIndexes = indexes[oid]
		// A partitioned table's index spans its partitions, but that of a plain parent does not span its children.
		spansAllRows := r.Kind == "p" || len(descendants[oid]) == 0
		for _, x := range r.AllIndexes {
			holds := spansAllRows && x.isKey()
			addIndex(r.Access, x, holds)
			if holds && x.primary {
				r.Access.PrimaryKey = r.inColumnOrder(x.Columns)
			}
		}
		var parts []Index
		for _, child := range descendants[oid] {
			parts = append(parts, indexes[child]...)
		}
		slices.SortStableFunc(parts, func(a, b Index) int { return strings.Compare(a.Name, b.Name) })
		for _, x := range parts {
			addIndex(r.Access, x, false)
		}
	}
	return nil
}

// isKey reports whether at no time two rows of the index's own table are equal in its keys under the = of their types.
func (x Index) isKey() bool {
	return x.Unique && x.immediate && x.Where == "" && x.sorted && x.ownCollations && !slices.Contains(x.keys, "")
}

// addIndex merges an index that serves equality with its twin, if there is one. Either may prove the keys unique.
func addIndex(a *schema.Access, x Index, unique bool) {
	keys := x.keys
	if i := slices.Index(keys, ""); i >= 0 {
		keys = keys[:i]
	}
	if len(keys) == 0 || x.method != "btree" && x.method != "hash" {
		return
	}
	for i := range a.Indexes {
		if twin := &a.Indexes[i]; twin.Where == x.Where && twin.Sorted == x.sorted && slices.Equal(twin.Keys, keys) {
			twin.Parts, twin.Unique = append(twin.Parts, x.Name), twin.Unique || unique
			return
		}
	}
	a.Indexes = append(a.Indexes, schema.IndexDefinition{Name: x.Name, Keys: keys, Where: x.Where, Sorted: x.sorted, Unique: unique})
}

func (r *Relation) inColumnOrder(names []string) []string {
	position := func(name string) int {
		return slices.IndexFunc(r.Columns, func(c schema.Column) bool { return c.Name == name })
	}
	return slices.SortedFunc(slices.Values(names), func(a, b string) int { return position(a) - position(b) })
}
