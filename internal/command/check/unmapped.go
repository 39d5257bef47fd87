package check

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/workload"
)

// database is what lies around the mapped tables.
type database struct {
	*workload.Database
	// used is by the views, and by pg_stat_statements if the role can read it.
	used     workload.Workload
	children map[uint32][]*catalog.Relation
	// mapped has the tables of every graph.
	mapped map[uint32]bool
}

func (c *checker) database(ctx context.Context, conn *pgx.Conn, name string) (*database, error) {
	if db := c.databases[name]; db != nil {
		return db, nil
	}
	all, err := workload.ReadDatabase(ctx, conn, nil)
	if err != nil {
		return nil, err
	}
	db := &database{Database: all, children: map[uint32][]*catalog.Relation{}, mapped: map[uint32]bool{}}
	statements := workload.Statements{Texts: all.Views()}
	_ = statements.AddRecorded(ctx, conn) // most servers do not have it
	db.used, _ = all.Tally(ctx, statements.Texts)
	for _, r := range all.Relations {
		for _, parent := range r.Parents {
			db.children[parent] = append(db.children[parent], r)
		}
	}
	for _, g := range c.cfg.Graphs {
		if g.Database != name {
			continue
		}
		if m, err := catalog.Resolve(ctx, conn, g); err == nil { // a graph reports its own error
			for _, s := range m.Sources() {
				db.mapped[s.OID] = true
			}
		}
	}
	c.databases[name] = db
	return db, nil
}

func (db *database) joins(r *catalog.Relation) bool {
	use := db.used[r.QualifiedName]
	return use != nil && use.Joins > 0
}

func (db *database) descendants(r *catalog.Relation) (all []*catalog.Relation) {
	for _, child := range db.children[r.OID] {
		all = append(append(all, child), db.descendants(child)...)
	}
	return all
}

// unmapped finds the tables that the config seems to cover, but whose statements get no estimate.
func (c *checker) unmapped(g config.Graph, m *catalog.Mapping, db *database) {
	var children []string
	inherited := map[uint32]bool{}
	for i, parent := range m.TableSources {
		for _, child := range db.descendants(parent.Relation) {
			// Unless the parent has rows or statements of its own, a child that is no partition is there to be named.
			named := db.joins(child) || !db.IsPartition(child) && !db.joins(parent.Relation) && parent.EstimatedRows == 0
			if named && !inherited[child.OID] && !db.mapped[child.OID] {
				children = append(children, fmt.Sprintf("add a [[graph.%s_table]] with name = '%s' and the columns of %s", m.Tables[i].Layout, child, parent))
			}
			inherited[child.OID] = true
		}
	}
	if len(children) > 0 {
		c.add(Warning, "graph "+g.Name+": a parent table leaves its children unmapped, so statements that name them get no estimate", children...)
	}

	var misfits []string
	entries := wildcardsOf(g)
	for _, r := range db.Relations {
		i := slices.IndexFunc(entries, func(e wildcard) bool { return e.matches(r) })
		if i < 0 || db.mapped[r.OID] || inherited[r.OID] || db.IsPartition(r) {
			continue
		}
		e := entries[i]
		lacked := slices.DeleteFunc(slices.Clone(e.columns), func(name string) bool { _, has := r.Column(name); return has })
		if len(lacked) > 0 && (len(lacked) < len(e.columns) || db.joinsAny(r, m)) {
			misfits = append(misfits, fmt.Sprintf("add an entry for %s, which matches %s but has no column %s", r, e.name, strings.Join(lacked, " or ")))
		}
	}
	if len(misfits) > 0 {
		c.add(Warning, "graph "+g.Name+": a wildcard leaves tables unmapped, so joins with them are guessed", misfits...)
	}
}

// joinsAny reports whether statements join a table to itself or to the graph.
func (db *database) joinsAny(r *catalog.Relation, m *catalog.Mapping) bool {
	use := db.used[r.QualifiedName]
	return use != nil && (len(use.SelfJoined) > 0 || slices.ContainsFunc(m.TableSources, func(s catalog.Source) bool { return use.With[s.QualifiedName] }))
}

type wildcard struct {
	name    string
	matches func(*catalog.Relation) bool
	columns []string
}

func wildcardsOf(g config.Graph) (entries []wildcard) {
	add := func(t config.ClassTable, more ...string) {
		entries = append(entries, wildcard{t.Name, catalog.Wildcard(t.Name), present(append([]string{t.Subject, t.SubjectType, t.Graph}, more...)...)})
	}
	for _, t := range g.TripleTables {
		add(t.ClassTable, append([]string{t.Predicate, t.Object, t.ObjectType, t.Literal}, t.Values...)...)
	}
	for _, t := range g.PropertyTables {
		add(t.ClassTable, t.Object, t.ObjectType, t.Literal)
	}
	for _, t := range g.ClassTables {
		add(t)
	}
	return entries
}
