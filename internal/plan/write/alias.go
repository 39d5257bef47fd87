package write

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/safety"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// aliases holds those that a text gives to tables, without quotes.
type aliases map[*joingraph.Table]string

// names holds those that are taken.
type names map[string]bool

// maxAlias leaves room for a number within the 63 bytes of a name.
const maxAlias = 56

func (taken names) unique(wanted string) string {
	if wanted == "" || len(wanted) > maxAlias {
		wanted = "t"
	}
	name := wanted
	for i := 2; taken[name]; i++ {
		name = wanted + strconv.Itoa(i)
	}
	taken[name] = true
	return name
}

// nameForRewrite gives each table of the rewritten blocks an alias that nothing else
// in the statement has, so that its columns mean the same wherever they are written.
func nameForRewrite(r *safety.Rewrite) (aliases, names, error) {
	g, given, taken := r.Graph, aliases{}, names{}
	var tables []*joingraph.Table
	replaced := map[*resolve.Item]bool{}
	for _, b := range slices.Backward(g.Blocks) {
		if r.Changes(b) {
			tables = append(tables, b.Tables...)
			for _, it := range b.PulledUp {
				replaced[it] = true
			}
		}
	}
	resolve.Visitor{Item: func(it *resolve.Item) bool {
		t := g.TableOf(it)
		if !replaced[it] && (t == nil || !r.Changes(t.Block) && !t.Block.Repeat) {
			taken[it.Alias] = true
		}
		return resolve.OutsideViews(it)
	}}.WalkQuery(g.Query)
	for _, t := range tables {
		if t.Item.Kind == resolve.Function { // its alias may name its column
			if given[t] = taken.unique(t.Item.Alias); given[t] != t.Item.Alias {
				return nil, nil, reason.SameFunctionNames
			}
		}
	}
	for _, t := range tables {
		if t.Item.Kind != resolve.Function {
			given[t] = taken.unique(t.Item.Alias)
		}
	}
	return given, taken, nil
}

// nameForHints gives a new alias to each table whose own is missing, repeated, or would end a comment.
func nameForHints(g *joingraph.Graph) (aliases, error) {
	given, taken := aliases{}, names{}
	var tables []*joingraph.Table
	uses, places := map[string]int{}, map[pgparse.Span]int{}
	for _, b := range g.Blocks {
		for _, t := range b.Tables {
			if taken[t.Item.Alias] = true; !b.Repeat {
				tables = append(tables, t)
				uses[t.Item.Alias]++
				places[t.Item.AliasSpan]++
			}
		}
	}
	isFit := func(alias string) bool { return alias != "" && uses[alias] == 1 && !strings.Contains(alias, "*") }
	for _, token := range pgparse.Tokens(g.Text) { // so that no name comes to mean something else
		taken[token.Value()] = true
	}
	for _, t := range slices.Backward(tables) {
		if it := t.Item; !isFit(it.Alias) && it.AliasSpan.End > 0 && places[it.AliasSpan] == 1 {
			uses[it.Alias]--
			given[t] = taken.unique(strings.ReplaceAll(it.Alias, "*", ""))
		}
	}
	if slices.ContainsFunc(tables, func(t *joingraph.Table) bool {
		return given[t] == "" && !isFit(t.Item.Alias) && (t.Block.All&^t.Block.Removed()).Len() > 1
	}) {
		return nil, reason.Unnamed
	}
	return given, nil
}

// columnName returns a column's name in a rewrite. Those of a subquery are renamed unless they differ already.
func (r *rewriter) columnName(t *joingraph.Table, c *resolve.Column) string {
	switch it := t.Item; {
	case it.Relation != nil:
		return pgparse.Quote(it.Relation.Columns[c.Index])
	case it.Kind == resolve.Subquery && r.hasNamesakes(it):
		return "c" + strconv.Itoa(c.Index+1)
	}
	return pgparse.Quote(c.Name)
}

func (r *rewriter) hasNamesakes(it *resolve.Item) bool {
	if _, known := r.namesakes[it]; !known {
		seen := names{}
		for _, c := range it.Columns {
			seen[c.Name] = true
		}
		r.namesakes[it] = len(seen) < len(it.Columns)
	}
	return r.namesakes[it]
}

// isStarred reports whether a * selects every column of a table.
func isStarred(t *joingraph.Table) bool {
	return !slices.ContainsFunc(t.Item.Columns, func(c *resolve.Column) bool { return !c.Starred })
}
