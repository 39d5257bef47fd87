package rdf

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

const (
	rdfNamespace = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#"
	xsdNamespace = "<http://www.w3.org/2001/XMLSchema#"
	// Type is rdf:type.
	Type = rdfNamespace + "type>"
)

var (
	rdfFirst   = []byte(rdfNamespace + "first>")
	rdfRest    = []byte(rdfNamespace + "rest>")
	rdfNil     = []byte(rdfNamespace + "nil>")
	rdfReifies = []byte(rdfNamespace + "reifies>")
)

// maxNamespace bounds a prefix or base, which every use repeats.
const maxNamespace = 8 << 10

// turtleStatement reads a directive, a subject with all that is said of it, or a graph's brace.
func (r *reader) turtleStatement() {
	end := r.atEnd()
	r.startLine = r.lines.Number()
	switch {
	case end && r.inGraph:
		r.expected(`"}" to end the graph`)
	case end:
	case r.inGraph && r.accept("}"):
		r.inGraph, r.graph = false, nil
	case r.inGraph:
		r.triples()
	case r.directive():
	case r.at("{"):
		r.openGraph(nil)
	case r.keyword("graph"):
		r.openGraph(r.term(aGraph))
	default:
		r.triples()
	}
}

func (r *reader) openGraph(name []byte) {
	if r.Syntax != TriG {
		r.abort(errors.New("Turtle has no graphs; if this is TriG, add --format trig")) //nolint:staticcheck // a proper name
	}
	if r.expect("{", `"{" to start the graph`); r.ok() {
		r.inGraph, r.graph = true, bytes.Clone(name)
	}
}

func (r *reader) triples() {
	list, emitted := r.at("("), r.emitted
	subject := r.term(aSubject)
	// Brackets that hold a triple are a statement already.
	complete := !list && r.emitted > emitted
	if !list && !complete && !r.inGraph && r.at("{") {
		r.openGraph(subject)
		return
	}
	if !complete || !isOneOf(r.peek(), ".}") {
		r.predicates(subject)
	}
	if !r.inGraph || !r.at("}") {
		r.expect(".", `"." to end the statement`)
	}
}

// directive reads one, if one comes next.
func (r *reader) directive() bool {
	for _, name := range [...]string{"prefix", "base", "version"} {
		dotted := r.at("@") && string(r.rest[1:1+span(r.rest[1:], isLetter)]) == name
		if dotted {
			r.take(1 + len(name))
		} else if !r.keyword(name) {
			continue
		}
		switch name {
		case "prefix":
			r.peek()
			prefix := string(r.take(prefixLength(r.rest)))
			if !hasPrefix(r.rest, ":") {
				r.expected(`a prefix and ":"`)
			}
			r.accept(":")
			r.prefixes[prefix] = r.namespace()
		case "base":
			r.setBase(r.namespace())
		default:
			if !isOneOf(r.peek(), `"'`) {
				r.expected(`a version, such as "1.2"`)
			} else {
				r.shortString()
			}
		}
		if dotted {
			r.expect(".", `"." to end the directive`)
		}
		if r.fault != nil { // to skip it would change what later lines mean
			r.err = r.fault.error
		}
		return true
	}
	return false
}

// namespace reads the IRI of a directive, and returns it without its brackets.
func (r *reader) namespace() string {
	start := len(r.stack)
	if !r.at("<") {
		r.expected("an <iri>")
		return ""
	}
	if r.iri(); len(r.stack)-start > maxNamespace {
		r.failf("a prefix or base is longer than the limit of %d KiB", maxNamespace>>10)
	}
	return strings.Trim(string(r.stack[start:]), "<>")
}

// keyword consumes a word, in any case, unless it is the prefix of a name.
func (r *reader) keyword(word string) bool {
	found := r.peek()|0x20 == word[0] && bytes.EqualFold(r.word(), []byte(word))
	if found {
		r.take(len(word))
	}
	return found
}

// predicates reads "p o, o; p o".
func (r *reader) predicates(subject []byte) {
	start := len(r.stack)
	for {
		r.objects(subject, r.term(aPredicate))
		r.stack = r.stack[:start]
		more := false
		for r.accept(";") {
			more = true
		}
		if !more || isOneOf(r.peek(), ".]}|") {
			return
		}
	}
}

func (r *reader) objects(subject, predicate []byte) {
	start := len(r.stack)
	for more := true; more; more = r.accept(",") {
		object := r.term(anObject)
		// Only what follows shows that the object is whole.
		if !isOneOf(r.peek(), ",;.]}~|") && !r.at("{|") {
			r.expected(`".", ";" or "," after the object` + r.quadHint())
		}
		r.add(subject, predicate, object)
		r.annotations(subject, predicate, object)
		r.stack = r.stack[:start]
	}
}

var graphAndDot = regexp.MustCompile(`^<[^<> ]*>[ \t]*\.`)

func (r *reader) quadHint() string {
	if graphAndDot.Match(r.rest) {
		return " (for N-Quads, add --format nquads)"
	}
	return ""
}

// annotations reads any "~ reifier" and "{| p o |}" that follow a triple.
func (r *reader) annotations(subject, predicate, object []byte) {
	start := len(r.stack)
	for r.at("~") || r.at("{|") {
		reifier := r.reify(subject, predicate, object)
		if r.accept("{|") {
			r.nested(func() { r.predicates(reifier) })
			r.expect("|}", `"|}" to end the annotation`)
		}
		r.stack = r.stack[:start]
	}
}

// reify reads the reifier of a triple, or makes one up, and states what it reifies.
func (r *reader) reify(subject, predicate, object []byte) (reifier []byte) {
	if r.accept("~") && !r.at(">>") && !isOneOf(r.peek(), ",;.]}~|{") {
		reifier = r.term(aReifier)
	} else {
		reifier = r.blank(r.newBlank())
	}
	start := len(r.stack)
	r.stack = fmt.Appendf(r.stack, "<<( %s %s %s )>>", subject, predicate, object)
	r.add(reifier, rdfReifies, r.stack[start:])
	r.stack = r.stack[:start]
	return reifier
}

// reifiedTriple reads "<< s p o ~ reifier >>", which stands for its reifier.
func (r *reader) reifiedTriple() {
	start := len(r.stack)
	r.take(len("<<"))
	subject, predicate, object := r.term(aReifiedSubject), r.term(aPredicate), r.term(aReifiedObject)
	if !r.at("~") && !r.at(">>") {
		r.expected(`">>" to end the triple`)
	}
	reifier := r.reify(subject, predicate, object)
	r.expect(">>", `">>" to end the triple`)
	r.stack = append(r.stack[:start], reifier...)
}

// brackets reads "[]", or also "[ p o ]" if it may have properties.
func (r *reader) brackets(properties bool) {
	r.take(1)
	node := r.blank(r.newBlank())
	if properties && !r.at("]") {
		r.predicates(node)
	}
	r.expect("]", `"]"`)
}

// collection reads "( o o )".
func (r *reader) collection() {
	r.take(1)
	if r.accept(")") {
		r.stack = append(r.stack, rdfNil...)
		return
	}
	id := r.newBlank()
	r.blank(id)
	for start := len(r.stack); r.ok(); r.stack = r.stack[:start] {
		node := r.blank(id)
		r.add(node, rdfFirst, r.term(anObject))
		if r.accept(")") {
			r.add(node, rdfRest, rdfNil)
			r.stack = r.stack[:start]
			return
		}
		id = r.newBlank()
		r.add(node, rdfRest, r.blank(id))
	}
}
