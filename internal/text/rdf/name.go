package rdf

import (
	"unicode"
	"unicode/utf8"
)

// The grammar's PN_CHARS_BASE, and what PN_CHARS adds to it, outside ASCII.
var (
	nameStarts = &unicode.RangeTable{
		R16: []unicode.Range16{
			{0xC0, 0xD6, 1}, {0xD8, 0xF6, 1}, {0xF8, 0x2FF, 1}, {0x370, 0x37D, 1}, {0x37F, 0x1FFF, 1}, {0x200C, 0x200D, 1},
			{0x2070, 0x218F, 1}, {0x2C00, 0x2FEF, 1}, {0x3001, 0xD7FF, 1}, {0xF900, 0xFDCF, 1}, {0xFDF0, 0xFFFD, 1},
		},
		R32: []unicode.Range32{{0x10000, 0xEFFFF, 1}},
	}
	nameMarks = &unicode.RangeTable{R16: []unicode.Range16{{0xB7, 0xB7, 1}, {0x300, 0x36F, 1}, {0x203F, 0x2040, 1}}}
)

func isLetter(c byte) bool       { return 'a' <= c|0x20 && c|0x20 <= 'z' }
func isDigit(c byte) bool        { return '0' <= c && c <= '9' }
func isAlphanumeric(c byte) bool { return isLetter(c) || isDigit(c) }
func isHex(c byte) bool          { return isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'f' }

func isPrefixStart(c rune) bool {
	if c < utf8.RuneSelf {
		return isLetter(byte(c))
	}
	return unicode.Is(nameStarts, c)
}

func isLabelStart(c rune) bool { return isPrefixStart(c) || '0' <= c && c <= '9' || c == '_' }
func isInName(c rune) bool {
	return isLabelStart(c) || c == '-' || c >= utf8.RuneSelf && unicode.Is(nameMarks, c)
}

// span counts the leading bytes of a kind.
func span(text []byte, is func(byte) bool) (n int) {
	for n < len(text) && is(text[n]) {
		n++
	}
	return n
}

// nameLength measures a leading name, which can hold dots but not end in one.
func nameLength(text []byte, starts func(rune) bool, colons bool) (n int) {
	for i := 0; i < len(text); {
		c, size := utf8.DecodeRune(text[i:])
		switch {
		case i == 0 && starts(c), i > 0 && isInName(c), c == ':' && colons:
			n = i + size
		case i == 0 || c != '.':
			return n
		}
		i += size
	}
	return n
}

func prefixLength(text []byte) int { return nameLength(text, isPrefixStart, false) }

// word returns the keyword that comes next, if any.
func (r *reader) word() []byte {
	n := prefixLength(r.rest)
	if hasPrefix(r.rest[n:], ":") {
		return nil
	}
	return r.rest[:n]
}

func (r *reader) prefixedName() {
	prefix := r.rest[:prefixLength(r.rest)]
	namespace, ok := r.prefixes[string(prefix)]
	if !ok {
		r.failf("the prefix %.40s: is not declared; add @prefix %.40[1]s: <iri> . before it", prefix)
		return
	}
	r.take(len(prefix) + len(":"))
	r.push("<")
	r.push(namespace)
	for first := true; ; first = false {
		dots := span(r.rest, func(c byte) bool { return c == '.' && !first })
		next := r.rest[dots:]
		switch c, size := utf8.DecodeRune(next); {
		case size > 0 && (c == ':' || isLabelStart(c) || !first && isInName(c)):
			r.keep(dots + size + span(next[size:], isAlphanumeric))
		case c == '%' && span(next[1:], isHex) >= 2:
			r.keep(dots + len("%00"))
		case c == '\\' && len(next) > 1 && isOneOf(next[1], `_~.-!$&'()*+,;=/?#@%`):
			r.keep(dots)
			r.take(1)
			r.keep(1)
		default:
			r.push(">")
			return
		}
	}
}
