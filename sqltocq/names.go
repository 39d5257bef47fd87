package sqltocq

import (
	"slices"
	"sync"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// graphIndex finds a graph's relations by name.
type graphIndex struct {
	*Graph
	relations map[QualifiedName]*resolve.Relation // nil for a namesake of which nothing is known
	filters   [][]filterTerm                      // by table
	filtered  bool                                // some table has a filter
	// neighbours are the other graphs of its database.
	neighbours []*graphIndex
	// expressions caches the results of expressionKey.
	expressions sync.Map
}

// mappedElsewhere returns the name of another graph that maps an item's table, or "".
func (x *graphIndex) mappedElsewhere(it *resolve.Item) string {
	for _, g := range x.neighbours {
		for name, r := range g.relations {
			if r != nil && r.Role != resolve.Unmapped && name.Name == it.Name && (it.Relation == nil || it.Relation.Schema == name.Schema) {
				return g.Name
			}
		}
	}
	return ""
}

// expressionKey is the resolve.Expr.Key of an expression on a relation's columns.
func (x *graphIndex) expressionKey(r *Relation, sql string) string {
	known, ok := x.expressions.Load(sql)
	if !ok {
		known = ""
		if parsed, _, err := resolve.Conditions(sql, x.relations[r.QualifiedName]); err == nil && len(parsed) == 1 {
			known = parsed[0].Key(func(c *resolve.Column) string { return c.Name })
		}
		x.expressions.Store(sql, known)
	}
	key, _ := known.(string)
	return key
}

func newGraphIndex(g *Graph) *graphIndex {
	x := &graphIndex{Graph: g, relations: map[QualifiedName]*resolve.Relation{}, filters: make([][]filterTerm, len(g.Tables))}
	for _, name := range g.Namesakes {
		x.relations[name] = nil
	}
	add := func(name QualifiedName, role resolve.Role, index int, columns []Column) *resolve.Relation {
		r := &resolve.Relation{Schema: name.Schema, Name: name.Name, Role: role, Index: index}
		for _, c := range columns {
			r.Columns = append(r.Columns, c.Name)
		}
		x.relations[name] = r
		return r
	}
	for i, r := range g.Others {
		add(r.QualifiedName, resolve.Unmapped, i, r.Columns)
	}
	for role, views := range map[resolve.Role][]View{resolve.Unmapped: g.OtherViews, resolve.View: g.Views} {
		for i, v := range views {
			r := add(v.QualifiedName, role, i, nil)
			r.Columns, r.Barrier = v.Columns, v.Barrier
			r.Define(v.Definition)
		}
	}
	for i, d := range g.Dictionaries {
		add(d.QualifiedName, resolve.Dictionary, i, d.Columns)
	}
	for i := range g.Tables {
		t := &g.Tables[i]
		x.filters[i] = parseFilter(t, add(t.QualifiedName, resolve.Mapped, i, t.Columns))
		x.filtered = x.filtered || x.filters[i] != nil
	}
	return x
}

// sessionCatalog resolves names as PostgreSQL would in a session.
type sessionCatalog struct {
	graph   *graphIndex
	session *Session
}

func (c sessionCatalog) Relation(schema, name string) *resolve.Relation {
	if schema != "" {
		return c.graph.relations[QualifiedName{Schema: schema, Name: name}]
	}
	path := c.session.SearchPath
	if path == nil {
		path = c.graph.SearchPath
	}
	if path == nil {
		path = []string{"$user", "public"}
	}
	temporary := slices.Contains(c.session.Temporary, name)
	if temporary && !slices.Contains(path, "pg_temp") {
		return nil
	}
	for _, schema := range path {
		if schema == "$user" {
			schema = c.session.Role
		}
		if r, ok := c.graph.relations[QualifiedName{Schema: schema, Name: name}]; ok || temporary && schema == "pg_temp" {
			return r
		}
	}
	return nil
}

func (c sessionCatalog) Function(name string) resolve.FunctionKind { return c.graph.Functions[name] }
