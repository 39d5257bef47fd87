package load

import (
	"maps"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/text/rdf"
)

const (
	triplesTable    = "triples"
	dictionaryTable = "terms"
	directoryTable  = "tables"
	// maxIndexed is a little below the bytes of text that fit an entry of a B-tree.
	maxIndexed = 2600
	// longSuffix names the child table for longer rows. The names of terms have no two underscores in a row.
	longSuffix = "__long"
)

// plan is the tables that a dataset becomes.
type plan struct {
	*Dataset
	Options
	tables []table
	// predicates and classes give the unqualified table of each term.
	predicates, classes map[string]string
	// long counts the rows in child tables.
	long int

	database     string
	sharesSchema bool
}

type table struct {
	name string
	// definition follows the name in CREATE TABLE.
	definition string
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
	quads, long := p.splitLong(quads, positions)
	t := table{
		name:       name,
		definition: "(" + strings.Join(columns, declaration+", ") + declaration + ")",
		indexes:    []string{"ALTER TABLE %s ADD PRIMARY KEY (" + strings.Join(columns, ", ") + ")"},
		rows:       len(quads),
		appendRow:  p.encoder(quads, positions),
	}
	for _, index := range indexes {
		t.indexes = append(t.indexes, "CREATE INDEX ON %s ("+index+")")
	}
	p.tables = append(p.tables, t)
	if len(long) == 0 {
		return
	}
	// Queries of the parent include a child's rows, and all others keep their B-trees.
	child := table{name: name + longSuffix, definition: "() INHERITS (" + p.qualified(name) + ")", rows: len(long), appendRow: p.encoder(long, positions)}
	for _, column := range columns {
		if column == "s" || column == "o" {
			child.indexes = append(child.indexes, "CREATE INDEX ON %s USING hash ("+column+")")
		}
	}
	p.tables = append(p.tables, child)
	p.long += len(long)
}

// splitLong sets apart the rows that are too long for a B-tree.
func (p *plan) splitLong(quads []quad, positions []int) (short, long []quad) {
	isLong := func(q quad) bool {
		size := 0
		for _, position := range positions {
			size += len(p.terms.spellings[q[position]])
		}
		return size > maxIndexed
	}
	if p.Encode || !slices.ContainsFunc(quads, isLong) {
		return quads, nil
	}
	short = make([]quad, 0, len(quads))
	for _, q := range quads {
		if isLong(q) {
			long = append(long, q)
		} else {
			short = append(short, q)
		}
	}
	return short, long
}

func (p *plan) encoder(quads []quad, positions []int) func(buffer []byte, i int) []byte {
	return func(buffer []byte, i int) []byte {
		buffer = appendRowStart(buffer, len(positions))
		for _, position := range positions {
			if id := quads[i][position]; p.Encode {
				buffer = appendBigint(buffer, id)
			} else {
				buffer = appendText(buffer, p.terms.spellings[id])
			}
		}
		return buffer
	}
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
	if len(byPredicate) == 0 { // a config needs a table
		byPredicate[rdf.Type] = nil
	}
	p.predicates = add("predicate", byPredicate, []int{subject, object}, "o, s")
	p.classes = add("class", p.group(byPredicate[rdf.Type], object), []int{subject})
	p.tables = append(p.tables, table{
		name:       directoryTable,
		definition: "(kind text NOT NULL, term text NOT NULL, name text NOT NULL)",
		rows:       len(directory),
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
		term := p.terms.spellings[q[position]]
		groups[term] = append(groups[term], q)
	}
	return groups
}

func (p *plan) addDictionary() {
	byTerm := "CREATE UNIQUE INDEX ON %s (term)"
	if slices.ContainsFunc(p.terms.spellings, func(term string) bool { return len(term) > maxIndexed }) {
		byTerm = "CREATE INDEX ON %s USING hash (term)"
	}
	first := 1
	if p.named {
		first = 0 // the default graph
	}
	p.tables = append(p.tables, table{
		name:       dictionaryTable,
		definition: `(id bigint NOT NULL, term text COLLATE "C" NOT NULL)`,
		indexes:    []string{"ALTER TABLE %s ADD PRIMARY KEY (id)", byTerm},
		rows:       len(p.terms.spellings) - first,
		appendRow: func(buffer []byte, i int) []byte {
			return appendText(appendBigint(appendRowStart(buffer, 2), uint32(first+i)), p.terms.spellings[first+i])
		},
	})
}

func (p *plan) result() *Result {
	r := &Result{Dataset: p.Dataset, Long: p.long, Graph: config.NewGraph(p.database)}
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
		if id, ok := p.terms.find(rdf.Type); ok && slices.ContainsFunc(p.quads, func(q quad) bool { return q[predicate] == id }) {
			g.TypePredicate = rdf.Type
		}
		return r
	}

	r.Directory = p.qualified(directoryTable)
	var properties, classes []string
	r.Predicates, properties = p.describe(p.predicates)
	r.Classes, classes = p.describe(p.classes)
	g.TypePredicate = r.Predicates[rdf.Type]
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
