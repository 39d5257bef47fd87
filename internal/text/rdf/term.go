package rdf

import (
	"bytes"
	"fmt"
	"strconv"
)

// forms is a set of ways to write a term. An IRI is allowed everywhere.
type forms uint8

const (
	blankNode forms = 1 << iota
	literal
	tripleTerm
	// The rest are Turtle's.
	reifiedTriple
	properties // "[ p o ]" and "( o o )"
	letterA
)

// position is a place for a term.
type position struct {
	allows forms
	name   string
}

var (
	aSubject        = position{blankNode | reifiedTriple | properties, "a subject, <iri> or _:label"}
	aPredicate      = position{letterA, "a predicate, <iri>"}
	anObject        = position{blankNode | literal | tripleTerm | reifiedTriple | properties, `an object, <iri>, _:label or "literal"`}
	aGraph          = position{blankNode, "a graph's name"}
	aDatatype       = position{0, "a datatype, <iri>"}
	aReifier        = position{blankNode, "a reifier, <iri> or _:label"}
	aReifiedSubject = position{blankNode | reifiedTriple, aSubject.name}
	aReifiedObject  = position{anObject.allows &^ properties, anObject.name}
	anInnerSubject  = position{blankNode, aSubject.name}
	anInnerObject   = position{blankNode | literal | tripleTerm, anObject.name}
)

// term reads a term to the top of the stack, and returns it.
func (r *reader) term(p position) []byte {
	start, c := len(r.stack), r.peek()
	switch {
	case c == '<' && !hasPrefix(r.rest, "<<"):
		r.iri()
	case c == '_' && p.allows&blankNode != 0 && hasPrefix(r.rest, "_:"):
		r.label()
	case c == '"' && p.allows&literal != 0:
		r.literal()
	case p.allows&tripleTerm != 0 && r.accept("<<("):
		r.nested(r.tripleTerm)
	case !r.Syntax.isTurtle() || !r.turtleTerm(c, p.allows):
		r.expected(p.name)
	}
	return r.stack[start:]
}

// turtleTerm reports whether a term of a form that only Turtle has came next.
func (r *reader) turtleTerm(c byte, allowed forms) bool {
	switch word := r.word(); {
	case hasPrefix(r.rest[prefixLength(r.rest):], ":"):
		r.prefixedName()
	case allowed&letterA != 0 && string(word) == "a":
		r.take(1)
		r.push(Type)
	case allowed&blankNode != 0 && c == '[':
		r.nested(func() { r.brackets(allowed&properties != 0) })
	case allowed&properties != 0 && c == '(':
		r.nested(r.collection)
	case allowed&reifiedTriple != 0 && c == '<' && !hasPrefix(r.rest, "<<("):
		r.nested(r.reifiedTriple)
	case allowed&literal == 0:
		return false
	case c == '\'':
		r.literal()
	case string(word) == "true", string(word) == "false":
		r.bare(len(word), "boolean")
	default:
		return r.number()
	}
	return true
}

// maxDepth keeps the descent's memory small.
const maxDepth = 10_000

func (r *reader) nested(read func()) {
	if r.depth == maxDepth {
		r.abort(fmt.Errorf("brackets nest deeper than the limit of %d", maxDepth))
		return
	}
	r.depth++
	read()
	r.depth--
}

func (r *reader) tripleTerm() {
	r.push("<<(")
	for _, p := range [...]position{anInnerSubject, aPredicate, anInnerObject} {
		r.push(" ")
		r.term(p)
	}
	r.expect(")>>", `")>>" to end the triple term`)
	r.push(" )>>")
}

// scoped starts the labels that are not as written: "file.2.b" for the label b
// of the second document, and "file.2-7" for the seventh node there that has none.
const scoped = "_:file."

func (r *reader) label() {
	r.take(len("_:"))
	// The colons were in the grammar of N-Triples 1.1 by mistake.
	n := nameLength(r.rest, isLabelStart, !r.Syntax.isTurtle())
	if n == 0 {
		r.failf("a blank node needs a label, as in _:b1")
		return
	}
	if bytes.IndexByte(r.rest[:n], ':') >= 0 {
		if r.tolerate(ColonInLabel); !r.ok() {
			return
		}
	}
	if r.documents > 1 || hasPrefix(r.rest[:n], scoped[len("_:"):]) {
		r.pushScope(".")
	} else {
		r.push("_:")
	}
	r.keep(n)
}

func (r *reader) newBlank() int {
	r.blanks++
	return r.blanks
}

// blank pushes the label of a node that has none in the text.
func (r *reader) blank(id int) []byte {
	start := len(r.stack)
	r.pushScope("-")
	r.stack = strconv.AppendInt(r.stack, int64(id), 10)
	return r.stack[start:]
}

func (r *reader) pushScope(separator string) {
	r.push(scoped)
	r.stack = strconv.AppendInt(r.stack, int64(r.documents), 10)
	r.push(separator)
}
