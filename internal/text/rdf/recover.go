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
	case r.Syntax == Unknown && (isTurtle || mayBeTurtle && !r.SkipBad || seemsTurtle && r.emitted == 0):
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

var skippedToken = regexp.MustCompile(`^(?:"""|'''|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|<[^<> ]*>|\\.|\{\||\|\}|#.*|[^"'<\\{|}#]+|.)`)

// skipTokens consumes the line up to the brace that ends the graph, and returns its last mark.
func (r *reader) skipTokens() (last byte) {
	for len(r.rest) > 0 {
		if r.closer != nil {
			r.skipLongString()
			last = '"'
			continue
		}
		if r.rest[0] == '}' && r.inGraph {
			return last
		}
		switch token := bytes.TrimRight(r.take(len(skippedToken.Find(r.rest))), " \t"); {
		case len(token) == 0, token[0] == '#':
		case string(token) == `"""`, string(token) == "'''":
			r.closer = bytes.Clone(token)
		case string(token) == "{" && r.Syntax == TriG:
			r.abort(errBadGraph)
		default:
			last = token[len(token)-1]
		}
	}
	return last
}

func (r *reader) skipLongString() {
	for len(r.rest) > 0 && r.closer != nil {
		switch {
		case bytes.HasPrefix(r.rest, r.closer):
			r.take(len(r.closer))
			r.closer = nil
		case r.rest[0] == '\\':
			r.take(min(2, len(r.rest)))
		default:
			r.take(1)
		}
	}
}
