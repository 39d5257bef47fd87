package load

import (
	"maps"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/text/ntriples"
)

const (
	triplesTable    = "triples"
	dictionaryTable = "terms"
	directoryTable  = "tables"
	// maxIndexedTerm is a little below what fits a B-tree page.
	maxIndexedTerm = 2600
)

// plan is the tables that a dataset becomes.
type plan struct {
	*Dataset
	Options
	tables []table
	// predicates and classes give the unqualified table of each term.
	predicates, classes map[string]string

	database     string
	sharesSchema bool
}

type table struct {
	name, columns string
	// indexes are statements with %s for the table.
	indexes []string
	rows    int
	// appendRow encodes row i for COPY.
	appendRow func(buffer []byte, i int) []byte
}

func newPlan(d *Dataset, o Options) *plan {
	p := &plan{Dataset: d, Options: o}
	if o.Layout == Triple {
		p.addQuads(triplesTable, d.quads, []int{subject, predicate, object}, "p, o, s", "o, s, p")
	} else {
		p.addVertical()
	}
	if o.Encode {
		p.addDictionary()
	}
	return p
}

func (p *plan) qualified(name string) string { return catalog.Spell(p.Schema, name) }

// addQuads adds a table with the given positions, which are also its primary key.
func (p *plan) addQuads(name string, quads []quad, positions []int, indexes ...string) {
	if p.named {
		positions = append(positions, graph)
	}
	// The C collation compares bytes, which is faster and all that terms need.
	declaration := ` text COLLATE "C" NOT NULL`
	if p.Encode {
		declaration = " bigint NOT NULL"
	}
	var columns []string
	for _, position := range positions {
		columns = append(columns, "spog"[position:position+1])
	}
	t := table{
		name:    name,
		columns: strings.Join(columns, declaration+", ") + declaration,
		indexes: []string{"ALTER TABLE %s ADD PRIMARY KEY (" + strings.Join(columns, ", ") + ")"},
		rows:    len(quads),
	}
	for _, index := range indexes {
		t.indexes = append(t.indexes, "CREATE INDEX ON %s ("+index+")")
	}
	t.appendRow = func(buffer []byte, i int) []byte {
		buffer = appendRowStart(buffer, len(positions))
		for _, position := range positions {
			if id := quads[i][position]; p.Encode {
				buffer = appendBigint(buffer, id)
			} else {
				buffer = appendText(buffer, p.terms[id])
			}
		}
		return buffer
	}
	p.tables = append(p.tables, t)
}

// addVertical keeps a table for rdf:type beside the class tables, for queries whose class is a variable.
func (p *plan) addVertical() {
	names := newNamer(dictionaryTable, directoryTable)
	var directory [][3]string
	add := func(kind string, groups map[string][]quad, positions []int, indexes ...string) map[string]string {
		tables := map[string]string{}
		for _, term := range slices.Sorted(maps.Keys(groups)) {
			tables[term] = names.name(term)
			p.addQuads(tables[term], groups[term], positions, indexes...)
			directory = append(directory, [3]string{kind, term, p.qualified(tables[term])})
		}
		return tables
	}
	byPredicate := p.group(p.quads, predicate)
	p.predicates = add("predicate", byPredicate, []int{subject, object}, "o, s")
	p.classes = add("class", p.group(byPredicate[ntriples.Type], object), []int{subject})
	p.tables = append(p.tables, table{
		name:    directoryTable,
		columns: "kind text NOT NULL, term text NOT NULL, name text NOT NULL",
		rows:    len(directory),
		appendRow: func(buffer []byte, i int) []byte {
			buffer = appendRowStart(buffer, 3)
			for _, field := range directory[i] {
				buffer = appendText(buffer, field)
			}
			return buffer
		},
	})
}

func (p *plan) group(quads []quad, position int) map[string][]quad {
	groups := map[string][]quad{}
	for _, q := range quads {
		term := p.terms[q[position]]
		groups[term] = append(groups[term], q)
	}
	return groups
}

func (p *plan) addDictionary() {
	byTerm := "CREATE UNIQUE INDEX ON %s (term)"
	if slices.ContainsFunc(p.terms, func(term string) bool { return len(term) > maxIndexedTerm }) {
		byTerm = "CREATE INDEX ON %s USING hash (term)"
	}
	first := 1
	if p.named {
		first = 0 // the default graph
	}
	p.tables = append(p.tables, table{
		name:    dictionaryTable,
		columns: `id bigint NOT NULL, term text COLLATE "C" NOT NULL`,
		indexes: []string{"ALTER TABLE %s ADD PRIMARY KEY (id)", byTerm},
		rows:    len(p.terms) - first,
		appendRow: func(buffer []byte, i int) []byte {
			return appendText(appendBigint(appendRowStart(buffer, 2), uint32(first+i)), p.terms[first+i])
		},
	})
}

func (p *plan) result() *Result {
	r := &Result{Dataset: p.Dataset, Graph: config.NewGraph(p.database)}
	if p.Schema != "public" {
		r.Graph = config.NewGraph(p.database + "_" + p.Schema)
	}
	g := &r.Graph
	class := func(name string) config.ClassTable {
		t := config.ClassTable{Name: name, Subject: "s"}
		if p.named {
			t.Graph = "g"
		}
		return t
	}
	property := func(name string) config.PropertyTable {
		return config.PropertyTable{ClassTable: class(name), Object: "o"}
	}
	if p.Encode {
		g.Dictionaries = []config.Dictionary{{Name: p.qualified(dictionaryTable), ID: "id", Term: "term"}}
	}
	if p.Layout == Triple {
		r.Triples = p.qualified(triplesTable)
		g.TripleTables = []config.TripleTable{{PropertyTable: property(r.Triples), Predicate: "p"}}
		if id, ok := p.ids[ntriples.Type]; ok && slices.ContainsFunc(p.quads, func(q quad) bool { return q[predicate] == id }) {
			g.TypePredicate = ntriples.Type
		}
		return r
	}

	r.Directory = p.qualified(directoryTable)
	var properties, classes []string
	r.Predicates, properties = p.describe(p.predicates)
	r.Classes, classes = p.describe(p.classes)
	g.TypePredicate = r.Predicates[ntriples.Type]
	for _, name := range properties {
		g.PropertyTables = append(g.PropertyTables, property(name))
	}
	for _, name := range classes {
		g.ClassTables = append(g.ClassTables, class(name))
	}
	return r
}

// describe qualifies the tables' names and lists them for the config: as a
// wildcard, unless that could catch tables that were in the schema before.
func (p *plan) describe(tables map[string]string) (qualified map[string]string, patterns []string) {
	qualified = map[string]string{}
	for term, name := range tables {
		qualified[term] = p.qualified(name)
	}
	if p.sharesSchema || len(tables) == 0 {
		return qualified, slices.Sorted(maps.Values(qualified))
	}
	return qualified, []string{catalog.Spell(p.Schema) + ".*"}
}
