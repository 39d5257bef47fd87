package write

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// editor writes a Text from new words and parts of the client's string.
type editor struct {
	Source
	// edits are sorted, and each comes before those inside it.
	edits  []edit
	sql    strings.Builder
	pieces []piece
}

// edit replaces a part of the statement, or adds to it if that is empty.
type edit struct {
	pgparse.Span
	write func()
	// busy is set while it writes, since it may copy the very part that it replaces.
	busy bool
}

// setEdits keeps the first of those for one span, which each use of a CTE adds anew.
func (e *editor) setEdits(edits []edit) {
	slices.SortStableFunc(edits, func(a, b edit) int { return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(b.End, a.End)) })
	e.edits = slices.CompactFunc(edits, func(a, b edit) bool { return a.Span == b.Span })
}

// edited writes a part of the statement, with the edits that lie inside it.
func (e *editor) edited(s pgparse.Span) {
	i, _ := slices.BinarySearchFunc(e.edits, s.Start, func(next edit, start int) int { return cmp.Compare(next.Start, start) })
	for ; i < len(e.edits) && e.edits[i].Start <= s.End; i++ {
		if next := &e.edits[i]; next.Start >= s.Start && next.End <= s.End && !next.busy {
			e.copy(pgparse.Span{Start: s.Start, End: next.Start})
			next.busy = true
			next.write()
			next.busy, s.Start = false, next.End
		}
	}
	e.copy(s)
}

// copy writes a part of the statement as it is.
func (e *editor) copy(s pgparse.Span) {
	e.write(e.SQL[e.Offset+s.Start : e.Offset+s.End])
	e.pieces = append(e.pieces, piece{e.sql.Len() - (s.End - s.Start), s.End - s.Start, e.Offset + s.Start, true})
}

func (e *editor) write(texts ...string) {
	for _, text := range texts {
		// Copied text need not end where a word can begin.
		if last := e.sql.String(); text != "" && last != "" && isWordByte(text[0]) && isWordByte(last[len(last)-1]) {
			e.sql.WriteByte(' ')
		}
		e.sql.WriteString(text)
	}
}

func isWordByte(c byte) bool { return pgparse.IsNameByte(c) || c == '"' || c == '\'' }

// writeFor writes text that stands for the statement's text at a span, which may be zero.
func (e *editor) writeFor(text string, span pgparse.Span) {
	if e.write(text); span.End > 0 {
		e.pieces = append(e.pieces, piece{e.sql.Len() - len(text), len(text), e.Offset + span.Start, false})
	}
}

// compose writes the client's string with a prefix, and its query as the function does.
func (e *editor) compose(g *joingraph.Graph, prefix string, query func(pgparse.Span)) *Text {
	e.write(prefix)
	e.copy(pgparse.Span{Start: -e.Offset, End: g.Start})
	start := e.sql.Len()
	query(pgparse.Span{Start: g.Start, End: len(g.Text)})
	end := e.sql.Len()
	e.copy(pgparse.Span{Start: len(g.Text), End: len(e.SQL) - e.Offset})
	return &Text{SQL: e.sql.String(), Query: e.sql.String()[start:end], original: e.SQL, pieces: e.pieces}
}

// originalQuery writes the client's query as a CTE that nothing reads. PostgreSQL
// does not plan it, but gives each parameter the type that it has there.
func (e *editor) originalQuery(g *joingraph.Graph) {
	e.write(`"original query" AS (`)
	e.copy(pgparse.Span{Start: g.Start, End: len(g.Text)})
	e.write(")")
}
