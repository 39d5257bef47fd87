package write

import (
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/safety"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/search"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// OldestRewritten is the first major version of PostgreSQL that has all of a rewrite's settings.
const OldestRewritten = 14

// rewriter replaces the FROM and WHERE of some blocks by their plans (joins.go),
// and the columns of their tables wherever the statement names them (columns.go).
type rewriter struct {
	editor
	*safety.Rewrite
	aliases aliases
	// groups has the aliases of semi-joins and anti-joins, with their quotes.
	groups map[*joingraph.Group]string
	// dropped holds the CTEs whose tables have moved to where they were read.
	dropped map[*resolve.CTE]bool
	// namesakes caches hasNamesakes, which is asked for each column of a subquery.
	namesakes map[*resolve.Item]bool
	// respelt has the columns of the condition that is being written, which differ from the text's if it is a copy.
	respelt map[pgparse.Span]*resolve.Expr

	// hashes is set once a hash join has been written.
	hashes bool
	// These list the tables in the order of the text: those in a fence, and the others.
	fenced, unfenced []*joingraph.Table
}

// Rewrite relies on fences and settings, because PostgreSQL still believes its own
// estimates: given only the order, it would loop over what it takes for a single row.
// A lookup is a LATERAL subquery with OFFSET 0, which can only be a nested loop, and
// the settings leave the other joins nothing but hashing.
func Rewrite(src Source, allowed *safety.Rewrite, p *search.Plan) (*Text, error) {
	text, err := rewrite(src, allowed, p, false)
	if err == nil && retypesParams(allowed.Graph.Text, text.Query) {
		return rewrite(src, allowed, p, true)
	}
	return text, err
}

// RewrittenScans returns the [Text].Scans of a rewrite, as far as they can be told without its plan.
func RewrittenScans(allowed *safety.Rewrite) Scans {
	given, _, _ := nameForRewrite(allowed) // if it fails, there is no rewrite
	return scansOf(allowed.Graph, nil, given)
}

func rewrite(src Source, allowed *safety.Rewrite, p *search.Plan, withOriginal bool) (*Text, error) {
	g := allowed.Graph
	r := &rewriter{editor: editor{Source: src}, Rewrite: allowed, groups: map[*joingraph.Group]string{}, dropped: map[*resolve.CTE]bool{}}
	given, taken, err := nameForRewrite(allowed)
	if err != nil {
		return nil, err
	}
	r.aliases, r.namesakes = given, map[*resolve.Item]bool{}
	var edits []edit
	for _, b := range p.Blocks {
		if r.Changes(b.Block) {
			edits = append(edits, r.blockEdits(b, taken)...)
		}
	}
	r.setEdits(append(edits, r.nameEdits()...))

	with := g.Query.WithSpan
	if with.End > 0 && with.Start != g.Start {
		return nil, reason.LateWith
	}
	text := r.compose(g, "", func(s pgparse.Span) {
		var first []func()
		if g.Unqualified != nil {
			first = append(first, r.expectedTables)
		}
		if withOriginal {
			first = append(first, func() { r.originalQuery(g) })
		}
		r.with(g.Query, first...)
		r.edited(pgparse.Span{Start: max(s.Start, with.End), End: s.End})
	})
	// Copying each lookup's rows into a cache seldom pays, and beside a penalty it would seem free.
	text.Settings = []plan.Setting{{Name: "join_collapse_limit", Value: "1"}, plan.Off("enable_memoize")}
	if r.hashes {
		text.Settings = append(text.Settings, onlyHashJoins...)
	}
	text.Settings = append(text.Settings, disableJITAndWorkers(p.Cost)...)
	text.Rewritten, text.Scans = true, scansOf(g, slices.Concat(r.unfenced, r.fenced), given)
	return text, nil
}

// blockEdits also names the block's groups, and notes the CTEs that it has pulled up.
func (r *rewriter) blockEdits(b *search.Block, taken names) []edit {
	for g := range b.Block.Walk() {
		if g.Kind == joingraph.Semi || g.Kind == joingraph.Anti {
			r.groups[g] = pgparse.Quote(taken.unique("match1"))
		}
	}
	for _, it := range b.Block.PulledUp {
		if it.CTE != nil {
			r.dropped[it.CTE] = true
		}
	}
	q := b.Block.Query
	edits := []edit{{Span: q.FromSpan, write: func() { r.joins(b) }}}
	if dependents := r.Dependents(b.Block); dependents != nil {
		edits = append(edits, edit{Span: after(q.GroupSpan), write: func() {
			for _, c := range dependents {
				r.write(", ")
				r.column(c.Ref())
			}
		}})
	}
	return edits
}

func after(s pgparse.Span) pgparse.Span { return pgparse.Span{Start: s.End, End: s.End} }

// with writes a query's WITH after some entries of our own. It leaves out the CTEs that nothing reads any more.
func (r *rewriter) with(q *resolve.Query, entries ...func()) {
	for _, cte := range q.With {
		if !r.dropped[cte] && !cte.Unused() {
			entries = append(entries, func() { r.edited(cte.Span) })
		}
	}
	for i, write := range entries {
		r.write([]string{"WITH ", ", "}[min(i, 1)])
		write()
	}
	if entries != nil && q.With == nil {
		r.write(" ")
	}
}

// expectedTables writes a CTE that nothing reads, and that the server accepts only if each name
// without a schema means the relation that we took it for. A temporary table, a schema that the role
// may not use, or a search path that a function has set could make it another, with other columns and keys.
func (r *rewriter) expectedTables() {
	r.write(`"expected tables" AS (SELECT`)
	separator := " "
	for _, relation := range r.Graph.Unqualified {
		if len(relation.Columns) > 0 {
			r.write(separator, pgparse.Quote(relation.Schema), ".", pgparse.Quote(relation.Name), ".", pgparse.Quote(relation.Columns[0]))
			separator = ", "
		}
	}
	for i, relation := range r.Graph.Unqualified {
		r.write([]string{" FROM ", ", "}[min(i, 1)], pgparse.Quote(relation.Name))
	}
	r.write(")")
}

// retypesParams reports whether a rewrite could give a parameter another type,
// or none. Its first use decides, so it must have exactly one in the client's text.
func retypesParams(original, rewritten string) bool {
	uses := map[string]int{}
	number := func(param pgparse.Token) string { return strings.TrimLeft(param.Text, "$0") }
	for _, t := range pgparse.Tokens(original) {
		if t.Kind == pgparse.Param {
			if uses[number(t)]++; uses[number(t)] > 1 {
				return true
			}
		}
	}
	if len(uses) > 0 {
		for _, t := range pgparse.Tokens(rewritten) {
			if t.Kind == pgparse.Param {
				delete(uses, number(t))
			}
		}
	}
	return len(uses) > 0
}
