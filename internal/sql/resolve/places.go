package resolve

import (
	"slices"
	"sort"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// places finds spans. The parser says where some nodes start but not where they
// end, so the rest comes from the tokens. It is zero inside a view.
type places struct {
	// tokens ends with one of the kind EOF.
	tokens []token
	seen   extent
}

type token struct {
	pgparse.Token
	// opener is the bracket around it, closer the one that matches it, and
	// block the SELECT that it belongs to. Each is an index, or -1.
	opener, closer, block int
}

// extent holds the first and the last offset that the parser gave for a part of the tree.
type extent struct {
	first, last int
	set         bool
}

func newPlaces(text string) places {
	tokens := make([]token, 0, len(text)/3)
	opener, block := -1, -1
	lexer := pgparse.NewLexer(text)
	for {
		t, i := lexer.Next(), len(tokens)
		if t.Is("select") && (i == 0 || !tokens[i-1].Is(".")) {
			block = i
		}
		tokens = append(tokens, token{t, opener, -1, block})
		switch {
		case t.Kind == pgparse.EOF:
			return places{tokens: tokens}
		case t.Is("("), t.Is("["):
			opener = i
		case (t.Is(")") || t.Is("]")) && opener >= 0:
			tokens[opener].closer = i
			opener, block = tokens[opener].opener, tokens[opener].block
		}
	}
}

func (p *places) saw(location int32) {
	if at := int(location); at >= 0 && p.seen.set {
		p.seen.first, p.seen.last = min(p.seen.first, at), max(p.seen.last, at)
	} else if at >= 0 {
		p.seen = extent{at, at, true}
	}
}

// measure returns the extent of what visit resolves.
func (p *places) measure(visit func()) extent {
	before := p.seen
	p.seen = extent{}
	visit()
	own := p.seen
	if p.seen = before; own.set {
		p.saw(int32(own.first))
		p.saw(int32(own.last))
	}
	return own
}

// at returns the token at an index, which may be out of range.
func (p *places) at(i int) token {
	if i < 0 || i >= len(p.tokens) {
		return token{opener: -1, closer: -1, block: -1}
	}
	return p.tokens[i]
}

func (p *places) index(offset int) int {
	return sort.Search(len(p.tokens), func(i int) bool { return p.tokens[i].End > offset })
}

// span covers the tokens from first up to end.
func (p *places) span(first, end int) Span {
	if p.tokens == nil || first >= end {
		return Span{}
	}
	return Span{Start: p.at(first).Start, End: p.at(end - 1).End}
}

// next steps over a token, or over all of a bracket.
func (p *places) next(i int) int { return max(i, p.at(i).closer) + 1 }

// isKeyword tells keywords from the names that are spelt like them, and from their other uses.
func (p *places) isKeyword(i int, keywords ...string) bool {
	t, before, after := p.at(i), p.at(i-1), p.at(i+1)
	switch {
	case !slices.ContainsFunc(keywords, t.Is), t.Kind == pgparse.Word && (before.Is(".") || before.Is("as")):
		return false
	case t.Is("from"):
		return !before.Is("distinct")
	case t.Is("group"):
		return after.Is("by")
	case t.Is("left"), t.Is("right"):
		return !after.Is("(")
	}
	return true
}

// until returns the first of the keywords from i on that is outside brackets, or else the end of the enclosing ones.
func (p *places) until(i int, keywords ...string) int {
	for p.at(i).Kind != pgparse.EOF && !p.at(i).Is(")") && !p.isKeyword(i, keywords...) {
		i = p.next(i)
	}
	return i
}

var (
	afterWhere  = []string{"group", "having", "window", "order", "limit", "offset", "fetch", "for", "union", "intersect", "except"}
	afterOutput = slices.Concat(afterWhere, []string{",", "from", "where", "into"})
	afterOn     = slices.Concat(afterWhere, []string{",", "where", "on", "using", "join", "inner", "left", "right", "full", "cross", "natural"})
)

// dottedName returns the span of a name such as public.triples, given its last part.
func (r *resolver) dottedName(location int32, name string) Span {
	r.saw(location)
	first := r.index(int(location))
	last := first
	for r.at(last + 1).Is(".") {
		last += 2
	}
	if r.tokens != nil && r.at(last).Value() != name { // it takes several tokens, as U&"..." does
		r.doubt(doubtPlace)
	}
	return r.span(first, last+1)
}

// constant returns the span of one that is a single token, or a number right after its sign.
func (p *places) constant(location int32) Span {
	p.saw(location)
	i := p.index(int(location))
	switch t, next := p.at(i), p.at(i+1); {
	case location < 0:
	case t.Kind == pgparse.String, t.Kind == pgparse.Number, t.Kind == pgparse.Param:
		return t.Span
	case t.Is("-") && next.Kind == pgparse.Number && next.Start == t.End:
		return p.span(i, i+2)
	}
	return Span{}
}

// afterExplain returns the offset of the statement that is explained.
func (p *places) afterExplain() int {
	i := 1
	if p.at(i).Is("(") && !p.isKeyword(i+1, "select", "with", "values", "table", "(") {
		i = p.next(i)
	}
	for p.isKeyword(i, "analyze", "analyse", "verbose") {
		i++
	}
	return p.at(i).Start
}

// from returns the span from a location to the end of another.
func (r *resolver) from(location int32, last Span) Span {
	r.saw(location)
	return r.span(r.index(int(location)), r.index(last.End))
}

func (r *resolver) cteSpan(location int32) Span {
	first := r.index(int(location))
	body := r.until(r.until(first+1, "as"), "(")
	return r.span(first, r.next(body))
}

func (r *resolver) functionSpan(location int32, ordinality bool, alias *pg.Alias) Span {
	first := r.index(int(location))
	end := r.next(r.until(first, "("))
	if ordinality {
		end += 2
	}
	if r.at(end).Is("as") {
		end++
	}
	if alias != nil {
		end++
	}
	if alias.GetColnames() != nil {
		end = r.next(end)
	}
	return r.span(first, end)
}

// aliasSpan returns that of the alias after an item, an empty one if it has none, or zero if more stands between them.
func (r *resolver) aliasSpan(item Span, alias *pg.Alias) Span {
	i := r.index(item.End)
	if r.at(i).Is("as") {
		i++
	}
	switch t := r.at(i); {
	case item.End == 0, t.Is("*"), r.at(r.index(item.Start)-2).Is("only") && t.Is(")"):
	case alias == nil:
		return Span{Start: item.End, End: item.End}
	case t.Value() == alias.GetAliasname():
		return t.Span
	}
	return Span{}
}

// parenthesesAround returns the span of the subquery that has an extent.
func (r *resolver) parenthesesAround(e extent) Span {
	for i := r.at(r.index(e.first)).opener; e.set && i >= 0; i = r.at(i).opener {
		word := i
		for r.at(word).Is("(") {
			word++
		}
		if r.isKeyword(word, "select", "values", "with", "table") && r.at(r.at(i).closer).Start > e.last {
			i = r.withLaterClauses(i)
			return r.span(i, r.next(i))
		}
	}
	if r.tokens != nil {
		r.doubt(doubtPlace)
	}
	return Span{}
}

// withLaterClauses widens a query's parentheses to those around them that hold nothing but more
// of its clauses. The parser gives no place for some, as in ((SELECT ...) FETCH FIRST ROW ONLY).
func (p *places) withLaterClauses(opener int) int {
	for p.at(opener-1).Is("(") && (p.at(p.next(opener)).Is(")") || p.isKeyword(p.next(opener), afterWhere...)) {
		opener--
	}
	return opener
}

// clauses are the spans of one SELECT.
type clauses struct {
	outputs     []Span
	from, group Span
}

func (r *resolver) clausesOf(n *pg.SelectStmt) clauses {
	c := clauses{outputs: make([]Span, len(n.GetTargetList()))}
	if r.tokens == nil {
		return c
	}
	anchor := int32(-1)
	if len(c.outputs) > 0 {
		anchor = n.GetTargetList()[0].GetResTarget().GetLocation()
	} else if n.GetFromClause() != nil {
		first := n.GetFromClause()[0]
		for first.GetJoinExpr() != nil {
			first = first.GetJoinExpr().GetLarg()
		}
		if name := first.GetRangeVar(); name != nil {
			anchor = name.GetLocation()
		}
	}
	start := r.at(r.index(int(anchor))).block
	if anchor < 0 || start < 0 {
		r.doubt(doubtPlace)
		return c
	}
	r.saw(int32(r.at(start).Start))
	end := start + 1
	for i, target := range n.GetTargetList() {
		first := r.index(int(target.GetResTarget().GetLocation()))
		end = r.until(first, afterOutput...)
		c.outputs[i] = r.span(first, end)
	}
	if r.at(end).Is("from") {
		first := end + 1
		end = r.until(first, afterWhere...)
		c.from = r.span(first, end)
	}
	if end = r.until(end, afterWhere...); r.at(end).Is("group") {
		c.group = r.span(end+2, r.until(end+2, afterWhere...))
	}
	if (c.from == Span{}) != (n.GetFromClause() == nil) {
		r.doubt(doubtPlace)
	}
	return c
}

// withoutAlias cuts the alias off an output.
func (r *resolver) withoutAlias(output Span, aliased bool) Span {
	end := r.index(output.End)
	if aliased {
		if end--; r.at(end - 1).Is("as") {
			end--
		}
	}
	return r.span(r.index(output.Start), end)
}

// conjunctSpans splits the ON or WHERE whose conditions have the extents.
func (r *resolver) conjunctSpans(extents []extent) []Span {
	if r.tokens == nil || extents == nil {
		return nil
	}
	first := r.index(extents[0].first)
	for first > 0 && !r.isKeyword(first-1, "on", "where") {
		first--
	}
	spans := r.splitAtAnd(first, r.until(first, afterOn...))
	if !slices.EqualFunc(spans, extents, func(s Span, e extent) bool { return e.set && s.Start <= e.first && e.last < s.End }) {
		r.doubt(doubtPlace)
		return nil
	}
	return spans
}

func (p *places) splitAtAnd(first, end int) []Span {
	if p.at(first).Is("(") && p.next(first) == end && !p.isKeyword(first+1, "select", "with", "values") {
		return p.splitAtAnd(first+1, end-1)
	}
	var ands []int
	cases, betweens := 0, 0
	for i := first; i < end; i = p.next(i) {
		switch {
		case p.isKeyword(i, "case"):
			cases++
		case p.isKeyword(i, "end"):
			cases--
		case cases > 0:
		case p.isKeyword(i, "or"):
			return []Span{p.span(first, end)}
		case p.isKeyword(i, "between"):
			betweens++
		case p.isKeyword(i, "and") && betweens > 0:
			betweens--
		case p.isKeyword(i, "and"):
			ands = append(ands, i)
		}
	}
	if ands == nil {
		return []Span{p.span(first, end)}
	}
	var spans []Span
	for _, and := range append(ands, end) {
		spans, first = append(spans, p.splitAtAnd(first, and)...), and+1
	}
	return spans
}
