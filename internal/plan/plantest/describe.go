package plantest

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Describe prints a block for a golden file, with a line for each group.
func Describe(g *joingraph.Graph, b *joingraph.Block) string {
	var out strings.Builder
	d := describer{g, b}
	var write func(group *joingraph.Group, indent string)
	write = func(group *joingraph.Group, indent string) {
		fmt.Fprintf(&out, "%s%s\n", indent, strings.Join(d.group(group), "; "))
		for _, nested := range group.Groups {
			write(nested, indent+"  ")
		}
	}
	write(b.Group, "")
	return out.String()
}

type describer struct {
	graph *joingraph.Graph
	block *joingraph.Block
}

var (
	kinds   = map[joingraph.Kind]string{joingraph.Inner: "inner", joingraph.Left: "left", joingraph.Semi: "semi", joingraph.Anti: "anti"}
	origins = map[joingraph.Origin]string{joingraph.Copied: "copied ", joingraph.Inside: "inside ", joingraph.PushedDown: "pushed down "}
)

func (d describer) group(g *joingraph.Group) []string {
	parts := []string{kinds[g.Kind] + " " + d.tables(g.Own)}
	add := func(label string, conditions []*resolve.Expr) {
		if conditions != nil {
			parts = append(parts, label+" "+d.list(conditions, ", "))
		}
	}
	for _, class := range g.Classes {
		parts = append(parts, "class "+d.class(class))
	}
	for _, link := range g.Links {
		parts = append(parts, "link "+d.class(link))
	}
	for t := range d.block.In(g.Own) {
		for _, f := range t.Filters {
			if f.Origin == joingraph.Decoded {
				parts = append(parts, d.expr(f.Expr)+" among the ids where "+d.expr(f.Condition))
			} else {
				parts = append(parts, origins[f.Origin]+d.expr(f.Condition))
			}
		}
		add("condition", t.Conditions)
		add("pushed down condition", t.PushedDown)
		if t.Needs != 0 {
			parts = append(parts, name(t)+" needs "+d.tables(t.Needs))
		}
	}
	add("join filter", g.JoinFilters)
	if g.Kind != joingraph.Inner && g.Lateral {
		parts = append(parts, "for each row of "+cmp.Or(d.tables(g.Needs), "the rest"))
	}
	if g.NullTest != nil && g.Read {
		parts = append(parts, "keeps "+d.expr(g.NullTest))
	}
	if g.Removable {
		parts = append(parts, "removable")
	}
	return parts
}

// tables marks with parentheses those that are not stored tables.
func (d describer) tables(set joingraph.Set) string {
	var names []string
	for t := range d.block.In(set) {
		if t.Item.Kind == resolve.Table {
			names = append(names, name(t))
		} else {
			names = append(names, "("+name(t)+")")
		}
	}
	return strings.Join(names, " ")
}

func name(t *joingraph.Table) string { return cmp.Or(t.Item.Alias, "?") }

func (d describer) class(c *joingraph.Class) string {
	if c.Condition != nil {
		return "only as " + d.expr(c.Condition)
	}
	var terms []*resolve.Expr
	for _, term := range c.Terms {
		terms = append(terms, term.Expr)
	}
	return "{" + d.list(terms, ", ") + "}"
}

func (d describer) list(list []*resolve.Expr, separator string) string {
	var texts []string
	for _, e := range list {
		texts = append(texts, d.expr(e))
	}
	return strings.Join(texts, separator)
}

// expr prints the tree where it can, because the span of a copied condition still has the original's columns.
func (d describer) expr(e *resolve.Expr) string {
	switch {
	case e.Column != nil:
		_, c := d.graph.Trace(e.Column)
		return cmp.Or(c.Item.Alias, "?") + "." + c.Name
	case e.Kind == resolve.Operator:
		return d.list(e.Args, " "+e.Name+" ")
	case e.Kind == resolve.In && e.Name == "=":
		return d.expr(e.Args[0]) + " IN (" + d.list(e.Args[1:], ", ") + ")"
	case e.Kind == resolve.Call, e.Kind == resolve.Choice:
		return e.Name + "(" + d.list(e.Args, ", ") + ")"
	case e.Kind == resolve.Param:
		return "$" + strconv.Itoa(e.Number)
	case e.Kind == resolve.Null:
		return "NULL"
	case e.Kind == resolve.Integer:
		return e.Text
	}
	return cmp.Or(d.graph.Text[e.Span.Start:e.Span.End], "...")
}
