package sqltocq

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// stored adds a table of the database to p.
func (t *translation) stored(it *resolve.Item, p *pattern) {
	switch {
	case it.Is(resolve.Mapped):
		t.atom(it, p)
	case it.Is(resolve.Dictionary):
		t.dictionary(it, p)
	default:
		t.unmapped(it, p)
	}
}

func (t *translation) dictionary(it *resolve.Item, p *pattern) {
	id := operand{slot: t.newSlot(), owner: p}
	p.tests = append(p.tests, test{slot: id.slot, exclude: outsideDictionary(it.Relation.Index)})
	t.dictionaryRow(it, id)
	if d := &t.graph.Dictionaries[it.Relation.Index]; len(d.Columns) > 2 && !t.summaryOnly {
		t.addOutside(it, &outsideTable{relation: &d.Relation, owner: p, id: id.slot})
		for i, c := range d.Columns {
			if c.Name != d.ID && c.Name != d.Term {
				delete(t.columns, it.Columns[i])
			}
		}
	}
}

// atom adds one to p.
func (t *translation) atom(it *resolve.Item, p *pattern) {
	table := &t.graph.Tables[it.Relation.Index]
	if it.Only && table.Partitioned {
		refuse("ONLY leaves out the partitions of %s, which its summary includes", table.Name)
	}
	a := &atom{relation: cq.Relation(it.Relation.Index), offset: it.Span.Start}
	if it.Span.End == 0 {
		a.offset = -1
	}
	positions := [4]string{table.Subject, table.Predicate, table.Object, table.Graph}
	for i, column := range positions {
		if column != "" {
			a.slots[i] = t.newSlot()
		}
	}
	p.atoms = append(p.atoms, a)

	for end, column := range [2]string{table.SubjectType, table.ObjectType} {
		if column != "" {
			a.typed = append(a.typed, a.slots[2*end])
		}
	}

	for i := range table.Columns {
		c := &table.Columns[i]
		if table.Holds(c.Name) {
			o := mappedOperand(table, a, c)
			o.owner, o.typ = p, schema.TypeOf(t.graph.Graph, c)
			t.columns[it.Columns[i]] = o
		} else if t.outside[it] == nil {
			t.addOutside(it, &outsideTable{relation: &table.Relation, owner: p, atom: a, mapped: table})
		}
	}
}

// mappedOperand returns what a column that the summary holds stands for.
func mappedOperand(t *Table, a *atom, c *Column) operand {
	o := operand{atom: a, column: c, encoding: encoding{class: classOfColumn(c), form: plain}}
	position := slices.Index([]string{t.Subject, t.Predicate, t.Object, t.Graph}, c.Name)
	switch {
	case c.Name == t.SubjectType:
		position, o.form = 0, asType
	case c.Name == t.ObjectType:
		position, o.form = 2, asType
	case position == 0 && t.SubjectType != "", position == 2 && t.ObjectType != "":
		o.form = asID
	case position < 0:
		o.slot, o.form, o.null = a.slots[2], asLiteral, ^literalKinds|nullKinds
		if c.Name != t.Literal {
			o.valueColumn = c.Name
		}
		if t.LiteralOverlap {
			o.caveat = "the summary omits " + c.Name + " where " + t.Object + " is set too"
		}
		return o
	}
	if o.slot = a.slots[position]; !c.NotNull {
		o.null = nullKinds
	}
	if position == 2 && (t.Literal != "" || t.Values != nil) {
		o.null |= literalKinds
	}
	return o
}

func outsideDictionary(i int) cq.KindSet { return ^cq.KindsWith(cq.KindInDictionary(i)) | nullKinds }

// dictionaryRow binds the columns of the dictionary row whose id is given.
func (t *translation) dictionaryRow(it *resolve.Item, id operand) {
	d := &t.graph.Dictionaries[it.Relation.Index]
	for i, c := range d.Columns {
		o := operand{slot: id.slot, null: id.null, owner: id.owner, encoding: encoding{class: classOfColumn(&c)}, typ: schema.TypeOf(t.graph.Graph, &c)}
		switch {
		case c.Name == d.ID:
			o.form = plain
		case c.Name == d.Term:
			o.form, o.dictionary = asName, it.Relation.Index
			o.unique = schema.IsUnique(&d.Relation, d.Term)
			o.termMayBeNull = !c.NotNull
		case !c.NotNull:
			o = operand{}
		}
		t.columns[it.Columns[i]] = o
	}
}
