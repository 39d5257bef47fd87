package ntriples

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

func (r *Reader) node(what string) ([]byte, error) {
	switch {
	case r.peek() == '<':
		return r.iri()
	case bytes.HasPrefix(r.rest, []byte("_:")):
		return r.blankNode()
	}
	return nil, r.expected(what)
}

func (r *Reader) blankNode() ([]byte, error) {
	n := 2
	for n < len(r.rest) && (isAlphanumeric(r.rest[n]) || r.rest[n] >= utf8.RuneSelf || strings.IndexByte("_-.:", r.rest[n]) >= 0) {
		n++
	}
	for r.rest[n-1] == '.' { // a label cannot end in a dot
		n--
	}
	if n == 2 {
		return nil, errors.New("a blank node needs a label, as in _:b1")
	}
	return r.take(n), nil
}

// escapedInIRI marks the bytes that an IRI can hold only as escapes. The
// grammar has a few more, such as | and ^, which real dumps contain.
var escapedInIRI = func() (set [256]bool) {
	for c := range set {
		set[c] = c <= ' ' || c == '<' || c == '>' || c == '\\'
	}
	return set
}()

func (r *Reader) iri() ([]byte, error) {
	n := 1
	for rest := r.rest; n < len(rest) && !escapedInIRI[rest[n]]; {
		n++
	}
	if n < len(r.rest) && r.rest[n] == '>' {
		return r.take(n + 1), nil
	}
	start := len(r.scratch)
	err := r.appendIRI()
	return r.scratch[start:], err
}

func (r *Reader) appendIRI() error {
	if bytes.HasPrefix(r.rest, []byte("<?xml")) || bytes.HasPrefix(r.rest, []byte("<rdf:RDF")) {
		return errOtherSyntax
	}
	r.scratch = append(r.scratch, r.take(1)...)
	for len(r.rest) > 0 {
		switch c := r.rest[0]; {
		case c == '>':
			r.scratch = append(r.scratch, r.take(1)...)
			return nil
		case c == '\\':
			char, err := r.unicodeEscape()
			if err != nil {
				return err
			}
			r.appendRune(char, char < utf8.RuneSelf && escapedInIRI[char])
		case escapedInIRI[c]:
			return fmt.Errorf("an IRI cannot hold %q; add the missing >, or write %%%02X", c, c)
		default:
			r.scratch = append(r.scratch, r.take(1)...)
		}
	}
	return errors.New("the IRI has no closing >")
}

// A literal writes each of shortEscaped as a backslash and the letter in the same place of shortEscapes.
const (
	shortEscaped = "\b\t\n\f\r\"\\"
	shortEscapes = `btnfr"\`
)

func (r *Reader) literal() ([]byte, error) {
	start := len(r.scratch)
	r.scratch = append(r.scratch, r.take(1)...)
	for {
		n := 0
		for n < len(r.rest) && !escapedInLiteral(rune(r.rest[n])) {
			n++
		}
		r.scratch = append(r.scratch, r.take(n)...)
		if len(r.rest) == 0 {
			return nil, errors.New(`the literal has no closing quote; write a line break inside it as \n`)
		}
		if r.rest[0] == '"' {
			r.scratch = append(r.scratch, r.take(1)...)
			err := r.appendAnnotation()
			return r.scratch[start:], err
		}
		char, err := r.specialCharacter()
		if err != nil {
			return nil, err
		}
		if i := strings.IndexRune(shortEscaped, char); i >= 0 {
			r.scratch = append(r.scratch, '\\', shortEscapes[i])
		} else {
			r.appendRune(char, escapedInLiteral(char))
		}
	}
}

func escapedInLiteral(c rune) bool { return c < ' ' || c == '"' || c == '\\' || c == 0x7F }

// specialCharacter consumes an escape or a raw control character.
func (r *Reader) specialCharacter() (rune, error) {
	if r.rest[0] != '\\' {
		return rune(r.take(1)[0]), nil
	}
	if len(r.rest) > 1 {
		if i := strings.IndexByte(shortEscapes+"'", r.rest[1]); i >= 0 {
			r.take(2)
			return rune((shortEscaped + "'")[i]), nil
		}
	}
	return r.unicodeEscape()
}

// appendAnnotation consumes a literal's language tag or datatype, if it has one.
func (r *Reader) appendAnnotation() error {
	switch r.peek() {
	case '@':
		n := 1
		for n < len(r.rest) && (isAlphanumeric(r.rest[n]) || n > 1 && r.rest[n] == '-') {
			n++
		}
		if n == 1 {
			return errors.New("expected a language tag after @, as in @en")
		}
		r.scratch = append(r.scratch, r.take(n)...)
	case '^':
		if !bytes.HasPrefix(r.rest, []byte("^^<")) {
			return r.expected("a datatype, ^^<iri>")
		}
		r.scratch = append(r.scratch, r.take(2)...)
		return r.appendIRI()
	}
	return nil
}

// unicodeEscape also accepts a surrogate pair, which tools written in Java produce.
func (r *Reader) unicodeEscape() (rune, error) {
	char, n := hexEscape(r.rest)
	if n == 0 {
		return 0, fmt.Errorf(`%.6s is not an escape; write a backslash as \\, or a character as \uXXXX`, r.rest)
	}
	if low, m := hexEscape(r.rest[n:]); utf16.DecodeRune(char, low) != utf8.RuneError {
		char, n = utf16.DecodeRune(char, low), n+m
	}
	if !utf8.ValidRune(char) {
		return 0, fmt.Errorf("%s is not a Unicode character", r.rest[:n])
	}
	r.take(n)
	return char, nil
}

// hexEscape returns the value and length of a leading \uXXXX or \UXXXXXXXX, or the length 0.
func hexEscape(text []byte) (char rune, n int) {
	switch {
	case len(text) >= 6 && text[0] == '\\' && text[1] == 'u':
		n = 6
	case len(text) >= 10 && text[0] == '\\' && text[1] == 'U':
		n = 10
	default:
		return 0, 0
	}
	value, err := strconv.ParseUint(string(text[2:n]), 16, 31)
	if err != nil {
		return 0, 0
	}
	return rune(value), n
}

// appendRune writes char, which is ASCII if it is to be escaped.
func (r *Reader) appendRune(char rune, escape bool) {
	if !escape {
		r.scratch = utf8.AppendRune(r.scratch, char)
		return
	}
	const hex = "0123456789ABCDEF"
	r.scratch = append(r.scratch, '\\', 'u', '0', '0', hex[char>>4], hex[char&15])
}

func isAlphanumeric(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
}
