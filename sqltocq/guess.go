package sqltocq

import (
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// The summary holds no values to compare, so other conditions get the customary
// selectivities of System R.
const (
	equalitySelectivity = 0.1
	rangeSelectivity    = 1.0 / 3
	betweenSelectivity  = 0.25
	otherSelectivity    = 0.5
)

const inequality = "an inequality"

// bearsOnJoin reports whether what a note names may change the join's rows by much.
func bearsOnJoin(note string) bool {
	return note != groupNote && note != aggregateNote && note != distinctNote && !strings.HasPrefix(note, inequality)
}

func (f *facts) guess(what string, selectivity float64) {
	f.note(what + " was guessed")
	f.guesses = append(f.guesses, selectivity)
}

// joinSelectivity takes a join with an unmapped table to find one row, as a foreign key does.
func joinSelectivity(l, r operand) float64 {
	if l.unmapped && r.constant == nil || r.unmapped && l.constant == nil {
		return 1
	}
	return equalitySelectivity
}

// guess adds a condition that cannot be expressed. Its note names no constant.
func (t *translation) guess(n *resolve.Expr, negated bool, b *block) {
	var ref *resolve.Expr
	n.Walk(func(e *resolve.Expr) bool {
		if ref == nil && e.Text != "" && !e.IsLiteral() {
			ref = e
		}
		return ref == nil
	})
	what, selectivity := t.describe(n)
	if negated {
		what = "the negation of " + what
		selectivity = max(1-selectivity, equalitySelectivity)
	}
	if ref != nil {
		what += " on " + ref.Text
		if pooled := t.pooledGraphs(t.operand(ref)); pooled > 0 && selectivity == equalitySelectivity {
			// A resource mostly stays within one graph or tenant, so only the first choice of one counts.
			selectivity = 1
			if _, values, _, ok := t.comparison(n); ok && !t.pooledGuess {
				selectivity, t.pooledGuess = min(1, float64(len(values))/float64(pooled)), true
			}
		}
	}
	b.guess(what, selectivity)
}

func (t *translation) pooledGraphs(o operand) int64 {
	if o.atom == nil || t.graph.Tables[o.atom.relation].Graph != o.column.Name {
		return 0
	}
	return t.graph.Tables[o.atom.relation].PooledGraphs
}

func (t *translation) describe(n *resolve.Expr) (what string, selectivity float64) {
	switch operator := n.Name; {
	case n.Item != nil:
		return "a subquery condition", otherSelectivity
	case n.Kind == resolve.Or, n.Kind == resolve.And, n.Kind == resolve.Not:
		return "an OR", otherSelectivity
	case operator == "<>":
		return inequality, 1 - equalitySelectivity
	case n.Is("="):
		return "an equality", joinSelectivity(t.operand(n.Args[0]), t.operand(n.Args[1]))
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
