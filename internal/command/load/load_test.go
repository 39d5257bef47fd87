package load_test

import (
	"crypto/rand"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/pgsumrdf/pgsumrdf/internal/command/load"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/text/rdf"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }

const people = `<alice> <http://a/knows> <bob> .
<alice> <http://a/knows> <b\u006Fb> .
<alice> <http://b#knows> <carol> .
<alice> <http://a/firstName> "It's \"Al\"\\" .
<alice> ` + rdf.Type + ` <http://a/Person> .
<bob> ` + rdf.Type + ` <http://a/Person> .
<bob> ` + rdf.Type + ` <http://a/Terms> .
`

func loadText(t *testing.T, db *pgtest.Database, text string, o load.Options) (*load.Result, error) {
	t.Helper()
	d, err := load.Read(t.Context(), strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return d.Load(t.Context(), db.Connect(t), o)
}

func TestLayouts(t *testing.T) {
	db := pgtest.NewDatabase(t, "CREATE SCHEMA busy; CREATE TABLE busy.other (s text, o text)")
	for _, c := range []struct {
		options load.Options
		mapped  int
		query   string // must count 1
	}{
		{load.Options{Layout: load.Triple}, 1, `SELECT count(*) FROM triples WHERE o = '"It''s \"Al\"\\"'`},
		{load.Options{Layout: load.Triple, Encode: true, Schema: `Odd "%s".*`}, 1,
			`SELECT count(*) FROM "Odd ""%s"".*".triples JOIN "Odd ""%s"".*".terms ON id = o WHERE term = '<bob>'`},
		{load.Options{Layout: load.Vertical}, 6, `SELECT count(*) FROM vp.person JOIN vp.knows USING (s)`},
		{load.Options{Layout: load.Vertical, Encode: true, Schema: "busy"}, 6,
			`SELECT count(*) FROM busy.tables WHERE (kind, term, name) = ('class', '<http://a/Terms>', 'busy.terms_2')`},
	} {
		r, err := loadText(t, db, people, c.options)
		if err != nil {
			t.Fatal(err)
		}
		if got := db.Int(t, c.query); got != 1 || r.Len() != 6 || r.Duplicates != 1 {
			t.Errorf("%+v: count %d, %d triples, %d duplicates", c.options, got, r.Len(), r.Duplicates)
		}
		cfg, err := config.Parse("printed.toml", []byte(config.Render(db.URL, r.Graph)))
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(r.Graph, cfg.Graphs[0]); diff != "" {
			t.Errorf("the printed config differs:\n%s", diff)
		}
		g, err := catalog.Read(t.Context(), db.Connect(t), cfg.Graphs[0])
		if err != nil {
			t.Fatal(err)
		}
		if len(g.Tables) != c.mapped {
			t.Errorf("%+v: the config maps %d tables", c.options, len(g.Tables))
		}
		for _, table := range g.Tables {
			if len(table.Indexes) != len(table.Columns) {
				t.Errorf("%s has the indexes %v", table.Name, table.Indexes)
			}
		}
	}
	if got := db.Int(t, "SELECT reltuples::int FROM pg_class WHERE oid = 'triples'::regclass"); got != 6 {
		t.Errorf("the planner knows of %d rows", got)
	}
}

func TestTableNames(t *testing.T) {
	long := strings.Repeat("x", 80)
	want := map[string]string{
		"<http://a/worksFor>":  "vp.works_for",
		"<http://b/works-for>": "vp.works_for_2",
		"<http://a/Größe/>":    "vp.gro_e",
		"<http://a/名前>":        "vp.t",
		"<urn:x:42>":           "vp.t42",
		"<http://a/select>":    "vp.select",
		"<a/worksFor_pkey>":    "vp.works_for_pkey",
		"<a/" + long + "1>":    "vp." + long[:50],
		"<a/" + long + "2>":    "vp." + long[:50] + "_2",
	}
	var text strings.Builder
	for predicate := range want {
		fmt.Fprintf(&text, "<s> %s <o> .\n", predicate)
	}
	db := pgtest.NewDatabase(t)
	r, err := loadText(t, db, text.String(), load.Options{Layout: load.Vertical})
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want, r.Predicates); diff != "" {
		t.Error(diff)
	}
	for _, table := range r.Predicates {
		if got := db.Int(t, "SELECT count(*) FROM "+table); got != 1 {
			t.Errorf("%s has %d rows", table, got)
		}
	}
}

func TestQuads(t *testing.T) {
	db := pgtest.NewDatabase(t)
	r, err := loadText(t, db, "<s> <p> <o> <g1> .\n<s> <p> <o> <g2> .\n<s> <p> <o> .", load.Options{Layout: load.Triple, Encode: true})
	if err != nil {
		t.Fatal(err)
	}
	if got := db.Int(t, "SELECT count(*) FROM triples JOIN terms ON id = g WHERE term IN ('', '<g1>', '<g2>')"); got != 3 {
		t.Errorf("got %d rows", got)
	}
	if r.Graph.TripleTables[0].Graph != "g" {
		t.Errorf("the config lacks the graph column: %+v", r.Graph)
	}
}

func TestAllOrNothing(t *testing.T) {
	db := pgtest.NewDatabase(t, "CREATE SCHEMA vp; CREATE TABLE vp.tables ()")
	if _, err := loadText(t, db, people, load.Options{Layout: load.Vertical}); err == nil || !strings.Contains(err.Error(), "--schema") {
		t.Errorf("a name that is taken: %v", err)
	}
	if got := db.Int(t, "SELECT count(*) FROM pg_tables WHERE schemaname = 'vp'"); got != 1 {
		t.Errorf("the failed load left %d tables", got)
	}
}

// mappedTables counts the tables that the printed config maps.
func mappedTables(t *testing.T, db *pgtest.Database, r *load.Result) int {
	t.Helper()
	cfg, err := config.Parse("printed.toml", []byte(config.Render(db.URL, r.Graph)))
	if err != nil {
		t.Fatal(err)
	}
	g, err := catalog.Read(t.Context(), db.Connect(t), cfg.Graphs[0])
	if err != nil {
		t.Fatal(err)
	}
	return len(g.Tables)
}

func TestLongTerms(t *testing.T) {
	db := pgtest.NewDatabase(t)
	var noise strings.Builder
	for range 500 {
		noise.WriteString(rand.Text())
	}
	text := fmt.Sprintf("<s> <p> 'a', '%s' . <%[1]s> <p> 'b' . <%.1500[1]s> <p> '%.1500[1]s' .", &noise)
	for table, o := range map[string]load.Options{
		"triples":     {Layout: load.Triple},
		"vp.p":        {Layout: load.Vertical},
		"ids.triples": {Layout: load.Triple, Encode: true, Schema: "ids"},
	} {
		r, err := loadText(t, db, text, o)
		if err != nil {
			t.Fatal(err)
		}
		if rows, tables := db.Int(t, "SELECT count(*) FROM "+table), mappedTables(t, db, r); rows != 4 || tables != 1 {
			t.Errorf("%s has %d rows, and the config maps %d tables", table, rows, tables)
		}
	}
	if got := db.Int(t, `SELECT count(*) FROM triples WHERE o = '"`+noise.String()+`"'`); got != 1 {
		t.Errorf("the long literal is found %d times", got)
	}
}

func TestEmptyFile(t *testing.T) {
	db := pgtest.NewDatabase(t)
	for _, o := range []load.Options{{Layout: load.Triple}, {Layout: load.Vertical, Encode: true}} {
		if r, err := loadText(t, db, "", o); err != nil || r.Len() != 0 || mappedTables(t, db, r) != 1 {
			t.Errorf("%+v: %v", o, err)
		}
	}
}

func TestEqualTermsKeepTheFirstSpelling(t *testing.T) {
	db := pgtest.NewDatabase(t)
	const typed = `"c"^^<http://www.w3.org/2001/XMLSchema#string>`
	in := load.Input{Stdin: strings.NewReader("<s> <p> " + typed + `, "c" . <t> <p> "b"@EN-GB, "b"@en-gb, "B"@en-gb .`)}
	d, err := in.Read(t.Context(), "testdata/same-literal.nt", "-")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := d.Load(t.Context(), db.Connect(t), load.Options{Layout: load.Triple}); err != nil {
		t.Fatal(err)
	}
	rows := db.Int(t, `SELECT count(*) FROM triples WHERE o IN ('"a"', '"b"@en-GB', '"B"@en-gb', '`+typed+`')`)
	if rows != 5 || d.Len() != 5 || d.Respelled() != 4 || d.Duplicates != 4 {
		t.Errorf("%d of %d rows, %d terms respelled, %d duplicates", rows, d.Len(), d.Respelled(), d.Duplicates)
	}
}
