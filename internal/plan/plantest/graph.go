package plantest

import (
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

const (
	knows = "SELECT s, o FROM public.t WHERE p = 1"
	works = "SELECT s, o FROM public.t WHERE p = 2"
	peers = "SELECT x.s, y.s AS o FROM public.t x JOIN public.t y ON x.o = y.o WHERE x.p = 2 AND y.p = 2"
)

// Graph describes the database. Beside the graph it has these tables, which [Script] does not make:
//
//	people    a primary key, and a partial index on an expression
//	deferred  the same columns under a deferrable key, which the catalog reports as a plain index
//	things    a primary key, and a nullable column of each awkward type and collation
func Graph() *schema.Graph {
	people, deferred := relation("people", 1000, "id age term"), relation("deferred", 1000, "id age term")
	people.Access = &schema.Access{PrimaryKey: []string{"id"}, Indexes: []schema.IndexDefinition{
		{Keys: []string{"id"}, Sorted: true, Unique: true}, {Keys: []string{"(term)::bigint"}, Where: "(age = 0)"},
	}}
	deferred.Access = &schema.Access{Indexes: []schema.IndexDefinition{{Keys: []string{"id"}, Sorted: true}}}
	g := &schema.Graph{
		Tables:       []schema.Table{{Relation: relation("t", 11_000, "s p o", "s p o", "p o s"), Subject: "s", Predicate: "p", Object: "o"}},
		Dictionaries: []schema.Dictionary{{Relation: relation("terms", 50_000, "id term", "id", "term"), ID: "id", Term: "term"}},
		Others:       []schema.Relation{people, deferred, things()},
		Functions:    map[string]resolve.FunctionKind{"initcap": resolve.Pure, "is_odd": resolve.Total, "random": resolve.Impure},
		UserDefined:  schema.UserDefined{OrderedTypes: []string{"citext"}},
	}
	for _, v := range [][2]string{{"knows", knows}, {"works", works}, {"peers", peers}} {
		g.Views = append(g.Views, schema.View{QualifiedName: schema.QualifiedName{Schema: "public", Name: v[0]}, Columns: []string{"s", "o"}, Definition: v[1]})
	}
	return g
}

// Overload adds an operator or a function of a user's to a graph. Its name is followed by the types of its arguments.
func Overload(g *schema.Graph, signature ...string) {
	g.UserDefined.Overloads = append(g.UserDefined.Overloads, schema.Overload{Name: signature[0], Types: signature[1:]})
}

func relation(name string, rows int64, columns string, uniqueIndexes ...string) schema.Relation {
	r := schema.Relation{QualifiedName: schema.QualifiedName{Schema: "public", Name: name}, Rows: rows}
	for c := range strings.FieldsSeq(columns) {
		r.Columns = append(r.Columns, schema.Column{Name: c, Type: map[bool]string{false: "int8", true: "text"}[c == "term"], NotNull: true})
	}
	for _, index := range uniqueIndexes {
		r.Indexes = append(r.Indexes, schema.Index{Name: name + "_" + strings.ReplaceAll(index, " ", "_"), Columns: strings.Fields(index), Unique: true})
	}
	return r
}

func things() schema.Relation {
	r := relation("things", 1000, "id")
	r.Access = &schema.Access{PrimaryKey: []string{"id"}, Indexes: []schema.IndexDefinition{{Keys: []string{"id"}, Sorted: true, Unique: true}}}
	r.Columns = append(r.Columns, []schema.Column{
		{Name: "small", Type: "int4"},
		{Name: "amount", Type: "numeric"},
		{Name: "ratio", Type: "float8"},
		{Name: "label", Type: "text"},
		{Name: "code", Type: "varchar"},
		{Name: "padded", Type: "bpchar"},
		{Name: "in_c", Type: "text", Collation: "C"},
		{Name: "in_french", Type: "text", Collation: "fr_FR"},
		{Name: "caseless", Type: "text", Collation: "caseless", Nondeterministic: true},
		{Name: "email", Type: "citext"},
		{Name: "born", Type: "date"},
		{Name: "tags", Type: "_int8"},
		{Name: "doc", Type: "jsonb"},
		{Name: "raw", Type: "json"},
		{Name: "pair", Type: "some_composite"},
	}...)
	return r
}
