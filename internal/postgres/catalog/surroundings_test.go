package catalog_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// surroundings describes a database that has a mapped table and what the script creates.
func surroundings(t *testing.T, script string) *catalog.Mapping {
	t.Helper()
	conn := pgtest.NewDatabase(t, "CREATE TABLE mapped (s int)", script).Connect(t)
	m, err := catalog.Resolve(t.Context(), conn, config.Graph{ClassTables: []config.ClassTable{{Name: "mapped", Subject: "s"}}})
	if err == nil {
		err = m.ReadSurroundings(t.Context(), conn)
	}
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func other(t *testing.T, m *catalog.Mapping, name string) schema.Relation {
	t.Helper()
	i := slices.IndexFunc(m.Others, func(r schema.Relation) bool { return r.Name == name })
	if i < 0 {
		t.Fatalf("%s is not described", name)
	}
	return m.Others[i]
}

func TestKeys(t *testing.T) {
	cases := []struct{ table, script, unique, primary string }{
		{"plain", `(a int, "B" varchar, c int UNIQUE, PRIMARY KEY ("B", a) INCLUDE (c))`, `c; "B", a`, "a, B"},
		{"deferred", `(a int PRIMARY KEY DEFERRABLE, b int UNIQUE DEFERRABLE)`, "", ""},
		{"partial", `(a int); CREATE UNIQUE INDEX ON partial (a) WHERE a > 0`, "", ""},
		{"pattern", `(a text); CREATE UNIQUE INDEX ON pattern (a text_pattern_ops)`, "", ""},
		{"caseless", `(a citext UNIQUE, b citext, c word, d word UNIQUE);
			CREATE UNIQUE INDEX ON caseless (b text_ops); CREATE UNIQUE INDEX ON caseless (c text_ops)`, "a; d", ""},
		{"generic", `(a mood UNIQUE, b int[] UNIQUE, c name UNIQUE)`, "a; b; c", ""},
		{"cut", `(a int, b text COLLATE anycase); CREATE UNIQUE INDEX ON cut (a, b COLLATE "C"); CREATE INDEX ON cut (a)`, "", ""},
		{"computed", `(a text, b text COLLATE anycase);
			CREATE UNIQUE INDEX ON computed (lower(a)); CREATE UNIQUE INDEX ON computed (btrim(b) COLLATE "C")`, "lower(a)", ""},
		{"twins", `(a int); CREATE INDEX twins_1 ON twins (a); CREATE UNIQUE INDEX twins_2 ON twins (a); CREATE INDEX twins_3 ON twins (a)`, "a", ""},
		{"parent", `(a int PRIMARY KEY, b int)`, "", ""},
		{"child", `(PRIMARY KEY (a), UNIQUE (b)) INHERITS (parent)`, "b; a", "a"},
		{"split", `(a int PRIMARY KEY, b int) PARTITION BY LIST (a); CREATE INDEX ON split (b);
			CREATE TABLE split_0 PARTITION OF split (UNIQUE (b)) DEFAULT`, "a", "a"},
		{"invalid", `(a int NOT NULL) PARTITION BY LIST (a); CREATE TABLE invalid_0 PARTITION OF invalid DEFAULT;
			ALTER TABLE ONLY invalid ADD PRIMARY KEY (a)`, "", ""},
	}
	script := `CREATE EXTENSION citext; CREATE DOMAIN word AS citext; CREATE TYPE mood AS ENUM ();
		CREATE COLLATION anycase (provider = icu, locale = 'und-u-ks-level2', deterministic = false);`
	for _, c := range cases {
		script += "CREATE TABLE " + c.table + " " + c.script + ";"
	}
	m := surroundings(t, script)
	for _, c := range cases {
		access := other(t, m, c.table).Access
		var unique []string
		for _, x := range access.Indexes {
			if x.Unique {
				unique = append(unique, strings.Join(x.Keys, ", "))
			}
		}
		if got := strings.Join(unique, "; "); got != c.unique {
			t.Errorf("%s is unique in %q, want %q", c.table, got, c.unique)
		}
		if got := strings.Join(access.PrimaryKey, ", "); got != c.primary {
			t.Errorf("%s has the primary key %q, want %q", c.table, got, c.primary)
		}
	}
	want := []schema.IndexDefinition{
		{Name: "split_b_idx", Parts: []string{"split_0_b_idx", "split_0_b_key"}, Keys: []string{"b"}, Sorted: true},
		{Name: "split_pkey", Parts: []string{"split_0_pkey"}, Keys: []string{"a"}, Sorted: true, Unique: true},
	}
	if diff := cmp.Diff(want, other(t, m, "split").Access.Indexes); diff != "" {
		t.Error(diff)
	}
	// Summaries of earlier releases have these, and would count as outdated if they changed.
	if x := other(t, m, "deferred").Indexes; len(x) != 2 || !x[0].Unique || !x[1].Unique {
		t.Errorf("the plain indexes of a table with deferrable keys are %v", x)
	}
}

func TestStatisticsOfExpressions(t *testing.T) {
	m := surroundings(t, `CREATE TABLE e AS SELECT generate_series(1, 100) a;
		CREATE INDEX ON e ((a % 5)); CREATE INDEX ON e ((a % 7)) WHERE a > 9; ANALYZE e`)
	if x := other(t, m, "e").Access.Expressions; len(x) != 1 || x[0].SQL != "((a % 5))" || x[0].Distinct != 5 {
		t.Errorf("got %+v", x)
	}
}

func TestOverloads(t *testing.T) {
	m := surroundings(t, `
		CREATE SCHEMA other; CREATE DOMAIN id AS bigint; CREATE DOMAIN node AS id;
		CREATE TYPE public.text AS ENUM (); CREATE DOMAIN word AS public.text;
		CREATE TYPE mood AS ENUM (); CREATE TYPE other.mood AS ENUM ();
		CREATE TYPE shared AS ENUM (); CREATE TYPE other.shared AS (a int);
		CREATE TABLE typed (a public.text, b word, c pg_catalog.text, d public.text[]);

		CREATE TYPE odd AS ENUM ();
		CREATE FUNCTION same(odd, odd) RETURNS bool LANGUAGE sql STRICT AS 'SELECT true';
		CREATE FUNCTION compare(odd, odd) RETURNS int LANGUAGE sql STRICT AS 'SELECT 0';
		CREATE OPERATOR = (leftarg = odd, rightarg = odd, function = same);
		CREATE OPERATOR ### (leftarg = odd, rightarg = odd, function = same);
		CREATE OPERATOR CLASS odd_ops DEFAULT FOR TYPE odd USING btree AS OPERATOR 3 =, FUNCTION 1 compare(odd, odd);

		CREATE FUNCTION minus(word) RETURNS int LANGUAGE sql AS 'SELECT 1';
		CREATE OPERATOR other.- (rightarg = word, function = minus);
		CREATE FUNCTION lower(node, anyelement) RETURNS int LANGUAGE sql AS 'SELECT 1';
		CREATE FUNCTION other.lower(bigint, anyarray) RETURNS int LANGUAGE sql AS 'SELECT 1';
		CREATE FUNCTION other.now() RETURNS int LANGUAGE sql AS 'SELECT 1';
		CREATE FUNCTION abs(VARIADIC int[]) RETURNS int LANGUAGE sql AS 'SELECT 1';
		CREATE FUNCTION upper(int, int = 0) RETURNS int LANGUAGE sql AS 'SELECT 1';
		CREATE AGGREGATE sum(bool) (sfunc = boolor_statefunc, stype = bool);
		CREATE PROCEDURE round(bool) LANGUAGE sql AS 'SELECT 1'`)
	want := schema.UserDefined{
		Overloads: []schema.Overload{
			{Name: "-", Types: []string{"public.text"}}, {Name: "=", Types: []string{"odd", "odd"}}, {Name: "abs"},
			{Name: "lower", Types: []string{"int8", ""}}, {Name: "now", Types: []string{}}, {Name: "sum", Types: []string{"bool"}}, {Name: "upper"},
		},
		OrderedTypes: []string{"mood", "public.text"},
	}
	if diff := cmp.Diff(want, m.UserDefined); diff != "" {
		t.Error(diff)
	}
	columns := []schema.Column{{Name: "a", Type: "public.text"}, {Name: "b", Type: "public.text"}, {Name: "c", Type: "text"}, {Name: "d", Type: "public._text"}}
	if diff := cmp.Diff(columns, other(t, m, "typed").Columns); diff != "" {
		t.Error(diff)
	}
}

func TestComparisonsOfOrderedTypesAreNoOverloads(t *testing.T) {
	for _, c := range []struct{ script, ordered, comparisons string }{
		{"", "citext", ""},
		{"ALTER FUNCTION citext_ne CALLED ON NULL INPUT", "citext", "<>"},
		{"CREATE SCHEMA other; CREATE TYPE other.citext AS (a int)", "", "< <= <> = > >="},
	} {
		u := surroundings(t, "CREATE EXTENSION citext;"+c.script).UserDefined
		var comparisons []string
		for _, o := range u.Overloads {
			if strings.Trim(o.Name, "<=>") == "" {
				comparisons = append(comparisons, o.Name)
			}
		}
		if strings.Join(u.OrderedTypes, " ") != c.ordered || strings.Join(comparisons, " ") != c.comparisons {
			t.Errorf("after %q the ordered types are %v, and the overloaded comparisons %v", c.script, u.OrderedTypes, comparisons)
		}
		if !slices.ContainsFunc(u.Overloads, func(o schema.Overload) bool { return o.Name == "~~" }) {
			t.Error("the LIKE of citext is not listed")
		}
	}
	if diff := cmp.Diff(schema.UserDefined{}, surroundings(t, "SELECT").UserDefined); diff != "" {
		t.Error(diff)
	}
}

func TestFunctionKinds(t *testing.T) {
	m := surroundings(t, `
		CREATE FUNCTION fixed(int, int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT 1';
		CREATE FUNCTION reads(int, int) RETURNS int LANGUAGE sql STABLE AS 'SELECT 1';
		CREATE FUNCTION compiled(int, int) RETURNS int LANGUAGE internal STABLE AS 'int4pl';
		CREATE FUNCTION to_number(bool) RETURNS int LANGUAGE sql STABLE AS 'SELECT 1';
		CREATE OPERATOR #! (leftarg = int, rightarg = int, function = reads);
		CREATE OPERATOR #? (leftarg = int, rightarg = int, function = compiled);
		CREATE OPERATOR #@ (rightarg = text, function = current_setting);
		CREATE AGGREGATE tame(int) (sfunc = fixed, stype = int);
		CREATE AGGREGATE wild(int) (sfunc = reads, stype = int);
		CREATE AGGREGATE moving(int) (sfunc = fixed, stype = int, msfunc = fixed, minvfunc = reads, mstype = int);

		CREATE TYPE mood AS ENUM (); CREATE TYPE calm AS ENUM (); CREATE TYPE listed AS ENUM ();
		CREATE FUNCTION to_mood(int) RETURNS mood LANGUAGE sql STABLE AS 'SELECT NULL::mood';
		CREATE FUNCTION to_calm(int) RETURNS calm LANGUAGE sql IMMUTABLE AS 'SELECT NULL::calm';
		CREATE FUNCTION to_list(int) RETURNS listed[] LANGUAGE sql AS 'SELECT NULL::listed[]';
		CREATE CAST (int AS mood) WITH FUNCTION to_mood; CREATE CAST (int AS calm) WITH FUNCTION to_calm;
		CREATE CAST (int AS listed[]) WITH FUNCTION to_list;
		CREATE DOMAIN positive AS int CHECK (fixed(VALUE, 1) > 0);
		CREATE DOMAIN called AS int CHECK (reads(VALUE, 1) > 0);
		CREATE DOMAIN operated AS int CHECK (VALUE #! 1 > 0);
		CREATE DOMAIN derived AS called; CREATE DOMAIN casting AS int CHECK (VALUE::called > 0);
		CREATE TYPE pair AS (a int, b derived[])`)
	for kind, names := range map[resolve.FunctionKind]string{
		resolve.Pure: `= < + - || @@ #? fixed now transaction_timestamp age date_trunc extract timezone to_char to_timestamp concat format
			quote_literal length array_to_string to_jsonb jsonb_build_object to_tsvector current_user current_schema timestamptz numeric`,
		resolve.Impure: `statement_timestamp clock_timestamp random current_setting pg_backend_pid txid_current inet_client_port table_to_xml
			reads compiled to_number #! #@ wild moving ::mood ::listed ::called ::operated ::derived ::casting ::pair`,
		resolve.OrderedAggregate: "count json_agg rank tame",
		resolve.SetReturning:     "generate_series jsonb_to_recordset unnest",
		resolve.Unfamiliar:       "pg_show_all_settings ::calm ::positive ::int4 ::text ::timestamptz",
	} {
		for name := range strings.FieldsSeq(names) {
			if m.Functions[name] != kind {
				t.Errorf("%s is of kind %d, want %d", name, m.Functions[name], kind)
			}
		}
	}
}

func TestStamp(t *testing.T) {
	db := pgtest.NewDatabase(t, `CREATE DOMAIN id AS int; CREATE TYPE mood AS ENUM (); CREATE SCHEMA a; CREATE TABLE parent ();
		CREATE FUNCTION to_mood(int) RETURNS mood LANGUAGE sql AS 'SELECT NULL::mood'`)
	conn := db.Connect(t)
	changes := func(sql string) bool {
		before, err := catalog.Stamp(t.Context(), conn)
		if err == nil {
			_, err = conn.Exec(t.Context(), sql)
		}
		after, errAfter := catalog.Stamp(t.Context(), conn)
		if err != nil || errAfter != nil {
			t.Fatal(sql, err, errAfter)
		}
		return after != before
	}
	for _, sql := range []string{
		"CREATE TYPE e AS ENUM ()", "ALTER TYPE e RENAME TO text", "ALTER TYPE public.text SET SCHEMA a", "ALTER SCHEMA a RENAME TO b", "DROP TYPE b.text",
		"CREATE CAST (int AS mood) WITH FUNCTION to_mood", "ALTER FUNCTION to_mood IMMUTABLE", "DROP CAST (int AS mood)",
		"ALTER DOMAIN id ADD CONSTRAINT c CHECK (VALUE > 0)", "ALTER DOMAIN id DROP CONSTRAINT c",
		"CREATE OPERATOR CLASS c FOR TYPE int USING btree AS OPERATOR 3 =", "ALTER OPERATOR FAMILY c USING btree ADD OPERATOR 1 < (int, int)",
		"DROP OPERATOR CLASS c USING btree", "CREATE TEMP TABLE child () INHERITS (parent)",
	} {
		if !changes(sql) {
			t.Errorf("%s goes unnoticed", sql)
		}
	}
	if changes("CREATE TEMP TABLE scratch (a text PRIMARY KEY)") {
		t.Error("a temporary table changes the stamp")
	}
}
