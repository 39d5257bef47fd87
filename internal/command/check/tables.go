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
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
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
	c.indexes(m)
	if err := c.statistics(ctx, conn, m); err != nil {
		c.add(Failure, "read the tables' statistics: "+err.Error())
	}
	c.summary(ctx, conn, g, m)
}

// readable tries each table's columns and filter, which also honours column privileges.
func (c *checker) readable(ctx context.Context, conn *pgx.Conn, m *catalog.Mapping) bool {
	role := catalog.Quote(conn.Config().User)
	var grants, policies []string
	for i, source := range m.Sources() {
		columns, filter := used(m, i)
		_, err := conn.Exec(ctx, "SELECT "+list(columns)+extract.From(source, filter)+" LIMIT 0")
		if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok && pgErr.Code == "42501" {
			if usage := "GRANT USAGE ON SCHEMA " + catalog.Quote(source.Schema) + " TO " + role + ";"; !slices.Contains(grants, usage) {
				grants = append(grants, usage)
			}
			grants = append(grants, "GRANT SELECT ON "+source.SQL()+" TO "+role+";")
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

// used returns the mapped columns and the filter of the i-th source.
func used(m *catalog.Mapping, i int) (columns []string, filter string) {
	if i >= len(m.Tables) {
		d := m.Dictionaries[i-len(m.Tables)]
		return []string{d.ID, d.Term}, ""
	}
	t := m.Tables[i]
	return present(t.Subject, t.Predicate, t.Object, t.Graph, t.Literal), t.Filter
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

func (c *checker) indexes(m *catalog.Mapping) {
	var missing []string
	for i, t := range m.Tables {
		source := m.TableSources[i]
		if source.Kind == "v" || source.Kind == "f" {
			continue
		}
		// A join arrives with the subject or with the object.
		for _, wanted := range [][]string{{t.Subject, t.Predicate, t.Object}, {t.Predicate, t.Object, t.Subject}} {
			wanted = present(wanted...)
			if !serves(t, wanted) {
				missing = append(missing, "CREATE INDEX ON "+source.SQL()+" ("+list(wanted)+");")
			}
		}
	}
	if missing = slices.Compact(missing); len(missing) > 0 {
		c.add(Warning, "graph "+m.Name+": some joins have no index to use, whatever their order", missing...)
	} else {
		c.add(OK, "graph "+m.Name+": subjects and objects are indexed")
	}
}

// serves reports whether an index finds rows by the first wanted node. The
// predicate and the graph may come before it, since queries nearly always fix them.
func serves(t sqltocq.Table, wanted []string) bool {
	node := wanted[0]
	if node == t.Predicate {
		node = wanted[1]
	}
	return slices.ContainsFunc(t.Indexes, func(index sqltocq.Index) bool {
		for _, column := range index.Columns {
			if column != t.Graph && column != t.Predicate {
				return column == node
			}
		}
		return false
	})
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
