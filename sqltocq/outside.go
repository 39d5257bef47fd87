package sqltocq

import (
	"github.com/pgsumrdf/pgsumrdf/internal/join/rows"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/scalar"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// What the summary does not hold is outside it: unmapped tables, and the other
// columns of mapped tables and dictionaries. Such a column gets a slot like any
// other, so equalities and constants hold through it. Its effect on the size
// comes from PostgreSQL's statistics, when the statement is bound (statistics.go).

// outsideTable is one mention of a table that has such columns.
type outsideTable struct {
	// relation is nil if nothing is known of the table, which is then taken to keep each row once.
	relation *Relation
	owner    *pattern
	columns  []*outsideColumn
	// For a mapped table, atom and mapped are set. For a dictionary, id is.
	atom   *atom
	mapped *Table
	id     slot
}

// addsRows reports whether the table's size is known, and is not already part of an atom's.
func (t *outsideTable) addsRows() bool { return t.relation != nil && t.atom == nil && t.id == 0 }

type outsideColumn struct {
	table *outsideTable
	slot  slot
	name  string
	typ   scalar.Type
	// distinct is 0, and statistics nil, where they are unknown.
	distinct   float64
	statistics *scalar.Statistics
}

// unmapped adds a table that the graph does not map.
func (t *translation) unmapped(it *resolve.Item, p *pattern) {
	what := "the unmapped table " + it.Name
	if name := t.graph.mappedElsewhere(it); name != "" {
		what = "the table " + it.Name + " of graph " + name
	}
	if it.Relation == nil || it.IsView() {
		t.leaveOut(it, what, p)
		return
	}
	p.add(rows.FromStatistics(what))
	t.addOutside(it, &outsideTable{relation: &t.graph.Others[it.Relation.Index], owner: p})
}

// leaveOut adds an item of which nothing is known.
func (t *translation) leaveOut(it *resolve.Item, what string, p *pattern) {
	p.note(what + " was left out")
	t.addOutside(it, &outsideTable{owner: p})
}

func (t *translation) addOutside(it *resolve.Item, table *outsideTable) {
	t.outside[it], table.owner.tables = table, append(table.owner.tables, table)
}

// outsideOperand returns the operand for a column that has none yet.
func (t *translation) outsideOperand(table *outsideTable, c *resolve.Column) operand {
	o := operand{owner: table.owner, atom: table.atom, null: nullKinds, unmapped: table.relation == nil}
	column := &outsideColumn{table: table, name: c.Name}
	if r := table.relation; r != nil {
		o.column = &r.Columns[c.Index]
		o.class, o.typ = classOfColumn(o.column), schema.TypeOf(t.graph.Graph, o.column)
		if column.name = o.column.Name; o.column.NotNull {
			o.null = 0
		}
		column.distinct, column.statistics = schema.StatisticsOf(r, c.Index)
		if m := table.mapped; m != nil && m.Graph == column.name {
			column.distinct = float64(m.PooledGraphs)
		}
	}
	return t.withSlot(o, column)
}

func (t *translation) withSlot(o operand, column *outsideColumn) operand {
	if m := column.table.mapped; !t.summaryOnly || m != nil && m.ByKey[column.name] != nil {
		column.slot, column.typ = t.newSlot(), o.typ
		o.slot, o.form, o.outside = column.slot, plain, column
		column.table.columns = append(column.table.columns, column)
	}
	return o
}

// indexedExpression treats an expression as a column if an index has given PostgreSQL statistics on it.
func (t *translation) indexedExpression(e *resolve.Expr) (operand, bool) {
	ref, o := t.onlyColumn(e)
	if ref == nil || o.outside == nil || o.outside.table.relation == nil || o.outside.table.relation.Access == nil {
		return operand{}, false
	}
	table := o.outside.table
	key := e.Key(func(*resolve.Column) string { return o.outside.name })
	for _, x := range table.relation.Access.Expressions {
		if t.graph.expressionKey(table.relation, x.SQL) == key {
			o = operand{owner: o.owner, null: nullKinds, encoding: encoding{class: classOf(x.Type)}, typ: schema.TypeOf(t.graph.Graph, &Column{Type: x.Type})}
			return t.withSlot(o, &outsideColumn{table: table, name: x.SQL, distinct: x.Distinct, statistics: x.Statistics}), true
		}
	}
	return operand{}, false
}
