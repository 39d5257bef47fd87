package resolve

import (
	"fmt"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v5"
)

// item resolves an item of a FROM clause. A LATERAL one sees the names before it.
func (r *resolver) item(n *pg.Node, s *scope, before names) (*Item, names) {
	if r.items++; r.items > maxItems {
		panic(failure{fmt.Errorf("it reads more than %d tables, counting each use of a view or CTE", maxItems)})
	}
	switch m := n.GetNode().(type) {
	case *pg.Node_RangeVar:
		return r.aliased(r.relation(m.RangeVar, s), m.RangeVar.GetAlias())
	case *pg.Node_JoinExpr:
		return r.join(m.JoinExpr, s, before)
	case *pg.Node_RangeSubselect:
		if m.RangeSubselect.GetLateral() {
			s = s.inner(before)
		}
		it, added := r.aliased(r.subquery(m.RangeSubselect.GetSubquery().GetSelectStmt(), s), m.RangeSubselect.GetAlias())
		if r.tokens != nil && it.AliasSpan == (Span{}) { // so its span does not end where the subquery does
			r.doubt(doubtPlace)
		}
		return it, added
	case *pg.Node_RangeFunction:
		return r.function(m.RangeFunction, s.inner(before))
	case *pg.Node_RangeTableSample:
		r.relation(m.RangeTableSample.GetRelation().GetRangeVar(), s)
		return r.aliased(&Item{Kind: Unresolved, Open: true, Why: "TABLESAMPLE is not estimated", Refused: true}, nil)
	}
	r.children(n, s)
	return r.aliased(&Item{Kind: Unresolved, Open: true, Why: "its FROM clause has an item that is not a table, a join, a subquery or a function", Refused: true}, nil)
}

// aliased gives an item that is not a join its names.
func (r *resolver) aliased(it *Item, alias *pg.Alias) (*Item, names) {
	t := table{alias: it.Name}
	if it.Relation != nil {
		t.schema = it.Relation.Schema
	}
	if alias != nil {
		t = table{alias: alias.GetAliasname()}
	}
	if t.item = it; it.Kind != Function {
		it.AliasSpan = r.aliasSpan(it.Span, alias)
	}
	r.grow(len(it.Columns))
	r.rename(it, namesOf(alias.GetColnames()))
	for _, c := range it.Columns {
		t.columns = append(t.columns, named{c.Name, c})
	}
	if it.Alias = t.alias; it.Open {
		t.open = []*Item{it}
	}
	return it, names{t.row, []table{t}}
}

// rename applies a list of column aliases.
func (r *resolver) rename(it *Item, aliases []string) {
	if it.Open && len(aliases) > 0 {
		it.Columns = nil
		for range aliases {
			it.Columns = append(it.Columns, &Column{Item: it, Index: -1})
		}
	}
	if len(aliases) > len(it.Columns) {
		r.doubt(doubtName)
	}
	for i := range min(len(aliases), len(it.Columns)) {
		it.Columns[i].Name = aliases[i]
	}
}

func (r *resolver) relation(name *pg.RangeVar, s *scope) *Item {
	it := r.meaningOf(name, s)
	it.Name, it.Only, it.Span = name.GetRelname(), !name.GetInh(), r.dottedName(name.GetLocation(), name.GetRelname())
	return it
}

func (r *resolver) meaningOf(name *pg.RangeVar, s *scope) (it *Item) {
	if d := s.cte(name); d != nil {
		return r.useOf(d, name.GetLocation())
	}
	if name.GetSchemaname() == "" {
		r.bare = append(r.bare, name.GetRelname())
	}
	relation := r.catalog.Relation(name.GetSchemaname(), name.GetRelname())
	if relation == nil {
		return &Item{Open: true}
	}
	r.Relations = append(r.Relations, relation)
	if name.GetSchemaname() == "" && r.tokens != nil && !slices.Contains(r.Unqualified, relation) {
		r.Unqualified = append(r.Unqualified, relation)
	}
	if relation.definition == nil {
		it = &Item{Relation: relation}
		for i, column := range relation.Columns {
			it.Columns = append(it.Columns, &Column{Name: column, Item: it, Index: i})
		}
		return it
	}
	definition, err := relation.definition()
	if err != nil && relation.Role == Unmapped {
		return &Item{Open: true}
	} else if err != nil {
		panic(failure{fmt.Errorf("in the view %s, %w", relation.Name, err)})
	}
	outside := r.places
	r.places = places{}
	r.checkSyntax(definition.GetSelectStmt())
	it = r.subquery(definition.GetSelectStmt(), nil)
	r.places, it.Relation = outside, relation
	r.rename(it, relation.Columns)
	return it
}

func (r *resolver) useOf(d *definition, location int32) *Item {
	if !slices.Contains(d.uses, location) {
		d.uses = append(d.uses, location)
	}
	q := d.node.GetCtequery().GetSelectStmt()
	switch {
	case d.active:
		return &Item{Kind: Unresolved, Open: true, Why: "the CTE " + d.Name + " is recursive", Refused: true}
	case q == nil:
		return &Item{Kind: Unresolved, Open: true, Why: "a CTE that changes rows"}
	}
	around := r.seen
	d.active = true
	it := r.subquery(q, d.scope)
	d.active, r.seen = false, around
	it.CTE = d.CTE
	r.rename(it, namesOf(d.node.GetAliascolnames()))
	return it
}

func (r *resolver) function(n *pg.RangeFunction, s *scope) (*Item, names) {
	it := &Item{Kind: Function, Open: true}
	for _, f := range n.GetFunctions() {
		call := f.GetList().GetItems()[0]
		it.Call = r.expr(call, s)
		if it.Name = lastName(call.GetFuncCall().GetFuncname()); it.Name != "" && !n.GetIsRowsfrom() && n.GetColdeflist() == nil {
			it.Span = r.functionSpan(call.GetFuncCall().GetLocation(), n.GetOrdinality(), n.GetAlias())
		}
	}
	if it.Span == (Span{}) {
		r.doubt("it has an unusual function in FROM")
	}
	// A function that returns plain values gives its alias to their column.
	it.Columns = []*Column{{Name: it.Name, Item: it, Index: -1}}
	if n.GetAlias() != nil {
		it.Columns[0].Name = n.GetAlias().GetAliasname()
	}
	return r.aliased(it, n.GetAlias())
}

var joinTypes = map[pg.JoinType]JoinType{pg.JoinType_JOIN_LEFT: Left, pg.JoinType_JOIN_RIGHT: Right, pg.JoinType_JOIN_FULL: Full}

func (r *resolver) join(n *pg.JoinExpr, s *scope, before names) (*Item, names) {
	it := &Item{Kind: Join, JoinType: joinTypes[n.GetJointype()], Natural: n.GetIsNatural(), Alias: n.GetAlias().GetAliasname()}
	var left, right names
	it.Left, left = r.item(n.GetLarg(), s, before)
	if it.JoinType == Inner || it.JoinType == Left {
		before = before.beside(left)
	}
	it.Right, right = r.item(n.GetRarg(), s, before)
	both := left.beside(right)
	it.On = r.conjuncts(n.GetQuals(), s.inner(both))

	using := namesOf(n.GetUsingClause())
	if n.GetIsNatural() {
		if it.Refused = both.open != nil; it.Refused {
			it.Why = "the columns of a NATURAL JOIN are unknown"
			r.doubt(doubtName)
		}
		for _, c := range left.columns {
			if r.find(right.row, c.name) != nil {
				using = append(using, c.name)
			}
		}
	}
	var merged []named
	for _, name := range using {
		equal := Equal(r.merging(name, left), r.merging(name, right))
		c := &Column{Name: name, Item: it, Index: len(merged), Expr: equal}
		it.On, it.Merged, merged = append(it.On, equal), append(it.Merged, c), append(merged, named{name, c})
	}
	if alias := n.GetJoinUsingAlias(); alias != nil {
		both.tables = append(both.tables, table{alias: alias.GetAliasname(), row: row{columns: merged}})
	}
	both.columns = slices.Concat(merged, slices.DeleteFunc(both.columns, func(c named) bool { return slices.Contains(using, c.name) }))
	if alias := n.GetAlias(); alias != nil {
		renamed := namesOf(alias.GetColnames())
		if both.open != nil && len(renamed) > 0 {
			both.columns = nil
			r.doubt(doubtName)
		}
		for i := range min(len(renamed), len(both.columns)) {
			both.columns[i].name = renamed[i]
		}
		both.tables = []table{{alias: alias.GetAliasname(), row: both.row}}
	}
	return it, both
}

// merging returns one side of a USING.
func (r *resolver) merging(name string, side names) *Expr {
	if c := r.lookUp([]string{name}, -1, &scope{from: side}); c != nil {
		return use(c)
	}
	r.doubt(doubtName)
	return &Expr{}
}
