package extract

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/scalar"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// A flag is often set on all rows of one predicate and on none of another, which
// PostgreSQL's statistics cannot show. So the columns with few values are counted by key.

const (
	maxFlags      = 8  // columns of a table
	maxFlagValues = 32 // of a column
	maxFlagBytes  = 128
	// maxKeys bounds the keys of a column that are kept, and maxFlagGroups what is read to find them.
	maxKeys, maxFlagGroups = 256, 100_000
	// standOut is how far a key's rows must be from the table's to be kept, as the log of a ratio of shares.
	standOut = 0.2
)

// countFlags fills in t.ByKey. It takes a scan of the table for each such column.
func countFlags(ctx context.Context, conn *pgx.Conn, source catalog.Source, t *schema.Table) error {
	distinct := func(name string) float64 {
		i := slices.IndexFunc(t.Columns, func(c schema.Column) bool { return c.Name == name })
		if t.Access == nil || i < 0 || i >= len(t.Access.Distinct) {
			return 0
		}
		return t.Access.Distinct[i]
	}
	t.ByKey = nil
	if n := distinct(t.Key()); t.Predicate == "" && (n == 0 || n > maxKeys) {
		return nil
	}
	flags := 0
	for _, c := range t.Columns {
		n := distinct(c.Name)
		if t.Holds(c.Name) || flags == maxFlags || n > maxFlagValues || n == 0 && c.Type != "bool" || n == 1 && c.NotNull {
			continue
		}
		flags++
		byKey, err := countByKey(ctx, conn, source, t, c.Name)
		if err != nil {
			return err
		}
		if len(byKey) > 0 {
			if t.ByKey == nil {
				t.ByKey = map[string]map[string]*scalar.Statistics{}
			}
			t.ByKey[c.Name] = byKey
		}
	}
	return nil
}

// flagCounts counts the rows with each value.
type flagCounts map[scalar.Constant]float64

func (f flagCounts) total() (rows float64) {
	for _, n := range f {
		rows += n
	}
	return rows
}

func countByKey(ctx context.Context, conn *pgx.Conn, source catalog.Source, t *schema.Table, column string) (map[string]*scalar.Statistics, error) {
	rows, _ := conn.Query(ctx, fmt.Sprintf(`SELECT key::text, value IS NULL, coalesce(value, ''), count(*)
		FROM (SELECT %s, %s::text COLLATE "C"%s) t(key, value) WHERE key IS NOT NULL GROUP BY key, value LIMIT %d`,
		catalog.Quote(t.Key()), catalog.Quote(column), From(source, t.Filter), maxFlagGroups))
	var key string
	var value scalar.Constant
	var n float64
	all, byKey := flagCounts{}, map[string]flagCounts{}
	tag, err := pgx.ForEachRow(rows, []any{&key, &value.Null, &value.Text, &n}, func() error {
		if byKey[key] == nil {
			byKey[key] = flagCounts{}
		}
		byKey[key][value], all[value] = n, all[value]+n
		return nil
	})
	if err != nil || tag.RowsAffected() == maxFlagGroups || len(all) > 2*maxFlagValues {
		return nil, err
	}
	total := all.total()
	keys := slices.DeleteFunc(slices.Collect(maps.Keys(byKey)), func(key string) bool {
		divergence, rows := 0.0, byKey[key].total()
		for value, n := range byKey[key] {
			divergence = max(divergence, math.Log(n/rows*total/all[value]))
		}
		return divergence < standOut
	})
	slices.SortFunc(keys, func(a, b string) int {
		return cmp.Or(cmp.Compare(byKey[b].total(), byKey[a].total()), cmp.Compare(a, b))
	})
	kept := map[string]*scalar.Statistics{}
	for _, key := range keys[:min(len(keys), maxKeys)] {
		kept[key] = byKey[key].statistics()
	}
	return kept, nil
}

func (f flagCounts) statistics() *scalar.Statistics {
	rows := f.total()
	s := &scalar.Statistics{Nulls: catalog.Rounded(f[scalar.Constant{Null: true}] / rows)}
	for _, value := range slices.SortedFunc(maps.Keys(f), func(a, b scalar.Constant) int { return cmp.Compare(a.Text, b.Text) }) {
		if !value.Null && len(value.Text) <= maxFlagBytes {
			s.Common, s.Shares = append(s.Common, value.Text), append(s.Shares, catalog.Rounded(f[value]/rows))
		}
	}
	return s
}
