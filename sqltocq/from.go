package sqltocq

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// maxSteps bounds the FROM items of a statement, with its views and CTEs written out.
const maxSteps = 2048

// fromItem adds an item of a FROM clause to b. A LATERAL one sees the items before it.
func (t *translation) fromItem(n *pg.Node, s *scope, before fromItem, b *block, alone bool) fromItem {
	if t.steps++; t.steps > maxSteps {
		refuse("it reads more than %d tables, counting each use of a view or CTE", maxSteps)
	}
	switch n := n.GetNode().(type) {
	case *pg.Node_RangeVar:
		schema, row := t.relation(n.RangeVar, s, b, alone)
		return aliased(rangeRow{schema, n.RangeVar.GetRelname(), row}, n.RangeVar.GetAlias())
	case *pg.Node_JoinExpr:
		return t.join(n.JoinExpr, s, before, b)
	case *pg.Node_RangeSubselect:
		if n.RangeSubselect.GetLateral() {
			s = s.inner(before)
		}
		row := t.derived(n.RangeSubselect.GetSubquery(), s, b, alone)
		return aliased(rangeRow{rowType: row}, n.RangeSubselect.GetAlias())
	case *pg.Node_RangeTableSample:
		refuse("TABLESAMPLE is not estimated")
	case *pg.Node_RangeFunction:
		b.note("a function in FROM was left out")
		return aliased(rangeRow{rowType: rowType{open: true}}, n.RangeFunction.GetAlias())
	}
	refuse("its FROM clause has an item that is not a table, a join, a subquery or a function")
	return fromItem{}
}

func aliased(r rangeRow, alias *pg.Alias) fromItem {
	if alias != nil {
		r = rangeRow{name: alias.GetAliasname(), rowType: r.renamed(pgparse.Names(alias.GetColnames()))}
	}
	return fromItem{r.rowType, []rangeRow{r}}
}

// derived adds a subquery, a CTE or a view to b.
func (t *translation) derived(n *pg.Node, s *scope, b *block, alone bool) rowType {
	q := n.GetSelectStmt()
	switch {
	case q == nil:
		b.note("a CTE that changes rows was left out")
		return rowType{open: true}
	case !alone && isOneRow(q):
		b.note("a subquery that aggregates was taken as one row")
		return rowType{open: true}
	}
	return t.query(q, s, b, role{}).rowType
}

func (t *translation) relation(name *pg.RangeVar, s *scope, b *block, alone bool) (schema string, row rowType) {
	if cte := s.commonTable(name); cte != nil {
		if cte.active {
			refuse("the CTE %s is recursive", cte.GetCtename())
		}
		cte.active = true
		defer func() { cte.active = false }()
		return "", t.derived(cte.GetCtequery(), cte.scope, b, alone).renamed(pgparse.Names(cte.GetAliascolnames()))
	}
	switch e := t.graph.lookup(name, t.session); {
	case e.table != nil:
		offset := int(name.GetLocation())
		if s.inView {
			offset = -1
		}
		if !name.GetInh() && e.table.Partitioned {
			refuse("ONLY leaves out the partitions of %s, which its summary includes", e.table.Name)
		}
		return e.table.Schema, t.table(e, offset, b)
	case e.dictionary != nil:
		id := operand{slot: t.newSlot(), owner: b}
		b.tests = append(b.tests, test{slot: id.slot, exclude: outsideDictionary(e.index)})
		return e.dictionary.Schema, dictionaryRow(e, id)
	case e.view != nil:
		definition, err := e.definition()
		if err != nil {
			refuse("in the view %s, %v", e.view.Name, err)
		}
		return e.view.Schema, t.derived(definition, &scope{inView: true}, b, alone).renamed(e.view.Columns)
	}
	b.note("the unmapped table " + name.GetRelname() + " was left out")
	return name.GetSchemaname(), rowType{open: true}
}

// table adds an atom to b.
func (t *translation) table(e catalogEntry, offset int, b *block) rowType {
	table := e.table
	a := &atom{relation: cq.Relation(e.index), offset: offset}
	positions := [4]string{table.Subject, table.Predicate, table.Object, table.Graph}
	for i, column := range positions {
		if column != "" {
			a.slots[i] = t.newSlot()
		}
	}
	b.atoms = append(b.atoms, a)

	row := rowType{columns: make([]namedOperand, len(table.Columns))}
	for i := range table.Columns {
		c := &table.Columns[i]
		o := operand{atom: a, column: c, owner: b, encoding: encoding{class: c.class()}}
		switch position := slices.Index(positions[:], c.Name); {
		case c.Name == table.Literal:
			o.slot, o.form, o.null = a.slots[2], asLiteral, ^literalKinds|nullKinds
			if table.LiteralOverlap {
				o.caveat = "the summary omits " + c.Name + " where " + table.Object + " is set too"
			}
		case position < 0, c.Name == table.Graph && table.PooledGraphs > 0:
		default:
			o.slot, o.form = a.slots[position], plain
			if !c.NotNull {
				o.null = nullKinds
			}
			if c.Name == table.Object && table.Literal != "" {
				o.null |= literalKinds
			}
		}
		row.columns[i] = namedOperand{c.Name, o}
	}
	return row
}

func outsideDictionary(i int) cq.KindSet { return ^cq.KindsWith(cq.KindInDictionary(i)) | nullKinds }

// dictionaryRow returns the columns of the dictionary row whose id is given.
func dictionaryRow(e catalogEntry, id operand) rowType {
	d := e.dictionary
	var row rowType
	for _, c := range d.Columns {
		o := operand{slot: id.slot, null: id.null, owner: id.owner, encoding: encoding{class: c.class()}}
		switch {
		case c.Name == d.ID:
			o.form = plain
		case c.Name == d.Term:
			o.form, o.dictionary = asName, e.index
			o.unique = slices.ContainsFunc(d.Indexes, func(x Index) bool {
				return x.Unique && slices.Equal(x.Columns, []string{d.Term})
			})
			o.termMayBeNull = !c.NotNull
		case !c.NotNull:
			o = operand{}
		}
		row.columns = append(row.columns, namedOperand{c.Name, o})
	}
	return row
}

func (t *translation) join(j *pg.JoinExpr, s *scope, before fromItem, b *block) fromItem {
	var left, right fromItem
	inner := b // the block of the side that may be missing, and of the condition
	switch j.GetJointype() {
	case pg.JoinType_JOIN_INNER:
		left = t.fromItem(j.GetLarg(), s, before, b, false)
		right = t.fromItem(j.GetRarg(), s, before.beside(left), b, false)
	case pg.JoinType_JOIN_LEFT:
		left = t.fromItem(j.GetLarg(), s, before, b, false)
		if decoded, ok := t.decodingJoin(j, s, left); ok {
			return joinAlias(left.beside(decoded), j)
		}
		inner = b.newChild(optional)
		right = t.fromItem(j.GetRarg(), s, before.beside(left), inner, false).confinedTo(inner)
	case pg.JoinType_JOIN_RIGHT:
		inner = b.newChild(optional)
		left = t.fromItem(j.GetLarg(), s, before, inner, false).confinedTo(inner)
		right = t.fromItem(j.GetRarg(), s, before, b, false)
	default:
		refuse("FULL JOIN is not estimated")
	}

	both := left.beside(right)
	t.conditions(j.GetQuals(), s.inner(both), inner)
	using := pgparse.Names(j.GetUsingClause())
	if j.GetIsNatural() {
		if both.open {
			refuse("the columns of a NATURAL JOIN with an unmapped table are unknown")
		}
		for _, c := range left.columns {
			if _, shared := right.find(c.name); shared {
				using = append(using, c.name)
			}
		}
	}
	var merged []namedOperand
	for _, name := range using {
		l, _ := left.find(name)
		r, _ := right.find(name)
		if !t.equate(l, r, inner) {
			inner.guess("the join on "+name, joinSelectivity(l, r))
		}
		if j.GetJointype() == pg.JoinType_JOIN_RIGHT || j.GetJointype() == pg.JoinType_JOIN_INNER && !l.showsResource() {
			l = r
		}
		merged = append(merged, namedOperand{name, l})
	}
	if alias := j.GetJoinUsingAlias(); alias != nil {
		both.tables = append(both.tables, rangeRow{name: alias.GetAliasname(), rowType: rowType{columns: merged}})
	}
	rest := slices.DeleteFunc(both.columns, func(c namedOperand) bool { return slices.Contains(using, c.name) })
	both.columns = slices.Concat(merged, rest)
	return joinAlias(both, j)
}

func joinAlias(f fromItem, j *pg.JoinExpr) fromItem {
	if j.GetAlias() == nil {
		return f
	}
	return aliased(rangeRow{rowType: f.rowType}, j.GetAlias())
}

// confinedTo forgets the columns of an outer join's side that do not come from
// its own tables. They too turn NULL without a match, which no slot would show.
func (f fromItem) confinedTo(side *block) fromItem {
	confine := func(r rowType) rowType {
		r.columns = slices.Clone(r.columns)
		for i, c := range r.columns {
			if !c.owner.within(side) {
				r.columns[i].operand = operand{unmapped: c.unmapped}
			}
		}
		return r
	}
	f.rowType, f.tables = confine(f.rowType), slices.Clone(f.tables)
	for i := range f.tables {
		f.tables[i].rowType = confine(f.tables[i].rowType)
	}
	return f
}

// decodingJoin recognises a LEFT JOIN to a dictionary by id, which keeps each row exactly once.
func (t *translation) decodingJoin(j *pg.JoinExpr, s *scope, left fromItem) (fromItem, bool) {
	name := j.GetRarg().GetRangeVar()
	e := t.graph.lookup(name, t.session)
	if e.dictionary == nil || s.commonTable(name) != nil {
		return fromItem{}, false
	}
	withID := func(id operand) fromItem {
		return aliased(rangeRow{e.dictionary.Schema, name.GetRelname(), dictionaryRow(e, id)}, name.GetAlias())
	}
	probe := t.newSlot()
	on := s.inner(left.beside(withID(operand{slot: probe})))
	conjuncts := pgparse.Conjuncts(j.GetQuals())
	for _, c := range conjuncts {
		x := c.GetAExpr()
		if x.GetKind() != pg.A_Expr_Kind_AEXPR_OP || pgparse.BuiltinName(x.GetName()) != "=" {
			continue
		}
		id, other := on.operand(x.GetLexpr()), on.operand(x.GetRexpr())
		if other.slot == probe {
			id, other = other, id
		}
		if id.slot != probe || id.form != plain || other.slot == probe || other.owner == nil {
			continue
		}
		if len(conjuncts) > 1 || other.form != plain || other.caveat != "" {
			return withID(operand{}), true // which rows are decoded is unknown
		}
		return withID(operand{slot: other.slot, owner: other.owner, null: other.null | outsideDictionary(e.index)}), true
	}
	return fromItem{}, false
}
