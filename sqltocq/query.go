package sqltocq

import (
	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// translation is the state of one statement's descent.
type translation struct {
	graph   *graphIndex
	session *Session

	slots      slot
	steps      int // FROM items so far; CTEs that use each other twice grow exponentially
	orBranches int // the product of the lengths of the ORs that became branches
	overlaps   []overlap
	// incomparable is set if the reply's rows may not be the join's, although the join is exact.
	incomparable bool
	pooledGuess  bool // the selectivity of a pooled graph column has been applied
}

func (t *translation) newSlot() slot {
	t.slots++
	return t.slots
}

// translateStatement returns a template, or a reason, or neither if the
// statement reads none of the graph's tables.
func translateStatement(g *graphIndex, session *Session, stmt *pg.Node) (template *Template, reason string) {
	t := &translation{graph: g, session: session, orBranches: 1}
	defer func() {
		switch r := recover().(type) {
		case nil:
		case refusal:
			reason = string(r)
		default:
			panic(r)
		}
		if template == nil && !t.readsGraph(stmt, &scope{}) {
			reason = ""
		}
	}()
	return t.statement(stmt, &scope{}), ""
}

func (t *translation) statement(stmt *pg.Node, s *scope) *Template {
	switch n := stmt.GetNode().(type) {
	case *pg.Node_SelectStmt:
		return t.outermost(n.SelectStmt, s)
	case *pg.Node_PrepareStmt:
		return t.statement(n.PrepareStmt.GetQuery(), s)
	case *pg.Node_DeclareCursorStmt:
		return t.statement(n.DeclareCursorStmt.GetQuery(), s)
	case *pg.Node_ExplainStmt:
		return t.statement(n.ExplainStmt.GetQuery(), s).incomparable()
	case *pg.Node_CopyStmt:
		return t.statement(n.CopyStmt.GetQuery(), s).incomparable()
	case *pg.Node_CreateTableAsStmt:
		return t.statement(n.CreateTableAsStmt.GetQuery(), s).incomparable()
	case *pg.Node_InsertStmt:
		template := t.statement(n.InsertStmt.GetSelectStmt(), s.withClause(n.InsertStmt.GetWithClause()))
		if n.InsertStmt.GetOnConflictClause() != nil || template != nil && template.result == Count {
			return template.incomparable()
		}
		return template
	case *pg.Node_UpdateStmt, *pg.Node_DeleteStmt, *pg.Node_MergeStmt:
		refuse("UPDATE, DELETE and MERGE are not estimated")
	}
	return nil
}

// outermost translates the query whose rows the client gets.
func (t *translation) outermost(q *pg.SelectStmt, s *scope) *Template {
	root := &block{}
	result := t.query(q, s, root, role{outermost: true})
	if !root.hasAtoms() {
		return t.wrapped(q, s)
	}
	template := t.newTemplate(root, q)
	if result.counts && template.result == Rows {
		template.result = Count
	}
	template.needsAll = result.aggregates
	return template
}

// wrapped translates the subquery of a statement such as SELECT EXISTS (...),
// which itself joins no mapped table.
func (t *translation) wrapped(q *pg.SelectStmt, s *scope) *Template {
	s = s.withClause(q.GetWithClause())
	var links []*pg.SubLink
	for _, n := range append([]*pg.Node{q.GetWhereClause()}, q.GetTargetList()...) {
		pgparse.Walk(n, func(n *pg.Node) bool {
			if link := n.GetSubLink(); link != nil && t.readsGraph(n, s) {
				links = append(links, link)
			}
			return n.GetSubLink() == nil
		})
	}
	if len(links) == 0 {
		refuse("its mapped tables are not part of its main join: they are in an outer join, a function's arguments, or a CTE that is unused or changes rows")
	}
	*t = translation{graph: t.graph, session: t.session, steps: t.steps, orBranches: 1}
	template := t.outermost(links[0].GetSubselect().GetSelectStmt(), s.inner(fromItem{rowType: rowType{open: true}}))
	isExists := links[0].GetSubLinkType() == pg.SubLinkType_EXISTS_SUBLINK
	if len(links) > 1 || !isExists && len(q.GetFromClause()) > 0 {
		template.notes = append(template.notes, "only the first subquery over mapped tables was estimated")
	}
	if isExists {
		template.limit, template.offset = &value{text: "1"}, nil
	}
	return template.incomparable()
}

// readsGraph reports whether anything in n reads one of the graph's tables.
func (t *translation) readsGraph(n *pg.Node, s *scope) bool {
	found := false
	isMapped := func(name *pg.RangeVar) bool { return t.graph.lookup(name, t.session).holdsTriples() }
	pgparse.Walk(n, func(m *pg.Node) bool {
		with, target := withAndTarget(m)
		switch name := m.GetRangeVar(); {
		case found, m.GetViewStmt() != nil, m.GetRuleStmt() != nil, m.GetCreateFunctionStmt() != nil, m.GetLockingClause() != nil:
			return false
		case name != nil:
			if cte := s.commonTable(name); cte == nil {
				found = isMapped(name)
			} else if !cte.active {
				cte.active = true
				defer func() { cte.active = t.steps > maxSteps }()
				t.steps++
				found = t.readsGraph(cte.GetCtequery(), cte.scope)
			}
		case target != nil && isMapped(target):
			found = true
		case with != nil:
			found = t.readsGraphWith(m, with, s)
			return false
		}
		return true
	})
	return found
}

// readsGraphWith is readsGraph for a statement that has a WITH clause.
func (t *translation) readsGraphWith(stmt *pg.Node, with *pg.WithClause, s *scope) bool {
	s = s.withClause(with)
	found := false
	pgparse.Walk(stmt, func(m *pg.Node) bool {
		switch cte := m.GetCommonTableExpr(); {
		case m == stmt:
			return true
		case found:
		case cte == nil:
			found = t.readsGraph(m, s)
		case cte.GetCtequery().GetSelectStmt() == nil: // it runs even if nothing uses it
			found = t.readsGraph(cte.GetCtequery(), s)
		}
		return false
	})
	return found
}

// withAndTarget returns a statement's WITH clause, and the table whose rows it reads and changes.
func withAndTarget(stmt *pg.Node) (*pg.WithClause, *pg.RangeVar) {
	switch n := stmt.GetNode().(type) {
	case *pg.Node_SelectStmt:
		return n.SelectStmt.GetWithClause(), nil
	case *pg.Node_InsertStmt:
		return n.InsertStmt.GetWithClause(), nil
	case *pg.Node_UpdateStmt:
		return n.UpdateStmt.GetWithClause(), n.UpdateStmt.GetRelation()
	case *pg.Node_DeleteStmt:
		return n.DeleteStmt.GetWithClause(), n.DeleteStmt.GetRelation()
	case *pg.Node_MergeStmt:
		return n.MergeStmt.GetWithClause(), n.MergeStmt.GetRelation()
	}
	return nil, nil
}
