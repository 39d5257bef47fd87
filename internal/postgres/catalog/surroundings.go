package catalog

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// maxOthers bounds the unmapped tables, and the unmapped views, that are described.
// A statement that reads one of the rest is not steered.
const maxOthers = 2000

// ReadSurroundings adds what a summary does not rest on: the database's other
// tables and views, its functions, and the ways to read each table.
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
	return nil
}

// Stamp changes whenever [Mapping.ReadSurroundings] may have something new to say, and is much cheaper.
func Stamp(ctx context.Context, conn *pgx.Conn) (stamp string, err error) {
	err = conn.QueryRow(ctx, `
		WITH lasting AS (SELECT oid, xmin, reltuples FROM pg_class WHERE relpersistence <> 't' AND oid >= 16384)
		SELECT concat_ws(' ',
			(SELECT concat(sum(xmin::text::int8), ' ', sum(reltuples::int8)) FROM lasting),
			(SELECT sum(xmin::text::int8) FROM pg_attribute WHERE attrelid IN (SELECT oid FROM lasting) AND attnum > 0),
			(SELECT sum(xmin::text::int8) FROM pg_rewrite WHERE ev_class IN (SELECT oid FROM lasting)),
			(SELECT sum(xmin::text::int8) FROM pg_index WHERE indrelid IN (SELECT oid FROM lasting)),
			(SELECT sum(xmin::text::int8) FROM pg_proc WHERE oid >= 16384),
			(SELECT sum(xmin::text::int8) FROM pg_operator WHERE oid >= 16384),
			(SELECT sum(xmin::text::int8) FROM pg_policy))`).Scan(&stamp)
	if err != nil {
		return "", fmt.Errorf("look for changes in the catalog: %w", err)
	}
	return stamp, nil
}

const family = `
	WITH RECURSIVE family(root, member) AS (
		SELECT root, root FROM unnest($1::oid[]) root
		UNION
		SELECT root, inhrelid FROM family JOIN pg_inherits ON inhparent = member)`

// policiesThatPlan lists the tables with a row policy that can reach a function which keeps plans of
// its own: one in a procedural language, or from PostgreSQL 18 on one in SQL that reads a table. The
// catalog does not say what a function in SQL calls, so it is taken to call each that its text names.
const policiesThatPlan = `
	WITH RECURSIVE reached(relation, function) AS (
		SELECT polrelid, coalesce(oprcode::oid, refobjid)
		FROM pg_policy p JOIN pg_depend ON objid = p.oid AND classid = 'pg_policy'::regclass
		LEFT JOIN pg_operator o ON o.oid = refobjid AND refclassid = 'pg_operator'::regclass
		WHERE polcmd IN ('r', '*') AND refclassid IN ('pg_proc'::regclass, 'pg_operator'::regclass)
		UNION
		SELECT relation, called.oid
		FROM reached JOIN pg_proc f ON f.oid = function JOIN pg_language l ON l.oid = f.prolang AND lanname = 'sql',
		     LATERAL (SELECT regexp_replace(lower(pg_get_functiondef(f.oid)), '[[:space:]"]', '', 'g') OFFSET 0) d(body),
		     pg_proc called
		WHERE called.oid >= 16384 AND strpos(body, lower(called.proname) || '(') > 0)
	SELECT relation FROM reached JOIN pg_proc f ON f.oid = function JOIN pg_language l ON l.oid = prolang
	WHERE CASE lanname WHEN 'sql' THEN current_setting('server_version_num')::int >= 180000 AND pg_get_functiondef(f.oid) ~* '[[:<:]]from[[:>:]]'
	      ELSE lanname NOT IN ('internal', 'c') END`

func readAccess(ctx context.Context, conn *pgx.Conn, relations []*Relation) error {
	byOID := map[uint32]*Relation{}
	for _, r := range relations {
		byOID[r.OID], r.Access = r, &schema.Access{}
	}
	var oid uint32
	var access schema.Access
	var size float64
	// A table that was never analysed is taken to have rows of 100 bytes, and at least ten pages, as the planner does.
	rows, _ := conn.Query(ctx, family+`,
		size AS (
			SELECT root, sum(CASE WHEN relkind = 'p' THEN 0 WHEN reltuples < 0 THEN greatest(relpages, 10) * 80 ELSE reltuples END)::float8 size
			FROM family JOIN pg_class ON oid = member GROUP BY root),
		stats AS MATERIALIZED (
			SELECT DISTINCT ON (1, 2, 3) schemaname, tablename, attname, n_distinct FROM pg_stats
			WHERE schemaname !~ '^(pg_|information_schema$)' ORDER BY 1, 2, 3, inherited DESC)
		SELECT c.oid, size,
		       array_agg(round(coalesce(CASE WHEN n_distinct < 0 THEN -n_distinct * size ELSE n_distinct END, 0)) ORDER BY attnum),
		       ARRAY(SELECT attname::text FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY (conkey)
		             WHERE conrelid = c.oid AND contype = 'p' AND NOT condeferrable ORDER BY attnum),
		       bool_or(relrowsecurity) AND c.oid IN (`+policiesThatPlan+`)
		FROM size JOIN pg_class c ON c.oid = root JOIN pg_namespace n ON n.oid = relnamespace
		JOIN pg_attribute a ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
		LEFT JOIN stats s ON (schemaname, tablename, s.attname) = (nspname, relname, a.attname)
		GROUP BY c.oid, size`, oids(relations))
	_, err := pgx.ForEachRow(rows, []any{&oid, &size, &access.Distinct, &access.PrimaryKey, &access.PolicyRunsCode}, func() error {
		*byOID[oid].Access, byOID[oid].Rows = access, int64(size)
		return nil
	})
	if err != nil {
		return err
	}

	var index schema.IndexDefinition
	rows, _ = conn.Query(ctx, family+`
		SELECT root, relname, coalesce(pg_get_expr(indpred, indrelid), ''),
		       amname = 'btree' AND NOT EXISTS (SELECT FROM pg_opclass o WHERE o.oid = ANY (indclass) AND NOT opcdefault),
		       ARRAY(SELECT CASE WHEN indkey[k] = 0 OR indcollation[k] = attcollation THEN pg_get_indexdef(indexrelid, k + 1, false) ELSE '' END
		             FROM generate_series(0, indnkeyatts - 1) k LEFT JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[k] ORDER BY k)
		FROM family JOIN pg_index ON indrelid = member JOIN pg_class c ON c.oid = indexrelid JOIN pg_am am ON am.oid = relam
		WHERE amname IN ('btree', 'hash') AND indisvalid
		ORDER BY root, root <> member, relname`, oids(relations))
	_, err = pgx.ForEachRow(rows, []any{&oid, &index.Name, &index.Where, &index.Sorted, &index.Keys}, func() error {
		if i := slices.Index(index.Keys, ""); i >= 0 {
			index.Keys = index.Keys[:i]
		}
		a := byOID[oid].Access
		twin := slices.IndexFunc(a.Indexes, func(x schema.IndexDefinition) bool {
			return x.Where == index.Where && x.Sorted == index.Sorted && slices.Equal(x.Keys, index.Keys)
		})
		if twin >= 0 {
			a.Indexes[twin].Parts = append(a.Indexes[twin].Parts, index.Name)
		} else if len(index.Keys) > 0 {
			a.Indexes = append(a.Indexes, index)
		}
		return nil
	})
	return err
}

// readFunctions judges each name by the worst of its overloads in any schema. A stable
// function is pure only if it is compiled, and neither reads settings nor runs queries.
func readFunctions(ctx context.Context, conn *pgx.Conn) (map[string]resolve.FunctionKind, error) {
	var name string
	var pure, total, aggregates, someAggregate, sets, someSet bool
	rows, _ := conn.Query(ctx, `
		SELECT name::text,
		       bool_and(prokind = 'a' AND f.oid < 16384 OR prokind <> 'a' AND (provolatile = 'i'
		           OR provolatile = 's' AND (f.oid < 16384 OR lanname IN ('internal', 'c')) AND proname !~ '^(pg_|current_setting$)|_to_xml')),
		       bool_and(proleakproof), bool_and(prokind IN ('a', 'w')), bool_or(prokind = 'a'), bool_and(proretset), bool_or(proretset)
		FROM (SELECT proname, oid FROM pg_proc UNION ALL SELECT oprname, oprcode FROM pg_operator) named(name, oid)
		JOIN pg_proc f USING (oid) JOIN pg_language l ON l.oid = prolang
		WHERE prokind <> 'p' GROUP BY name`)
	kinds := map[string]resolve.FunctionKind{}
	_, err := pgx.ForEachRow(rows, []any{&name, &pure, &total, &aggregates, &someAggregate, &sets, &someSet}, func() error {
		switch {
		case aggregates && someAggregate:
			kinds[name] = resolve.OrderedAggregate
		case sets && pure:
			kinds[name] = resolve.SetReturning
		case someAggregate, someSet:
		case !pure:
			kinds[name] = resolve.Impure
		case total:
			kinds[name] = resolve.Total
		default:
			kinds[name] = resolve.Pure
		}
		return nil
	})
	return kinds, err
}
