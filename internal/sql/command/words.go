package command

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// words reads a statement's tokens. Session commands are simple enough to be
// recognised this way, and frequent enough to be worth keeping from the parser.
type words struct {
	lexer pgparse.Lexer
	next  pgparse.Token
}

func newWords(text string) *words {
	w := &words{lexer: pgparse.NewLexer(text)}
	w.take()
	return w
}

func (w *words) take() pgparse.Token {
	t := w.next
	w.next = w.lexer.Next()
	return t
}

func (w *words) done() bool { return w.next.Kind == pgparse.EOF }

// accept takes the next token if it is one of the keywords or symbols.
func (w *words) accept(choices ...string) bool {
	found := slices.ContainsFunc(choices, w.next.Is)
	if found {
		w.take()
	}
	return found
}

// skip takes tokens for as long as they are among the keywords.
func (w *words) skip(keywords ...string) {
	for slices.ContainsFunc(keywords, w.next.Is) {
		w.take()
	}
}

// skipPast takes tokens up to and including the keyword.
func (w *words) skipPast(keyword string) bool {
	for !w.done() {
		if w.take().Is(keyword) {
			return true
		}
	}
	return false
}

// dottedName takes a name such as schema.table.
func (w *words) dottedName() []string {
	parts := []string{w.take().Value()}
	for w.accept(".") {
		parts = append(parts, w.take().Value())
	}
	return parts
}

func (w *words) nameOrAll() string {
	if w.accept("all") {
		return ""
	}
	return w.take().Value()
}
