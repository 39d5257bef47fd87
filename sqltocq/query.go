package sqltocq

import (
	"context"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// translation is the state of one statement's descent.
type translation struct {
	ctx   context.Context
	graph *graphIndex
	joins *joingraph.Graph
	// columns holds what those of the items so far stand for.
	columns map[*resolve.Column]operand
	outside map[*resolve.Item]*outsideTable

	slots      slot
	orBranches int // the product of the lengths of the ORs that became branches
	overlaps   []overlap
	// incomparable is set if the reply's rows may not be the join's, although the join is exact.
	incomparable bool
	// summaryOnly is set to leave out what PostgreSQL can estimate as well, or better.
	summaryOnly bool
	grouping    *grouping
}

func (t *translation) newSlot() slot {
	t.slots++
	return t.slots
}

func newTranslation(ctx context.Context, g *graphIndex, joins *joingraph.Graph) *translation {
	return &translation{ctx: ctx, graph: g, joins: joins, columns: map[*resolve.Column]operand{}, outside: map[*resolve.Item]*outsideTable{}, orBranches: 1}
}

func holdsTriples(r *resolve.Relation) bool {
	return r.Role == resolve.Mapped || r.Role == resolve.View
}

// translateStatement returns a template, or a reason, or neither if the
// statement reads none of the graph's tables.
func translateStatement(ctx context.Context, g *graphIndex, session *Session, parsed resolve.Parsed) (template *Template, reason string) {
	s, err := parsed.Resolve(ctx, sessionCatalog{g, session})
	switch {
	case !slices.ContainsFunc(s.Relations, holdsTriples):
		return nil, ""
	case err != nil:
		return nil, err.Error()
	case s.Query == nil:
		return nil, "UPDATE, DELETE and MERGE are not estimated"
	}
	defer catchRefusal(&reason)
	template = outermost(ctx, g, s, s.Query)
	if s.Explain || s.Use == resolve.Stored || s.Use == resolve.Inserted && template.needsAll {
		template.incomparable()
	}
	template.size += len(s.Text) + 300*s.Nodes
	return template, ""
}

// outermost translates the query whose rows the client gets.
func outermost(ctx context.Context, g *graphIndex, s *resolve.Statement, q *resolve.Query) *Template {
	joins, err := joingraph.New(ctx, s, q, g.Graph, joingraph.Options{})
	if err != nil {
		refuse("%v", err)
	}
	t, root := newTranslation(ctx, g, joins), &pattern{}
	result := t.query(q, root, role{outermost: true})
	if !root.has((*facts).hasRows, false) || !root.has((*facts).hasAtoms, true) {
		return t.wrapped(q)
	}
	if t.grouping = t.groupingOf(q); result.counts && q.Where == nil && len(q.From) == 1 && q.From[0].Query != nil && !limits(q.From[0].Query, role{}) {
		if g := t.groupingOf(q.From[0].Query); g != nil && !g.counted { // count(*) of a subquery that groups
			t.grouping, g.counted = g, true
		}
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
func (t *translation) wrapped(q *resolve.Query) *Template {
	var links []*resolve.Expr
	for _, clause := range slices.Concat(q.Where, q.AfterJoin()) {
		clause.Walk(func(e *resolve.Expr) bool {
			if e.Item != nil && slices.ContainsFunc(e.Item.Reads, holdsTriples) {
				links = append(links, e)
			}
			return e.Item == nil
		})
	}
	if len(links) == 0 {
		refuse("its mapped tables are not part of its main join: they are in an outer join, a function's arguments, or a CTE that is unused or changes rows")
	}
	template := outermost(t.ctx, t.graph, t.joins.Statement, links[0].Item.Query)
	template.joins = t.joins // the planner orders the whole statement
	isExists := links[0].Kind == resolve.Exists
	if len(links) > 1 || !isExists && q.From != nil {
		template.caveats.note("only the first subquery over mapped tables was estimated")
	}
	if isExists {
		template.limit, template.offset = &value{text: "1"}, nil
	}
	template.incomparable()
	return template
}
