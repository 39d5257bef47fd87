package steer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// hint writes a comment for pg_hint_plan: the order, the methods and the sizes
// that still matter then, which are those of the result and of the inputs of hash joins.
func (p *planner) hint(cost float64) (*Text, error) {
	if err := p.nameForHints(); err != nil {
		return nil, err
	}
	var hints []string
	for _, m := range p.joining() {
		var joins []string
		hints = append(append(hints, "Leading("+m.leading(m.plan, true, &joins)+")"), joins...)
		tables, indexes := m.insistences()
		for i, t := range tables {
			if !strings.Contains(indexes[i], "*") {
				hints = append(hints, "IndexOnlyScan("+p.hintName(t.Table)+" "+pgparse.Quote(indexes[i])+")")
			}
		}
	}
	limits, err := p.liftLimits(cost)
	if err != nil {
		return nil, err
	}
	p.order = p.rangeTableOrder()
	return p.hinted(append(hints, setHints(append(limits, withoutExtras(cost)...))...)), nil
}

func (p *planner) hinted(hints []string) *Text {
	hint := "/*+ " + strings.Join(hints, " ") + " */"
	r := &rewriter{planner: p}
	var edits []edit
	for t, alias := range p.aliases {
		for _, at := range append(slices.Clip(t.Item.Qualifiers), t.Item.AliasSpan) {
			edits = append(edits, edit{at, func() { r.writeFor(alias, at) }})
		}
	}
	text := p.compose(&r.builder, hint+" ", func(s pgparse.Span) { r.copyWith(s, edits) })
	text.Hint, text.aliases = hint, p.plain
	return text
}

func (p *planner) hintName(t *block.Table) string {
	return cmp.Or(p.aliases[t], pgparse.Quote(t.Item.Alias))
}

func setHints(settings []Setting) (hints []string) {
	for _, s := range settings {
		hints = append(hints, "Set("+s.Name+" "+s.Value+")")
	}
	return hints
}

// leading returns a plan's order, and adds its joins to the list.
func (m *model) leading(p *joinorder.Plan, sized bool, joins *[]string) string {
	switch p.Method {
	case joinorder.Scan:
		return m.aliasList(p.Tables)
	case joinorder.Nested:
		return m.leading(p.Inner, sized, joins)
	default:
	}
	hashes, method := p.Method == joinorder.Hash, "NestLoop"
	if hashes {
		method = "HashJoin"
	}
	pair := "(" + m.leading(p.Outer, hashes, joins) + " " + m.leading(p.Inner, hashes, joins) + ")"
	if *joins = append(*joins, method+"("+m.aliasList(p.Tables)+")"); sized && m.Reveals {
		*joins = append(*joins, fmt.Sprintf("Rows(%s #%.0f)", m.aliasList(p.Tables), min(max(p.Rows, 1), 1e15)))
	}
	return pair
}

func (m *model) aliasList(tables block.Set) string {
	var aliases []string
	for t := range m.block.In(tables) {
		aliases = append(aliases, m.hintName(t))
	}
	return strings.Join(aliases, " ")
}

// joining returns the models of the blocks that have something to order.
func (p *planner) joining() (models []*model) {
	for _, b := range p.Blocks {
		if m := p.models[b]; m.plan.Tables.Len() > 1 && !b.Repeat {
			models = append(models, m)
		}
	}
	return models
}
