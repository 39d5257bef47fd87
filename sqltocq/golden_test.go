package sqltocq_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// TestGolden runs testdata/golden; -rewrite updates it. A case has one string of
// SQL per line, and may set params, path, role, temporary and database.
func TestGolden(t *testing.T) {
	translator := sqltocq.NewTranslator(exampleGraphs()...)
	datadriven.Walk(t, "testdata/golden", func(t *testing.T, path string) {
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			var (
				session sqltocq.Session
				params  []sqltocq.Param
				out     strings.Builder
			)
			d.MaybeScanArgs(t, "path", &session.SearchPath)
			d.MaybeScanArgs(t, "temporary", &session.Temporary)
			d.MaybeScanArgs(t, "role", &session.Role)
			d.MaybeScanArgs(t, "database", &session.Database)
			arg, _ := d.Arg("params")
			for _, text := range arg.Vals {
				params = append(params, sqltocq.Param{Text: strings.ReplaceAll(text, ";", ","), Null: text == "NULL"})
			}
			for line := range strings.Lines(d.Input) {
				for _, s := range translator.Translate(line, session) {
					fmt.Fprintln(&out, describe(&s, params))
					if s.ReadsGraph() && !translator.Mentions([]byte(line)) ||
						s.Command != sqltocq.Other && !sqltocq.AffectsSession([]byte(line)) {
						t.Errorf("the prefilter misses %s", line)
					}
				}
			}
			return out.String()
		})
	})
}

var commandNames = strings.Fields("other prepare execute deallocate declare fetch move close discard set reset temporary drop")

func describe(s *sqltocq.Statement, params []sqltocq.Param) string {
	var text string
	if s.Command != sqltocq.Other {
		text = fmt.Sprintf("%s %q %q count=%d local=%t", commandNames[s.Command], s.Name, s.Values, s.Count, s.Local)
		text = strings.NewReplacer(" []", "", " count=0", "", " local=false", "").Replace(text)
		if s.Command == sqltocq.Execute {
			text += fmt.Sprint(" ", s.Arguments())
		}
		if !s.ReadsGraph() {
			return text
		}
		text += " "
	}
	switch {
	case s.Reason != "":
		return text + "skipped: " + s.Reason
	case s.Template == nil:
		return "reads no mapped table"
	}
	bound := s.Template.Bind(params)
	var branches []string
	for _, b := range bound.Branches {
		branch := describeQuery(s.Graph, b.Query)
		if b.Selectivity != 1 {
			branch += fmt.Sprintf(" * %.2g", b.Selectivity)
		}
		if b.Grouping != nil {
			branch += fmt.Sprintf(" by %v * %.3g", b.Grouping.Vars, b.Grouping.Others)
		}
		branches = append(branches, branch)
	}
	text += []string{"join", "rows", "count"}[bound.Result] + ": " + cmp.Or(strings.Join(branches, " + "), "empty")
	if bound.Limit >= 0 || bound.Offset > 0 {
		text += fmt.Sprintf(" limit=%d offset=%d", bound.Limit, bound.Offset)
	}
	for _, note := range bound.Approximate {
		text += "\n  ~ " + note
	}
	return text
}

func describeQuery(g *sqltocq.Graph, q cq.Query) string {
	var parts []string
	for _, a := range q.Atoms {
		var terms []string
		for _, term := range a.Terms() {
			if term != (cq.Term{}) {
				terms = append(terms, term.String())
			}
		}
		parts = append(parts, g.Tables[a.Relation].Name+"("+strings.Join(terms, " ")+")")
	}
	for _, r := range q.Restrictions {
		text := cq.Variable(r.Var).String()
		if r.OneOf != nil {
			text += fmt.Sprintf(" in %q", r.OneOf)
		}
		if r.NoneOf != nil {
			text += fmt.Sprintf(" not in %q", r.NoneOf)
		}
		if r.Exclude != 0 {
			text += " is " + describeKinds(g, ^r.Exclude)
		}
		parts = append(parts, text)
	}
	for _, f := range q.Filters {
		parts = append(parts, fmt.Sprintf("%v passes %s", cq.Variable(f.Var), f.Name))
	}
	if q.Shares != nil {
		parts = append(parts, fmt.Sprintf("shares %.2g", q.Shares))
	}
	for _, f := range q.Factors {
		parts = append(parts, fmt.Sprintf("* %.3g/max(%.3g %v)", f.Rows, f.Distinct, f.Vars))
	}
	for _, n := range q.Nested {
		parts = append(parts, []string{"exists", "not exists", "optional"}[n.Mode]+" {"+describeQuery(g, n.Query)+"}")
	}
	return strings.NewReplacer(`\x00D`, "name", `\x00L`, "literal:", `"`, "").Replace(strings.Join(parts, ", "))
}

func describeKinds(g *sqltocq.Graph, allowed cq.KindSet) string {
	var names []string
	for i, name := range []string{"plain", "null", "literal"} {
		if allowed.Has(cq.Kind(i)) {
			names = append(names, name)
		}
	}
	for i, d := range g.Dictionaries {
		if allowed.Has(cq.KindInDictionary(i)) {
			names = append(names, d.Name)
		}
	}
	return strings.Join(names, "|")
}

// relation reads columns such as "s:text!", where ! stands for NOT NULL.
func relation(name, columns string) sqltocq.Relation {
	schema, name, _ := strings.Cut(name, ".")
	r := sqltocq.Relation{QualifiedName: sqltocq.QualifiedName{Schema: schema, Name: name}}
	for column := range strings.FieldsSeq(columns) {
		column, notNull := strings.CutSuffix(column, "!")
		column, typeName, _ := strings.Cut(column, ":")
		r.Columns = append(r.Columns, sqltocq.Column{Name: column, Type: typeName, NotNull: notNull})
	}
	return r
}

func exampleGraphs() []*sqltocq.Graph {
	triples := func(name, columns string) sqltocq.Table {
		return sqltocq.Table{Relation: relation(name, columns), Layout: sqltocq.TripleTable, Subject: "s", Predicate: "p", Object: "o"}
	}
	pairs := func(name string) sqltocq.Table {
		return sqltocq.Table{Relation: relation(name, "s:text! o:text!"), Layout: sqltocq.PropertyTable, Subject: "s", Object: "o"}
	}
	dictionary := func(name string) sqltocq.Dictionary {
		d := sqltocq.Dictionary{Relation: relation(name, "id:int8! term:text! language:text"), ID: "id", Term: "term"}
		d.Indexes = []sqltocq.Index{{Columns: []string{"term"}, Unique: true}}
		return d
	}
	view := func(name, columns, definition string) sqltocq.View {
		return sqltocq.View{QualifiedName: sqltocq.QualifiedName{Schema: "public", Name: name}, Columns: strings.Fields(columns), Definition: definition}
	}
	quads := triples("public.quads", "s:uuid! p:uuid! o:uuid! g:text! deleted:bool! expires:date")
	quads.Graph, quads.Filter, quads.Partitioned = "g", "deleted = false AND expires IS NULL", true
	tenants := triples("public.tenants", "app:int4! s:text! p:text! o:jsonb!")
	tenants.Graph, tenants.PooledGraphs = "app", 1000
	statements := triples("public.statements", "s:text! p:text! o:text value:text")
	statements.Literal = "value"
	return []*sqltocq.Graph{{
		Name: "text", Database: "kg", SearchPath: []string{"$user", "public"},
		Tables: []sqltocq.Table{
			triples("public.t", "s:text! p:varchar! o:text"), pairs("public.knows"), pairs("vp.Works For"),
			{Relation: relation("public.person", "s:text!"), Layout: sqltocq.ClassTable, Subject: "s"},
			quads, tenants, statements,
		},
		Views: []sqltocq.View{
			view("friends", "a b", `SELECT t.s, t.o FROM public.t WHERE ((t.p)::text = 'knows'::text);`),
			view("pairs", "a c", `SELECT x.a, y.b FROM (public.friends x JOIN public.friends y ON ((x.b = y.a)));`),
			view("united", "s p o", `SELECT s, 'knows'::text, o FROM public.knows UNION ALL SELECT s, 'worksFor'::text, o FROM vp."Works For"`),
		},
		Namesakes: []sqltocq.QualifiedName{{Schema: "archive", Name: "t"}},
	}, {
		Name: "ids", Database: "kg", SearchPath: []string{"public"},
		Tables: []sqltocq.Table{
			triples("public.ids", "s:int8! p:int4! o:int8!"), triples("public.hashes", "s:numeric! p:numeric! o:numeric!"),
		},
		Dictionaries: []sqltocq.Dictionary{dictionary("public.terms"), dictionary("public.blanks")},
	}}
}
