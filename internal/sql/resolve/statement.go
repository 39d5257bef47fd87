package resolve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// These bound the FROM items, and the expressions and columns, of a statement with its
// views and CTEs written out. CTEs that use each other twice grow exponentially.
const maxItems, maxNodes = 2048, 1 << 18

// resolver is the state of one statement's descent.
type resolver struct {
	*Statement
	places
	ctx     context.Context
	catalog Catalog
	items   int
	// ctes and bare hold the places of the CTEs, and the tables named without a schema.
	ctes map[string]int32
	bare []string
}

// failure ends the descent as a panic, which [Parsed.Resolve] recovers.
type failure struct{ error }

// Parsed is a statement that can be resolved against any number of catalogs.
type Parsed struct {
	text string
	node *pg.Node
}

// Parse reads one statement. Its errors read as reasons for a log.
func Parse(text string) (Parsed, error) {
	node, err := pgparse.Parse(text)
	return Parsed{text, node}, err
}

// Resolve binds the statement's names. After an error, which is the cause
// of ctx if that has ended, the result has only the Relations met so far.
func (p Parsed) Resolve(ctx context.Context, catalog Catalog) (s *Statement, err error) {
	r := &resolver{ctx: ctx, Statement: &Statement{Text: p.text}, places: newPlaces(p.text), catalog: catalog, ctes: map[string]int32{}}
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case failure:
			s, err = &Statement{Relations: r.Relations}, cause.error
		default:
			panic(cause)
		}
	}()
	r.statement(p.node, nil)
	r.Shadows = r.Shadows || slices.ContainsFunc(r.bare, func(name string) bool { _, is := r.ctes[name]; return is })
	return r.Statement, nil
}

func (r *resolver) grow(nodes int) {
	if len(r.Relations) > 0 && r.ctx.Err() != nil {
		panic(failure{context.Cause(r.ctx)})
	}
	if r.Nodes += nodes; r.Nodes > maxNodes {
		panic(failure{errors.New("it is too large, counting each use of a view or CTE")})
	}
}

func (r *resolver) doubt(why string) { r.Doubt = cmp.Or(r.Doubt, why) }

func (r *resolver) checkSyntax(query *pg.SelectStmt) {
	if query.GetIntoClause() != nil {
		r.doubt("it creates a table")
	} else if part := unfamiliarSyntax(query); part != "" {
		r.doubt(doubtSyntax + " (" + part + ")")
	}
}

func (r *resolver) statement(n *pg.Node, s *scope) {
	inside := func(use Use, query *pg.Node, s *scope) {
		r.Use = max(r.Use, use)
		r.statement(query, s)
	}
	switch m := n.GetNode().(type) {
	case *pg.Node_SelectStmt:
		r.checkSyntax(m.SelectStmt)
		r.Query = r.query(m.SelectStmt, s)
	case *pg.Node_ExplainStmt:
		r.Explain, r.Start = true, r.afterExplain()
		inside(Returned, m.ExplainStmt.GetQuery(), s)
	case *pg.Node_PrepareStmt:
		inside(Deferred, m.PrepareStmt.GetQuery(), s)
	case *pg.Node_DeclareCursorStmt:
		inside(Deferred, m.DeclareCursorStmt.GetQuery(), s)
	case *pg.Node_CopyStmt:
		inside(Stored, m.CopyStmt.GetQuery(), s)
	case *pg.Node_CreateTableAsStmt:
		inside(Stored, m.CreateTableAsStmt.GetQuery(), s)
	case *pg.Node_InsertStmt:
		s, _ = r.with(m.InsertStmt.GetWithClause(), s)
		inside(Inserted, m.InsertStmt.GetSelectStmt(), s)
		if m.InsertStmt.GetOnConflictClause() != nil {
			r.Use = Stored
		}
	case *pg.Node_UpdateStmt, *pg.Node_DeleteStmt, *pg.Node_MergeStmt:
		r.Use = Changed
		r.change(n, s)
	}
}

// change notes the relations of a statement that changes rows. It makes no tree.
func (r *resolver) change(n *pg.Node, s *scope) {
	var statement interface {
		GetWithClause() *pg.WithClause
		GetRelation() *pg.RangeVar
	}
	switch m := n.GetNode().(type) {
	case *pg.Node_InsertStmt:
		statement = m.InsertStmt
	case *pg.Node_UpdateStmt:
		statement = m.UpdateStmt
	case *pg.Node_DeleteStmt:
		statement = m.DeleteStmt
	case *pg.Node_MergeStmt:
		statement = m.MergeStmt
	default:
		return
	}
	r.doubt("it changes rows")
	if n.GetInsertStmt() == nil { // an INSERT does not read its table
		r.relation(statement.GetRelation(), nil)
	}
	s, _ = r.with(statement.GetWithClause(), s)
	walkNodes(n, func(m *pg.Node) bool {
		switch {
		case m.GetRangeVar() != nil:
			r.relation(m.GetRangeVar(), s)
		case m.GetSelectStmt() != nil:
			r.query(m.GetSelectStmt(), s)
		default:
			return m.GetCommonTableExpr() == nil
		}
		return false
	})
}

// with returns the scope in which the CTEs are visible.
func (r *resolver) with(clause *pg.WithClause, s *scope) (*scope, []*CTE) {
	if clause.GetRecursive() {
		r.doubt("it has WITH RECURSIVE")
		s = s.inner(names{})
	}
	var ctes []*CTE
	for _, n := range clause.GetCtes() {
		node := n.GetCommonTableExpr()
		d := &definition{node: node, scope: s, CTE: &CTE{
			Name: node.GetCtename(), Span: r.cteSpan(node.GetLocation()), recursive: clause.GetRecursive(),
			materialized:    node.GetCtematerialized() == pg.CTEMaterialize_CTEMaterializeAlways,
			notMaterialized: node.GetCtematerialized() == pg.CTEMaterialize_CTEMaterializeNever,
		}}
		if place, seen := r.ctes[d.Name]; seen && place != node.GetLocation() {
			r.Shadows = true
		}
		r.ctes[d.Name] = node.GetLocation()
		r.change(node.GetCtequery(), s) // it runs even if nothing uses it
		if !clause.GetRecursive() {
			s = s.inner(names{})
		}
		s.with, ctes = append(s.with, d), append(ctes, d.CTE)
	}
	return s, ctes
}

// Arguments returns those of an EXECUTE, which may stand under EXPLAIN.
func (p Parsed) Arguments() []*Expr {
	node := p.node
	if explain := node.GetExplainStmt(); explain != nil {
		node = explain.GetQuery()
	}
	holder := &pg.SelectStmt{ValuesLists: []*pg.Node{pg.MakeListNode(node.GetExecuteStmt().GetParams())}}
	s, err := Parsed{p.text, &pg.Node{Node: &pg.Node_SelectStmt{SelectStmt: holder}}}.Resolve(context.Background(), only{})
	if err != nil {
		return nil
	}
	return s.Query.Rows[0].Args
}

// Conditions resolves an expression on the columns of one relation, such as the
// key or the predicate of an index, and splits it at AND. It also returns the item of those columns.
func Conditions(text string, on *Relation) ([]*Expr, *Item, error) {
	p, err := Parse(fmt.Sprintf("SELECT FROM %s WHERE (%s\n)", pgparse.Quote(on.Name), text))
	if err != nil {
		return nil, nil, err
	}
	s, err := p.Resolve(context.Background(), only{on})
	if err != nil {
		return nil, nil, err
	}
	return s.Query.Where, s.Query.From[0], nil
}

// only is a catalog of at most one relation.
type only struct{ relation *Relation }

func (o only) Relation(_, name string) *Relation {
	if o.relation != nil && o.relation.Name == name {
		return o.relation
	}
	return nil
}

func (only) Function(string) FunctionKind { return Unfamiliar }
