package config

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
)

var unsafeInFileName = regexp.MustCompile(`[^\p{L}\p{N}_-]+`)

// NewGraph returns a graph with no tables yet, and a name that is also safe for its file.
func NewGraph(name string) Graph {
	name = unsafeInFileName.ReplaceAllString(name, "_")
	return Graph{Name: name, Summary: name + ".sumrdf", Target: DefaultTarget}
}

// Render writes a commented config file for the graphs, with every other key at its default.
func Render(upstream string, graphs ...Graph) string {
	var w tomlWriter
	defaults := Default()
	w.key("listen", defaults.Listen, "point clients here")
	w.key("upstream", upstream, "")
	w.key("mode", string(defaults.Mode), "observe | comment | hint | rewrite")
	w.section("", "[log]")
	w.key("path", "estimates.jsonl", "read it with pgsumrdf report")
	w.line("per_second", "10", "records of each cheap statement; the rest are only counted")
	w.line("max_mb", "100", "then the log is rotated, and four full ones are kept")
	for _, g := range graphs {
		w.graph(g)
	}
	return w.String()
}

// RenderGraph returns the part of [Render] for one graph.
func RenderGraph(g Graph) string {
	var w tomlWriter
	w.graph(g)
	return w.String()
}

// RenderTables returns the part of [RenderGraph] for its tables and dictionaries.
func RenderTables(g Graph) string {
	var w tomlWriter
	w.tables(g)
	return w.String()
}

type tomlWriter struct {
	strings.Builder
	indent string
}

func (w *tomlWriter) graph(g Graph) {
	w.section("", "[[graph]]")
	w.key("name", g.Name, "")
	w.key("database", g.Database, "")
	w.key("summary", g.Summary, "built by pgsumrdf summarize, or by serve when it is missing")
	w.key("method", g.Method, "")
	if g.Target != 0 && g.Target != DefaultTarget {
		fmt.Fprintf(w, "target = %d\n", g.Target)
	}
	w.key("type_predicate", g.TypePredicate, "gives resources their classes")
	w.tables(g)
}

func (w *tomlWriter) tables(g Graph) {
	for _, t := range g.TripleTables {
		w.table("triple_table", t)
	}
	for _, t := range g.PropertyTables {
		w.table("property_table", TripleTable{PropertyTable: t})
	}
	for _, t := range g.ClassTables {
		w.table("class_table", TripleTable{PropertyTable: PropertyTable{ClassTable: t}})
	}
	for _, d := range g.Dictionaries {
		w.section("  ", "[[graph.dictionary]]")
		w.key("name", d.Name, "gives the terms behind the ids")
		w.key("id", d.ID, "")
		w.key("term", d.Term, "")
	}
}

func (w *tomlWriter) table(array string, t TripleTable) {
	w.section("  ", "[[graph."+array+"]]")
	if strings.HasSuffix(t.Name, "*") {
		w.key("name", t.Name, "every other table there with these columns")
	} else {
		w.key("name", t.Name, "")
	}
	w.key("subject", t.Subject, "")
	w.key("subject_type", t.SubjectType, "the subject is this column and that one together")
	w.key("predicate", t.Predicate, "")
	w.key("object", t.Object, "")
	w.key("object_type", t.ObjectType, "the object is this column and that one together")
	w.key("literal", t.Literal, "holds the object where that is NULL")
	w.list("values", t.Values, "hold the object where that is NULL")
	w.key("graph", t.Graph, "named graph or tenant")
	w.key("filter", t.Filter, "queries must have this condition too")
}

func (w *tomlWriter) section(indent, header string) {
	w.indent = indent
	fmt.Fprintf(w, "\n%s%s\n", indent, header)
}

// key leaves out an empty value.
func (w *tomlWriter) key(name, value, comment string) {
	if value != "" {
		w.line(name, quote(value), comment)
	}
}

// list leaves out an empty list.
func (w *tomlWriter) list(name string, values []string, comment string) {
	quoted := make([]string, len(values))
	for i, value := range values {
		quoted[i] = quote(value)
	}
	if len(values) > 0 {
		w.line(name, "["+strings.Join(quoted, ", ")+"]", comment)
	}
}

func (w *tomlWriter) line(name, value, comment string) {
	line := w.indent + name + " = " + value
	if comment != "" {
		line = fmt.Sprintf("%-32s # %s", line, comment)
	}
	w.WriteString(line + "\n")
}

// quote writes a TOML string. Go's %q has escapes that TOML lacks.
func quote(text string) string {
	var b strings.Builder
	for _, c := range text {
		switch {
		case c == '"' || c == '\\':
			b.WriteString(`\` + string(c))
		case c < ' ' || c == 0x7F:
			fmt.Fprintf(&b, `\u%04X`, c)
		default:
			b.WriteRune(c)
		}
	}
	return `"` + b.String() + `"`
}

// RenderComments writes each note as one line of comment, whatever names it holds.
func RenderComments(notes []string) string {
	var b strings.Builder
	for _, note := range notes {
		b.WriteString("# " + strings.Join(strings.FieldsFunc(note, unicode.IsControl), " ") + "\n")
	}
	return b.String()
}
