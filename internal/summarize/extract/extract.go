// Package extract streams the rows of a graph out of PostgreSQL, in one snapshot.
package extract

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
)

// With more values than this in a graph column, all rows are read as if it had one. The
// paper's methods give each value labels of its own, whereas refine pools the small graphs.
const (
	FewGraphs  = 64
	ManyGraphs = 1 << 20
)

// Sink receives the rows, as build.Graph does: all triples first, from one
// goroutine at a time, in slices that it must not keep.
type Sink interface {
	Add(r cq.Relation, s, p, o, graph []byte)
	AddTerm(dictionary int, id, term []byte)
}

// Graph sends the mapped rows to sink. It also fills in the fields of m that
// depend on them: Rows, PooledGraphs, LiteralOverlap and ByKey.
func Graph(ctx context.Context, conn *pgx.Conn, m *catalog.Mapping, maxGraphs int64, sink Sink, report progress.Func) error {
	return InSnapshot(ctx, conn, m, maxGraphs, func() error {
		c := newCopier(conn.PgConn(), m, report)
		for i, source := range m.TableSources {
			if err := c.table(ctx, source, &m.Tables[i], cq.Relation(i), sink); err != nil {
				return Explain(source, err)
			}
		}
		for i, source := range m.DictionarySources {
			if err := c.dictionary(ctx, source, &m.Dictionaries[i], i, sink); err != nil {
				return Explain(source, err)
			}
		}
		return nil
	})
}

// InSnapshot calls read in a read-only transaction of conn, after it has set
// PooledGraphs and ByKey in m and made sure that the ids of each dictionary are unique.
func InSnapshot(ctx context.Context, conn *pgx.Conn, m *catalog.Mapping, maxGraphs int64, read func() error) error {
	options := pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}
	return pgx.BeginTxFunc(ctx, conn, options, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, setUp(m)); err != nil {
			return fmt.Errorf("lock the tables for reading: %w", err)
		}
		for i, source := range m.TableSources {
			if err := countGraphs(ctx, tx, source, &m.Tables[i], maxGraphs); err != nil {
				return Explain(source, err)
			}
			if m.NoValues {
				continue
			}
			if err := countFlags(ctx, conn, source, &m.Tables[i]); err != nil {
				return Explain(source, err)
			}
		}
		for i, source := range m.DictionarySources {
			if err := checkUnique(ctx, tx, source, m.Dictionaries[i]); err != nil {
				return err
			}
		}
		return read()
	})
}

// setUp takes the locks of a SELECT before the snapshot is taken, as pg_dump
// does. Otherwise a table that is truncated and refilled meanwhile looks empty.
func setUp(m *catalog.Mapping) string {
	sql := "SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0;"
	var tables []string
	for _, s := range m.Sources() {
		if s.Readable && (s.Kind == "r" || s.Kind == "p") {
			tables = append(tables, s.SQL())
		}
	}
	if len(tables) > 0 {
		sql += "LOCK " + strings.Join(tables, ", ") + " IN ACCESS SHARE MODE"
	}
	return sql
}

// From is the FROM and WHERE clauses for the rows of a relation that meet a filter.
func From(source catalog.Source, filter string) string {
	if filter == "" {
		return " FROM " + source.SQL()
	}
	// The line break ends a comment in the filter.
	return " FROM " + source.SQL() + " WHERE (" + filter + "\n)"
}

func countGraphs(ctx context.Context, tx pgx.Tx, source catalog.Source, t *schema.Table, maxGraphs int64) error {
	if t.Graph == "" {
		return nil
	}
	var graphs int64
	sql := "SELECT count(*) FROM (SELECT DISTINCT " + catalog.Quote(t.Graph) + From(source, t.Filter) + ") g"
	if err := tx.QueryRow(ctx, sql).Scan(&graphs); err != nil {
		return err
	}
	if t.PooledGraphs = 0; graphs > maxGraphs {
		t.PooledGraphs = graphs
	}
	return nil
}

func checkUnique(ctx context.Context, tx pgx.Tx, source catalog.Source, d schema.Dictionary) error {
	if slices.ContainsFunc(d.Indexes, func(i schema.Index) bool { return i.Unique && slices.Equal(i.Columns, []string{d.ID}) }) {
		return nil
	}
	var repeated string
	sql := fmt.Sprintf("SELECT %[1]s::text %[2]s GROUP BY %[1]s HAVING count(%[1]s) > 1 LIMIT 1", catalog.Quote(d.ID), From(source, ""))
	switch err := tx.QueryRow(ctx, sql).Scan(&repeated); {
	case errors.Is(err, pgx.ErrNoRows):
		return nil
	case err != nil:
		return Explain(source, err)
	}
	return source.Errorf("id", "the id %s occurs more than once, but a dictionary has one row per id; remove the extra rows, or this [[graph.dictionary]]", repeated)
}

// Explain adds the config's line, and the fix where one is known, to a failure to read a relation.
func Explain(source catalog.Source, err error) error {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	switch {
	case ok && pgErr.Code == "42501":
		return source.Errorf("name", "%w; give the role of upstream USAGE on the schema and SELECT on the table", err)
	case ok && pgErr.Position > 0:
		return source.Errorf("filter", "%w; correct the filter", err)
	}
	return source.Errorf("name", "%w", err)
}
