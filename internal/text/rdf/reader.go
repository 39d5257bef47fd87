package rdf

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/pgsumrdf/pgsumrdf/internal/text/textfile"
)

// Statement is a triple. Graph is nil in the default graph.
type Statement struct{ Subject, Predicate, Object, Graph []byte }

// Document is a text to read.
type Document struct {
	io.Reader
	// Name is for errors.
	Name   string
	Syntax Syntax
	// Location is the base IRI of last resort, and may be empty.
	Location string
}

// Parser reads the documents of one dataset, and keeps their blank nodes apart.
type Parser struct {
	// Base is the absolute IRI against which relative ones are resolved.
	Base string
	// Strict makes an error of each [Leniency].
	Strict bool
	// SkipBad passes over a bad line, in Turtle and TriG with the rest of its statement.
	SkipBad bool

	// Skipped are the bad lines, Tolerated those that needed a leniency, and
	// Located those with an IRI that was resolved against a document's location.
	Skipped, Located Places
	Tolerated        [leniencies]Places

	documents int
}

// Parse calls emit for each statement, which is valid until emit returns.
// It allocates nothing for a statement.
func (p *Parser) Parse(d Document, emit func(*Statement) error) error {
	p.documents++
	r := &reader{Parser: p, Document: d, lines: textfile.NewLines(d.Name, d.Reader), emit: emit, prefixes: map[string]string{}}
	r.setBase(cmp.Or(p.Base, d.Location))
	r.located = p.Base == "" && d.Location != ""
	for !r.ended && r.err == nil {
		if r.Syntax.isTurtle() {
			r.turtleStatement()
		} else {
			r.lineStatement()
		}
		r.stack = r.stack[:0]
		for r.fault != nil && r.err == nil {
			r.recover()
		}
	}
	return r.err
}

// ParseTerm returns the spelling that a term of N-Triples gets when it is read.
func ParseTerm(text string) (string, bool) {
	r := &reader{Parser: &Parser{documents: 1}, Document: Document{Syntax: NTriples}, lines: &textfile.Lines{}, line: []byte(text)}
	r.rest = r.line
	term := r.term(anObject)
	r.peek()
	return string(term), r.fault == nil && len(r.rest) == 0 && utf8.Valid(term)
}

// reader is a parser of one document, by recursive descent. After a fault it sees
// only the end of the text, so that the descent unwinds with no checks on its way.
type reader struct {
	*Parser
	Document
	emit      func(*Statement) error
	statement Statement
	emitted   int

	lines *textfile.Lines
	// line is the current line. Its last token starts at token, and rest is unread.
	line, token, rest []byte
	// closer ends the long string that is being read, if any.
	closer []byte
	ended  bool

	// stack holds the terms in use. A function that reads a term leaves just that on top.
	stack []byte
	depth int

	prefixes map[string]string
	base     reference
	located  bool // whether base comes from Location
	blanks   int  // how many were made up
	// graph is the name of the TriG block, if inGraph.
	graph          []byte
	inGraph, quads bool
	startLine      int // of the statement

	fault *fault
	err   error // ends the reading
}

// fault is a bad piece of text, after which reading can go on.
type fault struct {
	error
	// token and rest are those of the reader when it happened.
	token, rest []byte
}

// lineStatement reads a line of N-Triples or N-Quads.
func (r *reader) lineStatement() {
	if !r.nextLine() || r.atEnd() {
		return
	}
	r.startLine = r.lines.Number()
	subject, predicate, object := r.term(aSubject), r.term(aPredicate), r.term(anObject)
	r.graph = nil
	if c := r.peek(); c == '<' || c == '_' {
		r.graph = r.term(aGraph)
	}
	r.expect(".", `"." to end the statement`)
	if !r.atEnd() {
		r.expected("the end of the line, with one statement to a line")
	}
	r.quads = r.quads || r.fault == nil && r.graph != nil
	r.add(subject, predicate, object)
}

func (r *reader) add(subject, predicate, object []byte) {
	if r.ok() {
		r.statement = Statement{subject, predicate, object, r.graph}
		r.emitted++
		r.err = r.emit(&r.statement)
	}
}

func (r *reader) ok() bool { return r.fault == nil && r.err == nil }

// nextLine reports whether there is another line, and it is text.
func (r *reader) nextLine() bool {
	return r.ok() && !r.ended && r.checkSize() && r.advance() && r.checkLine()
}

// checkSize is for the places where terms can outgrow their line.
func (r *reader) checkSize() bool {
	if len(r.stack) > textfile.MaxLine {
		r.abort(fmt.Errorf("the statement from line %d on has terms %w of %d MiB; is a closing quote missing?",
			r.startLine, textfile.ErrTooLong, textfile.MaxLine>>20))
	}
	return r.ok()
}

func (r *reader) checkLine() bool {
	if err := textfile.CheckUTF8(r.line); err != nil {
		r.fault, r.rest = &fault{r.lines.Errorf("%w", err), r.token, nil}, nil
	}
	return r.ok()
}

func (r *reader) advance() bool {
	if r.ended = !r.lines.NextUnchecked(); r.ended {
		r.line, r.err = nil, r.lines.Err()
	} else {
		r.line = r.lines.Bytes()
	}
	r.token, r.rest = r.line, r.line
	return !r.ended
}

// peek skips blanks and comments and returns the next byte, or 0 at the end:
// of the text in Turtle, and of the line in N-Triples.
func (r *reader) peek() byte {
	for r.ok() {
		for ; len(r.rest) > 0 && r.rest[0] != '#'; r.rest = r.rest[1:] {
			if c := r.rest[0]; c != ' ' && c != '\t' {
				r.token = r.rest
				return c
			}
		}
		if r.token, r.rest = nil, nil; !r.Syntax.isTurtle() || !r.nextLine() {
			break
		}
	}
	r.rest = nil
	return 0
}

func (r *reader) atEnd() bool { return r.peek() == 0 && len(r.rest) == 0 }

// at reports whether the next token starts with text.
func (r *reader) at(text string) bool { return r.peek() == text[0] && hasPrefix(r.rest, text) }

func (r *reader) accept(token string) bool {
	found := r.at(token)
	if found {
		r.take(len(token))
	}
	return found
}

func (r *reader) expect(token, what string) {
	if !r.accept(token) {
		r.expected(what)
	}
}

// take consumes the next n bytes.
func (r *reader) take(n int) []byte {
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) push(text string) { r.stack = append(r.stack, text...) }

// keep moves the next n bytes to the stack.
func (r *reader) keep(n int) { r.stack = append(r.stack, r.take(n)...) }

func (r *reader) expected(what string) {
	switch {
	case r.ended:
		r.failf("expected %s, but the file ends", what)
	case len(r.rest) == 0:
		r.failf("expected %s, but the line ends", what)
	default:
		r.failf("expected %s, but found %.20q", what, r.rest)
	}
}

// failf notes a fault at the current place, unless there is one already.
func (r *reader) failf(format string, args ...any) {
	if r.ok() {
		r.fault = &fault{r.place(fmt.Errorf(format, args...)), r.token, r.rest}
	}
	r.rest = nil
}

// abort is for the faults that cannot be skipped.
func (r *reader) abort(err error) {
	if r.ok() {
		r.err = r.lines.Errorf("%w", err)
	}
	r.rest = nil
}

func (r *reader) place(err error) error {
	if r.ended {
		return r.lines.Errorf("%w", err)
	}
	return r.lines.Errorf("column %d: %w", utf8.RuneCount(r.line[:len(r.line)-len(r.rest)])+1, err)
}

// ErrBadLine marks the errors that [Parser.SkipBad] would pass over.
var ErrBadLine = errors.New("bad line")

func (f *fault) Is(target error) bool { return target == ErrBadLine }

func hasPrefix(text []byte, prefix string) bool { return bytes.HasPrefix(text, []byte(prefix)) }

func isOneOf(c byte, set string) bool { return strings.IndexByte(set, c) >= 0 }
