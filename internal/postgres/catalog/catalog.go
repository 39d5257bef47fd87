package catalog

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// Mapping is a resolved graph. Tables are sorted by name, dictionaries keep the
// config's order, and what only the rows can tell, such as Rows, is still zero.
type Mapping struct {
	schema.Graph
	// TableSources and DictionarySources run parallel to Tables and Dictionaries.
	TableSources, DictionarySources []Source

	// NoValues is set if no value of a column is to be kept.
	NoValues bool

	unmapped []*Relation
}

// Source ties a relation to the entry of the config that named it.
type Source struct {
	*Relation
	Place config.Place
}

// Errorf makes an error that names the config's line and the relation.
func (s Source) Errorf(key, format string, args ...any) error {
	return s.Place.Errorf(key, "%s: %w", s.Relation, fmt.Errorf(format, args...))
}

// Sources lists the tables and then the dictionaries.
func (m *Mapping) Sources() []Source { return slices.Concat(m.TableSources, m.DictionarySources) }

// Read is [Resolve] for callers that need only the translator's part.
func Read(ctx context.Context, conn *pgx.Conn, g config.Graph) (*schema.Graph, error) {
	m, err := Resolve(ctx, conn, g)
	if err != nil {
		return nil, err
	}
	return &m.Graph, nil
}

// Resolve expands the graph's wildcards and checks its names and columns. It reads no rows.
func Resolve(ctx context.Context, conn *pgx.Conn, g config.Graph) (*Mapping, error) {
	m := &Mapping{Graph: schema.Graph{Name: g.Name}, NoValues: g.NoValues}
	if err := conn.QueryRow(ctx, "SELECT current_database(), current_schemas(false)::text[]").Scan(&m.Database, &m.SearchPath); err != nil {
		return nil, fmt.Errorf("read the search path: %w", err)
	}
	all, err := List(ctx, conn)
	if err != nil {
		return nil, err
	}
	entries := entriesOf(g)
	var candidates []*Relation
	for _, e := range entries {
		if err := e.find(all, m.Database); err != nil {
			return nil, err
		}
		candidates = append(candidates, e.matches...)
	}
	if err := Describe(ctx, conn, candidates); err != nil {
		return nil, err
	}
	if err := m.assign(entries, all); err != nil {
		return nil, err
	}
	if err := m.findViews(ctx, conn); err != nil {
		return nil, fmt.Errorf("read the views: %w", err)
	}
	m.findUnmapped(all)
	return m, nil
}

// findViews reads the views over mapped relations, direct or through other views.
func (m *Mapping) findViews(ctx context.Context, conn *pgx.Conn) error {
	var mapped []uint32
	for _, s := range m.Sources() {
		mapped = append(mapped, s.OID)
	}
	rows, _ := conn.Query(ctx, `
		WITH RECURSIVE reader(oid) AS (
			SELECT unnest($1::oid[])
			UNION
			SELECT v.oid FROM reader
			JOIN pg_depend d ON refobjid = reader.oid AND refclassid = 'pg_class'::regclass AND classid = 'pg_rewrite'::regclass
			JOIN pg_rewrite r ON r.oid = d.objid AND ev_type = '1'
			JOIN pg_class v ON v.oid = ev_class AND relkind = 'v' AND relpersistence <> 't')
		SELECT oid FROM reader WHERE oid <> ALL ($1)`, mapped)
	found, err := pgx.CollectRows(rows, pgx.RowTo[uint32])
	if err == nil {
		m.Views, err = readViews(ctx, conn, found)
	}
	return err
}

func readViews(ctx context.Context, conn *pgx.Conn, oids []uint32) (views []schema.View, err error) {
	if len(oids) == 0 {
		return nil, nil
	}
	err = pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
		// With an empty search path, pg_get_viewdef qualifies every relation.
		if _, err := tx.Exec(ctx, "SET LOCAL search_path = ''"); err != nil {
			return err
		}
		rows, _ := tx.Query(ctx, `
			SELECT nspname, relname, coalesce(rtrim(btrim(pg_get_viewdef(c.oid)), ';'), ''),
			       ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 ORDER BY attnum),
			       EXISTS (SELECT FROM pg_options_to_table(reloptions) WHERE CASE option_name WHEN 'security_barrier' THEN option_value::bool END)
			FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
			WHERE c.oid = ANY ($1)
			ORDER BY nspname, relname`, oids)
		views, err = pgx.AppendRows(views, rows, func(row pgx.CollectableRow) (v schema.View, err error) {
			err = row.Scan(&v.Schema, &v.Name, &v.Definition, &v.Columns, &v.Barrier)
			return v, err
		})
		return err
	})
	return views, err
}

func (m *Mapping) findUnmapped(all []*Relation) {
	known, names := map[schema.QualifiedName]bool{}, map[string]bool{}
	for _, s := range m.Sources() {
		known[s.QualifiedName], names[s.Name] = true, true
	}
	for _, v := range m.Views {
		known[v.QualifiedName], names[v.Name] = true, true
	}
	for _, r := range all {
		if known[r.QualifiedName] {
			continue
		}
		if m.unmapped = append(m.unmapped, r); names[r.Name] {
			m.Namesakes = append(m.Namesakes, r.QualifiedName)
		}
	}
}
