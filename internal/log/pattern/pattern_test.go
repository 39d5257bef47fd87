package pattern

import (
	"testing"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

func TestOf(t *testing.T) {
	rows := build.NewGraph()
	rows.Add(0, []byte("1"), []byte("7"), []byte("2"), nil)
	rows.AddTerm(0, []byte("7"), []byte("<http://xmlns.com/foaf/0.1/knows>"))
	summary, err := rows.Summarize(t.Context(), build.Options{Target: 10})
	if err != nil {
		t.Fatal(err)
	}
	tables := []schema.Table{{Layout: schema.TripleTable}, {Layout: schema.PropertyTable}, {Layout: schema.ClassTable}}
	tables[1].Name, tables[2].Name = "name", "person"
	a, b, c := cq.Variable(1), cq.Variable(2), cq.Variable(3)
	got := NewNames(tables, summary.Content()).Of([]sqltocq.Branch{
		{Query: cq.Query{
			Atoms:  []cq.Atom{{S: a, P: cq.Constant("7"), O: b}, {Relation: 2, S: b}},
			Nested: []cq.Nested{{Mode: cq.Optional, Query: cq.Query{Atoms: []cq.Atom{{Relation: 1, S: b, O: cq.Constant(cq.Literal("A\n\x1b"))}}}}},
		}},
		{Query: cq.Query{
			Atoms:        []cq.Atom{{S: a, P: c, O: cq.Constant(cq.Name(0, "<http://example.org/x#Ann>"))}},
			Restrictions: []cq.Restriction{{Var: 3, OneOf: []cq.Resource{"7", "8", "9", "10", "11"}}},
		}},
		{Query: cq.Query{Atoms: []cq.Atom{{S: cq.Constant(cq.Typed("user", "5")), P: c, O: cq.Constant(cq.Value("price", "9"))}}}},
	})
	if want := `?a knows ?b . ?b a person . OPTIONAL { ?b name "A \u001B" } UNION ?a knows|8|9|… Ann UNION user:5 ?c "9"`; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
