package steer

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// naming gives each table an alias that no other has, so that conditions can move freely, and hints can name it.
type naming struct {
	taken map[string]bool
	// plain holds the aliases, and aliases their spelling in SQL.
	plain, aliases map[*block.Table]string
	groups         map[*block.Group]string
	// starred is set for the tables of which a * selects every column.
	starred map[*block.Table]bool
}

// maxAlias leaves room for a number within the 63 bytes of a name.
const maxAlias = 56

func (n *naming) unique(wanted string) string {
	if wanted == "" || len(wanted) > maxAlias {
		wanted = "t"
	}
	name := wanted
	for i := 2; n.taken[name]; i++ {
		name = wanted + strconv.Itoa(i)
	}
	n.taken[name] = true
	return name
}

func (p *planner) nameTables() error {
	p.naming = naming{map[string]bool{}, map[*block.Table]string{}, map[*block.Table]string{}, map[*block.Group]string{}, map[*block.Table]bool{}}
	var tables []*block.Table
	for _, b := range slices.Backward(p.Blocks) {
		if !b.InView && !b.Repeat {
			tables = append(tables, b.Tables...)
		}
	}
	for _, t := range tables {
		if t.Item.Kind == resolve.Function { // its alias may name its column
			if p.plain[t] = p.unique(t.Item.Alias); p.plain[t] != t.Item.Alias {
				return errors.New("two of its functions in FROM have the same name")
			}
		}
	}
	for _, t := range tables {
		if t.Item.Kind != resolve.Function {
			p.plain[t] = p.unique(t.Item.Alias)
		}
		p.aliases[t] = pgparse.Quote(p.plain[t])
		p.starred[t] = !slices.ContainsFunc(t.Item.Columns, func(c *resolve.Column) bool { return !c.Starred })
	}
	for _, b := range p.Blocks {
		for g := range b.Walk() {
			if g.Kind == block.Semi || g.Kind == block.Anti {
				p.groups[g] = pgparse.Quote(p.unique("match1"))
			}
		}
	}
	return nil
}

var errUnnamed = errors.New("a hint cannot tell the tables of its views or subqueries apart")

// nameForHints gives a new alias to each table whose own is missing, repeated, or would end a comment.
func (p *planner) nameForHints() error {
	p.naming = naming{}
	n := naming{taken: map[string]bool{}, plain: map[*block.Table]string{}, aliases: map[*block.Table]string{}}
	var tables []*block.Table
	uses, places := map[string]int{}, map[pgparse.Span]int{}
	for _, b := range p.Blocks {
		for _, t := range b.Tables {
			if n.taken[t.Item.Alias] = true; !b.Repeat {
				tables = append(tables, t)
				uses[t.Item.Alias]++
				places[t.Item.AliasSpan]++
			}
		}
	}
	isFit := func(alias string) bool { return alias != "" && uses[alias] == 1 && !strings.Contains(alias, "*") }
	for _, token := range pgparse.Tokens(p.Text) { // so that no name comes to mean something else
		n.taken[token.Value()] = true
	}
	for _, t := range slices.Backward(tables) {
		if it := t.Item; !isFit(it.Alias) && it.AliasSpan.End > 0 && places[it.AliasSpan] == 1 {
			uses[it.Alias]--
			n.plain[t] = n.unique(strings.ReplaceAll(it.Alias, "*", ""))
			n.aliases[t] = pgparse.Quote(n.plain[t])
		}
	}
	if slices.ContainsFunc(tables, func(t *block.Table) bool {
		return n.plain[t] == "" && !isFit(t.Item.Alias) && (t.Block.All&^t.Block.Idle()).Len() > 1
	}) {
		return errUnnamed
	}
	p.naming = n
	return nil
}

// columnName returns a column's name in SQL. Those of a subquery are renamed unless they differ already.
func columnName(t *block.Table, c *resolve.Column) string {
	switch it := t.Item; {
	case it.Relation != nil:
		return pgparse.Quote(it.Relation.Columns[c.Index])
	case it.Kind == resolve.Subquery && hasNamesakes(it):
		return "c" + strconv.Itoa(c.Index+1)
	}
	return pgparse.Quote(c.Name)
}

func hasNamesakes(it *resolve.Item) bool {
	for i, c := range it.Columns {
		if slices.ContainsFunc(it.Columns[:i], func(other *resolve.Column) bool { return other.Name == c.Name }) {
			return true
		}
	}
	return false
}
