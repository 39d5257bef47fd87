package catalog

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"
)

// maxOthers bounds the unmapped tables, and the unmapped views, that are described.
// A statement that reads one of the rest is not steered.
const maxOthers = 2000

// ReadSurroundings adds what a summary does not rest on: the database's other
// tables and views, its functions and types, and the ways to read each table.
func (m *Mapping) ReadSurroundings(ctx context.Context, conn *pgx.Conn) error {
	var tables, views []*Relation
	for _, r := range m.unmapped {
		// Statements seldom name a partition, and planning a foreign table can ask its server.
		if r.IsView() {
			views = append(views, r)
		} else if r.Kind != "f" && !r.partition {
			tables = append(tables, r)
		}
	}
	largest := slices.SortedStableFunc(slices.Values(tables), func(a, b *Relation) int { return cmp.Compare(b.EstimatedRows, a.EstimatedRows) })
	tables = largest[:min(len(largest), maxOthers)]
	slices.SortFunc(tables, func(a, b *Relation) int { return cmp.Compare(a.OID, b.OID) })
	if err := Describe(ctx, conn, slices.DeleteFunc(slices.Clone(tables), func(r *Relation) bool { return r.Columns != nil })); err != nil {
		return err
	}
	all := slices.Clone(tables)
	for _, s := range m.Sources() {
		all = append(all, s.Relation)
	}
	if err := readAccess(ctx, conn, all); err != nil {
		return fmt.Errorf("read the indexes and statistics: %w", err)
	}
	if err := m.readStatistics(ctx, conn, tables); err != nil {
		return fmt.Errorf("read the statistics: %w", err)
	}
	// The column for the locale of ICU has changed its name between releases.
	if err := conn.QueryRow(ctx, `
		SELECT coalesce(d->>'datlocale', d->>'daticulocale', d->>'datcollate')
		FROM pg_database, to_jsonb(pg_database) d WHERE datname = current_database()`).Scan(&m.Collation); err != nil {
		return fmt.Errorf("read the collation: %w", err)
	}
	for i, s := range m.TableSources {
		m.Tables[i].Access = s.Access
	}
	for i, s := range m.DictionarySources {
		m.Dictionaries[i].Access = s.Access
	}
	m.Others = nil
	for _, r := range tables {
		m.Others = append(m.Others, r.Relation)
	}
	var err error
	if m.OtherViews, err = readViews(ctx, conn, oids(views[:min(len(views), maxOthers)])); err != nil {
		return fmt.Errorf("read the views: %w", err)
	}
	if m.Functions, err = readFunctions(ctx, conn); err != nil {
		return fmt.Errorf("read the functions: %w", err)
	}
	if m.UserDefined, err = readUserDefined(ctx, conn); err != nil {
		return fmt.Errorf("read the user-defined types and operators: %w", err)
	}
	return nil
}
