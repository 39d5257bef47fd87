package summarize_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize"
)

// skewed makes the table raw, with duplicates and hubs. Predicate 0 gives classes, and predicates are also subjects.
const skewed = `
	SELECT setseed(0.5);
	CREATE TABLE raw AS
	SELECT i, (400 * random() ^ 2)::int AS s, i % 5 AS p, (CASE i % 5 WHEN 0 THEN 12 ELSE 600 END * random() ^ 3)::int AS o
	FROM generate_series(1, 2000) i;`

func parseGraph(t *testing.T, keys string) config.Graph {
	t.Helper()
	cfg, err := config.Parse(filepath.Join(t.TempDir(), "f.toml"), []byte("[[graph]]\nname = 'g'\n"+keys))
	if err != nil {
		t.Fatal(err)
	}
	return cfg.Graphs[0]
}

func wantSameFile(t *testing.T, url, keys string, targets ...int) {
	t.Helper()
	g := parseGraph(t, "method = 'typed'\npartitions = 1\n"+keys)
	for _, g.Target = range targets {
		var files [2][]byte
		for i := range files {
			_, err := summarize.Run(t.Context(), url, g, summarize.Options{InDatabase: i == 1, Warn: func(err error) { t.Error(err) }})
			if err != nil {
				t.Fatal(err)
			}
			if files[i], err = os.ReadFile(g.Summary); err != nil {
				t.Fatal(err)
			}
		}
		if !bytes.Equal(files[0], files[1]) {
			t.Errorf("target %d: the files differ", g.Target)
		}
	}
}

const plainTable = "triple_table = [{name = 't', subject = 's', predicate = 'p', object = 'o'}]\n"

func TestInDatabaseEqualsLocal(t *testing.T) {
	for name, c := range map[string]struct{ schema, keys string }{
		"integers": {"CREATE TABLE t AS TABLE raw", plainTable + "type_predicate = '0'"},
		"text, literals and NULLs": {`
			CREATE TABLE t AS SELECT nullif(s, 7) || ', {"é\' AS s, nullif(p, 4)::varchar AS p, i % 9 = 0 AS deleted, (i % 2)::text AS g,
				CASE WHEN o % 3 = 0 THEN o || ', {"é\' WHEN o % 3 = 1 THEN '"' || o || (ARRAY['"', '"@en', '"@de', '"^^<x>', ''])[1 + o % 5] END AS o,
				CASE WHEN o % 7 > 0 THEN repeat('x', o % 40) END AS value FROM raw`,
			`triple_table = [{name = 't', subject = 's', predicate = 'p', object = 'o', literal = 'value', graph = 'g', filter = 'NOT deleted -- gone'}]
			type_predicate = '0'`},
		"numerics, dictionaries and pooled graphs": {`
			CREATE TABLE t AS SELECT round(s, i % 3) AS s, p::int2, o::numeric(20), i % 100 AS g FROM raw;
			CREATE TABLE iris AS SELECT i AS id, nullif('iri' || i % 300, 'iri9') AS term FROM generate_series(0, 400) i;
			CREATE TABLE texts AS SELECT i::numeric(9, 2) AS id, '"' || i || '"^^<t' || i % 2 || '>' AS term FROM generate_series(350, 550) i`,
			`triple_table = [{name = 't', subject = 's', predicate = 'p', object = 'o', graph = 'g'}]
			dictionary = [{name = 'texts', id = 'id', term = 'term'}, {name = 'iris', id = 'id', term = 'term'}]
			type_predicate = 'iri0'`},
		"vertical uuids": {`
			CREATE VIEW u AS SELECT md5(s::text)::uuid AS s, p, md5(o::text)::uuid AS o FROM raw;
			CREATE TABLE p_type AS SELECT s, o FROM u WHERE p = 0;
			CREATE TABLE p_knows AS SELECT s, o FROM u WHERE p IN (1, 2);
			CREATE TABLE "p_it's" AS SELECT s, o FROM u WHERE p = 3;
			CREATE TABLE p_empty AS SELECT s, o FROM u WHERE false;
			CREATE TABLE person AS SELECT s FROM u WHERE p = 4`,
			`property_table = [{name = 'p_*', subject = 's', object = 'o'}]
			class_table = [{name = 'person', subject = 's'}]
			type_predicate = 'p_type'`},
	} {
		t.Run(name, func(t *testing.T) {
			wantSameFile(t, pgtest.NewDatabase(t, skewed, c.schema).URL, c.keys, 1, 300, 1450, 5000)
		})
	}
}

func TestInDatabaseOverTwoForeignServers(t *testing.T) {
	script := "CREATE EXTENSION postgres_fdw; CREATE TABLE t (s int, p int, o int) PARTITION BY HASH (s);"
	for i := range 2 {
		shard := pgtest.NewDatabaseOn(t, pgtest.Start(t, localpg.Options{}), "CREATE TABLE shard (s int, p int, o int)")
		script += fmt.Sprintf(`
			CREATE SERVER s%[1]d FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '127.0.0.1', port '%[2]d', dbname '%[3]s', async_capable 'true');
			CREATE USER MAPPING FOR CURRENT_USER SERVER s%[1]d;
			CREATE FOREIGN TABLE t%[1]d PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER %[1]d) SERVER s%[1]d OPTIONS (table_name 'shard');`,
			i, shard.Server.Port, shard.Name)
	}
	db := pgtest.NewDatabase(t, skewed, script, "INSERT INTO t SELECT s, p, o FROM raw")
	if n := db.Int(t, "SELECT count(DISTINCT tableoid) FROM t"); n != 2 {
		t.Fatalf("the rows are on %d servers", n)
	}
	wantSameFile(t, db.URL, plainTable+"type_predicate = '0'", 100, 1000)
}

func TestInDatabaseSaysWhatItCannotDo(t *testing.T) {
	db := pgtest.NewDatabase(t, skewed, "CREATE TABLE t AS TABLE raw")
	const valid = "method = 'typed'\npartitions = 1\ntarget = 100\n"
	for _, c := range []struct {
		keys, want string
		fails      bool
	}{
		{"method = 'refine'\n" + plainTable, `f.toml:3: PostgreSQL can only build method = "typed"`, true},
		{"method = 'typed'\npartitions = 4\n" + plainTable, "f.toml:4: PostgreSQL can only", true},
		{plainTable, "so that is what --in-database does", false},
		{valid + plainTable + "type_predicate = 'a'", `no row has the predicate "a"`, false},
		{valid + "class_table = [{name = 't', subject = 's', filter = 'gone'}]", "correct the filter", true},
	} {
		var complaint error
		_, err := summarize.Build(t.Context(), db.URL, parseGraph(t, c.keys), summarize.Options{InDatabase: true, Warn: func(err error) { complaint = err }})
		if err != nil {
			complaint = err
		}
		if (err != nil) != c.fails || !strings.Contains(fmt.Sprint(complaint), c.want) {
			t.Errorf("%s: got %v, error %v", c.keys, complaint, err)
		}
	}
}
