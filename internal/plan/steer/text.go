package steer

import (
	"strings"
	"time"
	"unicode/utf8"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// Text is a steered statement.
type Text struct {
	SQL string
	// Hint is the comment that SQL starts with, or the advice among its settings.
	Hint string
	// Settings must hold while SQL is planned.
	Settings []Setting
	// Cost is the plan's modelled running time.
	Cost time.Duration
	// Shape is equal for the executions whose times can be compared.
	Shape Shape
	// Hurried is set if the search ran out of time.
	Hurried bool

	// aliases holds those that it has given to tables.
	aliases  map[*block.Table]string
	original string
	pieces   []piece
	// query is the part of SQL that is a SELECT.
	query pgparse.Span
}

// IsRewritten reports whether more has changed than a hint in front.
func (t *Text) IsRewritten() bool { return len(t.aliases) > 0 }

// Setting is a value for one of the server's parameters.
type Setting struct{ Name, Value string }

// piece is a run of bytes that comes from the client's text, or stands for a part of it.
type piece struct {
	start, length, origin int
	copied                bool
}

// Position maps a position in SQL to the one in the client's text, or to 0 if
// there is none. Both count characters from 1, as PostgreSQL's errors do.
func (t *Text) Position(position int) int {
	for offset := range t.SQL {
		if position--; position != 0 {
			continue
		}
		for _, p := range t.pieces {
			if into := offset - p.start; 0 <= into && into < p.length {
				if !p.copied {
					into = 0
				}
				return utf8.RuneCountInString(t.original[:p.origin+into]) + 1
			}
		}
	}
	return 0
}

// builder writes a Text from new words and parts of the client's string.
type builder struct {
	original string
	// base is where the statement starts in it. Spans count from there.
	base   int
	sql    strings.Builder
	pieces []piece
}

func (b *builder) write(texts ...string) {
	for _, text := range texts {
		// Copied text need not end where a word can begin.
		if last := b.sql.String(); text != "" && last != "" && isWordByte(text[0]) && isWordByte(last[len(last)-1]) {
			b.sql.WriteByte(' ')
		}
		b.sql.WriteString(text)
	}
}

func isWordByte(c byte) bool { return pgparse.IsNameByte(c) || c == '"' || c == '\'' }

// writeFor writes text that stands for the statement's text at a span, which may be zero.
func (b *builder) writeFor(text string, span pgparse.Span) {
	if b.write(text); span.End > 0 {
		b.pieces = append(b.pieces, piece{b.sql.Len() - len(text), len(text), b.base + span.Start, false})
	}
}

func (b *builder) copy(start, end int) {
	b.write(b.original[b.base+start : b.base+end])
	b.pieces = append(b.pieces, piece{b.sql.Len() - (end - start), end - start, b.base + start, true})
}

// compose writes the client's string with a hint before it, and its query as the function does.
func (p *planner) compose(b *builder, hint string, query func(pgparse.Span)) *Text {
	b.original, b.base = p.SQL, p.Request.Statement.Start
	b.write(hint)
	b.copy(-b.base, p.Start)
	t := &Text{original: p.SQL}
	t.query.Start = b.sql.Len()
	query(pgparse.Span{Start: p.Start, End: len(p.Text)})
	t.query.End = b.sql.Len()
	b.copy(len(p.Text), len(p.SQL)-b.base)
	t.SQL, t.pieces = b.sql.String(), b.pieces
	return t
}

// unchanged is compose for a query that stays as it is.
func (p *planner) unchanged(hint string) *Text {
	var b builder
	return p.compose(&b, hint, func(s pgparse.Span) { b.copy(s.Start, s.End) })
}
