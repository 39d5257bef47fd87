package steer

import (
	"errors"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// join is a SELECT over plain tables, taken apart. Spans are of the statement.
type join struct {
	// text is the statement, and before and after the rest of its string.
	before, text, after string
	tokens              []pgparse.Token
	graph               *sqltocq.Graph
	query               cq.Query

	// clauses covers FROM and WHERE, without the first keyword.
	clauses pgparse.Span
	// tables are in the order of FROM, and atoms in that of the conjunctive query.
	tables, atoms []*table
	conjuncts     []*conjunct
	// stars are the bare * of the select list.
	stars []pgparse.Span

	hasJoinSyntax, hasUsing, grouped bool
	// groupsByMerged is set if GROUP BY has a name that only USING makes unambiguous.
	groupsByMerged bool
}

// table is an item of the FROM clause.
type table struct {
	*sqltocq.Relation
	name       pgparse.Span
	alias      string
	dictionary *sqltocq.Dictionary
	columns    []*column
	// on is the condition of a dictionary's LEFT JOIN, and nil for inner joins.
	on []*conjunct
	// starred is set if a * selects all its columns, and selected if anything but its join uses one.
	starred, selected bool
}

var (
	errNotSelect = errors.New("it is not a plain SELECT")
	errNotFlat   = errors.New("its join is not one FROM clause of mapped tables and dictionaries")
)

func analyse(sql string, s *sqltocq.Statement, branch sqltocq.Branch) (*join, error) {
	j := &join{before: sql[:s.Start], text: sql[s.Start:s.End], after: sql[s.End:], graph: s.Graph, query: branch.Query}
	stmt, err := pgparse.Parse(j.text)
	if err != nil {
		return nil, err
	}
	if explain := stmt.GetExplainStmt(); explain != nil {
		stmt = explain.GetQuery()
	}
	q, err := unwrap(stmt.GetSelectStmt())
	if err != nil {
		return nil, err
	}
	j.tokens, j.atoms, j.grouped = pgparse.Tokens(j.text), make([]*table, len(branch.Offsets)), q.GetGroupClause() != nil

	var joins []scopedJoin
	for _, item := range q.GetFromClause() {
		if err := j.addItem(item, branch, &joins); err != nil {
			return nil, err
		}
	}
	if slices.Contains(j.atoms, nil) {
		return nil, errNotFlat
	}
	j.clauses, j.hasJoinSyntax = j.fromAndWhere(j.tables[0].name.Start), joins != nil
	for _, node := range joins {
		if err := j.addJoin(node); err != nil {
			return nil, err
		}
	}
	where, err := j.readCondition(q.GetWhereClause(), j.tables)
	if err != nil {
		return nil, err
	}
	j.conjuncts = append(j.conjuncts, where...)
	if err := j.readOutputs(q); err != nil {
		return nil, err
	}
	return j, j.classify(branch.Query)
}

// unwrap returns the innermost of some SELECTs that each read only the next.
func unwrap(q *pg.SelectStmt) (*pg.SelectStmt, error) {
	switch {
	case q == nil || q.GetIntoClause() != nil:
		return nil, errNotSelect
	case q.GetLockingClause() != nil:
		return nil, errors.New("it locks rows")
	case q.GetWithClause() != nil || q.GetFromClause() == nil:
		return nil, errNotFlat
	case q.GetGroupClause() != nil && (q.GetLimitCount() != nil || q.GetLimitOffset() != nil):
		return nil, errors.New("its LIMIT or OFFSET may pick other groups from another order")
	case q.GetDistinctClause() != nil && q.GetDistinctClause()[0].GetNode() != nil:
		return nil, errors.New("DISTINCT ON may pick other rows from another order")
	}
	inner := q.GetFromClause()[0].GetRangeSubselect()
	for _, n := range outputsOf(q) {
		if err := checkOutput(n, inner == nil); err != nil {
			return nil, err
		}
	}
	if inner == nil {
		return q, nil
	}
	if len(q.GetFromClause()) > 1 || q.GetWhereClause() != nil {
		return nil, errNotFlat
	}
	return unwrap(inner.GetSubquery().GetSelectStmt())
}

// outputsOf returns the expressions that are evaluated after the join.
func outputsOf(q *pg.SelectStmt) []*pg.Node {
	return slices.Concat(q.GetTargetList(), q.GetGroupClause(), q.GetSortClause(), q.GetWindowClause(),
		[]*pg.Node{q.GetHavingClause(), q.GetLimitCount(), q.GetLimitOffset()})
}

// checkOutput refuses what could tell one plan from another, or see the settings that pin it.
func checkOutput(n *pg.Node, allowSubqueries bool) (err error) {
	pgparse.Walk(n, func(m *pg.Node) bool {
		call := m.GetFuncCall()
		switch kind := pgparse.KindOf(call); {
		case m.GetSubLink() != nil && !allowSubqueries:
			err = errSubquery
		case m.GetJsonArrayAgg() != nil, m.GetJsonObjectAgg() != nil,
			call != nil && (kind != pgparse.Scalar && kind != pgparse.Aggregate || call.GetOver() != nil):
			err = errors.New("it calls a function that may depend on the order of rows, or on settings")
		}
		return err == nil
	})
	return err
}

// scopedJoin is a JOIN with the tables of its sides.
type scopedJoin struct {
	*pg.JoinExpr
	left, right []*table
}

func (j *join) addItem(n *pg.Node, branch sqltocq.Branch, joins *[]scopedJoin) error {
	if name := n.GetRangeVar(); name != nil {
		return j.addTable(name, branch)
	}
	node := n.GetJoinExpr()
	if node == nil || node.GetAlias() != nil || node.GetJoinUsingAlias() != nil || node.GetIsNatural() {
		return errNotFlat
	}
	first := len(j.tables)
	if err := j.addItem(node.GetLarg(), branch, joins); err != nil {
		return err
	}
	middle := len(j.tables)
	if err := j.addItem(node.GetRarg(), branch, joins); err != nil {
		return err
	}
	*joins = append(*joins, scopedJoin{node, j.tables[first:middle], j.tables[middle:]})
	return nil
}

func (j *join) addTable(name *pg.RangeVar, branch sqltocq.Branch) error {
	t := j.dictionaryTable(name)
	if i := slices.Index(branch.Offsets, int(name.GetLocation())); i >= 0 {
		t = newTable(&j.graph.Tables[branch.Query.Atoms[i].Relation].Relation, name)
		j.atoms[i] = t
	}
	if t == nil || !name.GetInh() || name.GetAlias().GetColnames() != nil {
		return errNotFlat
	}
	if slices.ContainsFunc(j.tables, func(other *table) bool { return other.alias == t.alias }) {
		return errors.New("two of its tables have the same name")
	}
	t.name = j.dottedName(int(name.GetLocation()))
	if !j.endsWithName(t.name, name.GetRelname()) {
		return errNotFlat
	}
	j.tables = append(j.tables, t)
	return nil
}

// dictionaryTable returns nil unless the name is a dictionary's. The translator
// has made sure that it is no namesake, or the join would be uncertain.
func (j *join) dictionaryTable(name *pg.RangeVar) *table {
	var found *table
	for i := range j.graph.Dictionaries {
		d := &j.graph.Dictionaries[i]
		if name != nil && d.Name == name.GetRelname() && (name.GetSchemaname() == "" || name.GetSchemaname() == d.Schema) {
			if found != nil {
				return nil
			}
			found = newTable(&d.Relation, name)
			found.dictionary = d
		}
	}
	return found
}

func newTable(r *sqltocq.Relation, name *pg.RangeVar) *table {
	t := &table{Relation: r, alias: name.GetRelname()}
	if name.GetAlias() != nil {
		t.alias = name.GetAlias().GetAliasname()
	}
	for _, c := range r.Columns {
		col := &column{Column: c, table: t}
		col.class = &class{members: []*column{col}}
		t.columns = append(t.columns, col)
	}
	return t
}

func (j *join) addJoin(node scopedJoin) error {
	conjuncts, err := j.readCondition(node.GetQuals(), slices.Concat(node.left, node.right))
	if err != nil {
		return err
	}
	switch right := node.right[0]; {
	case node.GetJointype() == pg.JoinType_JOIN_INNER:
	case node.GetJointype() != pg.JoinType_JOIN_LEFT || len(node.right) > 1 || node.GetUsingClause() != nil:
		return errNotFlat
	case right.dictionary != nil:
		right.on = conjuncts
		return nil
	} // An atom of the main join is on the right only if a later condition makes the join inner.
	j.conjuncts = append(j.conjuncts, conjuncts...)
	for _, name := range pgparse.Names(node.GetUsingClause()) {
		left, right := columnsNamed(node.left, name), columnsNamed(node.right, name)
		if !areMerged(left) || !areMerged(right) || left[0].table.on != nil || right[0].table.on != nil {
			return errColumn
		}
		j.hasUsing = true
		left[0].class.merge(right[0].class)
	}
	return nil
}

// areMerged reports whether earlier USING clauses have made the columns one.
func areMerged(columns []*column) bool {
	return len(columns) > 0 && !slices.ContainsFunc(columns, func(c *column) bool { return c.class != columns[0].class })
}
