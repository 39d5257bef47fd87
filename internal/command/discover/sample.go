package discover

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

const (
	// sampleRows bounds what is read of any table, so that init is harmless on a large database.
	sampleRows = 10_000
	// longValue is the size in bytes from which a value is not fetched, and counts as unique.
	longValue = 500
	// probes is how many values are looked up in another column.
	probes = 200
)

// query gives way to locks and slow tables. If the server refuses it, a note says so and the search goes on without it.
func (f *finder) query(ctx context.Context, t *table, sql string, args []any, each func(row [][]byte)) error {
	const begin = "BEGIN READ ONLY; SET LOCAL lock_timeout = '2s'; SET LOCAL statement_timeout = '30s'"
	err := pgx.BeginTxFunc(ctx, f.conn, pgx.TxOptions{BeginQuery: begin}, func(tx pgx.Tx) error {
		rows, _ := tx.Query(ctx, sql, args...)
		for rows.Next() {
			each(rows.RawValues())
		}
		return rows.Err()
	})
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && ctx.Err() == nil && !f.conn.IsClosed() {
		f.note("%s was judged without its rows: %s.", t, refusal.Message)
		t.refused = true
		return nil
	}
	if err != nil {
		return fmt.Errorf("read %s: %w", t, errors.Join(ctx.Err(), err))
	}
	return nil
}

// sample fills in the profiles of a table's columns, once.
func (f *finder) sample(ctx context.Context, t *table) error {
	var columns []*column
	var list []string
	for _, c := range t.columns {
		if c.readable {
			columns = append(columns, c)
			list = append(list, fmt.Sprintf("CASE WHEN pg_column_size(%s) > %d THEN '' ELSE '=' || left(%[1]s::text, %[2]d) END", c.sql, longValue))
		}
	}
	if t.sampled || len(columns) == 0 {
		return nil
	}
	t.sampled = true
	// The first rows alone could all have one predicate. A full sample shows that the table has outgrown its statistics.
	for size := t.EstimatedRows; ; size = 8 * max(size, sampleRows) {
		sql, whole := "SELECT "+strings.Join(list, ", ")+" FROM "+t.SQL(), size < sampleRows || t.Kind == "f"
		if !whole {
			sql += fmt.Sprintf(" TABLESAMPLE SYSTEM (%g) REPEATABLE (1)", 80*sampleRows/size)
		}
		profiles, rows := make([]profile, len(columns)), 0
		err := f.query(ctx, t, fmt.Sprint(sql, " LIMIT ", sampleRows), nil, func(row [][]byte) {
			rows++
			for i, value := range row {
				switch {
				case value == nil:
					profiles[i].addNull()
				case len(value) == 0:
					profiles[i].add("\x01" + strconv.Itoa(rows))
				default:
					profiles[i].add(string(value[1:]))
				}
			}
		})
		if err != nil || t.refused {
			return err
		}
		if rows < sampleRows || t.Kind == "f" || size > 1e13 {
			t.rows, t.complete = rows, whole && rows < sampleRows
			for i, c := range columns {
				c.profile = profiles[i]
			}
			return nil
		}
	}
}

// forgetSample keeps memory in bounds on a database of many tables.
func (t *table) forgetSample() {
	for _, c := range t.columns {
		c.profile = profile{}
	}
	t.sampled, t.complete, t.rows = false, false, 0
}

// spread picks at most [probes] values from all over a list.
func spread(values []string) []string {
	var some []string
	for i := 0; i < len(values); i += 1 + len(values)/probes {
		some = append(some, values[i])
	}
	return some
}

// found is the share of a's values that b has too. Two samples of large tables
// have little in common, so it asks the server where an index makes that cheap.
func (f *finder) found(ctx context.Context, a, b *column) (float64, error) {
	if len(a.values) == 0 || a.family() != b.family() {
		return 0, nil
	}
	some := spread(a.values)
	if b.table.complete || !b.leadsIndex() {
		return float64(count(some, func(value string) bool { return b.codeOf[value] != 0 })) / float64(len(some)), nil
	}
	terms, err := f.lookUp(ctx, b, b, some)
	return float64(len(terms)) / float64(len(some)), err
}

// lookUp returns, for those values that a column has, another column of one such row.
func (f *finder) lookUp(ctx context.Context, key, wanted *column, values []string) (map[string]string, error) {
	found := map[string]string{}
	// One cast serves each family, so that no value is out of range.
	cast := map[family]string{number: "int8", uuid: "uuid", text: "text"}[key.family()]
	if key.Type == "numeric" {
		cast = "numeric"
	}
	var fitting []string
	for _, value := range values {
		if _, err := strconv.ParseInt(value, 10, 64); cast != "int8" || err == nil {
			fitting = append(fitting, value)
		}
	}
	builtin := key.family() != text || key.Type == "text" || key.Type == "varchar"
	if len(fitting) == 0 || !builtin || !key.readable || !wanted.readable || key.table.refused {
		return found, nil
	}
	sql := fmt.Sprintf("SELECT v, t.* FROM unnest($1::text[]) v, LATERAL (SELECT left(t.%s::text, %d) FROM %s t WHERE t.%s = v.v::%s LIMIT 1) t",
		wanted.sql, longValue, key.table.SQL(), key.sql, cast)
	if !key.leadsIndex() {
		sql = fmt.Sprintf("SELECT %s::text, left(%s::text, %d) FROM %s WHERE %[1]s = ANY ($1::text[]::%[5]s[]) LIMIT %[6]d",
			key.sql, wanted.sql, longValue, key.table.SQL(), cast, sampleRows)
	}
	return found, f.query(ctx, key.table, sql, []any{fitting}, func(row [][]byte) { found[string(row[0])] = string(row[1]) })
}

func (c *column) leadsIndex() bool {
	for _, i := range c.table.indexes {
		if !i.partial && len(i.columns) > 0 && i.columns[0] == c {
			return true
		}
	}
	return false
}
