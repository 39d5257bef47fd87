// Package load puts RDF files into new tables, with the usual indexes.
//
// The columns are s, p and o, and g if the file names graphs. They hold terms
// in N-Triples spelling, or the ids of the table terms(id, term).
package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
)

// Layout is a way to spread triples over tables.
type Layout string

const (
	// Triple is the one table triples.
	Triple Layout = "triple"
	// Vertical is a table per predicate and per class, and the table tables, which lists them.
	Vertical Layout = "vertical"
)

// Options say which tables to make.
type Options struct {
	Layout Layout
	// Encode stores ids, and the terms in a dictionary.
	Encode bool
	// Schema is created if need be. It defaults to public, or to vp for the vertical layout.
	Schema   string
	Progress progress.Func
}

// Check finds faulty options before any work is done.
func (o Options) Check() error {
	if o.Layout != Triple && o.Layout != Vertical {
		return fmt.Errorf("there is no layout %q; use triple or vertical", o.Layout)
	}
	if len(o.Schema) > 63 {
		return fmt.Errorf("the schema name %q is longer than PostgreSQL's 63 bytes", o.Schema)
	}
	return nil
}

// Result describes the new tables. Names are qualified, and ready to use in SQL.
type Result struct {
	*Dataset
	// Graph maps the tables. It is named after the database, and its Summary is a relative path.
	Graph config.Graph
	// Triples is the table of the triple layout.
	Triples string
	// Predicates and Classes give the vertical layout's table for a term in N-Triples
	// spelling. Directory is the table that says the same in SQL.
	Predicates, Classes map[string]string
	Directory           string
	// Long counts the rows that are too long for a B-tree, and went to child tables.
	Long int
}

// Load creates, fills, indexes and analyses the tables in one transaction.
func (d *Dataset) Load(ctx context.Context, conn *pgx.Conn, o Options) (*Result, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	o.Schema = cmp.Or(o.Schema, map[Layout]string{Triple: "public", Vertical: "vp"}[o.Layout])
	p := newPlan(d, o)
	err := pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
		if err := p.prepareSchema(ctx, tx); err != nil {
			return err
		}
		return p.execute(ctx, tx)
	})
	if err != nil {
		return nil, fmt.Errorf("nothing was loaded: %w%s", err, remedy(err))
	}
	return p.result(), nil
}

func (p *plan) prepareSchema(ctx context.Context, tx pgx.Tx) error {
	var exists bool
	err := tx.QueryRow(ctx, `
		SELECT current_database(),
		       EXISTS (SELECT FROM pg_namespace WHERE nspname = $1),
		       EXISTS (SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = $1)`,
		p.Schema).Scan(&p.database, &exists, &p.sharesSchema)
	if err != nil || exists {
		return err
	}
	_, err = tx.Exec(ctx, "CREATE SCHEMA "+pgx.Identifier{p.Schema}.Sanitize())
	return err
}

func (p *plan) execute(ctx context.Context, tx pgx.Tx) error {
	// All tables come first, so that no index takes a name that a table needs.
	create := []byte("SET LOCAL statement_timeout = 0; SET LOCAL maintenance_work_mem = '256MB';")
	var finish []string
	rows := 0
	for _, t := range p.tables {
		create = fmt.Appendf(create, "CREATE TABLE %s %s;", p.qualified(t.name), t.definition)
		for _, index := range t.indexes {
			finish = append(finish, fmt.Sprintf(index, p.qualified(t.name)))
		}
		finish = append(finish, "ANALYZE "+p.qualified(t.name))
		rows += t.rows
	}
	if _, err := tx.Exec(ctx, string(create)); err != nil {
		return err
	}
	copied := 0
	for _, t := range p.tables {
		// FREEZE fills the visibility map, so index-only scans work without a VACUUM.
		stream := &copyStream{table: t, advanced: func(n int) {
			copied += n
			p.Progress.Report("copying", copied, rows)
		}}
		if _, err := tx.Conn().PgConn().CopyFrom(ctx, stream, "COPY "+p.qualified(t.name)+" FROM STDIN (FORMAT binary, FREEZE)"); err != nil {
			return err
		}
	}
	for i, statement := range finish {
		p.Progress.Report("indexing", i, len(finish))
		if _, err := tx.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

func remedy(err error) string {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	if !ok {
		return ""
	}
	return map[string]string{
		"42P07": "; drop it, or choose another schema with --schema",
		"42501": "; grant the role CREATE, or choose another schema with --schema",
		"53200": "; raise max_locks_per_transaction for this many tables, or use --layout triple",
		"22P05": "; use a database with the encoding UTF8",
	}[pgErr.Code]
}
