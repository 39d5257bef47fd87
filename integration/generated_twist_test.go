package integration

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// twistKind is a way in which a steered copy can come to mean something else.
type twistKind string

const (
	sharedTextKind   twistKind = "shared text"
	groupingSetsKind twistKind = "grouping sets"
	equalityKind     twistKind = "equality"
	semiJoinKind     twistKind = "semi-join keys"
	groupByKind      twistKind = "GROUP BY"
	newErrorKind     twistKind = "new error"
	namesKind        twistKind = "names"
	inliningKind     twistKind = "inlining"
	lostClauseKind   twistKind = "lost clause"
	outerJoinKind    twistKind = "outer join"
	privilegesKind   twistKind = "privileges"
	tiesKind         twistKind = "ties"
	clockKind        twistKind = "clock"
)

// twist is an awkward production of the grammar. It has one of the three functions, which build on the ordinary productions.
// A statement gets at most two, so that much of it can still be steered.
//
// No twist leaves the choice among equal values to the plan, or mixes collations in a semi-join, where PostgreSQL's own plans disagree.
type twist struct {
	kind twistKind
	// source stands for a table of any block.
	source func(g *writer, depth int) edges
	// attach adds joins, conditions or columns to any block.
	attach func(g *writer, b *block)
	// head makes a query of the outermost block.
	head func(g *writer, b *block) string
}

// allTwists lists twice those that have many variants.
var allTwists = []twist{
	{kind: sharedTextKind, source: (*writer).sharedCTE},
	{kind: groupingSetsKind, source: (*writer).groupedSource},
	{kind: groupingSetsKind, head: (*writer).groupingSets},
	{kind: equalityKind, attach: (*writer).equalValues},
	{kind: equalityKind, attach: (*writer).equalValues},
	{kind: equalityKind, attach: (*writer).valueSetOperation},
	{kind: equalityKind, source: (*writer).edgeSetOperation},
	{kind: semiJoinKind, attach: (*writer).semiJoin},
	{kind: semiJoinKind, attach: (*writer).semiJoin},
	{kind: groupByKind, head: (*writer).groupByKey},
	{kind: newErrorKind, attach: (*writer).unreadableJSON},
	{kind: namesKind, source: (*writer).shadowedCTE},
	{kind: namesKind, source: (*writer).renamedColumns},
	{kind: namesKind, attach: (*writer).shadowedTable},
	{kind: namesKind, head: (*writer).functionColumns},
	{kind: inliningKind, attach: (*writer).mixedTypes},
	{kind: inliningKind, head: (*writer).derivedExpression},
	{kind: inliningKind, head: (*writer).outerAggregate},
	{kind: lostClauseKind, source: (*writer).parenthesizedSource},
	{kind: lostClauseKind, attach: (*writer).existsWithClauses},
	{kind: lostClauseKind, head: (*writer).parenthesizedQuery},
	{kind: outerJoinKind, attach: (*writer).keptNulls},
	{kind: privilegesKind, attach: (*writer).unreadColumn},
	{kind: tiesKind, head: (*writer).tiedPage},
	{kind: tiesKind, attach: (*writer).deferrableKey},
	{kind: clockKind, attach: (*writer).clock},
}

// twists chooses one or two. If there is a focus, the first is often of that kind.
func (d dice) twists(focus twistKind) []twist {
	choices := allTwists
	if focus != "" && d.oneIn(2) {
		choices = slices.DeleteFunc(slices.Clone(allTwists), func(t twist) bool { return t.kind != focus })
	}
	chosen := []twist{choices[d.below(len(choices))]}
	if d.oneIn(4) {
		chosen = append(chosen, allTwists[d.below(len(allTwists))])
	}
	return chosen
}

// take removes a pending twist that fits a place.
func (g *writer) take(fits func(twist) bool) (twist, bool) {
	i := slices.IndexFunc(g.pending, fits)
	if i < 0 {
		return twist{}, false
	}
	t := g.pending[i]
	g.pending, g.kinds = slices.Delete(g.pending, i, i+1), append(g.kinds, t.kind)
	return t, true
}

// twistedSource is the next item of a block. The last item of the outermost block is a twist's last chance.
func (g *writer) twistedSource(rarity, depth int, last bool) edges {
	if len(g.pending) > 0 && len(g.readers) == 0 && (last && depth == 0 || g.oneIn(3)) {
		if t, ok := g.take(func(t twist) bool { return t.source != nil }); ok {
			return t.source(g, depth)
		}
	}
	return g.source(rarity, depth)
}

func (g *writer) attachTwists(b *block, depth int) {
	for len(g.pending) > 0 && (depth == 0 || g.oneIn(2)) {
		t, ok := g.take(func(t twist) bool { return t.attach != nil })
		if !ok {
			return
		}
		t.attach(g, b)
	}
}

// join adds an item that has the column ref to a block, and returns its alias.
func (g *writer) join(b *block, how, item string) string {
	alias := g.alias()
	b.from += how + item + " " + alias + " ON " + alias + ".ref = " + g.pick(b.last.ends()...)
	return alias
}

func (g *writer) innerOrLeft() string { return g.pick(" JOIN ", " JOIN ", " LEFT JOIN ") }

// derived makes an item of a query that has the columns s, o and note.
func (g *writer) derived(query string) edges {
	alias := g.alias()
	if g.oneIn(3) {
		return edges{alias: alias, from: g.cte(g.materialization(), query) + " " + alias}
	}
	return edges{alias: alias, from: "(" + query + ") " + alias}
}

// filtered gives an item a condition of its own, which a planner may want to move inside.
func (g *writer) filtered(e edges) edges {
	column := g.pick(e.ends()...)
	e.conditions = append(e.conditions, g.pick(column+" >= "+g.node(), column+" < "+g.node(), column+" IS NOT NULL", column+" IN ("+g.node()+", "+g.node()+")",
		e.alias+".note = 'N1'", e.alias+".note > 'N4'", e.alias+".note IS NULL"))
	return e
}

// kindsComment goes into a statement's text, so that the log tells how often each kind was steered.
func kindsComment(kinds []twistKind) string {
	names := make([]string, len(kinds))
	for i, kind := range kinds {
		names[i] = string(kind)
	}
	slices.Sort(names)
	return fmt.Sprintf("/* twists: %s */ ", strings.Join(slices.Compact(names), " + "))
}

var kindsPattern = regexp.MustCompile(`/\* twists: (.*?) \*/`)

// kindsIn returns what [kindsComment] wrote.
func kindsIn(sql string) string {
	if match := kindsPattern.FindStringSubmatch(sql); match != nil {
		return match[1]
	}
	return "plain"
}
