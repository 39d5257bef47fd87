package write

import (
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/search"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// AdviceSetting is where pg_plan_advice looks for advice.
const AdviceSetting = "pg_plan_advice.advice"

// adviser collects the items of advice.
type adviser struct {
	targets map[*resolve.Item]string
	items   []string
}

// Advice writes the order and the methods for pg_plan_advice. The statement's text stays as it is.
func Advice(src Source, g *joingraph.Graph, p *search.Plan) (*Text, error) {
	limits, err := p.Limits()
	if err != nil {
		return nil, err
	}
	a := &adviser{targets: targets(g)}
	for _, b := range p.Joining() {
		at := len(a.items)
		order := a.order(b, b.Tree)
		a.items = slices.Insert(a.items, at, "JOIN_ORDER("+order+")")
		for t, index := range b.ForcedIndexes() {
			a.add("INDEX_SCAN", a.targets[t.Item]+" "+pgparse.Quote(index))
		}
	}
	text := Unchanged(src, g)
	text.Hint = strings.Join(a.items, " ")
	text.Settings = slices.Concat([]plan.Setting{{Name: AdviceSetting, Value: text.Hint}}, limits, disableJITAndWorkers(p.Cost))
	return text, nil
}

func (a *adviser) add(tag, target string) { a.items = append(a.items, tag+"("+target+")") }

// order returns a plan's tables, and adds its methods.
func (a *adviser) order(m *search.Block, p *joinorder.Plan) string {
	switch p.Method {
	case joinorder.Scan:
		return a.list(m, p.Tables)
	case joinorder.Nested:
		return a.order(m, p.Inner)
	default:
	}
	outer, inner := a.order(m, p.Outer), a.order(m, p.Inner)
	if p.Inner.Tables.Len() > 1 {
		inner = "(" + inner + ")"
	}
	switch p.Method {
	case joinorder.Hash:
		a.add("HASH_JOIN", a.list(m, p.Inner.Tables))
	case joinorder.Lookup:
		a.add("NESTED_LOOP_PLAIN", a.list(m, p.Inner.Tables))
	default:
	}
	return outer + " " + inner
}

func (a *adviser) list(m *search.Block, tables joingraph.Set) string {
	var targets []string
	for t := range m.Block.In(tables) {
		targets = append(targets, a.targets[t.Item])
	}
	if len(targets) == 1 {
		return targets[0]
	}
	return "(" + strings.Join(targets, " ") + ")"
}
