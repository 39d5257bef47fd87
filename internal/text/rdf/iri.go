package rdf

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"
)

// The kinds of byte between an IRI's brackets.
const (
	plainInIRI   = iota
	oddInIRI     // against the grammar, but real dumps have them
	escapedInIRI // can only be written as an escape
)

var inIRI = func() (kinds [256]uint8) {
	for c := range kinds {
		if c <= ' ' || isOneOf(byte(c), `<>\`) {
			kinds[c] = escapedInIRI
		} else if isOneOf(byte(c), "\"{}|^`") {
			kinds[c] = oddInIRI
		}
	}
	return kinds
}()

func (r *reader) iri() {
	r.keep(1)
	start := len(r.stack)
	for {
		n := 0
		for rest := r.rest; n < len(rest) && inIRI[rest[n]] == plainInIRI; {
			n++
		}
		if r.keep(n); hasPrefix(r.rest, ">") {
			break
		}
		if r.oddCharacter(); !r.ok() {
			return
		}
	}
	r.take(1)
	if schemeLength(r.stack[start:]) == 0 {
		r.resolve(start)
	}
	r.push(">")
}

// oddCharacter reads an escape in an IRI, or a character that does not belong there.
func (r *reader) oddCharacter() {
	var c rune
	switch {
	case len(r.rest) == 0:
		r.failf("the IRI has no closing >")
	case r.rest[0] == '\\':
		c = r.unicodeEscape()
	case inIRI[r.rest[0]] == escapedInIRI:
		r.failf("an IRI cannot hold %q; add the missing >, or write %%%02[1]X", r.rest[0])
	default:
		c = rune(r.take(1)[0])
	}
	if c < utf8.RuneSelf && inIRI[c] != plainInIRI {
		r.tolerate(CharacterInIRI)
	}
	r.pushRune(c, c < utf8.RuneSelf && inIRI[c] == escapedInIRI)
}

// resolve replaces the relative IRI at the top of the stack.
func (r *reader) resolve(start int) {
	if r.base.scheme == "" || r.Strict && !r.Syntax.isTurtle() {
		r.tolerate(RelativeIRI)
	} else if r.located {
		r.note(&r.Located, nil)
	}
	if r.base != (reference{}) {
		r.stack = parseReference(string(r.stack[start:])).against(r.base).appendTo(r.stack[:start])
	}
}

func (r *reader) setBase(iri string) {
	r.base = parseReference(iri)
	r.located = r.located && r.base.scheme == "file:"
}

// IsBase reports whether text can be the base of relative IRIs.
func IsBase(text string) bool {
	return schemeLength([]byte(text)) > 0 && len(text) < maxNamespace && utf8.ValidString(text) &&
		!slices.ContainsFunc([]byte(text), func(c byte) bool { return inIRI[c] != plainInIRI })
}

// schemeLength includes the colon, and is 0 for a relative IRI.
func schemeLength(iri []byte) int {
	n := span(iri, func(c byte) bool { return isAlphanumeric(c) || c == '+' || c == '-' || c == '.' })
	if n == 0 || !isLetter(iri[0]) || !bytes.HasPrefix(iri[n:], []byte(":")) {
		return 0
	}
	return n + 1
}

// reference is the parts of an IRI, each with its delimiter. net/url would
// re-encode them, and in RDF another spelling is another resource.
type reference struct{ scheme, authority, path, query, fragment string }

func parseReference(iri string) (ref reference) {
	cut := func(n int) (head string) {
		if n < 0 {
			n = len(iri)
		}
		head, iri = iri[:n], iri[n:]
		return head
	}
	ref.scheme = cut(schemeLength([]byte(iri)))
	if strings.HasPrefix(iri, "//") {
		ref.authority = cut(2) + cut(strings.IndexAny(iri, "/?#"))
	}
	ref.path = cut(strings.IndexAny(iri, "?#"))
	ref.query = cut(strings.IndexByte(iri, '#'))
	ref.fragment = iri
	return ref
}

// against resolves a reference without a scheme by RFC 3986, section 5.2.2.
func (ref reference) against(base reference) reference {
	ref.scheme = base.scheme
	switch {
	case ref.authority != "", strings.HasPrefix(ref.path, "/"):
		ref.path = withoutDots(ref.path)
	case ref.path == "":
		ref.path, ref.query = base.path, cmp.Or(ref.query, base.query)
	case base.authority != "" && base.path == "":
		ref.path = withoutDots("/" + ref.path)
	default:
		ref.path = withoutDots(base.path[:strings.LastIndexByte(base.path, '/')+1] + ref.path)
	}
	ref.authority = cmp.Or(ref.authority, base.authority)
	return ref
}

func (ref reference) appendTo(out []byte) []byte {
	for _, part := range [...]string{ref.scheme, ref.authority, ref.path, ref.query, ref.fragment} {
		out = append(out, part...)
	}
	return out
}

// withoutDots removes the segments "." and "..". Unlike path.Clean it keeps empty ones.
func withoutDots(path string) string {
	rest, rooted := strings.CutPrefix(path, "/")
	out := make([]byte, 0, len(path))
	for more := true; more; {
		var segment string
		switch segment, rest, more = strings.Cut(rest, "/"); {
		case segment == "..":
			out = out[:bytes.LastIndexByte(out[:max(len(out)-1, 0)], '/')+1]
		case segment != "." && more:
			out = append(append(out, segment...), '/')
		case segment != ".":
			out = append(out, segment...)
		}
	}
	if rooted {
		return "/" + string(out)
	}
	return string(out)
}
