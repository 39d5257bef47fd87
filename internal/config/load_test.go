package config_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
)

func TestExampleLoads(t *testing.T) {
	c, err := config.Load("../../config.example.toml")
	if err != nil {
		t.Fatal(err)
	}
	g := c.Graphs[0]
	if g.Summary != filepath.FromSlash("../../kg.sumrdf") || g.TripleTables[0].Subject != "s" || g.PropertyTables[0].Name != "vp.*" {
		t.Errorf("got %+v", g)
	}
}

func TestFaultsNameThePlaceAndTheFix(t *testing.T) {
	const graph = "[[graph]]\nname = 'g'\n[[graph.class_table]]\nname = 't'\nsubject = 's'\n"
	for _, c := range []struct{ text, want string }{
		{"\nlistne = 'x'", `f.toml:2: unknown key "listne"; did you mean "listen"?`},
		{graph + "subjetc = 's'", `f.toml:6: unknown key "graph.class_table.subjetc"; did you mean "subject"?`},
		{graph + "upstream = 'x'", `f.toml:6: unknown key "graph.class_table.upstream"; it belongs at the top`},
		{graph + "[[graph.tripel_table]]\nname = 'x'", `f.toml:6: unknown key "graph.tripel_table"; did you mean "triple_table"?`},
		{"[[triple_table]]\nname = 'x'", `did you mean "graph.triple_table"?`},
		{"zzzzzz = 1", "config.example.toml lists every key"},
		{"mode =\u00A0'comment'", "f.toml:1: the line has a no-break"},
		{"mode = comment", `text needs quotes`},
		{"mode = “comment”", `replace the curly quotes`},
		{"\n\nmode = 'fast'\n" + graph, `f.toml:3: mode = "fast" is not one of`},
		{"[[graph]]\ntype_predicate = 7", `f.toml:2: graph.type_predicate must be text in quotes`},
		{"[[graph]]\ntarget = '7'", `f.toml:2: graph.target must be a whole number`},
		{"", "f.toml: there is no [[graph]]"},
		{"[[graph]]\nname = 'g'", `f.toml:1: graph "g" maps no table`},
		{graph + "[[graph.triple_table]]\nname = 'p'\nsubject = 's'\npredicate = 'p'\nobject = 'o'\nliteral = 'a'\nvalues = ['b']", `f.toml:11: a table has either literal or values`},
		{graph + graph, `f.toml:7: two graphs are named "g"`},
		{graph + "[[graph.property_table]]\nname = 'p'\nsubject = 's'", `f.toml:6: this table needs the key object`},
	} {
		if _, err := config.Parse("f.toml", []byte(c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q:\n got %v\nwant %s", c.text, err, c.want)
		}
	}
}
