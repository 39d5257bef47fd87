package sqltocq

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// Translator translates statements over some graphs. It is safe for concurrent use.
type Translator struct {
	graphs []*graphIndex
	names  nameSet
}

// NewTranslator returns a translator for the graphs, which must not change afterwards.
func NewTranslator(graphs ...*Graph) *Translator {
	t := &Translator{}
	for _, g := range graphs {
		t.graphs = append(t.graphs, newGraphIndex(g))
		for i := range g.Tables {
			t.names.add(g.Tables[i].Name)
		}
		for i := range g.Views {
			t.names.add(g.Views[i].Name)
		}
	}
	return t
}

// Translate describes each statement of sql. It parses only those that name a
// mapped table or view. A statement that changes the search path, or creates a
// temporary table, bears on the ones after it.
func (t *Translator) Translate(sql string, session Session) []Statement {
	spans := pgparse.Split(sql)
	statements := make([]Statement, len(spans))
	for i, span := range spans {
		text, s := sql[span.Start:span.End], &statements[i]
		s.Start, s.End, s.Fingerprint = span.Start, span.End, pgparse.Fingerprint(text)
		classify(text, s)
		if mayHoldQuery(text) && t.names.foundIn(text) {
			t.translate(text, &session, s)
		}
		switch {
		case s.Command == Set && s.Name == "search_path":
			session.SearchPath = s.Values
		case s.Command == Reset && (s.Name == "search_path" || s.Name == ""):
			session.SearchPath = nil
		case s.Command == CreateTemporary:
			session.Temporary = append(slices.Clip(session.Temporary), s.Name)
		}
	}
	return statements
}

func (t *Translator) translate(text string, session *Session, s *Statement) {
	var graphs []*graphIndex
	for _, g := range t.graphs {
		if session.Database == "" || g.Database == "" || g.Database == session.Database {
			graphs = append(graphs, g)
		}
	}
	if len(graphs) == 0 {
		return
	}
	stmt, err := pgparse.Parse(text)
	if err != nil {
		s.Reason = err.Error()
		return
	}
	for _, g := range graphs {
		template, reason := translateStatement(g, session, stmt)
		if template != nil || reason != "" && s.Reason == "" {
			s.Graph, s.Template, s.Reason = g.Graph, template, reason
		}
		if template != nil {
			return
		}
	}
}

// graphIndex finds a graph's relations by name.
type graphIndex struct {
	*Graph
	relations map[QualifiedName]catalogEntry
	filters   [][]filterTerm // by table
	filtered  bool           // some table has a filter
}

// catalogEntry is a relation that the graph knows of. A namesake has no field set.
type catalogEntry struct {
	table      *Table
	dictionary *Dictionary
	index      int // of the table or dictionary
	view       *View
	definition func() (*pg.Node, error)
}

func (e catalogEntry) holdsTriples() bool { return e.table != nil || e.view != nil }

func newGraphIndex(g *Graph) *graphIndex {
	x := &graphIndex{Graph: g, relations: map[QualifiedName]catalogEntry{}, filters: make([][]filterTerm, len(g.Tables))}
	for _, name := range g.Namesakes {
		x.relations[name] = catalogEntry{}
	}
	for i := range g.Views {
		v := &g.Views[i]
		parse := sync.OnceValues(func() (*pg.Node, error) { return pgparse.Parse(v.Definition) })
		x.relations[v.QualifiedName] = catalogEntry{view: v, definition: parse}
	}
	for i := range g.Dictionaries {
		x.relations[g.Dictionaries[i].QualifiedName] = catalogEntry{dictionary: &g.Dictionaries[i], index: i}
	}
	for i := range g.Tables {
		x.relations[g.Tables[i].QualifiedName] = catalogEntry{table: &g.Tables[i], index: i}
		x.filters[i] = parseFilter(&g.Tables[i])
		x.filtered = x.filtered || x.filters[i] != nil
	}
	return x
}

// lookup resolves a name as PostgreSQL would in the session.
func (x *graphIndex) lookup(name *pg.RangeVar, session *Session) catalogEntry {
	if name.GetSchemaname() != "" {
		return x.relations[QualifiedName{name.GetSchemaname(), name.GetRelname()}]
	}
	path := session.SearchPath
	if path == nil {
		path = x.SearchPath
	}
	if path == nil {
		path = []string{"$user", "public"}
	}
	temporary := slices.Contains(session.Temporary, name.GetRelname())
	if temporary && !slices.Contains(path, "pg_temp") {
		return catalogEntry{}
	}
	for _, schema := range path {
		if schema == "$user" {
			schema = session.Role
		}
		if entry, ok := x.relations[QualifiedName{schema, name.GetRelname()}]; ok || temporary && schema == "pg_temp" {
			return entry
		}
	}
	return catalogEntry{}
}

// ParseSearchPath splits a value of search_path, such as `"$user", public`.
// The result is never nil.
func ParseSearchPath(value string) []string {
	path := []string{}
	for rest := strings.TrimSpace(value); rest != ""; rest = strings.TrimSpace(rest) {
		if rest[0] == '"' {
			l := pgparse.NewLexer(rest)
			name := l.Next()
			path = append(path, name.Value())
			_, rest, _ = strings.Cut(rest[name.End:], ",")
			continue
		}
		var name string
		name, rest, _ = strings.Cut(rest, ",")
		path = append(path, pgparse.FoldName(strings.TrimSpace(name)))
	}
	return path
}

// refusal is a reason why a statement has no translation. It travels up the
// recursive descent as a panic, which translateStatement recovers.
type refusal string

func refuse(format string, args ...any) { panic(refusal(fmt.Sprintf(format, args...))) }
