package indatabase

import (
	"fmt"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/extract"
)

// In SQL a resource is text whose first letter says what it is: PostgreSQL's
// text cannot hold the zero byte with which cq tells them apart.
const (
	valueTag   = "v"
	literalTag = "L"
	nullTag    = "N"
)

// appendResource undoes the tagging.
func appendResource(dst, tagged []byte) []byte {
	switch string(tagged[:1]) {
	case nullTag:
		return append(dst, cq.Null...)
	case literalTag:
		dst = append(dst, cq.Literal("")...)
	}
	return append(dst, tagged[1:]...)
}

// text spells a column as cq.Resource asks, and compares by bytes.
func text(source catalog.Source, name string) string {
	value := catalog.Quote(name)
	if column, _ := source.Column(name); column.Type == "numeric" {
		value = "trim_scale(" + value + ")"
	}
	return value + `::text COLLATE "C"`
}

// resource is the tagged value of a column, or else of a column for literals. Either name may be "".
func resource(source catalog.Source, column, literal string) string {
	if column == "" {
		return `'` + valueTag + `'::text COLLATE "C"`
	}
	choices := `'` + valueTag + `' || ` + text(source, column)
	if literal != "" {
		choices += `, '` + literalTag + `' || ` + text(source, literal)
	}
	return "coalesce(" + choices + ", '" + nullTag + "')"
}

// storedRows selects the rows of all tables alike.
func storedRows(m *catalog.Mapping) string {
	selects := make([]string, len(m.Tables))
	for i, t := range m.Tables {
		source, overlap := m.TableSources[i], "false"
		if t.PooledGraphs > 0 {
			t.Graph = ""
		}
		if t.Literal != "" {
			overlap = fmt.Sprintf("num_nulls(%s, %s) = 0", catalog.Quote(t.Object), catalog.Quote(t.Literal))
		}
		selects[i] = fmt.Sprintf("SELECT %d, %s, %s, %s, %s, %s%s", i, resource(source, t.Subject, ""), resource(source, t.Predicate, ""),
			resource(source, t.Object, t.Literal), resource(source, t.Graph, ""), overlap, extract.From(source, t.Filter))
	}
	return "WITH stored(relation, s, p, o, g, overlap) AS NOT MATERIALIZED (" + unionAll(selects) + ")"
}

// unionAll nests evenly: a chain of thousands would exhaust the server's stack.
func unionAll(selects []string) string {
	if len(selects) == 1 {
		return selects[0]
	}
	half := len(selects) / 2
	return "(" + unionAll(selects[:half]) + ")\nUNION ALL (" + unionAll(selects[half:]) + ")"
}

// degreesSQL follows storedRows. It counts, for each predicate and end, the resources of each degree.
const degreesSQL = `,
arc AS (
	SELECT relation, p, g, s, o, count(*) AS copies, bool_or(overlap) AS overlap, generate_series(0, 1) AS side
	FROM stored GROUP BY relation, p, g, s, o),
degree AS (
	SELECT relation, p, g, side, count(*) AS degree, sum(copies)::int8 AS copies, bool_or(overlap) AS overlap
	FROM arc GROUP BY relation, p, g, side, CASE side WHEN 0 THEN s ELSE o END)
SELECT relation, p, g, side, degree, count(*), sum(copies)::int8, bool_or(overlap)
FROM degree GROUP BY relation, p, g, side, degree`

// typesSQL follows storedRows, and defines triple and typed. $1 to $4 list the predicates, and
// $5 has slot<<32 | least degree for every bin, so that one search finds both slot and bin.
func typesSQL(m *catalog.Mapping) string {
	// What follows a literal's last quote decides its datatype.
	const suffix = `CASE WHEN left(%[1]s, 1) = '"' THEN reverse(split_part(reverse(%[1]s), '"', 1)) END`
	traits := "left(resource, 1), " + fmt.Sprintf(suffix, "substr(resource, 2)")
	var joins strings.Builder
	for i, d := range m.Dictionaries {
		source := m.DictionarySources[i]
		traits += fmt.Sprintf(", d%[1]d.id IS NULL, d%[1]d.suffix", i)
		fmt.Fprintf(&joins, "\n\tLEFT JOIN (SELECT '%s' || %s, %s%s) d%d(id, suffix) ON d%[5]d.id = resource",
			valueTag, text(source, d.ID), fmt.Sprintf(suffix, text(source, d.Term)), extract.From(source, ""), i)
	}
	return `,
triple AS NOT MATERIALIZED (
	SELECT number - 1 AS predicate, is_type, s, o, count(*) AS copies
	FROM stored JOIN unnest($1::int4[], $2::text[], $3::text[], $4::bool[]) WITH ORDINALITY l(relation, p, g, is_type, number)
		USING (relation, p, g)
	GROUP BY number, is_type, s, o),
degree AS (
	SELECT CASE side WHEN 0 THEN s ELSE o END AS resource, 2 * predicate + side AS slot, is_type,
		CASE WHEN is_type AND side = 0 THEN o END AS class, count(*) AS degree
	FROM (SELECT *, generate_series(0, 1) AS side FROM triple) arc
	GROUP BY 1, 2, 3, 4),
profile AS (
	SELECT resource, sum(degree)::int8 AS ends, bool_or(is_type AND class IS NULL) AS is_class,
		array_agg(width_bucket(slot << 32 | degree, $5::int8[]) - 1 ORDER BY slot) FILTER (WHERE NOT is_type) AS bins,
		coalesce(hashtextextended((array_agg(slot::text || class ORDER BY slot, class) FILTER (WHERE class IS NOT NULL))::text, 0), 0) AS classes
	FROM degree GROUP BY resource),
typed AS MATERIALIZED (
	SELECT profile.*, hashtextextended(ROW(bins, classes, ` + traits + `,
		CASE WHEN is_class OR resource = ANY ($2) OR resource = ANY ($3) THEN resource END)::text COLLATE "C", 0) AS type
	FROM profile` + joins.String() + `)`
}

// resourcesSQL follows typesSQL. It has a row for each resource, and one without a resource for each type.
const resourcesSQL = `
SELECT type, resource, false, 0::int8, NULL::int4[], 0::int8 FROM typed
UNION ALL
SELECT type, NULL, is_class, classes, bins, sum(ends)::int8 FROM typed GROUP BY type, is_class, classes, bins`

// summarySQL follows typesSQL. $6 lists the types, and $7 has their buckets for one step after another,
// each step starting at an offset in $8. $9 is the target, and $10 the offset of a step that is taken whatever its size.
const summarySQL = `,
numbered AS (
	SELECT resource, number::int4 FROM typed JOIN unnest($6::int8[]) WITH ORDINALITY t(type, number) USING (type)),
finest AS MATERIALIZED (
	SELECT predicate, a.number AS s, b.number AS o, count(*) AS weight, sum(copies)::int8 AS copies
	FROM triple JOIN numbered a ON a.resource = triple.s JOIN numbered b ON b.resource = triple.o
	GROUP BY 1, 2, 3),
chosen AS MATERIALIZED (
	SELECT start FROM unnest($8::int4[]) WITH ORDINALITY step(start, number)
	WHERE start = $10 OR $9 >= (SELECT count(*) FROM (
		SELECT DISTINCT predicate, ($7::int4[])[start + s], ($7)[start + o] FROM finest) summary)
	ORDER BY number LIMIT 1)
SELECT start, predicate, ($7)[start + s], ($7)[start + o], sum(weight)::int8, sum(copies)::int8
FROM (SELECT *, (TABLE chosen) AS start FROM finest) f
WHERE start IS NOT NULL
GROUP BY 1, 2, 3, 4`
