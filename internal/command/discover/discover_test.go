package discover_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/pgsumrdf/pgsumrdf/internal/command/discover"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }

// edges is a graph of 60 nodes, in which predicate 1 gives each node one of three classes.
const edges = `CREATE VIEW public.edges (x, y, z) AS
	SELECT 10 + i, 1, 4 + i % 3 FROM generate_series(0, 59) i UNION ALL
	SELECT 10 + i, 2 + i % 2, 10 + i * 7 % 60 FROM generate_series(0, 59) i`

// brief writes a graph on one line.
func brief(g config.Graph) string {
	var parts []string
	add := func(kind string, fields ...string) {
		parts = append(parts, kind+"("+strings.Join(strings.Fields(strings.Join(fields, " ")), " ")+")")
	}
	for _, t := range g.TripleTables {
		add("triple", t.Name, t.Subject, t.Predicate, t.Object, t.Literal, t.Graph, t.Filter)
	}
	for _, t := range g.PropertyTables {
		add("property", t.Name, t.Subject, t.Object, t.Graph)
	}
	for _, t := range g.ClassTables {
		add("class", t.Name, t.Subject, t.Graph)
	}
	for _, d := range g.Dictionaries {
		add("dictionary", d.Name, d.ID, d.Term)
	}
	add("type", g.TypePredicate)
	return strings.Join(parts, " ")
}

func TestFind(t *testing.T) {
	db := pgtest.NewDatabase(t, edges)
	for i, c := range []struct{ name, sql, want string }{
		{"soft deletion and a dictionary", `
			CREATE TABLE triples AS SELECT x * 99 + y AS id, x AS subject, y AS predicate, z AS object, 0 AS context, false AS deleted FROM edges;
			CREATE TABLE nodes AS SELECT i AS id, 'uri' AS ntype, CASE i WHEN 2 THEN 'rdf:type' ELSE 'n' || i END AS svalue FROM generate_series(0, 99) i;
			CREATE TABLE users (id int PRIMARY KEY, name text); INSERT INTO users SELECT i, 'u' FROM generate_series(0, 99) i`,
			"triple(x.triples subject predicate object context deleted = false) dictionary(x.nodes id svalue) type(rdf:type)"},
		{"a column for literals", `
			CREATE TABLE statements (stanza text, subject text, predicate text, object text, value text);
			INSERT INTO statements VALUES ('', 'a', 'dc:type', NULL, 'x'), ('', 'a', 'rdf:type', 'b', NULL)`,
			"triple(x.statements subject predicate object value) type(rdf:type)"},
		{"uuids, jsonb and tenants", `CREATE TABLE triples (app_id uuid, entity_id uuid, attr_id uuid, value jsonb)`,
			"triple(x.triples entity_id attr_id value app_id) type()"},
		{"shape alone", `
			CREATE TABLE "Fakten" AS SELECT y AS "Art", x AS von, z AS nach FROM edges;
			CREATE TABLE woerter (nr int PRIMARY KEY, wort text); INSERT INTO woerter SELECT i, 'w' || i FROM generate_series(0, 99) i`,
			`triple(x."Fakten" von Art nach) dictionary(x.woerter nr wort) type(w1)`},
		{"vertical tables by shared terms", `
			CREATE TABLE knows AS SELECT 'n' || x AS who, 'n' || z AS whom FROM edges;
			CREATE TABLE rdf_type AS SELECT 'n' || x AS thing, 'c' || z AS class FROM edges WHERE y = 1;
			CREATE TABLE person AS SELECT 'n' || x AS name FROM edges;
			CREATE TABLE settings AS SELECT 'colour' AS key, 'blue' AS setting`,
			"property(x.knows who whom) property(x.rdf_type thing class) class(x.person name) type(x.rdf_type)"},
		{"a wildcard", `DO $$ BEGIN FOR i IN 1..5 LOOP EXECUTE format('CREATE TABLE p%s (s int, o int)', i); END LOOP; END $$`,
			"property(x.* s o) type()"},
		{"no wildcard that would catch more", `
			DO $$ BEGIN FOR i IN 1..4 LOOP EXECUTE format('CREATE TABLE p%s (s int, o int)', i); END LOOP; END $$;
			CREATE TABLE audit (s int, o int, at date)`,
			"property(x.p1 s o) property(x.p2 s o) property(x.p3 s o) property(x.p4 s o) type()"},
		{"partitions", `
			CREATE TABLE t (s text, p text, o text) PARTITION BY LIST (p); CREATE TABLE rest PARTITION OF t DEFAULT;
			INSERT INTO t SELECT i, CASE WHEN i > 45000 THEN 'a' ELSE 'name' END, i FROM generate_series(1, 60000) i; ANALYZE t`,
			"triple(x.t s p o) type(a)"},
		{"an ordinary application", `
			CREATE TABLE users (id serial PRIMARY KEY, name text, email text);
			CREATE TABLE user_roles AS SELECT i AS user_id, i % 3 AS role_id FROM generate_series(1, 50) i;
			CREATE TABLE addresses AS SELECT 'street' || i AS street, 'town' || i % 3 AS town, 'zip' || i AS zip FROM generate_series(1, 50) i`,
			""},
	} {
		db.Exec(t, "DROP SCHEMA IF EXISTS x CASCADE; CREATE SCHEMA x; SET search_path = x, public;"+c.sql)
		found, err := discover.Find(t.Context(), db.Connect(t), nil)
		if err != nil {
			t.Fatalf("%s: %v", c.name, err)
		}
		var got []string
		for _, g := range found.Graphs {
			got = append(got, brief(g))
		}
		if diff := cmp.Diff(c.want, strings.Join(got, "\n")); diff != "" {
			t.Errorf("%s:\n%s", c.name, diff)
		}
		if len(found.Graphs) == 0 {
			continue
		}
		cfg, err := config.Parse(fmt.Sprint(i, ".toml"), []byte(config.RenderComments(found.Notes)+config.Render(db.URL, found.Graphs...)))
		if err == nil {
			_, err = summarize.Build(t.Context(), cfg.Upstream, cfg.Graphs[0], summarize.Options{Warn: func(err error) { t.Errorf("%s: %v", c.name, err) }})
		}
		if err != nil {
			t.Errorf("%s: the config does not work as printed: %v", c.name, err)
		}
	}
}

func TestUnreadableTablesAreMentioned(t *testing.T) {
	db := pgtest.NewDatabase(t, "CREATE TABLE triples (s text, p text, o text)")
	db.Exec(t, "CREATE ROLE "+db.Name+" LOGIN")
	found, err := discover.Find(t.Context(), pgtest.Connect(t, db.URL+"?user="+db.Name), nil)
	if err != nil || len(found.Graphs) != 0 || !strings.Contains(strings.Join(found.Notes, ""), "public.triples; grant it SELECT") {
		t.Errorf("got %+v, %v", found, err)
	}
}
