package catalog_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }

const tablesSQL = `
	CREATE DOMAIN id AS bigint; CREATE DOMAIN node AS id;
	CREATE TABLE "Triples" (gone int, s node NOT NULL, p int2, "O" varchar(9), deleted bool);
	ALTER TABLE "Triples" DROP gone;
	CREATE UNIQUE INDEX spo ON "Triples" (s, p) INCLUDE ("O");
	CREATE INDEX live ON "Triples" (p, s) WHERE NOT deleted;
	CREATE INDEX dead ON "Triples" (p) WHERE deleted;
	CREATE INDEX hashed ON "Triples" USING hash (s);
	CREATE INDEX lowered ON "Triples" (lower("O"));
	CREATE VIEW direct AS SELECT s FROM "Triples";
	CREATE VIEW indirect(x) AS SELECT s FROM direct;
	CREATE VIEW unrelated AS SELECT 1;
	CREATE SCHEMA other; CREATE TABLE other."Triples" (); CREATE TABLE other.direct ();

	CREATE SCHEMA vp;
	CREATE TABLE vp.knows (s int, o int) PARTITION BY HASH (s);
	CREATE TABLE vp.knows_0 PARTITION OF vp.knows FOR VALUES WITH (MODULUS 1, REMAINDER 0);
	CREATE TABLE vp.likes (s int, o int);
	CREATE TABLE vp.person (s int);
	CREATE TABLE vp.special (s int, o int, x int);
	CREATE TABLE vp.terms (s int, o text);
	CREATE TABLE vp.notes (note text);
	CREATE VIEW vp.both AS TABLE vp.likes`

func read(t *testing.T, db *pgtest.Database, tables string) (*schema.Graph, error) {
	t.Helper()
	cfg, err := config.Parse("f.toml", []byte("[[graph]]\nname = 'g'\n"+tables))
	if err != nil {
		t.Fatal(err)
	}
	return catalog.Read(t.Context(), db.Connect(t), cfg.Graphs[0])
}

func TestDescription(t *testing.T) {
	db := pgtest.NewDatabase(t, tablesSQL)
	got, err := read(t, db, `triple_table = [{name = '"Triples"', subject = 'S', predicate = 'p', object = 'O', filter = 'deleted = false'}]`)
	if err != nil {
		t.Fatal(err)
	}
	name := func(in, name string) schema.QualifiedName {
		return schema.QualifiedName{Schema: in, Name: name}
	}
	for i, read := range []string{`FROM public."Triples"`, "FROM public.direct"} {
		if !strings.HasSuffix(got.Views[i].Definition, read) {
			t.Errorf("view %d is %s", i, got.Views[i].Definition)
		}
		got.Views[i].Definition = ""
	}
	want := &schema.Graph{
		Name: "g", Database: db.Name, SearchPath: []string{"public"},
		Tables: []schema.Table{{
			Relation: schema.Relation{
				QualifiedName: name("public", "Triples"),
				Columns: []schema.Column{
					{Name: "s", Type: "int8", NotNull: true}, {Name: "p", Type: "int2"}, {Name: "O", Type: "varchar"}, {Name: "deleted", Type: "bool"},
				},
				Indexes: []schema.Index{{Name: "spo", Columns: []string{"s", "p"}, Unique: true}, {Name: "live", Columns: []string{"p", "s"}}},
			},
			Layout: schema.TripleTable, Subject: "s", Predicate: "p", Object: "O", Filter: "deleted = false",
		}},
		Views: []schema.View{
			{QualifiedName: name("public", "direct"), Columns: []string{"s"}},
			{QualifiedName: name("public", "indirect"), Columns: []string{"x"}},
		},
		Namesakes: []schema.QualifiedName{name("other", "Triples"), name("other", "direct")},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestWildcardsTakeWhatIsLeftAndFits(t *testing.T) {
	g, err := read(t, pgtest.NewDatabase(t, tablesSQL), `
		class_table = [{name = 'VP.*', subject = 's'}, {name = 'vp.special', subject = 'x'}]
		property_table = [{name = 'v?.*', subject = 's', object = 'o'}]
		dictionary = [{name = 'vp.terms', id = 's', term = 'o'}]`)
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, table := range g.Tables {
		got = append(got, fmt.Sprint(table.Name, " ", table.Layout, " ", table.Subject, " ", table.Partitioned))
	}
	want := []string{"knows property s true", "likes property s false", "person class s false", "special class x false"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestFaultsNameThePlaceAndTheFix(t *testing.T) {
	db := pgtest.NewDatabase(t, tablesSQL)
	class := func(name, subject string) string {
		return fmt.Sprintf("[[graph.class_table]]\nname = '%s'\nsubject = '%s'\n", name, subject)
	}
	for _, c := range []struct{ tables, want string }{
		{class("Triples", "s"), `f.toml:4: database ` + db.Name + ` has no table Triples; did you mean public."Triples"?`},
		{class("person", "s"), "did you mean vp.person?"},
		{class("vp.persn", "s"), "did you mean vp.person?"},
		{class("nowhere.at_all", "s"), "run pgsumrdf init"},
		{class("vp.z*", "s"), "f.toml:4: no table of database"},
		{class("a.b.c", "s"), `f.toml:4: "a.b.c" is not a table's name`},
		{class("vp.likes", "subj"), `f.toml:5: vp.likes has no column "subj"; its columns are s, o`},
		{class("vp.*", "subj"), `f.toml:5: vp.knows has no column "subj"`},
		{class("vp.likes", "s") + "graph = 's'", `f.toml:6: subject and graph are both the column "s"`},
		{class("vp.likes", "s") + class("vp.likes", "o"), "f.toml:7: vp.likes is mapped twice"},
	} {
		if _, err := read(t, db, c.tables); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s\n got %v\nwant %s", c.tables, err, c.want)
		}
	}
}

func TestConnectExplainsAndKeepsThePassword(t *testing.T) {
	server := pgtest.Start(t, localpg.Options{Password: "right-secret"})
	try := func(upstream, want string) {
		t.Helper()
		_, err := catalog.Connect(t.Context(), upstream, "")
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") || strings.Contains(err.Error(), "\n") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	try("postgres://postgres:wrong-secret@"+server.Addr()+"/postgres", "PGPASSWORD")
	try("postgres://postgres:my/%secret@"+server.Addr(), "percent-encoded")
	try(server.URL("absent"), "createdb")
	try(server.URL("postgres")+"?sslmode=require", "TLS")
	server.Stop()
	try(server.URL("postgres"), "connection refused; check that the server is running")
}

func TestCollations(t *testing.T) {
	db := pgtest.NewDatabase(t, `CREATE COLLATION anycase (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
		CREATE TABLE t (s text, p text COLLATE "C", o text COLLATE anycase)`)
	g, err := read(t, db, `triple_table = [{name = 't', subject = 's', predicate = 'p', object = 'o'}]`)
	if err != nil {
		t.Fatal(err)
	}
	want := []schema.Column{
		{Name: "s", Type: "text"}, {Name: "p", Type: "text", Collation: "C"}, {Name: "o", Type: "text", Collation: "anycase", Nondeterministic: true},
	}
	if diff := cmp.Diff(want, g.Tables[0].Columns); diff != "" {
		t.Error(diff)
	}
	join := sqltocq.NewTranslator(g).Translate("SELECT 1 FROM t a JOIN t b ON a.o = b.s", sqltocq.Session{})[0].Template.Bind(nil)
	if len(join.Approximate) == 0 {
		t.Error("a join that ignores case is taken to be exact")
	}
}

func TestPoliciesThatRunCode(t *testing.T) {
	db := pgtest.NewDatabase(t, `
		CREATE TABLE t (s int, p int, o int);
		ALTER TABLE t ENABLE ROW LEVEL SECURITY;
		CREATE POLICY rule ON t USING (true);
		CREATE FUNCTION "Procedural"(int, int) RETURNS bool LANGUAGE plpgsql AS 'BEGIN RETURN true; END';
		CREATE OPERATOR ### (leftarg = int, rightarg = int, function = "Procedural");
		CREATE FUNCTION tenant() RETURNS int LANGUAGE sql AS $$SELECT current_setting('app.tenant')::int$$;
		CREATE FUNCTION same_tenant(int) RETURNS bool LANGUAGE sql AS 'SELECT $1 = tenant()';
		CREATE FUNCTION wraps() RETURNS bool LANGUAGE sql AS 'SELECT "Procedural" (1, 2)';
		CREATE FUNCTION wraps_again() RETURNS bool LANGUAGE sql RETURN wraps()`)
	cfg, err := config.Parse("f.toml", []byte("[[graph]]\nname = 'g'\ntriple_table = [{name = 't', subject = 's', predicate = 'p', object = 'o'}]"))
	if err != nil {
		t.Fatal(err)
	}
	conn := db.Connect(t)
	for condition, want := range map[string]bool{"s > 0": false, "same_tenant(s)": false, `"Procedural"(s, o)`: true, "s ### o": true, "wraps_again()": true} {
		db.Exec(t, "ALTER POLICY rule ON t USING ("+condition+")")
		m, err := catalog.Resolve(t.Context(), conn, cfg.Graphs[0])
		if err == nil {
			err = m.ReadSurroundings(t.Context(), conn)
		}
		if err != nil || m.Tables[0].Access.PolicyRunsCode != want {
			t.Errorf("%s: want %v; %v", condition, want, err)
		}
	}
}
