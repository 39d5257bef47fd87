package pgparse

import (
	"bytes"
	"fmt"
	"strings"
	"unsafe"

	"github.com/zeebo/xxh3"
)

// Split returns the statements of sql, each from its first token to its last.
func Split(sql string) []Span {
	var (
		spans          []Span
		parens, blocks int // a rule's actions and a BEGIN ATOMIC body hold semicolons
		previous       Token
		inStatement    bool
	)
	l := NewLexer(sql)
	for t := l.Next(); t.Kind != EOF; previous, t = t, l.Next() {
		switch {
		case t.Is(";") && parens == 0 && blocks == 0:
			inStatement = false
			continue
		case t.Is("("):
			parens++
		case t.Is(")") && parens > 0:
			parens--
		case t.Is("atomic") && previous.Is("begin"), t.Is("case") && blocks > 0:
			blocks++
		case t.Is("end") && blocks > 0:
			blocks--
		}
		if !inStatement {
			spans, inStatement = append(spans, t.Span), true
		}
		spans[len(spans)-1].End = t.End
	}
	return spans
}

// WithoutMetaCommands drops psql's backslash commands, each to the end of its
// line. Those such as \g and \gset end a statement.
func WithoutMetaCommands(script string) string {
	var out strings.Builder
	for l := NewLexer(script); ; {
		switch t := l.Next(); {
		case t.Kind == EOF:
			return out.String() + script
		case t.Is(`\`):
			if out.WriteString(script[:t.Start]); strings.HasPrefix(script[t.End:], "g") {
				out.WriteByte(';')
			}
			out.WriteByte('\n')
			_, script, _ = strings.Cut(script[t.End:], "\n")
			l = NewLexer(script)
		}
	}
}

// Fingerprint returns 16 hexadecimal digits that depend on a statement's shape,
// but not on its constants and parameters, how many of them a list holds,
// letter case, needless quotes, spacing or comments.
func Fingerprint(sql string) string {
	shape := make([]byte, 0, 1024)
	l := NewLexer(sql)
	for t := l.Next(); t.Kind != EOF; t = l.Next() {
		switch {
		case t.Kind == String, t.Kind == Number, t.Kind == Param:
			shape = bytes.TrimSuffix(bytes.TrimSuffix(shape, []byte("- ")), []byte("? , "))
			shape = append(shape, "? "...)
			l.skipCasts() // some drivers cast each item of a list
		case !t.Is(";"):
			shape = append(append(shape, t.Value()...), ' ')
		}
	}
	return fmt.Sprintf("%016x", xxh3.Hash(shape))
}

func (l *Lexer) skipCasts() {
	for ahead := *l; ahead.Next().Is(":"); *l = ahead {
		if colon, name := ahead.Next(), ahead.Next(); !colon.Is(":") || name.Kind != Word {
			return
		}
	}
}

// Redact replaces each constant with a question mark, and drops comments, which
// may quote constants.
func Redact(sql string) string {
	var out strings.Builder
	copied := 0
	l := NewLexer(sql)
	for t := l.NextOrComment(); t.Kind != EOF; t = l.NextOrComment() {
		if t.Kind != String && t.Kind != Number && t.Kind != Comment {
			continue
		}
		out.WriteString(sql[copied:t.Start])
		if t.Kind == Comment {
			out.WriteByte(' ')
		} else {
			out.WriteByte('?')
		}
		copied = t.End
	}
	return out.String() + sql[copied:]
}

// Quote writes a name for SQL or a hint, with quotes unless it is plain. No
// keyword is a single letter or has a digit at its end.
func Quote(name string) string {
	bare := len(name) == 1 || strings.TrimRight(name, "0123456789") != name
	for i, c := range []byte(name) {
		bare = bare && ('a' <= c && c <= 'z' || c == '_' || i > 0 && isDigit(c))
	}
	if bare {
		return name
	}
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}

// Borrow views b as a string, for callees that keep no part of it.
func Borrow(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
