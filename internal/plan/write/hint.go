package write

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/search"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// hinter collects the hints for one block.
type hinter struct {
	aliases
	block *joingraph.Block
	// reveals allows estimates in them.
	reveals bool
	joins   []string
}

// Hint writes a comment for pg_hint_plan: the order, the methods and, if reveals is set, the
// sizes that still matter then, which are those of the result and of the inputs of hash joins.
func Hint(src Source, g *joingraph.Graph, p *search.Plan, reveals bool) (*Text, error) {
	given, err := nameForHints(g)
	if err != nil {
		return nil, err
	}
	var hints []string
	for _, b := range p.Joining() {
		h := &hinter{aliases: given, block: b.Block, reveals: reveals}
		hints = append(hints, "Leading("+h.leading(b.Tree, true)+")")
		hints = append(hints, h.joins...)
		for t, index := range b.ForcedIndexes() {
			if !strings.Contains(index, "*") {
				hints = append(hints, "IndexOnlyScan("+h.list(t.Bit)+" "+pgparse.Quote(index)+")")
			}
		}
	}
	limits, err := p.Limits()
	if err != nil {
		return nil, err
	}
	return hinted(src, g, given, hints, slices.Concat(limits, disableJITAndWorkers(p.Cost))), nil
}

// HashOnly writes a comment for pg_hint_plan that names no table, and forbids all joins but hash joins.
func HashOnly(src Source, g *joingraph.Graph) *Text {
	return hinted(src, g, nil, nil, slices.Concat(onlyHashJoins, disableJITAndWorkers(0)))
}

// HintedScans returns the [Text].Scans of a statement with a comment for pg_hint_plan.
func HintedScans(g *joingraph.Graph) Scans {
	given, _ := nameForHints(g) // if it fails, the text has kept its aliases too
	return scansOf(g, nil, given)
}

func hinted(src Source, g *joingraph.Graph, given aliases, hints []string, settings []plan.Setting) *Text {
	for _, s := range settings {
		hints = append(hints, "Set("+s.Name+" "+s.Value+")")
	}
	hint, e := "/*+ "+strings.Join(hints, " ")+" */", &editor{Source: src}
	var edits []edit
	for t, alias := range given {
		for _, at := range append(slices.Clip(t.Item.Qualifiers), t.Item.AliasSpan) {
			edits = append(edits, edit{Span: at, write: func() { e.writeFor(pgparse.Quote(alias), at) }})
		}
	}
	e.setEdits(edits)
	text := e.compose(g, hint+" ", e.edited)
	text.Hint, text.Rewritten, text.Scans = hint, len(given) > 0, scansOf(g, nil, given)
	return text
}

// leading returns a plan's order, and adds its joins to the list.
func (h *hinter) leading(p *joinorder.Plan, sized bool) string {
	switch p.Method {
	case joinorder.Scan:
		return h.list(p.Tables)
	case joinorder.Nested:
		return h.leading(p.Inner, sized)
	default:
	}
	hashes, method := p.Method == joinorder.Hash, "NestLoop"
	if hashes {
		method = "HashJoin"
	}
	pair := "(" + h.leading(p.Outer, hashes) + " " + h.leading(p.Inner, hashes) + ")"
	if h.joins = append(h.joins, method+"("+h.list(p.Tables)+")"); sized && h.reveals {
		h.joins = append(h.joins, fmt.Sprintf("Rows(%s #%.0f)", h.list(p.Tables), min(max(p.Rows, 1), 1e15)))
	}
	return pair
}

func (h *hinter) list(tables joingraph.Set) string {
	var list []string
	for t := range h.block.In(tables) {
		list = append(list, pgparse.Quote(cmp.Or(h.aliases[t], t.Item.Alias)))
	}
	return strings.Join(list, " ")
}
