package freshness

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// basis is what a version was made from.
type basis struct {
	summary *Graph
	// catalog is an outline.
	catalog string
	// growth has the ratio of each table's rows to the summary's, or 0 if hardly any have changed.
	growth []float64
}

// isNear reports whether a version would differ too little to be worth emptying the caches for.
func (b basis) isNear(other basis) bool {
	return b.summary == other.summary && b.catalog == other.catalog &&
		slices.EqualFunc(b.growth, other.growth, func(x, y float64) bool { return math.Abs(x-y) <= negligible*x })
}

// publish brings the current version up to date with what the keeper knows.
func (k *Keeper) publish() {
	if k.summary == nil && k.mapping == nil {
		return
	}
	g, b := k.compose()
	if b.isNear(k.basis) {
		g = k.Graph()
	}
	g.state.Store(k.assess(g))
	g.readers.Store(k.readers)
	if k.current.Swap(g) != g {
		k.basis = b
		k.Swapped()
	}
}

func (k *Keeper) compose() (*Graph, basis) {
	s := k.summary
	if s == nil {
		return &Graph{Schema: &k.mapping.Graph}, basis{catalog: k.outline}
	}
	g, b := &Graph{Schema: s.Schema, Estimator: s.Estimator, Info: s.Info, Built: s.Built, Names: s.Names, missed: &k.missed}, basis{summary: s}
	if k.mapping == nil {
		return g, b
	}
	g.Schema, b.catalog = align(k.mapping.Graph, s.Schema), k.outline
	b.growth = make([]float64, len(g.Schema.Tables))
	for i := range g.Schema.Tables {
		t := &g.Schema.Tables[i]
		if m := k.meters[t.QualifiedName]; m != nil && m.share(t.Rows) >= k.tolerance() {
			rows := max(float64(t.Rows)+m.gained, 1)
			t.Rows, b.growth[i] = int64(rows), rows/float64(max(t.Rows, 1))
		}
	}
	g.Estimator, g.Names = s.Estimator.Grown(b.growth), s.Names.For(g.Schema.Tables)
	return g, b
}

// gone is the schema of a summarised table that is no longer mapped. PostgreSQL reserves the prefix, so no name resolves to it.
const gone = "pg_gone"

// align gives the tables of the catalog the numbers that they have in a summary, and
// what only their rows could tell. Those that the summary lacks come last.
func align(current schema.Graph, built *schema.Graph) *schema.Graph {
	now, before := byName(&current), byName(built)
	added := slices.DeleteFunc(slices.Clone(current.Tables), func(t schema.Table) bool { return before[t.QualifiedName].Layout != "" })
	current.Tables = nil
	for _, old := range built.Tables {
		t := now[old.QualifiedName]
		if t.Layout == "" {
			t, t.Schema = old, gone
		}
		t.Rows, t.PooledGraphs, t.LiteralOverlap, t.ByKey = old.Rows, old.PooledGraphs, old.LiteralOverlap, old.ByKey
		current.Tables = append(current.Tables, t)
	}
	current.Tables, current.Dictionaries = append(current.Tables, added...), slices.Clone(current.Dictionaries)
	for i, d := range current.Dictionaries {
		current.Dictionaries[i].Rows = before[d.QualifiedName].Rows
	}
	return &current
}

// relationsOf lists the tables and then the dictionaries, which have no layout.
func relationsOf(described *schema.Graph) []schema.Table {
	tables := slices.Clone(described.Tables)
	for _, d := range described.Dictionaries {
		tables = append(tables, schema.Table{Relation: d.Relation, Subject: d.ID, Object: d.Term})
	}
	return tables
}

func byName(described *schema.Graph) map[schema.QualifiedName]schema.Table {
	tables := map[schema.QualifiedName]schema.Table{}
	for _, t := range relationsOf(described) {
		tables[t.QualifiedName] = t
	}
	return tables
}

// sameMapping reports whether the same rows of two tables would give the same triples.
func sameMapping(a, b schema.Table) bool {
	mapped := func(t schema.Table) (columns []schema.Column) {
		for _, name := range append([]string{t.Subject, t.Predicate, t.Object, t.Graph, t.Literal, t.SubjectType, t.ObjectType}, t.Values...) {
			column := schema.Column{Name: name}
			if i := slices.IndexFunc(t.Columns, func(c schema.Column) bool { return c.Name == name }); i >= 0 {
				column.Type = t.Columns[i].Type
			}
			columns = append(columns, column)
		}
		return columns
	}
	return a.QualifiedName == b.QualifiedName && a.Layout == b.Layout && a.Filter == b.Filter && slices.Equal(mapped(a), mapped(b))
}

func sameDictionaries(a, b *schema.Graph) bool {
	return slices.EqualFunc(relationsOf(a)[len(a.Tables):], relationsOf(b)[len(b.Tables):], sameMapping)
}

// outline is equal for catalogs that differ by no more than another ANALYZE usually makes them.
func outline(described schema.Graph) string {
	tables := relationsOf(&described)
	for _, r := range described.Others {
		tables = append(tables, schema.Table{Relation: r})
	}
	for i := range tables {
		r := &tables[i].Relation
		if r.Rows = int64(math.Log2(float64(r.Rows + 1))); r.Access != nil {
			access := *r.Access
			access.Statistics, access.Expressions = nil, make([]schema.Expression, len(access.Expressions))
			if access.Distinct = nil; slices.ContainsFunc(r.Access.Distinct, func(n float64) bool { return n > 0 }) {
				access.Distinct = []float64{1} // it has been analysed
			}
			access.Distinct = append(access.Distinct, float64(len(r.Access.Statistics)))
			r.Access = &access
		}
	}
	described.Tables, described.Dictionaries, described.Others = tables, nil, nil
	text, _ := json.Marshal(described) // it holds only strings, numbers and booleans
	return fmt.Sprint(string(text), described.Functions)
}
