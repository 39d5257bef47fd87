package sqltocq

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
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
func (t *translation) guess(n *pg.Node, negated bool, s *scope, b *block) {
	var ref *pg.ColumnRef
	pgparse.Walk(n, func(m *pg.Node) bool {
		if ref == nil {
			ref = m.GetColumnRef()
		}
		return ref == nil && m.GetSelectStmt() == nil
	})
	what, selectivity := describe(n, s)
	if negated {
		what = "the negation of " + what
		selectivity = max(1-selectivity, equalitySelectivity)
	}
	if ref != nil {
		what += " on " + strings.Join(pgparse.Names(ref.GetFields()), ".")
		if pooled := t.pooledGraphs(s.column(ref)); pooled > 0 && selectivity == equalitySelectivity {
			// A resource mostly stays within one graph or tenant, so only the first choice of one counts.
			selectivity = 1
			if _, values, _, ok := s.comparison(n.GetAExpr()); ok && !t.pooledGuess {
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

func describe(n *pg.Node, s *scope) (what string, selectivity float64) {
	x := n.GetAExpr()
	switch operator := pgparse.BuiltinName(x.GetName()); {
	case n.GetSubLink() != nil:
		return "a subquery condition", otherSelectivity
	case n.GetBoolExpr() != nil:
		return "an OR", otherSelectivity
	case x.GetKind() == pg.A_Expr_Kind_AEXPR_DISTINCT, operator == "<>":
		return inequality, 1 - equalitySelectivity
	case x.GetKind() == pg.A_Expr_Kind_AEXPR_OP && operator == "=":
		return "an equality", joinSelectivity(s.operand(x.GetLexpr()), s.operand(x.GetRexpr()))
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
