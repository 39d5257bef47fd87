package plantest

import (
	"slices"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// Resolve binds the names of a statement. Unlike the translator, it also takes one that has no estimate.
func Resolve(t testing.TB, g *schema.Graph, sql string) *resolve.Statement {
	t.Helper()
	parsed, err := resolve.Parse(sql)
	if err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	s, err := parsed.Resolve(t.Context(), newCatalog(g))
	if err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	return s
}

// JoinGraph normalises a statement as PostgreSQL does.
func JoinGraph(t testing.TB, g *schema.Graph, sql string) *joingraph.Graph {
	t.Helper()
	s := Resolve(t, g, sql)
	graph, err := joingraph.New(t.Context(), s, s.Query, g, joingraph.Options{})
	if err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	return graph
}

// catalog takes every relation to be on the search path.
type catalog struct {
	relations []*resolve.Relation
	functions map[string]resolve.FunctionKind
}

func newCatalog(g *schema.Graph) *catalog {
	c := &catalog{functions: g.Functions}
	add := func(stored schema.Relation, role resolve.Role, index int) {
		r := &resolve.Relation{Schema: stored.Schema, Name: stored.Name, Role: role, Index: index}
		for _, column := range stored.Columns {
			r.Columns = append(r.Columns, column.Name)
		}
		c.relations = append(c.relations, r)
	}
	for i, table := range g.Tables {
		add(table.Relation, resolve.Mapped, i)
	}
	for i, dictionary := range g.Dictionaries {
		add(dictionary.Relation, resolve.Dictionary, i)
	}
	for i, other := range g.Others {
		add(other, resolve.Unmapped, i)
	}
	for i, v := range g.Views {
		r := &resolve.Relation{Schema: v.Schema, Name: v.Name, Role: resolve.View, Index: i, Columns: v.Columns, Barrier: v.Barrier}
		r.Define(v.Definition)
		c.relations = append(c.relations, r)
	}
	return c
}

func (c *catalog) Relation(schema, name string) *resolve.Relation {
	i := slices.IndexFunc(c.relations, func(r *resolve.Relation) bool { return r.Name == name && (schema == "" || schema == r.Schema) })
	if i < 0 {
		return nil
	}
	return c.relations[i]
}

func (c *catalog) Function(name string) resolve.FunctionKind { return c.functions[name] }
