package sqltocq

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/join/rows"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// Resolved returns the statement's tree. It is for this module's planner.
func (t *Template) Resolved() *resolve.Statement { return t.joins.Statement }

// JoinGraph returns the join graph that the template was made from. It is for this module's planner.
func (t *Template) JoinGraph() *joingraph.Graph { return t.joins }

// coverer translates one block so that any subset of its tables can be sized: as a
// single inner join, without the conditions that only samples or guesses could size.
type coverer struct {
	*translation
	root *pattern
	rows.Coverage
}

func (t *Template) newCoverer(g *joingraph.Graph) *coverer {
	c := &coverer{translation: newTranslation(context.Background(), t.graph, g), root: &pattern{}}
	c.orBranches, c.summaryOnly = maxOrBranches+1, true
	return c
}

// Cover says what the summary and the statistics know of a block of the statement. It is for this module's planner.
func (t *Template) Cover(g *joingraph.Graph, b *joingraph.Block, params []Param) (coverage rows.Coverage, err error) {
	var refused string
	defer func() {
		if refused != "" {
			err = reason.Uncovered
		}
	}()
	defer catchRefusal(&refused)
	c := t.newCoverer(g)
	c.Tables, c.Equated = make([]rows.TableCoverage, len(b.Tables)), map[*joingraph.Class]joingraph.Set{}
	for i, table := range b.Tables {
		c.Tables[i].Atoms = c.addAtoms(table)
	}
	for i, table := range b.Tables {
		own := &c.Tables[i]
		if own.Covered, own.Uncovered = c.addConditions(table); own.Atoms == 0 && table.Inner == nil {
			t.sizeAlone(g, table, params, own)
		}
	}
	for group := range b.Walk() {
		for _, class := range slices.Concat(group.Classes, group.Links) {
			c.Equated[class] = c.addClass(class)
		}
	}
	bound := c.newTemplate(c.root, b.Query).Bind(params)
	switch c.Wanted = math.Inf(1); {
	case b.TestsExistence():
		c.Wanted = 1
	case bound.Limit >= 0:
		c.Wanted = float64(bound.Limit + bound.Offset)
	}
	if c.Items != nil && len(bound.Branches) == 0 {
		return coverage, reason.Contradiction
	} else if c.Items != nil {
		c.Query = bound.Branches[0].Query
	}
	return c.Coverage, nil
}

// addAtoms returns those of a table. A subquery lends those of its join.
func (c *coverer) addAtoms(t *joingraph.Table) (atoms uint64) {
	if t.Base.Is(resolve.Mapped) && len(c.Items) < joingraph.MaxTables {
		c.stored(t.Base, c.root)
		c.Items = append(c.Items, t.Base)
		return 1 << (len(c.Items) - 1)
	}
	if len(t.Inner) != 1 || t.Inner[0].Arm != nil || t.Inner[0].Query.Grouped() || t.Inner[0].Query.Limit != nil || t.Item.IsCorrelated() {
		return 0
	}
	inner := t.Inner[0]
	for own := range inner.In(inner.Own) {
		atoms |= c.addAtoms(own)
	}
	for own := range inner.In(inner.Own) {
		c.addConditions(own)
	}
	for _, class := range inner.Classes {
		c.addClass(class)
	}
	return atoms
}

// addConditions returns those of a table that the query has come to express, and the rest.
func (c *coverer) addConditions(t *joingraph.Table) (covered, uncovered []*resolve.Expr) {
	conditions := slices.Concat(t.Conditions, t.Inside, t.PushedDown)
	for _, f := range t.Filters {
		switch {
		case f.Origin == joingraph.Inside:
		case f.Origin != joingraph.Decoded:
			conditions = append(conditions, f.Condition)
		case c.isOnAtoms(f.Expr):
			id, _ := f.Class.In(f.Dictionary.Bit)
			if _, added := c.columns[id.Column]; !added {
				c.stored(f.Dictionary.Item, c.root)
			}
			c.express(f.Condition)
			c.express(resolve.Equal(id.Expr, f.Expr))
		}
	}
	for _, condition := range conditions {
		if c.isOnAtoms(condition) && c.express(condition) {
			covered = append(covered, condition)
		} else {
			uncovered = append(uncovered, condition)
		}
	}
	return covered, uncovered
}

// isOnAtoms reports whether an expression reads only the mapped tables so far, and entries of dictionaries.
func (c *coverer) isOnAtoms(e *resolve.Expr) bool {
	return !e.Has(func(e *resolve.Expr) bool {
		return e.Item != nil && !joingraph.LooksUpDictionary(e) || e.Column != nil && !slices.Contains(c.Items, e.Column.Origin().Item)
	})
}

// express reports whether it could add a condition exactly, or as one on a column that was counted for each predicate.
func (c *coverer) express(condition *resolve.Expr) bool {
	guesses := len(c.root.guesses)
	if !c.exactCondition(condition, false, c.root) {
		_, o := c.onlyColumn(condition)
		return o.outside != nil && c.addCondition(condition, false, c.root)
	}
	return len(c.root.guesses) == guesses
}

// addClass equates the terms on mapped tables, and returns the tables of those that it could.
func (c *coverer) addClass(class *joingraph.Class) (equated joingraph.Set) {
	var first *resolve.Expr
	for _, term := range class.Terms {
		if term.Column == nil || !c.isOnAtoms(term.Expr) {
			continue
		}
		if first == nil {
			first = term.Expr
		} else if !c.express(resolve.Equal(first, term.Expr)) {
			continue
		}
		equated |= term.Table.Bit
	}
	return equated
}

// unknownRows is PostgreSQL's guess for a function.
const unknownRows = 100

// sizeAlone gives the rows of a table that has neither atoms nor blocks.
func (t *Template) sizeAlone(g *joingraph.Graph, table *joingraph.Table, params []Param, own *rows.TableCoverage) {
	switch it := table.Item; {
	case table.Stored != nil:
		t.sizeStored(g, table, params, own)
	case it.Query != nil:
		own.Rows = float64(len(it.Query.Rows))
	default:
		own.Rows = unknownRows
		it.Call.Walk(func(e *resolve.Expr) bool {
			if e.Kind == resolve.Array {
				own.Rows = float64(len(e.Args))
			} else if p := (value{param: e.Number}).resolve(params); e.Kind == resolve.Param && (p.Elements != nil || strings.HasPrefix(p.Text, "{")) {
				own.Rows = float64(len(value{param: e.Number, array: true}.expand(params)))
			}
			return true
		})
	}
}

// sizeStored applies the filters of a table outside the summary just as the log's estimate
// does. Those on columns without statistics stay uncovered, as do all other conditions.
func (t *Template) sizeStored(g *joingraph.Graph, table *joingraph.Table, params []Param, own *rows.TableCoverage) {
	own.Rows = float64(table.Stored.Rows)
	alone, root := newTranslation(context.Background(), t.graph, g), &pattern{}
	alone.addOutside(table.Base, &outsideTable{relation: table.Stored, owner: root})
	for _, f := range table.Filters {
		if f.Expr.Column == nil || f.Expr.Column.Origin().Item != table.Base || !slices.Contains(own.Uncovered, f.Condition) {
			continue
		}
		column := f.Expr.Column.Origin().Index
		if _, statistics := schema.StatisticsOf(table.Stored, column); statistics == nil && !schema.IsUnique(table.Stored, table.Stored.Columns[column].Name) {
			continue
		}
		if test, ok := alone.testOf(f.Condition, false); ok && root.addTest(test) {
			own.Covered, own.Uncovered = append(own.Covered, f.Condition), slices.DeleteFunc(own.Uncovered, func(c *resolve.Expr) bool { return c == f.Condition })
		}
	}
	if root.tests != nil {
		own.Rows = 0
		for _, branch := range alone.newTemplate(root, &resolve.Query{}).Bind(params).Branches {
			own.Rows += branch.Selectivity
		}
	}
}

// Part translates the inner join of some of the statement's mapped tables and dictionaries, under
// the LIMIT and OFFSET of q. It leaves out the conditions that it cannot express, and reports which
// it could. It returns nil if the summary does not cover the tables.
//
// Deprecated: It was for this module's planner, which uses [Template.Cover].
func (t *Template) Part(q *resolve.Query, tables []*resolve.Item, conditions []*resolve.Expr) (part *Template, expressed []bool) {
	defer catchRefusal(new(string))
	c := t.newCoverer(t.joins)
	for _, it := range tables {
		c.stored(it, c.root)
	}
	for _, condition := range conditions {
		expressed = append(expressed, c.express(condition))
	}
	return c.newTemplate(c.root, q), expressed
}
