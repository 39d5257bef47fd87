package integration

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

const (
	worldNodes      = 40
	worldPredicates = 4
)

// termType is a way to store terms.
type termType struct {
	subject, object string // column types
	// spell makes the SQL for term number %s, as literal does in Go.
	spell   string
	literal func(n int) string
	oid     uint32
}

func decimal(n int) string { return fmt.Sprint(n) }

func named(n int) string { return fmt.Sprint("é", n) }

var termTypes = []termType{
	{"bigint", "bigint", "%s", decimal, 20},
	{"text", "text", "'é' || %s", named, 25},
	{"int", "bigint", "%s", decimal, 23},
	{"numeric(20)", "numeric(20)", "%s", decimal, 1700},
	{`text COLLATE "C"`, "text", "'é' || %s", named, 25},
	{"uuid", "uuid", "lpad(%s::text, 32, '0')::uuid", func(n int) string { return fmt.Sprintf("00000000-0000-0000-0000-%012d", n) }, 2950},
	{"varchar(9)", "text", "'é' || %s", named, 1043},
	{"char(9)", "char(9)", "'é' || %s", named, 1042},
	{"node", "node", "%s", decimal, 23},
	{"jsonb", "jsonb", "to_jsonb(%s)", decimal, 3802},
}

type layout string

const (
	tripleLayout   layout = "triples"
	quadLayout     layout = "quads"
	verticalLayout layout = "vertical"
	viewLayout     layout = "view"
)

// world is a small database, with a graph in one of many guises.
type world struct {
	seed    int
	layout  layout
	terms   termType
	storage string
	indexes []string
	// encoded is set if the table terms is mapped as a dictionary.
	encoded bool
	// exact is unset if the summary is too small for the graph, so that estimates are off.
	exact bool
	has   features
	// citextSchema is where that extension is, if anywhere. Its mere presence may change what is steered, as may that of operators.
	citextSchema string
	// operators is set if a user has overloaded some for built-in types.
	operators bool
}

// newWorld takes types and layouts in turn, so that few seeds cover many.
func newWorld(seed int, has features) world {
	r := rand.New(rand.NewPCG(uint64(seed), 0))
	w := world{
		seed: seed, terms: termTypes[seed%len(termTypes)],
		layout:  []layout{tripleLayout, quadLayout, tripleLayout, verticalLayout, tripleLayout, viewLayout, quadLayout}[seed%7],
		storage: []string{"plain", "plain", "partitioned", "inherited"}[r.IntN(4)],
		indexes: []string{"(s, p, o)", "(p, o, s)"}, exact: r.IntN(2) == 0,
	}
	w.encoded = w.terms.spell == "%s" && r.IntN(4) > 0
	switch extra := r.IntN(5); {
	case seed == 0:
		w.storage, w.encoded = "plain", true
	case extra == 0:
		w.indexes = []string{"(p, s)", "(o) WHERE o IS NOT NULL"}
	case extra == 1 && w.terms.oid == 25:
		w.indexes = []string{`(s COLLATE "POSIX", p)`, "(p, o text_pattern_ops)", "(o, p)"}
	case extra == 2:
		w.indexes = append(w.indexes, "(o, s, p)", "(lower(note))", "USING hash (s)")
	}
	if w.has, w.operators = has, r.IntN(3) == 0; has.citext {
		w.citextSchema = []string{"public", "ext", ""}[seed%3]
	}
	return w
}

func (w world) String() string {
	return fmt.Sprintf("world %d: %s of %s, %s, indexes %s, encoded %t, citext in %q, operators %t",
		w.seed, w.layout, w.terms.object, w.storage, w.indexes, w.encoded, w.citextSchema, w.operators)
}

// The roles: one that may read all, one without the column secret, one under a policy, and one without rights.
var worldRoles = []string{"world_reader", "world_columns", "world_tenant", "world_nobody"}

func createRoles(roles ...string) (sql string) {
	for _, role := range roles {
		sql += "DO $$ BEGIN CREATE ROLE " + role + " LOGIN; EXCEPTION WHEN duplicate_object OR unique_violation THEN END $$;"
	}
	return sql
}

// statements is the table that holds the rows.
func (w world) statements() string {
	if w.layout == viewLayout || w.layout == verticalLayout {
		return "stored"
	}
	return "triples"
}

// term is the SQL for the term whose number an expression gives.
func (w world) term(n string) string { return fmt.Sprintf(w.terms.spell, "("+n+")") }

// schema has duplicates, NULLs, ids without a term, and a fifth predicate as ballast.
func (w world) schema() string {
	sql := createRoles(worldRoles...) + `
		DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET jit_above_cost = -1', current_database()); END $$;
		CREATE DOMAIN node AS int CHECK (VALUE > 0);
		CREATE TABLE TABLE_ (s S_ NOT NULL, p S_ NOT NULL, o O_, g int NOT NULL, deleted bool NOT NULL, note text, secret int)`
	switch w.storage {
	case "partitioned":
		sql += ` PARTITION BY HASH (p);
			CREATE TABLE part0 PARTITION OF TABLE_ FOR VALUES WITH (MODULUS 2, REMAINDER 0);
			CREATE TABLE part1 PARTITION OF TABLE_ FOR VALUES WITH (MODULUS 2, REMAINDER 1)`
	case "inherited":
		sql += "; CREATE TABLE child (extra int) INHERITS (TABLE_)"
	}
	sql += fmt.Sprintf(`;
		INSERT INTO TABLE_ SELECT %s, %s, %s, i %% 2, i %% 11 = 0, nullif('N' || i %% 9, 'N0'), i
		FROM (VALUES (1, 70), (2, 50), (3, 30), (4, 8), (5, 1500)) v(p, n), generate_series(1, n) i, decode(md5('%d/' || p || '/' || i), 'hex') h,
		     LATERAL (SELECT CASE p WHEN 5 THEN 250 ELSE %d END) k(k);
		INSERT INTO TABLE_ SELECT * FROM TABLE_ WHERE secret %% 20 = 3;
		CREATE TABLE terms (id S_ PRIMARY KEY, term text NOT NULL UNIQUE);
		INSERT INTO terms SELECT %s, 'é' || i FROM generate_series(1, 600) i WHERE i %% 25 <> 7;
		CREATE TABLE items (id int PRIMARY KEY, resource S_, price numeric(5, 2), tags jsonb, code char(4));
		INSERT INTO items SELECT i, %s, i %% 7, jsonb_build_object('k', i %% 3), 'c' || i %% 4 FROM generate_series(1, 60) i;
		CREATE INDEX ON items (resource);
		CREATE TABLE sink (n bigint);`,
		w.term("100 + get_byte(h, 0) % k"), w.term("p"), w.term("nullif(100 + get_byte(h, 1) % k, 101)"), w.seed, worldNodes,
		w.term("i"), w.term("nullif(100 + i % 45, 103)"))
	if w.storage == "inherited" {
		sql += "WITH moved AS (DELETE FROM TABLE_ WHERE secret % 5 = 0 RETURNING *) INSERT INTO child SELECT * FROM moved; CREATE INDEX ON child (s, p);"
	}
	for _, index := range w.indexes {
		sql += "CREATE INDEX ON TABLE_ " + index + ";"
	}
	if w.layout == viewLayout {
		sql += "CREATE VIEW triples WITH (security_invoker) AS TABLE stored;"
	}
	for p := 1; p <= worldPredicates; p++ {
		from := fmt.Sprintf("FROM triples WHERE p = '%s'", w.terms.literal(p))
		switch w.layout {
		case verticalLayout:
			sql += fmt.Sprintf("CREATE TABLE vp%d AS SELECT s, o, g, note, secret %s; CREATE INDEX ON vp%[1]d (s, o); CREATE INDEX ON vp%[1]d (o);",
				p, strings.Replace(from, "triples", "stored", 1))
			from = fmt.Sprint("FROM vp", p)
		case quadLayout:
			from += " AND deleted = false"
		}
		sql += fmt.Sprintf("CREATE VIEW view%d %s AS SELECT s, o, note %s;", p, []string{"", "WITH (security_barrier)", "WITH (security_invoker)", ""}[p-1], from)
	}
	sql += w.sideTables() + w.valueTables() + `
		CREATE VIEW hops AS SELECT a.s, b.o, a.note FROM view1 a JOIN view4 b ON a.o = b.s;
		CREATE FUNCTION loud(text) RETURNS bool LANGUAGE plpgsql AS $$ BEGIN RAISE NOTICE 'saw %', $1; RETURN true; END $$;
		GRANT SELECT ON ALL TABLES IN SCHEMA public TO world_reader, world_tenant, world_columns;
		GRANT ALL ON sink TO PUBLIC;
		REVOKE SELECT ON GUARDED_, private FROM world_columns;
		GRANT SELECT (ref, name) ON private TO world_columns;
		GRANT SELECT (s, o, g, note) ON GUARDED_ TO world_columns;
		ALTER TABLE GUARDED_ ENABLE ROW LEVEL SECURITY;
		CREATE POLICY everything ON GUARDED_ TO world_reader, world_columns USING (true);
		CREATE POLICY half ON GUARDED_ TO world_tenant USING (g = 1);
		ANALYZE;`
	guarded := "vp1"
	if w.layout != verticalLayout {
		guarded, sql = w.statements(), sql+"GRANT SELECT (p, deleted) ON TABLE_ TO world_columns"
	}
	return strings.NewReplacer("TABLE_", w.statements(), "GUARDED_", guarded, "S_", w.terms.subject, "O_", w.terms.object).Replace(sql)
}

func (w world) config(mode string) string {
	config := fmt.Sprintf(`mode = %q
[freshness]
rebuild = false
[sample]
fraction = 0.0
[estimate]
budget = "10s"
stddev_budget = "0s"
[steering]
cheap = "0s"
guard = false
all_roles = true
[[graph]]
name = "g"
`, mode)
	if !w.exact {
		config += "target = 100\n"
	}
	switch w.layout {
	case verticalLayout:
		config += "[[graph.property_table]]\nname = 'vp*'\nsubject = 's'\nobject = 'o'\n"
	case quadLayout:
		config += "[[graph.triple_table]]\nname = 'triples'\nsubject = 's'\npredicate = 'p'\nobject = 'o'\ngraph = 'g'\nfilter = 'deleted = false'\n"
	default:
		config += "[[graph.triple_table]]\nname = 'triples'\nsubject = 's'\npredicate = 'p'\nobject = 'o'\n"
	}
	if w.encoded {
		config += "[[graph.dictionary]]\nname = 'terms'\nid = 'id'\nterm = 'term'\n"
	}
	return config
}
