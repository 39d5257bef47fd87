package bench

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/command/load"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
	"github.com/pgsumrdf/pgsumrdf/internal/text/rdf"
)

// Database is a throwaway server that holds a dataset with integer ids and the usual indexes.
type Database struct {
	URL  string
	Conn *pgx.Conn
	// Layouts has the tables of each layout that was asked for.
	Layouts map[load.Layout]*load.Result

	server *localpg.Server
	terms  *load.Dataset
}

// StartDatabase starts a server and loads the dataset once per layout.
func StartDatabase(ctx context.Context, d *Dataset, o localpg.Options, report progress.Func, layouts ...load.Layout) (_ *Database, err error) {
	db := &Database{Layouts: map[load.Layout]*load.Result{}}
	if db.terms, err = load.ReadFile(ctx, d.GraphFile, report); err != nil {
		return nil, err
	}
	if db.terms.Len() == 0 {
		return nil, fmt.Errorf("%s holds no triples", d.GraphFile)
	}
	// Each class and predicate is a table, and one transaction locks them all.
	settings := map[string]string{"max_locks_per_transaction": "1024", "max_wal_size": "8GB", "autovacuum": "off"}
	maps.Copy(settings, o.Settings)
	o.Settings = settings
	if db.server, err = localpg.Start(ctx, o); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, db.Close())
		}
	}()
	db.URL = db.server.URL("postgres")
	if db.Conn, err = catalog.Connect(ctx, db.URL, ""); err != nil {
		return nil, err
	}
	for _, layout := range layouts {
		if err = db.load(ctx, layout, report); err != nil {
			return nil, err
		}
	}
	return db, nil
}

func (db *Database) load(ctx context.Context, layout load.Layout, report progress.Func) (err error) {
	db.Layouts[layout], err = db.terms.Load(ctx, db.Conn, load.Options{Layout: layout, Encode: true, Progress: report})
	return err
}

// Close stops the server and removes its files.
func (db *Database) Close() error {
	if db.Conn != nil {
		_ = db.Conn.Close(context.Background()) // the server goes anyway
	}
	return db.server.Close()
}

// ID returns a term's id, or one that no row has.
func (db *Database) ID(term string) int64 {
	if id, ok := db.terms.ID(term); ok {
		return id
	}
	return -1
}

// SQL writes a query as "FROM ... WHERE ...", to follow a select list. With bound,
// its constants are parameters, and args has their values. It reports false if
// the layout has no table for an atom.
func (db *Database) SQL(q Query, layout load.Layout, bound bool) (sql string, args []int64, ok bool) {
	var from, where []string
	first := map[string]string{}
	for i, atom := range q.Atoms {
		table, columns := tableOf(db.Layouts[layout], atom)
		if table == "" {
			return "", nil, false
		}
		alias := "t" + strconv.Itoa(i)
		from = append(from, table+" "+alias)
		for position, name := range columns {
			switch term, column := atom[position], alias+"."+name; {
			case name == "":
			case !isVariable(term) && bound:
				args = append(args, db.ID(term))
				where = append(where, fmt.Sprintf("%s = $%d", column, len(args)))
			case !isVariable(term):
				where = append(where, fmt.Sprintf("%s = %d", column, db.ID(term)))
			case first[term] == "":
				first[term] = column
			default:
				where = append(where, column+" = "+first[term])
			}
		}
	}
	if sql = "FROM " + strings.Join(from, ", "); len(where) > 0 {
		sql += " WHERE " + strings.Join(where, " AND ")
	}
	return sql, args, true
}

// tableOf also names the column for each position of the atom that the table does not imply.
func tableOf(tables *load.Result, atom [3]string) (string, [3]string) {
	if tables.Triples != "" {
		return tables.Triples, [3]string{"s", "p", "o"}
	}
	if class, ok := tables.Classes[atom[2]]; ok && atom[1] == rdf.Type {
		return class, [3]string{"s"}
	}
	return tables.Predicates[atom[1]], [3]string{"s", "", "o"}
}

// conjunctive is the query over the triple table.
func (db *Database) conjunctive(q Query) cq.Query {
	variables := map[string]cq.Var{}
	term := func(text string) cq.Term {
		if !isVariable(text) {
			return cq.Constant(cq.Resource(strconv.FormatInt(db.ID(text), 10)))
		}
		if variables[text] == 0 {
			variables[text] = cq.Var(len(variables) + 1)
		}
		return cq.Variable(variables[text])
	}
	var query cq.Query
	for _, atom := range q.Atoms {
		query.Atoms = append(query.Atoms, cq.Atom{S: term(atom[0]), P: term(atom[1]), O: term(atom[2])})
	}
	return query
}
