package discover

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/workload"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// table is all that is known of a table before it is given a meaning.
type table struct {
	*catalog.Relation
	columns []*column
	indexes []index
	// parent is the table that it inherits from, and twins are the tables of its schema with the same columns, itself included.
	parent *table
	twins  []*table
	// grants are what the role lacks to read it.
	grants []string
	// use is by views and the workload. observed is set if a workload was given and reads the table.
	use      workload.Use
	observed bool

	// rows is the size of the sample, and complete says that it is the whole table.
	rows     int
	complete bool
	// sampled is set once the rows were asked for, and refused if the server would not give them.
	sampled, refused bool
}

// index is of any kind. Its columns leave out expressions.
type index struct {
	columns         []*column
	unique, partial bool
	// conditions are those of a partial index that are simple.
	conditions []workload.Condition
}

type column struct {
	schema.Column
	table *table
	// sql is the name, with quotes if SQL needs them.
	sql      string
	position int
	readable bool
	// target is the column that it refers to. Unless declared is set, no foreign key says so.
	target   *column
	declared bool
	// referenced is set if it is the target of a foreign key.
	referenced bool
	profile
}

// family groups the column types whose values can be joined.
type family int

const (
	// payload can be a value, but identifies nothing.
	payload family = iota
	flag
	moment
	number
	text
	uuid
)

func (c *column) family() family {
	switch c.Type {
	case "int2", "int4", "int8", "oid":
		return number
	case "numeric":
		if c.fractions {
			return payload
		}
		return number
	case "uuid":
		return uuid
	case "bool":
		return flag
	case "date", "timestamp", "timestamptz":
		return moment
	case "json", "jsonb", "xml", "float4", "float8", "money", "interval", "time", "timetz", "tsvector", "hstore":
		return payload
	}
	if strings.HasPrefix(c.Type, "_") {
		return payload
	}
	return text // enums and bytea too
}

// isTerm reports whether the column's values can name resources.
func (c *column) isTerm() bool { return c.family() >= number && !c.isTime() }

// dense reports whether the values are small numbers, which any other column may hold by chance.
func (c *column) dense() bool {
	return c.family() == number && (len(c.values) == 0 || len(c.values[len(c.values)/2]) < 12)
}

func (c *column) isTime() bool {
	return c.family() == moment || c.family() == number && c.target == nil && !isID(c.Name) && timeWords.names(c.Name)
}

// isKey reports whether the column alone is declared unique.
func (c *column) isKey() bool {
	return slices.ContainsFunc(c.table.indexes, func(i index) bool { return i.unique && !i.partial && len(i.columns) == 1 && i.columns[0] == c })
}

// isRowID reports whether the column only numbers the rows.
func (c *column) isRowID() bool {
	if c.target != nil || subjectWords.names(c.Name) || objectWords.names(c.Name) && !isID(c.Name) {
		return false
	}
	return c.isKey() && (c.family() != text || isID(c.Name)) || slices.Equal(words(c.Name), []string{"id"}) && len(c.values) == c.filled
}

// isNamed reports whether the column, or the table that it refers to, has one of the names.
func (c *column) isNamed(v vocabulary) bool {
	return v.names(c.Name) || c.target != nil && v.names(c.target.table.Name)
}

func (t *table) column(name string) *column {
	if i := slices.IndexFunc(t.columns, func(c *column) bool { return c.Name == name }); i >= 0 {
		return t.columns[i]
	}
	return nil
}

// root is the top of the table's inheritance tree.
func (t *table) root() *table {
	for t.parent != nil {
		t = t.parent
	}
	return t
}

// readTables returns the tables that statements are likely to name, in every schema.
// Partitions are left out, unless the workload joins them.
func readTables(ctx context.Context, conn *pgx.Conn, db *workload.Database, used workload.Workload) ([]*table, error) {
	var tables []*table
	byOID, twins := map[uint32]*table{}, map[string][]*table{}
	for _, r := range db.Relations {
		if r.IsView() || db.IsPartition(r) && (used[r.QualifiedName] == nil || used[r.QualifiedName].Joins == 0) {
			continue
		}
		t := &table{Relation: r}
		if use := used[r.QualifiedName]; use != nil {
			t.use = *use
		}
		for i, c := range r.Columns {
			t.columns = append(t.columns, &column{Column: c, table: t, position: i})
		}
		tables, byOID[r.OID], twins[t.signature()] = append(tables, t), t, append(twins[t.signature()], t)
	}
	for _, t := range tables {
		if t.twins = twins[t.signature()]; len(t.Parents) > 0 {
			t.parent = byOID[t.Parents[0]]
		}
	}
	addIndexes(tables, db.Relations)
	for _, read := range []func(context.Context, *pgx.Conn, map[uint32]*table) error{readPrivileges, readForeignKeys} {
		if err := read(ctx, conn, byOID); err != nil {
			return nil, fmt.Errorf("read the catalog: %w", err)
		}
	}
	return tables, nil
}

func (t *table) signature() string {
	parts := []string{t.Schema}
	for _, c := range t.Columns {
		parts = append(parts, c.Name, c.Type)
	}
	return strings.Join(parts, "\x00")
}

func readPrivileges(ctx context.Context, conn *pgx.Conn, tables map[uint32]*table) error {
	var (
		oid             uint32
		role, name, sql string
		usage, readable bool
	)
	rows, _ := conn.Query(ctx, `
		SELECT attrelid, quote_ident(current_user), attname, quote_ident(attname),
		       coalesce(has_schema_privilege(relnamespace, 'USAGE'), false), coalesce(has_column_privilege(attrelid, attnum, 'SELECT'), false)
		FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
		WHERE relkind IN ('r', 'p', 'f', 'm') AND attnum > 0 AND NOT attisdropped`)
	_, err := pgx.ForEachRow(rows, []any{&oid, &role, &name, &sql, &usage, &readable}, func() error {
		t := tables[oid]
		if t == nil || t.column(name) == nil {
			return nil
		}
		c := t.column(name)
		c.sql, c.readable = sql, usage && readable
		if grant := "GRANT USAGE ON SCHEMA " + catalog.Quote(t.Schema) + " TO " + role + ";"; !usage && !slices.Contains(t.grants, grant) {
			t.grants = slices.Insert(t.grants, 0, grant)
		}
		if grant := "GRANT SELECT ON " + t.SQL() + " TO " + role + ";"; !readable && !slices.Contains(t.grants, grant) {
			t.grants = append(t.grants, grant)
		}
		return nil
	})
	return err
}

// addIndexes lends a parent the indexes of its oldest child, since inheritance leaves it none of its own.
func addIndexes(tables []*table, relations []*catalog.Relation) {
	oldestChild := map[uint32]*catalog.Relation{}
	for _, r := range relations {
		for _, parent := range r.Parents {
			if oldest := oldestChild[parent]; oldest == nil || r.OID < oldest.OID {
				oldestChild[parent] = r
			}
		}
	}
	for _, t := range tables {
		all := slices.Clone(t.AllIndexes)
		if child := oldestChild[t.OID]; child != nil && t.Kind == "r" {
			all = append(all, child.AllIndexes...)
		}
		slices.SortFunc(all, func(a, b catalog.Index) int { return cmp.Compare(a.OID, b.OID) })
		for _, x := range all {
			i := index{unique: x.Unique && !x.HasExpressions && x.Table == t.OID, partial: x.Where != "", conditions: workload.Conditions(x.Where, t.Relation)}
			for _, name := range x.Columns {
				if c := t.column(name); c != nil {
					i.columns = append(i.columns, c)
				}
			}
			t.indexes = append(t.indexes, i)
		}
	}
}

// readForeignKeys takes a key of several columns for its last one, which a tenant or a type qualifies.
func readForeignKeys(ctx context.Context, conn *pgx.Conn, tables map[uint32]*table) error {
	var from, to uint32
	var name, targetName string
	rows, _ := conn.Query(ctx, `
		SELECT conrelid, a.attname, confrelid, b.attname FROM pg_constraint
		JOIN pg_attribute a ON a.attrelid = conrelid AND a.attnum = conkey[cardinality(conkey)]
		JOIN pg_attribute b ON b.attrelid = confrelid AND b.attnum = confkey[cardinality(confkey)]
		WHERE contype = 'f' AND conparentid = 0 ORDER BY conname`)
	_, err := pgx.ForEachRow(rows, []any{&from, &name, &to, &targetName}, func() error {
		if tables[from] == nil || tables[to] == nil {
			return nil
		}
		if c, target := tables[from].column(name), tables[to].column(targetName); c != nil && target != nil {
			c.target, c.declared, target.referenced = target, true, true
		}
		return nil
	})
	return err
}

// implyReferences gives post_id the key of posts, for the many applications that declare no foreign keys.
func implyReferences(tables []*table) {
	type place struct{ schema, name string }
	keys := map[place][]*column{}
	for _, t := range tables {
		for _, c := range t.columns {
			if !c.isKey() || !isID(c.Name) || c.target != nil {
				continue
			}
			// posts.id answers to post_id, and so does wp_posts.id or entries.post_id.
			names := words(t.Name)
			if !slices.Equal(stem(c.Name), []string{"id"}) {
				names = stem(c.Name)
			}
			for i := range names {
				at := place{t.Schema, strings.Join(names[i:], "")}
				keys[at] = append(keys[at], c)
			}
		}
	}
	for _, t := range tables {
		for _, c := range t.columns {
			if c.target != nil || !isID(c.Name) || c.isKey() {
				continue
			}
			// from_user_id and user_to_id are a user's too.
			names := slices.DeleteFunc(slices.Clone(stem(c.Name)), func(w string) bool { return w == "from" || w == "to" })
			for i := range names {
				for _, key := range keys[place{t.Schema, strings.Join(names[i:], "")}] {
					if key.table != t && key.family() == c.family() && (c.target == nil || len(key.table.Name) < len(c.target.table.Name)) {
						c.target = key
					}
				}
				if c.target != nil {
					break
				}
			}
		}
	}
}
