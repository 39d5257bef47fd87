package catalog

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/internal/text/suggest"
)

// entry is one table or dictionary of the config.
type entry struct {
	name   string
	place  config.Place
	layout schema.Layout // "" for a dictionary
	// columns gives the column that each key, such as "subject", names.
	columns map[string]string
	values  []string
	filter  string

	glob    bool
	matches []*Relation
}

var columnKeys = []string{"subject", "predicate", "object", "graph", "literal", "subject_type", "object_type", "id", "term"}

// entriesOf lists entries with more columns first, which is how wildcards take turns.
func entriesOf(g config.Graph) []*entry {
	var entries []*entry
	for _, d := range g.Dictionaries {
		entries = append(entries, &entry{name: d.Name, place: d.Place, columns: map[string]string{"id": d.ID, "term": d.Term}})
	}
	add := func(layout schema.Layout, t config.TripleTable) {
		entries = append(entries, &entry{name: t.Name, place: t.Place, layout: layout, filter: t.Filter, values: t.Values, columns: map[string]string{
			"subject": t.Subject, "predicate": t.Predicate, "object": t.Object, "graph": t.Graph, "literal": t.Literal,
			"subject_type": t.SubjectType, "object_type": t.ObjectType,
		}})
	}
	for _, t := range g.TripleTables {
		add(schema.TripleTable, t)
	}
	for _, t := range g.PropertyTables {
		add(schema.PropertyTable, config.TripleTable{PropertyTable: t})
	}
	for _, t := range g.ClassTables {
		add(schema.ClassTable, config.TripleTable{PropertyTable: config.PropertyTable{ClassTable: t}})
	}
	return entries
}

// find fills in the relations that the entry's name matches.
func (e *entry) find(all []*Relation, database string) error {
	p, err := parsePattern(e.name)
	if err != nil {
		return e.place.Errorf("name", "%q is not a table's name; %w", e.name, err)
	}
	if e.glob = p.glob; e.glob && e.layout == "" {
		return e.place.Errorf("name", "a dictionary's name cannot have wildcards; add one [[graph.dictionary]] for each table")
	}
	for _, r := range all {
		if p.matches(r) && (!e.glob || !r.IsView()) {
			e.matches = append(e.matches, r)
		}
	}
	switch {
	case len(e.matches) > 0:
		return nil
	case e.glob:
		return e.place.Errorf("name", "no table of database %s matches %s; pgsumrdf init lists what it finds", database, e.name)
	}
	byName := map[string]*Relation{}
	for _, r := range all {
		byName[r.Name], byName[r.Schema+"."+r.Name] = r, r
	}
	names, typed := slices.Collect(maps.Keys(byName)), strings.ReplaceAll(e.name, `"`, "")
	for _, name := range []string{typed, typed[strings.LastIndexByte(typed, '.')+1:]} {
		if closest := suggest.Closest(name, names); closest != "" {
			return e.place.Errorf("name", "database %s has no table %s; did you mean %s?", database, e.name, byName[closest])
		}
	}
	return e.place.Errorf("name", "database %s has no table %s; check the database in upstream, or run pgsumrdf init", database, e.name)
}

// binding has the catalog's names for an entry's columns.
type binding struct {
	bound       map[string]string
	boundValues []string
}

func (e *entry) bind(r *Relation) (b binding, err error) {
	used := map[string]string{}
	find := func(key, name string) (string, error) {
		column, ok := r.Column(name)
		if !ok {
			var names []string
			for _, c := range r.Columns {
				names = append(names, c.Name)
			}
			return "", e.place.Errorf(key, "%s has no column %q; its columns are %s", r, name, strings.Join(names, ", "))
		}
		if other, ok := used[column.Name]; ok {
			return "", e.place.Errorf(key, "%s and %s are both the column %q of %s; give each its own", other, key, column.Name, r)
		}
		used[column.Name] = key
		return column.Name, nil
	}
	b.bound = map[string]string{}
	for _, key := range columnKeys {
		if e.columns[key] == "" {
			continue
		}
		if b.bound[key], err = find(key, e.columns[key]); err != nil {
			return b, err
		}
	}
	for _, name := range e.values {
		if name, err = find("values", name); err != nil {
			return b, err
		}
		b.boundValues = append(b.boundValues, name)
	}
	return b, nil
}

type claim struct {
	*entry
	binding
}

// claims gives each relation to one entry. Exact names go first; a wildcard
// takes the tables that are left and have its columns.
type claims map[uint32]claim

func (c claims) claimExact(e *entry) error {
	r := e.matches[0]
	if _, taken := c[r.OID]; taken {
		return e.place.Errorf("name", "%s is mapped twice in this graph; remove one entry", r)
	}
	bound, err := e.bind(r)
	c[r.OID] = claim{e, bound}
	return err
}

func (c claims) claimGlob(e *entry) error {
	var misfit error
	fits := false
	for _, r := range e.matches {
		bound, err := e.bind(r)
		if err != nil {
			misfit = cmp.Or(misfit, err)
			continue
		}
		fits = true
		if _, taken := c[r.OID]; !taken {
			c[r.OID] = claim{e, bound}
		}
	}
	if fits {
		return nil
	}
	return misfit
}

// hasAncestor reports whether a claimed table already includes the rows of r.
func (c claims) hasAncestor(r *Relation, byOID map[uint32]*Relation) bool {
	return slices.ContainsFunc(r.Parents, func(oid uint32) bool {
		_, claimed := c[oid]
		return claimed || byOID[oid] != nil && c.hasAncestor(byOID[oid], byOID)
	})
}

func (m *Mapping) assign(entries []*entry, all []*Relation) error {
	claimed := claims{}
	for _, e := range entries {
		if e.glob {
			continue
		}
		if err := claimed.claimExact(e); err != nil {
			return err
		}
		if r := e.matches[0]; e.layout == "" {
			bound := claimed[r.OID].bound
			m.Dictionaries = append(m.Dictionaries, schema.Dictionary{Relation: r.Relation, ID: bound["id"], Term: bound["term"]})
			m.DictionarySources = append(m.DictionarySources, Source{r, e.place})
		}
	}
	for _, e := range entries {
		if !e.glob {
			continue
		}
		if err := claimed.claimGlob(e); err != nil {
			return err
		}
	}
	byOID := map[uint32]*Relation{}
	for _, r := range all {
		byOID[r.OID] = r
	}
	for _, r := range all {
		c, ok := claimed[r.OID]
		if !ok || c.layout == "" || c.glob && claimed.hasAncestor(r, byOID) {
			continue
		}
		t := schema.Table{
			Relation: r.Relation, Layout: c.layout, Filter: c.filter,
			Subject: c.bound["subject"], Predicate: c.bound["predicate"], Object: c.bound["object"],
			Graph: c.bound["graph"], Literal: c.bound["literal"], Values: c.boundValues,
			SubjectType: c.bound["subject_type"], ObjectType: c.bound["object_type"],
		}
		if len(t.Values) == 1 { // then its kind tells its values from all others
			t.Literal, t.Values = t.Values[0], nil
		}
		t.Indexes = r.indexesUnder(c.filter)
		m.Tables, m.TableSources = append(m.Tables, t), append(m.TableSources, Source{r, c.place})
	}
	return nil
}
