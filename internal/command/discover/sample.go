package discover

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
)

// sampleRows bounds what is read of any table, so that init is harmless on a large database.
const sampleRows = 20_000

// sample holds some rows of a table as text, column by column. NULL is "".
type sample [][]string

func (f *finder) sample(ctx context.Context, r *catalog.Relation, names ...string) (sample, error) {
	var list []string
	for _, name := range names {
		list = append(list, "coalesce("+catalog.Quote(name)+"::text, '')")
	}
	sql := "SELECT " + strings.Join(list, ", ") + " FROM " + r.SQL()
	// The first rows alone could all have one predicate.
	if r.Kind != "f" && r.EstimatedRows > sampleRows {
		sql += fmt.Sprintf(" TABLESAMPLE SYSTEM (%g) REPEATABLE (1)", 90*sampleRows/r.EstimatedRows)
	}
	s, row, targets := make(sample, len(names)), make([]string, len(names)), make([]any, len(names))
	for i := range row {
		targets[i] = &row[i]
	}
	rows, _ := f.conn.Query(ctx, fmt.Sprint(sql, " LIMIT ", sampleRows))
	_, err := pgx.ForEachRow(rows, targets, func() error {
		for i, value := range row {
			s[i] = append(s[i], value)
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("sample %s: %w; leave its schema out with --schema", r, err)
	}
	return s, nil
}

type set map[string]bool

func distinct(lists ...[]string) set {
	s := set{}
	for _, values := range lists {
		for _, value := range values {
			s[value] = true
		}
	}
	delete(s, "")
	return s
}

func (s set) overlaps(other set) bool {
	for value := range s {
		if other[value] {
			return true
		}
	}
	return false
}
