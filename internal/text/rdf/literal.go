package rdf

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// A literal writes each of shortEscaped as a backslash and the letter in the same place of shortEscapes.
const (
	shortEscaped = "\b\t\n\f\r\"\\"
	shortEscapes = `btnfr"\`
)

var longQuotes = map[byte][]byte{'"': []byte(`"""`), '\'': []byte("'''")}

func (r *reader) literal() {
	r.push(`"`)
	if q := r.rest; r.Syntax.isTurtle() && len(q) >= 3 && q[1] == q[0] && q[2] == q[0] {
		r.longString()
	} else {
		r.shortString()
	}
	r.push(`"`)
	switch {
	case r.peek() == '@':
		r.language()
	case r.accept("^^"):
		r.push("^^")
		if iri := r.term(aDatatype); string(iri) == rdfNamespace+"langString>" || string(iri) == rdfNamespace+"dirLangString>" {
			r.tolerate(MissingLanguage)
		}
	}
}

func (r *reader) shortString() {
	quote := r.take(1)[0]
	if r.characters(quote); len(r.rest) == 0 {
		r.failf(`the literal has no closing quote; write a line break inside it as \n`)
		return
	}
	r.take(1)
}

func (r *reader) longString() {
	quote, line := r.rest[0], r.lines.Number()
	r.take(3)
	for r.closer, r.token = longQuotes[quote], r.rest; r.ok(); {
		switch r.characters(quote); {
		case !r.ok():
		case bytes.HasPrefix(r.rest, r.closer):
			r.take(3)
			r.closer = nil
			r.token = r.rest
			return
		case len(r.rest) > 0:
			r.pushCharacter(rune(r.take(1)[0]))
		default:
			r.lineBreak(line)
		}
	}
}

// lineBreak goes on to the next line of a long string, and keeps all that lies between.
func (r *reader) lineBreak(opened int) {
	raw := r.lines.Raw()
	for _, c := range raw[len(bytes.TrimRight(raw, "\r\n")):] {
		r.pushCharacter(rune(c))
	}
	if r.nextLine() && hasPrefix(r.lines.Raw(), "\uFEFF") {
		r.push("\uFEFF")
	}
	if r.ended {
		r.abort(errOpenString(opened))
	}
}

func errOpenString(line int) error {
	return fmt.Errorf("the file ends inside a literal, from line %d on; add its three closing quotes", line)
}

// characters reads a string up to the next quote or the end of the line.
func (r *reader) characters(quote byte) {
	for r.checkSize() {
		n := 0
		for rest := r.rest; n < len(rest) && rest[n] != quote && !escapedInLiteral(rune(rest[n])); {
			n++
		}
		if r.keep(n); len(r.rest) == 0 || r.rest[0] == quote {
			return
		}
		r.pushCharacter(r.specialCharacter())
	}
}

func escapedInLiteral(c rune) bool { return c < ' ' || c == '"' || c == '\\' || c == 0x7F }

func (r *reader) pushCharacter(c rune) {
	if i := strings.IndexRune(shortEscaped, c); i >= 0 {
		r.stack = append(r.stack, '\\', shortEscapes[i])
	} else {
		r.pushRune(c, escapedInLiteral(c))
	}
}

// specialCharacter consumes an escape, or a character that needs one.
func (r *reader) specialCharacter() rune {
	if r.rest[0] != '\\' {
		return rune(r.take(1)[0])
	}
	if len(r.rest) > 1 {
		if i := strings.IndexByte(shortEscapes+"'", r.rest[1]); i >= 0 {
			r.take(2)
			return rune((shortEscaped + "'")[i])
		}
	}
	return r.unicodeEscape()
}

// language reads "@en-GB" or "@ar--rtl". Later subtags may be of any length, as Wikidata's zh-classical is.
func (r *reader) language() {
	n := 1 + span(r.rest[1:], isLetter)
	valid := 1 < n && n <= 1+8
	for hasPrefix(r.rest[n:], "-") && span(r.rest[n+1:], isAlphanumeric) > 0 {
		n += 1 + span(r.rest[n+1:], isAlphanumeric)
	}
	if hasPrefix(r.rest[n:], "--") {
		direction := r.rest[n : n+2+span(r.rest[n+2:], isLetter)]
		valid = valid && (string(direction) == "--ltr" || string(direction) == "--rtl")
		n += len(direction)
	}
	if valid {
		r.keep(n)
	} else {
		r.expected("a language tag, as in @en, @en-GB or @ar--rtl")
	}
}

// number reports whether one came next.
func (r *reader) number() bool {
	signAndDigits := func(text []byte) (length, digits int) {
		sign := min(1, span(text, func(c byte) bool { return c == '+' || c == '-' }))
		digits = span(text[sign:], isDigit)
		return sign + digits, digits
	}
	exponent := func(text []byte) int {
		if len(text) > 0 && text[0]|0x20 == 'e' {
			if n, digits := signAndDigits(text[1:]); digits > 0 {
				return 1 + n
			}
		}
		return 0
	}
	n, digits := signAndDigits(r.rest)
	datatype := "integer"
	if hasPrefix(r.rest[n:], ".") {
		// A dot with neither digits nor an exponent after it ends the statement.
		if fraction := span(r.rest[n+1:], isDigit); fraction > 0 || exponent(r.rest[n+1:]) > 0 {
			n, digits, datatype = n+1+fraction, digits+fraction, "decimal"
		}
	}
	if e := exponent(r.rest[n:]); e > 0 {
		n, datatype = n+e, "double"
	}
	if digits > 0 {
		r.bare(n, datatype)
	}
	return digits > 0
}

// bare reads a literal of n bytes that has no quotes.
func (r *reader) bare(n int, datatype string) {
	r.push(`"`)
	r.keep(n)
	r.push(`"^^` + xsdNamespace)
	r.push(datatype)
	r.push(">")
}

// unicodeEscape also accepts a surrogate pair, which tools written in Java produce.
func (r *reader) unicodeEscape() rune {
	char, n := hexEscape(r.rest)
	if low, m := hexEscape(r.rest[n:]); n > 0 && utf16.DecodeRune(char, low) != utf8.RuneError {
		char, n = utf16.DecodeRune(char, low), n+m
		r.tolerate(SurrogatePair)
	}
	switch {
	case !r.ok():
	case n == 0:
		r.failf(`%.6s is not an escape; write a backslash as \\, or a character as \uXXXX`, r.rest)
	case !utf8.ValidRune(char):
		r.failf("%s is not a Unicode character", r.rest[:n])
	default:
		r.take(n)
	}
	return char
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

// pushRune writes char, which is ASCII if it is to be escaped.
func (r *reader) pushRune(char rune, escape bool) {
	if !escape {
		r.stack = utf8.AppendRune(r.stack, char)
		return
	}
	const hex = "0123456789ABCDEF"
	r.stack = append(r.stack, '\\', 'u', '0', '0', hex[char>>4], hex[char&15])
}
