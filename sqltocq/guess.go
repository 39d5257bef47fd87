package sqltocq

import (
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/join/rows"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

func (f *facts) guess(g rows.Guess) {
	f.add(g.Caveat())
	f.guesses = append(f.guesses, g.Selectivity)
}

// tie is an equality between columns that cannot share a variable, as when a function comes between them.
type tie [2]operand

// approximate adds a condition that cannot be expressed exactly.
func (t *translation) approximate(n *resolve.Expr, negated bool, p *pattern) {
	if t.summaryOnly || !t.addCondition(n, negated, p) && (negated || !t.addTie(n, p)) {
		p.guess(describe(n, negated))
	}
}

func (t *translation) addTie(n *resolve.Expr, p *pattern) bool {
	if !n.Is("=") || !rejectsNulls(n) || n.Args[0].Kind == resolve.Row {
		return false
	}
	_, l := t.onlyColumn(n.Args[0])
	_, r := t.onlyColumn(n.Args[1])
	return p.tie(describe(n, false), l, r)
}

// tie reports false if nothing says how many values the operands have.
func (p *pattern) tie(guess rows.Guess, l, r operand) bool {
	counted := func(o operand) bool {
		return o.showsResource() && (o.outside == nil || o.outside.distinct > 0) && p.require(o.owner)
	}
	switch {
	case l.unmapped && r.constant == nil, r.unmapped && l.constant == nil:
		p.add(guess.Caveat()) // it is taken to find one row, as a foreign key does
	case counted(l) && counted(r):
		p.add(guess.Caveat())
		p.ties = append(p.ties, tie{l, r})
	default:
		return false
	}
	return true
}

// describe names a condition without its constants, and guesses its selectivity.
func describe(n *resolve.Expr, negated bool) rows.Guess {
	var ref *resolve.Expr
	n.Walk(func(e *resolve.Expr) bool {
		if ref == nil && e.Text != "" && !e.IsLiteral() {
			ref = e
		}
		return ref == nil
	})
	var g rows.Guess
	if g.Name, g.Selectivity = sortOf(n); negated {
		g.Name, g.Selectivity = "the negation of "+g.Name, max(1-g.Selectivity, rows.EqualitySelectivity)
	} else if n.Name == "<>" && n.Item == nil {
		g.Kind = rows.Slight
	}
	if ref != nil {
		g.Name += " on " + ref.Text
	}
	return g
}

func sortOf(n *resolve.Expr) (what string, selectivity float64) {
	switch operator := n.Name; {
	case n.Item != nil:
		return "a subquery condition", rows.OtherSelectivity
	case n.Kind == resolve.Or, n.Kind == resolve.And, n.Kind == resolve.Not:
		return "an OR", rows.OtherSelectivity
	case operator == "<>":
		return "an inequality", 1 - rows.EqualitySelectivity
	case operator == "=":
		return "an equality", rows.EqualitySelectivity
	case operator == "<", operator == "<=", operator == ">", operator == ">=":
		return "a range", rows.RangeSelectivity
	case strings.HasPrefix(operator, "BETWEEN"):
		return "a range", rows.BetweenSelectivity
	case strings.HasPrefix(operator, "~"):
		return "a pattern (LIKE or ~)", rows.EqualitySelectivity
	case strings.HasPrefix(operator, "!~"):
		return "a pattern (NOT LIKE or !~)", 1 - rows.EqualitySelectivity
	}
	return "a condition", rows.OtherSelectivity
}
