package check

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/extract"
)

func (c *checker) graph(ctx context.Context, conn *pgx.Conn, g config.Graph) {
	m, err := catalog.Resolve(ctx, conn, g)
	if err != nil {
		c.add(Failure, err.Error())
		return
	}
	if !c.readable(ctx, conn, m) {
		return
	}
	db, err := c.database(ctx, conn, g.Database)
	if err == nil {
		c.unmapped(g, m, db)
		err = c.indexes(ctx, conn, m, db)
	}
	if err != nil {
		c.add(Failure, "graph "+g.Name+": "+err.Error())
	}
	if err := c.statistics(ctx, conn, m); err != nil {
		c.add(Failure, "read the tables' statistics: "+err.Error())
	}
	c.summary(ctx, g)
}

// readable tries each table's columns and filter, which also honours column privileges.
func (c *checker) readable(ctx context.Context, conn *pgx.Conn, m *catalog.Mapping) bool {
	role := catalog.Quote(conn.Config().User)
	var grants, policies []string
	for i, source := range m.Sources() {
		columns, filter := used(m, i)
		_, err := conn.Exec(ctx, "SELECT "+list(columns)+extract.From(source, filter)+" LIMIT 0")
		if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok && pgErr.Code == "42501" {
			missing := missingGrants(ctx, conn, source, columns, role)
			for _, grant := range missing {
				if !slices.Contains(grants, grant) {
					grants = append(grants, grant)
				}
			}
			if len(missing) > 0 {
				continue
			}
			// It lacks something else, such as a function of the filter.
			c.add(Failure, source.Errorf("name", "%w; grant the role what this names", err).Error())
			return false
		} else if err != nil {
			c.add(Failure, extract.Explain(source, err).Error())
			return false
		}
		if source.RowSecurity {
			policies = append(policies, "CREATE POLICY pgsumrdf ON "+source.SQL()+" FOR SELECT TO "+role+" USING (true);")
		}
	}
	if len(grants) > 0 {
		c.add(Failure, "graph "+m.Name+": the role may not read all of its tables", grants...)
		return false
	}
	c.add(OK, "graph "+m.Name+": can read "+describe(m))
	if len(policies) > 0 {
		c.add(Warning, "graph "+m.Name+": row security may hide rows from the role, and so from the summary", policies...)
	}
	return true
}

func missingGrants(ctx context.Context, conn *pgx.Conn, source catalog.Source, columns []string, role string) (grants []string) {
	usage, selects := true, true // after an error, the caller reports the server's own words
	_ = conn.QueryRow(ctx, `
		SELECT has_schema_privilege(relnamespace, 'USAGE'), bool_and(has_column_privilege(oid, name, 'SELECT'))
		FROM pg_class, unnest($2::text[]) name WHERE oid = $1 GROUP BY relnamespace`, source.OID, columns).Scan(&usage, &selects)
	if !usage {
		grants = append(grants, "GRANT USAGE ON SCHEMA "+catalog.Quote(source.Schema)+" TO "+role+";")
	}
	if !selects {
		grants = append(grants, "GRANT SELECT ON "+source.SQL()+" TO "+role+";")
	}
	return grants
}

// used returns the mapped columns and the filter of the i-th source.
func used(m *catalog.Mapping, i int) (columns []string, filter string) {
	if i >= len(m.Tables) {
		d := m.Dictionaries[i-len(m.Tables)]
		return []string{d.ID, d.Term}, ""
	}
	t := m.Tables[i]
	return append(present(t.Subject, t.Predicate, t.Object, t.Graph, t.Literal, t.SubjectType, t.ObjectType), t.Values...), t.Filter
}

func present(columns ...string) []string {
	return slices.DeleteFunc(columns, func(name string) bool { return name == "" })
}

func list(columns []string) string {
	quoted := make([]string, len(columns))
	for i, name := range columns {
		quoted[i] = catalog.Quote(name)
	}
	return strings.Join(quoted, ", ")
}

func describe(m *catalog.Mapping) string {
	sources := m.Sources()
	if len(sources) > 4 {
		return fmt.Sprintf("its %d tables", len(sources))
	}
	var names []string
	for _, s := range sources {
		names = append(names, s.String())
	}
	return strings.Join(names, ", ")
}

func (c *checker) statistics(ctx context.Context, conn *pgx.Conn, m *catalog.Mapping) error {
	var oids []uint32
	for _, s := range m.Sources() {
		oids = append(oids, s.OID)
	}
	rows, _ := conn.Query(ctx, `
		SELECT format('ANALYZE %s;', oid::regclass) FROM pg_class
		WHERE oid = ANY ($1) AND relkind <> 'v' AND reltuples < 0 ORDER BY relname`, oids)
	fixes, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if len(fixes) > 0 {
		c.add(Warning, "graph "+m.Name+": PostgreSQL has no statistics on some tables, so its own estimates are blind", fixes...)
	}
	return err
}
