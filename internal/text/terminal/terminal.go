// Package terminal keeps names, SQL and data from controlling the terminal that shows them.
package terminal

import (
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Escape writes each control character as \uXXXX, which is also its escape in
// JSON and TOML, and each byte that is not UTF-8 as \xXX. The result is one line.
func Escape(text string) string { return escape(text, "") }

// EscapeLines is [Escape] for text whose line feeds and tabs are its layout.
func EscapeLines(text string) string { return escape(text, "\n\t") }

func escape(text, kept string) string {
	if !strings.ContainsFunc(text, func(c rune) bool { return c == utf8.RuneError || controls(c) }) {
		return text
	}
	var out strings.Builder
	for text != "" {
		c, size := utf8.DecodeRuneInString(text)
		switch {
		case c == utf8.RuneError && size == 1:
			fmt.Fprintf(&out, `\x%02X`, text[0])
		case controls(c) && !strings.ContainsRune(kept, c):
			fmt.Fprintf(&out, `\u%04X`, c)
		default:
			out.WriteString(text[:size])
		}
		text = text[size:]
	}
	return out.String()
}

// controls includes the characters that break a line or reorder the rest of it.
// Joiners and the marks of direction are part of ordinary writing.
func controls(c rune) bool {
	return unicode.IsControl(c) || '\u2028' <= c && c <= '\u202E' || '\u2066' <= c && c <= '\u2069'
}

// Writer applies [EscapeLines] to each write, which must hold whole characters.
type Writer struct{ io.Writer }

func (w Writer) Write(p []byte) (int, error) {
	if _, err := io.WriteString(w.Writer, EscapeLines(string(p))); err != nil {
		return 0, err
	}
	return len(p), nil
}
