package rdf

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"unicode/utf8"
)

var (
	directiveStart = regexp.MustCompile(`^[ \t]*(@(prefix|base|version)|(?i:prefix|base|version)[ \t<"'])`)
	// turtleStart matches what Turtle has and N-Triples lacks, and the end of the line.
	turtleStart = regexp.MustCompile(`^([;,\[({~'"]|<<|[+.-]?\d|(a|true|false|(?i:graph))\b|$)`)
)

// recover decides what follows a fault: another syntax, the next statement, or the end.
func (r *reader) recover() {
	f := r.fault
	r.fault = nil
	mayBeTurtle := !r.Syntax.isTurtle() && !r.quads && utf8.Valid(r.line)
	isTurtle := mayBeTurtle && directiveStart.Match(r.line)
	seemsTurtle := mayBeTurtle && len(f.rest) == len(f.token) && turtleStart.Match(f.rest)
	switch {
	// Where lines are skipped, a damaged one must not pass for another syntax.
	case r.Syntax == Unknown && (isTurtle || mayBeTurtle && !r.SkipBad || seemsTurtle && r.emitted == 0 && r.Skipped.document != r.documents):
		// N-Triples is a part of TriG, so the lines before this one stand.
		r.Syntax, r.rest, r.graph = TriG, r.line, nil
	case isTurtle:
		r.err = r.lines.Errorf("this is Turtle or TriG, which the file's name does not say; add --format trig")
	case r.SkipBad:
		if r.note(&r.Skipped, f); r.Syntax.isTurtle() {
			r.skipStatement(f)
		}
	case seemsTurtle && len(f.rest) > 0:
		r.err = fmt.Errorf("%w; if this is Turtle, add --format turtle", f)
	default:
		r.err = f
	}
}

// skipStatement moves past a line that ends in a dot, or to the brace that ends the
// graph, or to a line that is not indented and that nothing marks as a continuation.
func (r *reader) skipStatement(f *fault) {
	if r.ended {
		return
	}
	if r.closer == nil && len(f.rest) == len(r.line) && r.lines.Number() > r.startLine && r.line[0] != '{' {
		r.rest = r.line // the statement before lacks its dot
		return
	}
	r.rest = f.token
	for last := byte(0); r.err == nil; {
		if c := r.skipTokens(); c != 0 {
			last = c
		}
		if len(r.rest) > 0 || r.closer == nil && last == '.' {
			return
		}
		if !r.advance() {
			if r.closer != nil {
				r.abort(errOpenString(r.startLine))
			}
			return
		}
		if r.closer == nil && len(r.line) > 0 && !isOneOf(r.line[0], " \t#{") && !isOneOf(last, ";,[(") {
			r.checkLine()
			return
		}
	}
}

var errBadGraph = errors.New("a bad line opens a graph, and skipping it would put that graph's triples in another; correct the line")

// skipTokens consumes the line up to the brace that ends the graph, and returns its last mark.
func (r *reader) skipTokens() (last byte) {
	for len(r.rest) > 0 {
		c := r.rest[0]
		switch {
		case r.closer != nil:
			c = '"'
			if r.skipPast(r.closer) {
				r.closer = nil
			}
		case c == ' ', c == '\t':
			r.take(1)
			continue
		case c == '#':
			r.rest = nil
			continue
		case c == '"', c == '\'':
			if bytes.HasPrefix(r.rest, longQuotes[c]) {
				r.closer = longQuotes[c]
				r.take(3)
			} else if rest := r.rest; !r.skipPast(r.take(1)) {
				r.rest = rest[1:] // a stray quote
			}
		case c == '<':
			r.take(1 + span(r.rest[1:], func(c byte) bool { return inIRI[c] != escapedInIRI }))
		case c == '\\', hasPrefix(r.rest, "{|"), hasPrefix(r.rest, "|}"):
			r.take(min(2, len(r.rest)))
		case c == '{' && r.Syntax == TriG:
			r.abort(errBadGraph)
		case c == '}' && r.inGraph:
			return last
		default:
			r.take(1)
		}
		last = c
	}
	return last
}

// skipPast consumes a string, and reports whether it ends on this line.
func (r *reader) skipPast(closer []byte) bool {
	for len(r.rest) > 0 {
		if bytes.HasPrefix(r.rest, closer) {
			r.take(len(closer))
			return true
		}
		if r.take(1)[0] == '\\' {
			r.take(min(1, len(r.rest)))
		}
	}
	return false
}
