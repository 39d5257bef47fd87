package extract

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }

// recorder writes each row as its terms between bars, with - for nil and ^ for a zero byte.
type recorder struct {
	rows  []string
	first func()
}

func (r *recorder) Add(_ cq.Relation, s, p, o, g []byte) { r.record(s, p, o, g) }
func (r *recorder) AddTerm(_ int, id, term []byte)       { r.record(id, term) }

func (r *recorder) record(terms ...[]byte) {
	if len(r.rows) == 0 && r.first != nil {
		r.first()
	}
	var parts []string
	for _, term := range terms {
		if term == nil {
			term = []byte("-")
		}
		parts = append(parts, strings.ReplaceAll(string(term), "\x00", "^"))
	}
	r.rows = append(r.rows, strings.Join(parts, "|"))
}

func run(t *testing.T, url, tables string, sink Sink) (*catalog.Mapping, error) {
	t.Helper()
	cfg, err := config.Parse("f.toml", []byte("[[graph]]\nname = 'g'\n"+tables))
	if err != nil {
		t.Fatal(err)
	}
	conn := pgtest.Connect(t, url)
	m, err := catalog.Resolve(t.Context(), conn, cfg.Graphs[0])
	if err != nil {
		t.Fatal(err)
	}
	return m, Graph(t.Context(), conn, m, FewGraphs, sink, nil)
}

func TestValuesAreSpelledAsResources(t *testing.T) {
	db := pgtest.NewDatabase(t)
	for i, c := range []struct{ value, want string }{
		{`E'tab\t\\N Zoë'::text`, "tab\t\\N Zoë"},
		{`''::varchar`, ""},
		{`NULL::text`, "^N"},
		{`'a'::char(4)`, "a"},
		{`(-32768)::int2`, "-32768"},
		{`(-7)::int4`, "-7"},
		{`(-9223372036854775808)::int8`, "-9223372036854775808"},
		{`18446744073709551600::numeric(20)`, "18446744073709551600"},
		{`100::numeric(9,3)`, "100"},
		{`0::numeric(9,3)`, "0"},
		{`1.50::numeric`, "1.5"},
		{`'A0EEBC999C0B4EF8BB6D6BB9BD380A11'::uuid`, "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"},
		{`'{"a":1}'::jsonb`, `{"a": 1}`},
		{`repeat('x', 600000)`, strings.Repeat("x", 600_000)},
	} {
		db.Exec(t, fmt.Sprintf("CREATE TABLE t%d AS SELECT %s AS s", i, c.value))
		var got recorder
		if _, err := run(t, db.URL, fmt.Sprintf("class_table = [{name = 't%d', subject = 's'}]", i), &got); err != nil {
			t.Fatal(err)
		}
		if !slices.Equal(got.rows, []string{c.want + "|-|-|-"}) {
			t.Errorf("%s: got %.80q", c.value, got.rows)
		}
	}
}

func TestLayouts(t *testing.T) {
	db := pgtest.NewDatabase(t, `
		CREATE TABLE a (s int, p int, o int, value text, g int, deleted bool);
		INSERT INTO a VALUES (1, 2, 3, NULL, 9, false), (1, 2, NULL, 'x', NULL, false), (1, 2, NULL, NULL, 9, false),
		                     (1, 2, 4, 'both', 9, false), (5, 5, 5, NULL, 9, true);
		CREATE TABLE b (s int, o int GENERATED ALWAYS AS (s + 1) STORED); INSERT INTO b VALUES (1);
		CREATE TABLE c (s int); CREATE TABLE child () INHERITS (c); INSERT INTO child VALUES (7), (7);
		CREATE TABLE terms (id int, term text); INSERT INTO terms VALUES (1, 'one'), (2, NULL), (NULL, 'lost')`)
	var got recorder
	m, err := run(t, db.URL, `
		triple_table = [{name = 'a', subject = 's', predicate = 'p', object = 'o', literal = 'value', graph = 'g', filter = 'NOT deleted -- live'}]
		property_table = [{name = 'b', subject = 's', object = 'o'}]
		class_table = [{name = 'c', subject = 's'}]
		dictionary = [{name = 'terms', id = 'id', term = 'term'}]`, &got)
	if err != nil {
		t.Fatal(err)
	}
	want := []string{"1|2|3|9", "1|2|^Lx|^N", "1|2|^N|9", "1|2|4|9", "1|-|2|-", "7|-|-|-", "7|-|-|-", "1|one", "2|-"}
	if diff := cmp.Diff(want, got.rows); diff != "" {
		t.Error(diff)
	}
	if a := m.Tables[0]; a.Rows != 4 || !a.LiteralOverlap || a.PooledGraphs != 0 || m.Dictionaries[0].Rows != 3 {
		t.Errorf("got %+v", m.Graph)
	}
}

func TestManyGraphsArePooled(t *testing.T) {
	db := pgtest.NewDatabase(t, "CREATE TABLE t AS SELECT 1 AS s, g FROM generate_series(1, 65) g")
	for _, c := range []struct {
		filter, first string
		pooled        int64
	}{{"g <= 64", "1|-|-|1", 0}, {"", "1|-|-|-", 65}} {
		var got recorder
		m, err := run(t, db.URL, "class_table = [{name = 't', subject = 's', graph = 'g', filter = '"+c.filter+"'}]", &got)
		if err != nil {
			t.Fatal(err)
		}
		if m.Tables[0].PooledGraphs != c.pooled || got.rows[0] != c.first {
			t.Errorf("filter %q: %d pooled, first row %s", c.filter, m.Tables[0].PooledGraphs, got.rows[0])
		}
	}
}

func TestOneSnapshot(t *testing.T) {
	db := pgtest.NewDatabase(t, "CREATE TABLE a AS SELECT generate_series(1, 300000) s; CREATE TABLE b AS SELECT 1 s")
	got := recorder{first: func() { db.Exec(t, "INSERT INTO b VALUES (2)") }}
	m, err := run(t, db.URL, "class_table = [{name = '*', subject = 's'}]", &got)
	if err != nil {
		t.Fatal(err)
	}
	if m.Tables[0].Rows != 300_000 || m.Tables[1].Rows != 1 || got.rows[299_999] != "300000|-|-|-" {
		t.Errorf("got %d and %d rows", m.Tables[0].Rows, m.Tables[1].Rows)
	}
}

func TestFaultsNameThePlaceAndTheFix(t *testing.T) {
	db := pgtest.NewDatabase(t, "CREATE TABLE t AS VALUES (1, 2), (1, 3); CREATE TABLE u AS SELECT 1 s")
	stranger := db.Name + "_stranger"
	db.Exec(t, "CREATE ROLE "+stranger+" LOGIN")
	const class = "[[graph.class_table]]\nname = 'u'\nsubject = 's'\n"
	for _, c := range []struct{ url, tables, want string }{
		{db.URL, class + "filter = 'delted'", `f.toml:6: public.u: ERROR: column "delted" does not exist (SQLSTATE 42703); correct the filter`},
		{db.URL, class + "[[graph.dictionary]]\nname = 't'\nid = 'column1'\nterm = 'column2'", "f.toml:8: public.t: the id 1 occurs more than once"},
		{db.URL + "?user=" + stranger, class, "SELECT on the table"},
	} {
		if _, err := run(t, c.url, c.tables, &recorder{}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v\nwant %s", err, c.want)
		}
	}
}

func TestDecodingAllocatesNothingAndSurvivesTornRows(t *testing.T) {
	data := []byte("\x00\x03" + "\x00\x00\x00\x04\x00\x00\x01\x00" + "\x00\x00\x00\x01p" + "\x00\x00\x00\x10sixteen bytes...")
	d := decoder{fields: []field{{format: asInteger}, {position: 1}, {position: 2, format: asUUID}}, row: make(row, 8), emit: func(row) {}}
	if allocations := testing.AllocsPerRun(100, func() { _ = d.decode(data) }); allocations != 0 || string(d.row[0]) != "256" {
		t.Errorf("%v allocations for the row %q", allocations, d.row)
	}
	for n := 1; n < len(data); n++ {
		if d.decode(data[:n]) == nil {
			t.Errorf("a row cut at %d bytes was accepted", n)
		}
	}
}
