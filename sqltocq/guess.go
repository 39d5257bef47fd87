package sqltocq

import (
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Where there are no values to try it on, a condition gets the customary
// selectivity of System R.
const (
	equalitySelectivity = 0.1
	rangeSelectivity    = 1.0 / 3
	betweenSelectivity  = 0.25
	otherSelectivity    = 0.5
)

const (
	inequality  = "an inequality"
	guessSuffix = " was guessed"
)

// bearsOnJoin reports whether what a note names may change the join's rows by much.
func bearsOnJoin(note string) bool {
	return note != groupNote && note != aggregateNote && note != distinctNote && !strings.HasPrefix(note, inequality)
}

func (f *facts) guess(what string, selectivity float64) {
	f.note(what + guessSuffix)
	f.guesses = append(f.guesses, selectivity)
}

// tie is an equality between columns that cannot share a variable, as when a function comes between them.
type tie [2]operand

// approximate adds a condition that cannot be expressed exactly.
func (t *translation) approximate(n *resolve.Expr, negated bool, b *block) {
	if t.summaryOnly || !t.addCondition(n, negated, b) && (negated || !t.addTie(n, b)) {
		b.guess(describe(n, negated))
	}
}

func (t *translation) addTie(n *resolve.Expr, b *block) bool {
	if !n.Is("=") || !rejectsNulls(n) || n.Args[0].Kind == resolve.Row {
		return false
	}
	_, l := t.onlyColumn(n.Args[0])
	_, r := t.onlyColumn(n.Args[1])
	name, _ := describe(n, false)
	return b.tie(name, l, r)
}

// tie reports false if nothing says how many values the operands have.
func (b *block) tie(name string, l, r operand) bool {
	counted := func(o operand) bool {
		return o.showsResource() && (o.outside == nil || o.outside.distinct > 0) && b.require(o.owner)
	}
	switch {
	case l.unmapped && r.constant == nil, r.unmapped && l.constant == nil:
		b.note(name + guessSuffix) // it is taken to find one row, as a foreign key does
	case counted(l) && counted(r):
		b.note(name + guessSuffix)
		b.ties = append(b.ties, tie{l, r})
	default:
		return false
	}
	return true
}

// describe names a condition without its constants, and guesses its selectivity.
func describe(n *resolve.Expr, negated bool) (what string, selectivity float64) {
	var ref *resolve.Expr
	n.Walk(func(e *resolve.Expr) bool {
		if ref == nil && e.Text != "" && !e.IsLiteral() {
			ref = e
		}
		return ref == nil
	})
	if what, selectivity = sortOf(n); negated {
		what, selectivity = "the negation of "+what, max(1-selectivity, equalitySelectivity)
	}
	if ref != nil {
		what += " on " + ref.Text
	}
	return what, selectivity
}

func sortOf(n *resolve.Expr) (what string, selectivity float64) {
	switch operator := n.Name; {
	case n.Item != nil:
		return "a subquery condition", otherSelectivity
	case n.Kind == resolve.Or, n.Kind == resolve.And, n.Kind == resolve.Not:
		return "an OR", otherSelectivity
	case operator == "<>":
		return inequality, 1 - equalitySelectivity
	case operator == "=":
		return "an equality", equalitySelectivity
	case operator == "<", operator == "<=", operator == ">", operator == ">=":
		return "a range", rangeSelectivity
	case strings.HasPrefix(operator, "BETWEEN"):
		return "a range", betweenSelectivity
	case strings.HasPrefix(operator, "~"):
		return "a pattern (LIKE or ~)", equalitySelectivity
	case strings.HasPrefix(operator, "!~"):
		return "a pattern (NOT LIKE or !~)", 1 - equalitySelectivity
	}
	return "a condition", otherSelectivity
}
