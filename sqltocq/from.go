package sqltocq

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// fromItem adds an item of a FROM clause to b.
func (t *translation) fromItem(it *resolve.Item, b *block, alone bool) {
	switch known := it.Relation; {
	case it.Refused:
		refuse("%s", it.Why)
	case it.Kind == resolve.Join:
		t.join(it, b)
	case it.Kind == resolve.Function:
		t.leaveOut(it, "a function in FROM", b)
	case it.Kind == resolve.Unresolved:
		t.leaveOut(it, it.Why, b)
	case it.Kind == resolve.Subquery:
		t.derived(it, b, alone)
	case known == nil, known.Role == resolve.Unmapped:
		t.unmapped(it, b)
	case known.Role == resolve.Mapped:
		t.table(it, b)
	default:
		id := operand{slot: t.newSlot(), owner: b}
		b.tests = append(b.tests, test{slot: id.slot, exclude: outsideDictionary(known.Index)})
		t.dictionaryRow(it, id)
		if d := &t.graph.Dictionaries[known.Index]; len(d.Columns) > 2 && !t.summaryOnly {
			t.addOutside(it, &outsideTable{relation: &d.Relation, owner: b, id: id.slot})
			for i, c := range d.Columns {
				if c.Name != d.ID && c.Name != d.Term {
					delete(t.columns, it.Columns[i])
				}
			}
		}
	}
}

// derived adds a subquery, a CTE or a view to b.
func (t *translation) derived(it *resolve.Item, b *block, alone bool) {
	switch {
	case !alone && isOneRow(it.Query):
		b.note("a subquery that aggregates was taken as one row")
		return
	case it.Query.Operation == resolve.Values:
		t.leaveOut(it, "a VALUES list", b)
		return
	case it.IsView() && it.Relation.Role == resolve.Unmapped && !isPlain(it.Query):
		t.unmapped(it, b)
		return
	}
	outputs := t.query(it.Query, b, role{}).outputs
	for i, o := range it.Query.Outputs {
		if i < len(outputs) && i < len(it.Columns) && it.Columns[i].Expr == o.Expr {
			t.columns[it.Columns[i]] = outputs[i]
		}
	}
}

// isPlain reports whether a query only picks rows and columns of one table.
func isPlain(q *resolve.Query) bool {
	return q.Operation == resolve.Select && len(q.From) == 1 && q.From[0].Kind == resolve.Table && !q.Grouped() && !q.Distinct && q.Limit == nil
}

// table adds an atom to b.
func (t *translation) table(it *resolve.Item, b *block) {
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
	b.atoms = append(b.atoms, a)

	for end, column := range [2]string{table.SubjectType, table.ObjectType} {
		if column != "" {
			a.typed = append(a.typed, a.slots[2*end])
		}
	}

	for i := range table.Columns {
		c := &table.Columns[i]
		if table.Holds(c.Name) {
			o := mappedOperand(table, a, c)
			o.owner, o.typ = b, schema.TypeOf(t.graph.Graph, c)
			t.columns[it.Columns[i]] = o
		} else if t.outside[it] == nil {
			t.addOutside(it, &outsideTable{relation: &table.Relation, owner: b, atom: a, mapped: table})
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

func (t *translation) join(j *resolve.Item, b *block) {
	inner := b // the block of the side that may be missing, and of the condition
	switch j.JoinType {
	case resolve.Inner:
		t.fromItem(j.Left, b, false)
		t.fromItem(j.Right, b, false)
	case resolve.Left:
		if t.fromItem(j.Left, b, false); t.decodingJoin(j) {
			return
		}
		inner = t.optionalSide(j.Right, b)
	case resolve.Right:
		inner = t.optionalSide(j.Left, b)
		t.fromItem(j.Right, b, false)
	case resolve.Full:
		refuse("FULL JOIN is not estimated")
	}
	t.conditions(j.On[:len(j.On)-len(j.Merged)], inner)
	for _, c := range j.Merged {
		l, r := t.operand(c.Expr.Args[0]), t.operand(c.Expr.Args[1])
		if name := "the join on " + c.Name; !t.equate(l, r, inner) && !inner.tie(name, l, r) {
			inner.guess(name, equalitySelectivity)
		}
		if j.JoinType == resolve.Right || j.JoinType == resolve.Inner && (!l.showsResource() || l.outside != nil && r.showsResource()) {
			l = r
		}
		t.columns[c] = l
	}
}

// optionalSide adds the side of an outer join that may be missing. It forgets the columns that
// do not come from the side's own tables: they too turn NULL without a match, which no slot would show.
func (t *translation) optionalSide(it *resolve.Item, b *block) *block {
	side := b.newChild(optional)
	t.fromItem(it, side, false)
	for leaf := range it.Leaves() {
		for _, c := range leaf.Columns {
			if o := t.column(c); !o.owner.within(side) {
				t.columns[c] = operand{unmapped: o.unmapped}
			}
		}
	}
	return side
}

// decodingJoin recognises a LEFT JOIN to a dictionary by id, which keeps each row exactly once.
func (t *translation) decodingJoin(j *resolve.Item) bool {
	d := j.Right
	if d.Relation == nil || d.Relation.Role != resolve.Dictionary {
		return false
	}
	probe := t.newSlot()
	t.dictionaryRow(d, operand{slot: probe})
	for _, c := range j.On {
		if !c.Is("=") {
			continue
		}
		id, other := t.operand(c.Args[0]), t.operand(c.Args[1])
		if other.slot == probe {
			id, other = other, id
		}
		if id.slot != probe || id.form != plain || other.slot == probe || other.owner == nil {
			continue
		}
		if len(j.On) > 1 || other.form != plain || other.caveat != "" {
			t.dictionaryRow(d, operand{}) // which rows are decoded is unknown
		} else {
			t.dictionaryRow(d, operand{slot: other.slot, owner: other.owner, null: other.null | outsideDictionary(d.Relation.Index)})
		}
		return true
	}
	return false
}
