package config

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary/partition"
)

// DefaultTarget is the most triples in a summary unless a graph says otherwise.
const DefaultTarget = 50_000

// Graph maps the tables of one database to one RDF graph.
type Graph struct {
	Name string `toml:"name"`
	// Database is "" for the one that upstream names.
	Database string `toml:"database"`
	Summary  string `toml:"summary"`
	// Method is "" for the most accurate one.
	Method string `toml:"method"`
	Target int    `toml:"target"`
	// Partitions is 0 for the default.
	Partitions    int    `toml:"partitions"`
	TypePredicate string `toml:"type_predicate"`
	// NoValues keeps samples of the data out of the summary.
	NoValues bool `toml:"no_values"`

	TripleTables   []TripleTable   `toml:"triple_table"`
	PropertyTables []PropertyTable `toml:"property_table"`
	ClassTables    []ClassTable    `toml:"class_table"`
	Dictionaries   []Dictionary    `toml:"dictionary"`

	Place Place `toml:"-"`
}

// ClassTable holds the members of one class. Its keys are those that every mapped table has.
type ClassTable struct {
	// Name is spelled as in SQL, and may hold the wildcards * and ?.
	Name    string `toml:"name"`
	Subject string `toml:"subject"`
	// SubjectType is a second column of the subject, for ids that are unique only within a type.
	SubjectType string `toml:"subject_type"`
	// Graph is a named-graph or tenant column.
	Graph string `toml:"graph"`
	// Filter is an SQL condition that the rows of the graph meet.
	Filter string `toml:"filter"`

	Place Place `toml:"-"`
}

// PropertyTable holds the pairs of one predicate.
type PropertyTable struct {
	ClassTable
	Object string `toml:"object"`
	// ObjectType is to Object as SubjectType is to Subject.
	ObjectType string `toml:"object_type"`
	// Literal is the column that holds the object where Object is NULL.
	Literal string `toml:"literal"`
}

// TripleTable holds triples of any predicate.
type TripleTable struct {
	PropertyTable
	Predicate string `toml:"predicate"`
	// Values replaces Literal where there are several such columns. The first that is not NULL counts.
	Values []string `toml:"values"`
}

// Dictionary is a table that gives the terms behind ids.
type Dictionary struct {
	Name string `toml:"name"`
	ID   string `toml:"id"`
	Term string `toml:"term"`

	Place Place `toml:"-"`
}

func (c *Config) checkGraphs() error {
	if len(c.Graphs) == 0 {
		return c.Errorf("graph", "there is no [[graph]]; pgsumrdf init writes one for your database")
	}
	for i := range c.Graphs {
		g := &c.Graphs[i]
		g.Place = Place{source: c.source}.element("graph", i)
		if err := g.check(); err != nil {
			return err
		}
		g.Summary = c.resolve(cmp.Or(g.Summary, g.Name+".sumrdf"))
		for _, other := range c.Graphs[:i] {
			if other.Name == g.Name {
				return g.Place.Errorf("name", "two graphs are named %q; rename one", g.Name)
			}
			if filepath.Clean(other.Summary) == filepath.Clean(g.Summary) {
				return g.Place.Errorf("summary", "graphs %q and %q share the summary %s; give each its own file", other.Name, g.Name, g.Summary)
			}
		}
	}
	return nil
}

func (g *Graph) check() error {
	g.Target = cmp.Or(g.Target, DefaultTarget)
	switch {
	case g.Name == "":
		return g.Place.Errorf("name", `this [[graph]] needs a name, such as name = "kg"`)
	case !slices.Contains([]string{"", "typed", "minhash", "refine"}, g.Method):
		return g.Place.Errorf("method", "method = %q is not one of typed, minhash and refine", g.Method)
	case g.Target < 0:
		return g.Place.Errorf("target", "target = %d must be a positive number of triples", g.Target)
	case g.Partitions < 0 || g.Partitions > partition.MaxParts:
		return g.Place.Errorf("partitions", "partitions = %d must be from 1 to %d", g.Partitions, partition.MaxParts)
	case len(g.TripleTables)+len(g.PropertyTables)+len(g.ClassTables) == 0:
		return g.Place.Errorf("", "graph %q maps no table; add a [[graph.triple_table]], [[graph.property_table]] or [[graph.class_table]]", g.Name)
	case len(g.Dictionaries) > cq.MaxDictionaries:
		return g.Place.element("dictionary", cq.MaxDictionaries).Errorf("", "a graph can have at most %d dictionaries", cq.MaxDictionaries)
	}
	var missing error
	need := func(place Place, key, value string) {
		if value == "" && missing == nil {
			missing = place.Errorf(key, `this table needs the key %s = "..."`, key)
		}
	}
	locate := func(t *ClassTable, array string, i int) {
		t.Place = g.Place.element(array, i)
		need(t.Place, "name", t.Name)
		need(t.Place, "subject", t.Subject)
	}
	for i := range g.TripleTables {
		t := &g.TripleTables[i]
		locate(&t.ClassTable, "triple_table", i)
		need(t.Place, "predicate", t.Predicate)
		need(t.Place, "object", t.Object)
		if t.Literal != "" && len(t.Values) > 0 {
			return t.Place.Errorf("literal", "a table has either literal or values; add %q to values", t.Literal)
		}
		if slices.Contains(t.Values, "") {
			return t.Place.Errorf("values", "values has an empty name; list the columns that hold the object where %q is NULL", t.Object)
		}
	}
	for i := range g.PropertyTables {
		t := &g.PropertyTables[i]
		locate(&t.ClassTable, "property_table", i)
		need(t.Place, "object", t.Object)
	}
	for i := range g.ClassTables {
		locate(&g.ClassTables[i], "class_table", i)
	}
	for i := range g.Dictionaries {
		d := &g.Dictionaries[i]
		d.Place = g.Place.element("dictionary", i)
		need(d.Place, "name", d.Name)
		need(d.Place, "id", d.ID)
		need(d.Place, "term", d.Term)
	}
	return missing
}

// Select returns the graph with a name, or all of them for "".
func (c *Config) Select(name string) ([]Graph, error) {
	if name == "" {
		return c.Graphs, nil
	}
	var names []string
	for i, g := range c.Graphs {
		if g.Name == name {
			return c.Graphs[i : i+1], nil
		}
		names = append(names, g.Name)
	}
	return nil, fmt.Errorf("%s has no graph %q, only %s", c.Path(), name, strings.Join(names, ", "))
}
