package block

import (
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// ErrMayFail is the only error of [Analyse] that a value in place of a parameter can remove.
const ErrMayFail refusal = "one of its expressions might raise an error under one plan and not under another"

const (
	errImpure refusal = "it calls a function that may have effects, read settings or run queries"
	errOrder  refusal = "its reply may depend on the order of the join's rows; see steering.any_order"
)

// checkHarmless refuses a block whose reply could tell one plan from another.
func (s *Statement) checkHarmless(b *Block, outputsMayFail bool) {
	q := b.Query
	for g := range b.Walk() {
		for _, c := range g.conditions {
			s.checkExpr(c, b, false)
		}
	}
	for _, t := range b.Tables {
		for _, c := range t.Implied {
			s.checkExpr(c, b, false)
		}
		if call := t.Item.Call; call != nil {
			s.checkExpr(call, b, t.Needs == 0 && len(b.Tables) == 1 && outputsMayFail)
		}
	}
	for _, e := range q.AfterJoin() {
		// PostgreSQL moves the parts of HAVING that have no aggregate into the join.
		for _, part := range conjuncts(e) {
			s.checkExpr(part, b, outputsMayFail && (e != q.Having || part.Has(isAggregate)))
		}
	}
	exists := b.Link != nil && b.Link.Kind == resolve.Exists && b.Arm == nil
	listed := b.Link != nil && b.Link.Kind == resolve.ArrayQuery && b.Arm == nil
	if (limited(q) && !q.WithTies && !exists || q.DistinctOn != nil || listed) && !s.options.AnyOrder && !s.orderFixes(b) {
		panic(errOrder)
	}
}

func conjuncts(e *resolve.Expr) []*resolve.Expr {
	if e.Kind != resolve.And {
		return []*resolve.Expr{e}
	}
	var all []*resolve.Expr
	for _, arg := range e.Args {
		all = append(all, conjuncts(arg)...)
	}
	return all
}

func isAggregate(e *resolve.Expr) bool { return e.Function.Aggregates() && !e.Window }

// checkExpr refuses what is impure, and unless mayFail also what raises an error on some rows.
func (s *Statement) checkExpr(root *resolve.Expr, b *Block, mayFail bool) {
	var visit func(e *resolve.Expr, mayFail bool)
	visit = func(e *resolve.Expr, mayFail bool) {
		switch {
		case isImpure(e) && !e.Window:
			panic(errImpure)
		case (e.Window || e.Function == resolve.OrderedAggregate) && !e.Sorted && !s.options.AnyOrder && (e.Window || !s.readsInOrder(b)):
			panic(errOrder)
		case e.Column != nil:
			// What a sealed table computes has been checked in its own block.
			if t, c := s.Trace(e.Column); t == nil && s.opened[c.Item] || t != nil && t.Base != nil {
				if definition := c.Origin().Expr; definition != nil {
					s.visits++
					if s.visits > maxVisits {
						panic(refusal("it is too large"))
					}
					visit(definition, mayFail)
				}
			}
		case !mayFail && s.canFail(e):
			// Constants fail under any plan, but a subquery runs only once a row needs it.
			if mayFail = !e.Has(s.varies) && (!e.Has(hasItem) || s.looksUpTerm(e)) || s.isIndexed(e, b); !mayFail {
				panic(ErrMayFail)
			}
		}
		for _, arg := range e.Args {
			visit(arg, mayFail)
		}
	}
	visit(root, mayFail)
}

// maxVisits bounds computed columns, which grow exponentially if they use each other twice.
const maxVisits = 1 << 16

// varies reports whether an expression's value can differ from row to row.
func (s *Statement) varies(e *resolve.Expr) bool {
	return e.Column != nil || e.Function.Aggregates() || e.Item != nil && s.isCorrelated(e.Item)
}

func hasItem(e *resolve.Expr) bool { return e.Item != nil }

// looksUpTerm recognises the subquery for one entry of a dictionary, which need not have a unique index.
func (s *Statement) looksUpTerm(e *resolve.Expr) bool {
	return s.readsOneDictionary(e) && slices.ContainsFunc(e.Item.Query.Where, func(c *resolve.Expr) bool { return c.Is("=") })
}

// canFail reports whether an expression raises an error for some values of its operands.
func (s *Statement) canFail(e *resolve.Expr) bool {
	switch e.Kind {
	case resolve.Other:
		return true
	case resolve.Cast:
		return !s.widens(e)
	case resolve.ScalarQuery:
		return !s.hasOneRow(e.Item.Query)
	case resolve.Operator, resolve.Any, resolve.All:
		return e.Function != resolve.Total || strings.Contains(e.Name, "~") && !s.isPattern(e.Args[len(e.Args)-1])
	case resolve.Call:
		return e.Function == resolve.Pure && !e.Window || e.Function == resolve.SetReturning && e.Name != "unnest"
	default:
		return false
	}
}

// isPattern reports whether a pattern is the same for all rows, and does not end in an unfinished escape.
func (s *Statement) isPattern(e *resolve.Expr) bool {
	return !e.Has(func(e *resolve.Expr) bool {
		text := e.Text
		if e.Kind == resolve.Param && e.Number <= len(s.options.Params) && e.Number > 0 {
			text = s.options.Params[e.Number-1].Text
		}
		return s.varies(e) || (len(text)-len(strings.TrimRight(text, `\`)))%2 == 1
	})
}

func (s *Statement) widens(cast *resolve.Expr) bool {
	if cast.Name == "text" || cast.Name == "varchar" {
		return !cast.ToArray
	}
	if cast.Args[0].Column == nil || cast.Modifiers != nil || cast.ToArray {
		return false
	}
	from, _ := s.Stored(cast.Args[0].Column)
	rank := slices.Index(typeFamilies[0], from.Type)
	return from.Type == cast.Name || rank >= 0 && slices.Contains(typeFamilies[0][rank:], cast.Name)
}

// isIndexed reports whether an index holds an expression for each row that the
// other conditions let through, which shows that it has a value for them.
func (s *Statement) isIndexed(e *resolve.Expr, b *Block) bool {
	term, ok := s.termOf(e, b)
	return ok && slices.ContainsFunc(term.Table.Indexes(), func(x Index) bool { return slices.Contains(x.Keys, term.Key) })
}

// readsInOrder recognises the aggregate of a subquery whose ORDER BY leaves no doubt.
func (s *Statement) readsInOrder(b *Block) bool {
	if len(b.Tables) != 1 || b.Query.GroupBy != nil || len(b.Tables[0].Inner) != 1 {
		return false
	}
	inner := b.Tables[0].Inner[0]
	return inner.Arm == nil && s.orderFixes(inner)
}
