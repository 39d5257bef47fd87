package steer

import (
	"slices"
	"sort"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// The parser says where a node starts but not where it ends, so spans come from the tokens.

func (j *join) tokenAt(offset int) int {
	return sort.Search(len(j.tokens)-1, func(i int) bool { return j.tokens[i].End > offset })
}

// isKeyword tells keywords from the columns that are spelt like them.
func (j *join) isKeyword(i int, keywords ...string) bool {
	return slices.ContainsFunc(keywords, j.tokens[i].Is) && (i == 0 || !j.tokens[i-1].Is("."))
}

// dottedName returns the span of a name such as public.triples.
func (j *join) dottedName(offset int) pgparse.Span {
	i := j.tokenAt(offset)
	for i+2 < len(j.tokens) && j.tokens[i+1].Is(".") {
		i += 2
	}
	return pgparse.Span{Start: offset, End: j.tokens[i].End}
}

// endsWithName guards against the spellings that take several tokens, such as U&"...".
func (j *join) endsWithName(span pgparse.Span, name string) bool {
	return j.tokens[j.tokenAt(span.End-1)].Value() == name
}

// endOf returns the index after the tokens from i to the first of the stops
// outside brackets, or to the bracket that closes one opened before i.
func (j *join) endOf(i, end int, stops ...string) int {
	for depth := 0; i < end; i++ {
		switch t := j.tokens[i]; {
		case t.Is("("), t.Is("["):
			depth++
		case t.Is(")"), t.Is("]"):
			if depth--; depth < 0 {
				return i
			}
		case depth == 0 && j.isKeyword(i, stops...):
			return i
		}
	}
	return end
}

var (
	afterWhere = []string{"group", "having", "window", "order", "limit", "offset", "fetch", "for"}
	afterOn    = slices.Concat(afterWhere, []string{",", "where", "on", "using", "join", "inner", "left", "cross"})
)

// fromAndWhere returns the span of both clauses, given where the first table is named.
func (j *join) fromAndWhere(offset int) pgparse.Span {
	first := j.tokenAt(offset)
	for j.tokens[first-1].Is("(") {
		first--
	}
	return pgparse.Span{Start: j.tokens[first].Start, End: j.tokens[j.endOf(first, len(j.tokens), afterWhere...)-1].End}
}

// conjunctsAround splits the ON or WHERE whose first operand is at the offset.
func (j *join) conjunctsAround(offset int) []pgparse.Span {
	first := j.tokenAt(offset)
	for first > 0 && !j.isKeyword(first-1, "on", "where") {
		first--
	}
	return j.splitAtAnd(first, j.endOf(first, len(j.tokens), afterOn...))
}

func (j *join) splitAtAnd(first, end int) []pgparse.Span {
	if first >= end {
		return nil
	}
	if j.tokens[first].Is("(") && j.endOf(first+1, end) == end-1 && !j.tokens[first+1].Is("select") {
		return j.splitAtAnd(first+1, end-1)
	}
	if and := j.endOf(first, end, "and"); and == end || j.endOf(first, end, "or") < end {
		return []pgparse.Span{{Start: j.tokens[first].Start, End: j.tokens[end-1].End}}
	}
	var spans []pgparse.Span
	for first < end {
		and := j.endOf(first, end, "and")
		spans, first = append(spans, j.splitAtAnd(first, and)...), and+1
	}
	return spans
}
