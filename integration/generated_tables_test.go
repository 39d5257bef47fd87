package integration

import (
	"fmt"
	"slices"
	"strings"
)

// Both give the table narrow another shape, in ways that a glance at the statement's first words does not reveal.
const (
	temporaryByDo     = "DO $$ BEGIN CREATE TEMP TABLE narrow AS SELECT ref, 'other'::text AS name FROM public.narrow; END $$"
	temporaryByRename = "CREATE TEMP TABLE scratch AS SELECT ref, 'other'::text AS name FROM public.narrow; ALTER TABLE scratch RENAME TO narrow"
)

// sideTables are what twists join to the graph. The column ref of each holds a node.
func (w world) sideTables() string {
	sql := `
		CREATE SCHEMA ext; CREATE SCHEMA ops; CREATE SCHEMA parts; CREATE SCHEMA closed;
		GRANT USAGE ON SCHEMA ext, ops, parts TO PUBLIC;
		CREATE TABLE labels (ref S_ PRIMARY KEY, name text);
		INSERT INTO labels SELECT NODE_, nullif('N' || i % 5, 'N0') FROM generate_series(0, 39) i WHERE i % 3 > 0;
		CREATE TABLE chosen AS SELECT * FROM labels WHERE name < 'N3';
		CREATE TABLE private (ref S_ PRIMARY KEY, name text, hidden int);
		INSERT INTO private SELECT *, 1 FROM labels;
		CREATE TABLE deferred (ref S_ PRIMARY KEY DEFERRABLE INITIALLY DEFERRED, name text);
		INSERT INTO deferred TABLE labels;

		-- A child repeats the parent's keys. Whichever name stands for a group, its length is the same.
		CREATE TABLE parent (ref S_ PRIMARY KEY, name text);
		CREATE TABLE heir () INHERITS (parent);
		INSERT INTO parent SELECT ref, 'new' FROM labels;
		INSERT INTO heir SELECT ref, 'old' FROM labels;

		-- Other schemas have the same names for the opposite shapes.
		CREATE TABLE narrow AS SELECT ref FROM labels;
		CREATE TABLE wide AS SELECT ref, 'other'::text AS name FROM labels;
		CREATE TABLE closed.narrow AS TABLE wide;
		CREATE TABLE closed.wide AS TABLE narrow;
		CREATE TABLE parts.whole (LIKE wide) PARTITION BY LIST (name);
		CREATE TABLE parts.narrow PARTITION OF parts.whole DEFAULT;
		INSERT INTO parts.whole TABLE wide;
		GRANT SELECT ON ALL TABLES IN SCHEMA parts TO PUBLIC;

		-- No join leads to the row whose doc cannot be read, but some lead to the one whose draft cannot.
		CREATE TABLE docs (ref S_ PRIMARY KEY, doc json, draft json);
		INSERT INTO docs SELECT NODE_, CASE i WHEN 400 THEN bad ELSE good END, CASE i WHEN 5 THEN bad ELSE good END
		FROM generate_series(0, 400) i, (SELECT json '{"k": "v"}', json '{"k": "\u0000"}') v(good, bad);`
	if w.operators {
		sql += `
		CREATE FUNCTION lenient(text, text) RETURNS bool IMMUTABLE LEAKPROOF LANGUAGE sql RETURN coalesce($1 = $2, true);
		CREATE FUNCTION unlike(text, text) RETURNS bool IMMUTABLE LEAKPROOF LANGUAGE sql RETURN $1 IS DISTINCT FROM $2;
		CREATE FUNCTION near(real, real) RETURNS bool IMMUTABLE LEAKPROOF LANGUAGE sql RETURN coalesce(abs($1 - $2) <= 1, true);
		CREATE OPERATOR @> (leftarg = text, rightarg = text, function = lenient);
		CREATE OPERATOR ops.<> (leftarg = text, rightarg = text, function = unlike);
		CREATE OPERATOR ops.= (leftarg = real, rightarg = real, function = near);`
	}
	return strings.ReplaceAll(sql, "NODE_", w.term("100 + i"))
}

// family is a set of types that can be compared with each other.
type family string

const (
	numberFamily family = "number"
	wordFamily   family = "word"
)

// valueType is a type whose equal values can be told apart, or whose = is not what it seems.
// It has the tables stem_few, with a row for each spelling, and stem_many, with a row for each node.
// Their column v has all the spellings, and w only the first of each group, so that no plan has a choice of what stands for it.
type valueType struct {
	stem string
	sqlType
	family family
	// groups are spellings that are equal, at least in some type of the family.
	groups [][]string
	// collation is that of the columns, if it is not the default.
	collation string
}

// spellings has those of the first group twice, because it has the most.
func (v valueType) spellings() []string {
	return slices.Concat(v.groups[0], slices.Concat(v.groups...))
}

func (w world) valueTypes() []valueType {
	decimals := [][]string{{"1.0", "1.00", "1"}, {"1.1", "1.10"}, {"2"}}
	floats := [][]string{{"0", "-0"}, {"1"}, {"1.1"}, {"2"}}
	words := [][]string{{"Ann", "ann", "ANN"}, {"Bob", "bob"}}
	types := []valueType{
		{"numeric", sqlType{"numeric", 1700}, numberFamily, decimals, ""},
		{"scaled", sqlType{"numeric(10, 4)", 1700}, numberFamily, decimals, ""},
		{"amount", sqlType{"public.amount", 0}, numberFamily, decimals, ""},
		{"real", sqlType{"real", 700}, numberFamily, floats, ""},
		{"double", sqlType{"float8", 701}, numberFamily, floats, ""},
		{"text", sqlType{"text", 25}, wordFamily, words, ""},
		{"varchar", sqlType{"varchar", 1043}, wordFamily, [][]string{{"Ann", "Ann "}, {"ann"}, {"Bob"}}, ""},
		{"padded", sqlType{"bpchar", 1042}, wordFamily, [][]string{{"Ann", "Ann "}, {"ann"}, {"Bob"}}, ""},
		// Boxes are equal if their areas nearly are, so the first equals the second, and that the third, but no more.
		{"box", sqlType{"box", 603}, "box", [][]string{{"(1,1),(0,0)", "(1,1.0000008),(0,0)", "(1,1.0000016),(0,0)"}, {"(2,2),(0,0)"}}, ""},
		{"pair", sqlType{"public.pair", 0}, "pair", [][]string{{"(,)"}, {"(1.0,)", "(1.00,)"}, {"(1,2)"}}, ""},
		{"mood", sqlType{"public.mood", 0}, "mood", [][]string{{"sad"}, {"fine"}, {"glad"}}, ""},
		{"interval", sqlType{"interval", 1186}, "interval", [][]string{{"1 day", "24:00:00"}, {"1 mon", "30 days"}}, ""},
		{"jsonb", sqlType{"jsonb", 3802}, "jsonb", [][]string{{"1.0", "1.00"}, {"null"}, {"[1]", "[1.0]"}}, ""},
	}
	if w.has.icu {
		types = append(types, valueType{"collated", sqlType{"text", 25}, wordFamily, words, " COLLATE public.caseless"})
	}
	if w.citextSchema != "" {
		types = append(types, valueType{"citext", sqlType{w.citextSchema + ".citext", 0}, wordFamily, words, ""},
			valueType{"handle", sqlType{"public.handle", 0}, wordFamily, words, ""})
	}
	return types
}

func (w world) valueTables() string {
	sql := "CREATE DOMAIN amount AS numeric; CREATE TYPE pair AS (x numeric, y int); CREATE TYPE mood AS ENUM ('sad', 'fine', 'glad');"
	if w.has.icu {
		sql += "CREATE COLLATION caseless (provider = icu, locale = '@colStrength=secondary', deterministic = false);"
	}
	if w.citextSchema != "" {
		sql += fmt.Sprintf("CREATE EXTENSION citext SCHEMA %s; CREATE DOMAIN handle AS %[1]s.citext;", w.citextSchema)
	}
	for _, v := range w.valueTypes() {
		rows := []string{"(0, NULL, NULL)"}
		for _, group := range v.groups {
			for _, spelling := range group {
				rows = append(rows, fmt.Sprintf("(%d, '%s', '%s')", len(rows), spelling, group[0]))
			}
		}
		sql += fmt.Sprintf(`
			CREATE TABLE %s_few (n int, v %s, w %[2]s);
			INSERT INTO %[1]s_few VALUES %[3]s;
			CREATE TABLE %[1]s_many (ref S_ PRIMARY KEY, LIKE %[1]s_few);
			INSERT INTO %[1]s_many SELECT %[4]s, f.* FROM generate_series(0, %[5]d) i JOIN %[1]s_few f ON n = i %% %[6]d;`,
			v.stem, v.name+v.collation, strings.Join(rows, ", "), w.term("100 + i"), worldNodes-1, len(rows))
	}
	return sql
}
