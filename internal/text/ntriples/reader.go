// Package ntriples streams N-Triples and N-Quads.
//
// Terms keep their spelling, <iri>, _:label or "literal", in one canonical form:
// an escape and the character that it stands for give the same bytes.
package ntriples

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/pgsumrdf/pgsumrdf/internal/text/textfile"
)

// Type is rdf:type.
const Type = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"

// Statement is a triple. Graph is nil unless it was written as a quad.
type Statement struct{ Subject, Predicate, Object, Graph []byte }

// Reader reads statements, and allocates nothing for each.
type Reader struct {
	lines     *textfile.Lines
	statement Statement
	err       error

	rest    []byte // of the current line
	scratch []byte // holds the terms that had to be respelled
}

// NewReader reads r, which errors call name.
func NewReader(name string, r io.Reader) *Reader {
	return &Reader{lines: textfile.NewLines(name, r)}
}

// Next advances to the next statement, and reports false at the end or after an error.
func (r *Reader) Next() bool {
	for r.err == nil && r.lines.Next() {
		r.rest, r.scratch = r.lines.Bytes(), r.scratch[:0]
		if r.atEnd() {
			continue
		}
		if err := r.parse(); err != nil {
			line := r.lines.Bytes()
			r.err = r.lines.Errorf("column %d: %w", utf8.RuneCount(line[:len(line)-len(r.rest)])+1, err)
		}
		return r.err == nil
	}
	return false
}

// Statement returns the current statement, which is valid until the next call of Next.
func (r *Reader) Statement() *Statement { return &r.statement }

// Err is the error that ended the reading, if any.
func (r *Reader) Err() error {
	if r.err != nil {
		return r.err
	}
	return r.lines.Err()
}

func (r *Reader) parse() (err error) {
	s := &r.statement
	if s.Subject, err = r.node("a subject, <iri> or _:label"); err != nil {
		return err
	}
	if r.peek() != '<' {
		return r.expected("a predicate, <iri>")
	}
	if s.Predicate, err = r.iri(); err != nil {
		return err
	}
	if r.peek() == '"' {
		s.Object, err = r.literal()
	} else {
		s.Object, err = r.node(`an object, <iri>, _:label or "literal"`)
	}
	if err != nil {
		return err
	}
	s.Graph = nil
	if c := r.peek(); c == '<' || c == '_' {
		if s.Graph, err = r.node("a graph name"); err != nil {
			return err
		}
	}
	if r.peek() != '.' {
		return r.expected(`"." to end the statement`)
	}
	r.rest = r.rest[1:]
	if !r.atEnd() {
		return r.expected("the end of the line, with one statement to a line")
	}
	return nil
}

// peek skips blanks and returns the next byte, or 0 at the end of the line.
func (r *Reader) peek() byte {
	for ; len(r.rest) > 0; r.rest = r.rest[1:] {
		if c := r.rest[0]; c != ' ' && c != '\t' {
			return c
		}
	}
	return 0
}

func (r *Reader) atEnd() bool {
	c := r.peek()
	return c == 0 || c == '#'
}

var errOtherSyntax = errors.New("this looks like Turtle or RDF/XML; convert it to N-Triples first, for example with rapper or riot")

func (r *Reader) expected(what string) error {
	if len(r.rest) == 0 {
		return fmt.Errorf("expected %s, but the line ends", what)
	}
	for _, start := range []string{"@prefix", "@base", "PREFIX", "BASE", ";", ",", "[", "a "} {
		if bytes.HasPrefix(r.rest, []byte(start)) {
			return errOtherSyntax
		}
	}
	return fmt.Errorf("expected %s, but found %.20q", what, r.rest)
}

// take consumes the next n bytes.
func (r *Reader) take(n int) []byte {
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}
