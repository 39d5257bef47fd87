package discover

import (
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// The names that RDF stores and their users give things, the most telling first.
// They are compared as [simplify] leaves them.
var (
	subjectNames   = strings.Fields("subject s subj sub entity e head source src from")
	predicateNames = strings.Fields("predicate p pred property prop attribute attr a relation rel")
	objectNames    = strings.Fields("object o obj value val v tail target dst to")
	literalNames   = strings.Fields("literal value")
	graphNames     = strings.Fields("graph g context ctx c tenant app model")
	idNames        = strings.Fields("id hash")
	termNames      = strings.Fields("term uri iri lex lexical svalue value name label text")
	dictionaries   = strings.Fields("terms term nodes node resources literals bnodes dictionary dict uris iris")
	typeNames      = strings.Fields("type rdftype a isa instanceof p31")
)

// simplify makes subject_id, SubjectId and subject the same.
func simplify(name string) string {
	name = strings.NewReplacer("_", "", "-", "").Replace(strings.ToLower(name))
	if len(name) > 2 {
		return strings.TrimSuffix(name, "id")
	}
	return name
}

// isTypeName recognises rdf:type however it is abbreviated.
func isTypeName(term string) (rank int, ok bool) {
	term = strings.Trim(term, "<>")
	if term == "http://www.w3.org/1999/02/22-rdf-syntax-ns#type" || term == "rdf:type" {
		return 0, true
	}
	i := slices.Index(typeNames, simplify(term[strings.LastIndexAny(term, "/#:")+1:]))
	return i + 1, i >= 0
}

// family groups the column types whose values can be joined.
type family string

const (
	text   family = "text"
	number family = "number"
	uuid   family = "uuid"
)

// familyOf is "" for a type that terms do not have.
func familyOf(c sqltocq.Column) family {
	switch c.Type {
	case "text", "varchar", "bpchar", "citext":
		return text
	case "int2", "int4", "int8", "numeric":
		return number
	case "uuid":
		return uuid
	}
	return ""
}

// columns is a table's columns that have no role yet.
type columns []sqltocq.Column

// take removes and returns the column with the most telling of the names, or the zero Column.
func (cs *columns) take(names []string) sqltocq.Column {
	for _, name := range names {
		for i, c := range *cs {
			if simplify(c.Name) == name && (familyOf(c) != "" || c.Type == "jsonb") {
				*cs = slices.Concat((*cs)[:i], (*cs)[i+1:])
				return c
			}
		}
	}
	return sqltocq.Column{}
}

// oneFamily reports whether all columns can hold the same terms.
func (cs columns) oneFamily() bool {
	return !slices.ContainsFunc(cs, func(c sqltocq.Column) bool { return familyOf(c) == "" || familyOf(c) != familyOf(cs[0]) })
}
