package steer

import (
	"strings"
	"unicode/utf8"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// Text is a steered statement.
type Text struct {
	SQL string
	// Hint is the comment that SQL starts with, if it is hinted.
	Hint string
	// Settings must hold while SQL is planned.
	Settings []Setting

	pieces []piece
}

// Setting is a value for one of the server's parameters.
type Setting struct{ Name, Value string }

// piece is a run of characters that comes from the client's text. Positions count from 0.
type piece struct{ start, length, origin int }

// Position maps a position in SQL to the one in the client's text, or to 0 if
// there is none. Both count characters from 1, as PostgreSQL's errors do.
func (t *Text) Position(position int) int {
	for _, p := range t.pieces {
		if offset := position - 1 - p.start; offset >= 0 && offset < p.length {
			return p.origin + offset + 1
		}
	}
	return 0
}

// builder writes a Text from new words and parts of the statement.
type builder struct {
	join   *join
	sql    strings.Builder
	length int // in characters
	pieces []piece
}

func (b *builder) write(texts ...string) {
	for _, text := range texts {
		b.sql.WriteString(text)
		b.length += utf8.RuneCountInString(text)
	}
}

// writeFor writes text that stands for the statement's text at a byte offset.
func (b *builder) writeFor(text string, offset int) {
	origin := utf8.RuneCountInString(b.join.before) + utf8.RuneCountInString(b.join.text[:offset])
	b.pieces = append(b.pieces, piece{b.length, utf8.RuneCountInString(text), origin})
	b.write(text)
}

func (b *builder) copy(span pgparse.Span) { b.writeFor(b.join.text[span.Start:span.End], span.Start) }

// finish writes the statement from a byte offset on, and what follows it.
func (b *builder) finish(offset int) *Text {
	b.writeFor(b.join.text[offset:]+b.join.after, offset)
	return &Text{SQL: b.sql.String(), pieces: b.pieces}
}

// start writes what precedes the statement.
func (b *builder) start() {
	b.pieces = append(b.pieces, piece{b.length, utf8.RuneCountInString(b.join.before), 0})
	b.write(b.join.before)
}

// quote writes a name for SQL or a hint. No keyword is a single letter or has a digit at its end.
func quote(name string) string {
	bare := len(name) == 1 || strings.TrimRight(name, "0123456789") != name
	for i, c := range []byte(name) {
		bare = bare && ('a' <= c && c <= 'z' || c == '_' || i > 0 && '0' <= c && c <= '9')
	}
	if bare {
		return name
	}
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}
