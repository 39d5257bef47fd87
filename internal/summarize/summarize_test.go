package summarize_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }

const schema = `
	CREATE TABLE triples AS SELECT 10 + i % 50 AS s, i % 3 AS p, 100 + i % 70 AS o FROM generate_series(1, 1000) i;
	CREATE TABLE terms AS SELECT i AS id, 'term' || i AS term FROM generate_series(0, 200) i;
	CREATE TABLE kind AS SELECT 10 AS s, 5 AS o`

func graph(t *testing.T, keys string) config.Graph {
	t.Helper()
	cfg, err := config.Parse(filepath.Join(t.TempDir(), "f.toml"), []byte(`[[graph]]
		name = 'g'
		triple_table = [{name = 'triples', subject = 's', predicate = 'p', object = 'o'}]
		property_table = [{name = 'kind', subject = 's', object = 'o'}]
		dictionary = [{name = 'terms', id = 'id', term = 'term'}]
		`+keys))
	if err != nil {
		t.Fatal(err)
	}
	return cfg.Graphs[0]
}

func TestFileDependsOnRowsNotTheirOrder(t *testing.T) {
	db, g := pgtest.NewDatabase(t, schema), graph(t, "target = 100")
	var files [2][]byte
	for i := range files {
		s, err := summarize.Run(t.Context(), db.URL, g, summarize.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if info := s.Info(); info.Rows != 1001 || info.Exact {
			t.Errorf("got %+v", info)
		}
		if files[i], err = os.ReadFile(g.Summary); err != nil {
			t.Fatal(err)
		}
		db.Exec(t, "WITH old AS (DELETE FROM triples RETURNING *) INSERT INTO triples SELECT * FROM old ORDER BY o DESC")
	}
	if !bytes.Equal(files[0], files[1]) {
		t.Error("the files differ")
	}
}

func TestTypePredicateSpellings(t *testing.T) {
	db := pgtest.NewDatabase(t, schema)
	for spelling, known := range map[string]bool{"2": true, "term2": true, "kind": true, "public.kind": true, "rdf:type": false} {
		var warning error
		options := summarize.Options{Warn: func(err error) { warning = err }}
		if _, err := summarize.Build(t.Context(), db.URL, graph(t, "type_predicate = '"+spelling+"'"), options); err != nil {
			t.Fatal(err)
		}
		if (warning == nil) != known {
			t.Errorf("%s: warning %v", spelling, warning)
		}
	}
}

func TestBucketFiles(t *testing.T) {
	db, path := pgtest.NewDatabase(t, schema), filepath.Join(t.TempDir(), "b.tsv")
	for _, c := range []struct {
		text      string
		merged    int64
		complaint string
	}{
		{"", 0, ""},
		{"10\ta\n11\ta\n12\ta\n13\tb\n", 2, ""},
		{"\uFEFFterm10\ta \r\n\r\n11\ta\t\r\n11\ta", 1, ""},
		{"resource\tbucket\n10\ta\n11\ta", 1, `b.tsv:1: the graph has no resource "resource" (1 of 3 lines`},
		{`"""ten""@en"` + "\ta", 0, `no resource "\"ten\"@en"`},
		{"10\ta\n11 a", 0, "b.tsv:2: expected a resource, one tab and a bucket"},
		{"10\ta\n10\tb", 0, `b.tsv:2: 10 is in bucket "b" here and in "a" on line 1`},
	} {
		if err := os.WriteFile(path, []byte(c.text), 0o600); err != nil {
			t.Fatal(err)
		}
		complaint := ""
		s, err := summarize.Build(t.Context(), db.URL, graph(t, ""), summarize.Options{BucketsFile: path, Warn: func(err error) { complaint = err.Error() }})
		if err != nil {
			complaint = err.Error()
		} else if merged := s.Info().Resources - s.Info().Buckets; merged != c.merged {
			t.Errorf("%q: %d resources were merged", c.text, merged)
		}
		if !strings.Contains(complaint, c.complaint) || (complaint == "") != (c.complaint == "") {
			t.Errorf("%q: got %q, want %q", c.text, complaint, c.complaint)
		}
	}
}

func TestGraphInAnotherDatabase(t *testing.T) {
	db := pgtest.NewDatabase(t, schema)
	s, err := summarize.Build(t.Context(), db.Server.URL("postgres"), graph(t, "database = '"+db.Name+"'"), summarize.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if s.Info().Rows != 1001 || !bytes.Contains(s.Schema(), []byte(`"database":"`+db.Name+`"`)) {
		t.Errorf("got %d rows of %s", s.Info().Rows, s.Schema())
	}
}

func TestOnlySummariesAreOverwritten(t *testing.T) {
	db := pgtest.NewDatabase(t, schema)
	for _, c := range []struct {
		name, content string
		kept          bool
	}{{"notes.txt", "my notes", true}, {"g.sumrdf", "junk", false}, {"g.bin", "PGSUM", false}, {"g.bin", "", false}} {
		g := graph(t, "summary = '"+c.name+"'")
		if err := os.WriteFile(g.Summary, []byte(c.content), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := summarize.Run(t.Context(), db.URL, g, summarize.Options{})
		if after, _ := os.ReadFile(g.Summary); (err != nil) != c.kept || (string(after) == c.content) != c.kept {
			t.Errorf("%+v: got %v, and %.10q", c, err, after)
		}
	}
}
