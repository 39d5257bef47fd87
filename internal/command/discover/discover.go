// Package discover finds the RDF-shaped tables of a database, by their names
// and by the shape of a sample of their rows.
package discover

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Result is a graph for each triple table, and one for each schema's vertical tables.
type Result struct {
	Graphs []config.Graph
	// Notes say what was guessed from data alone, and what was passed over.
	Notes []string
}

type finder struct {
	Result
	conn *pgx.Conn
	// tables have no role yet.
	tables []*catalog.Relation
}

// Find looks in the given schemas, or in all of them. It changes nothing.
func Find(ctx context.Context, conn *pgx.Conn, schemas []string) (*Result, error) {
	f := &finder{conn: conn}
	if err := f.list(ctx, schemas); err != nil {
		return nil, err
	}
	if err := f.findTripleTables(ctx); err != nil {
		return nil, err
	}
	if err := f.findVerticalTables(ctx); err != nil {
		return nil, err
	}
	return &f.Result, nil
}

func (f *finder) list(ctx context.Context, schemas []string) error {
	all, err := catalog.List(ctx, f.conn)
	if err != nil {
		return err
	}
	var unreadable []*catalog.Relation
	for _, r := range all {
		switch {
		case r.IsView(), len(r.Parents) > 0, len(schemas) > 0 && !slices.Contains(schemas, r.Schema):
		case r.Readable:
			f.tables = append(f.tables, r)
		default:
			unreadable = append(unreadable, r)
		}
	}
	if len(unreadable) > 0 {
		f.note("The role may not read %d of the tables, such as %s; grant it SELECT if they hold RDF.", len(unreadable), unreadable[0])
	}
	return catalog.Describe(ctx, f.conn, f.tables)
}

func (f *finder) note(format string, args ...any) {
	f.Notes = append(f.Notes, fmt.Sprintf(format, args...))
}

// newGraph returns a graph whose name, and so whose file, no other has.
func (f *finder) newGraph(name string) config.Graph {
	g := config.NewGraph(name)
	for n := 2; slices.ContainsFunc(f.Graphs, func(other config.Graph) bool { return strings.EqualFold(other.Name, g.Name) }); n++ {
		g = config.NewGraph(name + "_" + strconv.Itoa(n))
	}
	return g
}

// entryFor fills in what all layouts share, and returns the columns that are left.
func entryFor(r *catalog.Relation) (config.ClassTable, columns) {
	entry := config.ClassTable{Name: r.String()}
	rest := slices.DeleteFunc(slices.Clone(r.Columns), func(c sqltocq.Column) bool {
		switch name := simplify(c.Name); {
		case c.Type == "bool" && (name == "deleted" || name == "isdeleted"):
			entry.Filter = catalog.Spell(c.Name) + " = false"
		case name == "deletedat":
			entry.Filter = catalog.Spell(c.Name) + " IS NULL"
		default:
			return false
		}
		return true
	})
	return entry, rest
}
