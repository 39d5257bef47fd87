package proxy

import (
	"regexp"
	"strings"
	"unicode/utf8"
)

// reading holds the reported settings that decide what a statement's constants mean.
// The server fixes that at the Parse, but a steered copy is parsed at each Bind.
type reading [5]string

func (s *session) reading() reading {
	p := s.parameters
	return reading{p["client_encoding"], p["standard_conforming_strings"], p["TimeZone"], p["DateStyle"], p["IntervalStyle"]}
}

// readsAlike reports whether a statement's text would mean now what it meant at its Parse.
// While replies are awaited it may say so wrongly, so ask again once they have come.
func (s *session) readsAlike(st *statement) bool {
	switch {
	case !st.confirmed:
		return st.batch == s.batch
	case st.batch == s.batch && st.runs == s.runs:
		return true
	case st.reading != s.reading():
		// The server may parse it again now, and would keep that meaning.
		st.readingKnown = false
		return false
	}
	if st.constants == unexamined {
		st.constants = examine(st.sql)
	}
	return st.constants == fixed || st.constants == bySettings && st.readingKnown && (!s.unreported || !s.executed)
}

// constants says what the meaning of a statement's text may depend on.
type constants uint8

const (
	unexamined constants = iota
	fixed
	bySettings
	byTime
)

var (
	dollarQuote = regexp.MustCompile(`\$(\pL|[_$])`)
	// The words for which a date or time is read from the clock, unless they call a function.
	clockWord = regexp.MustCompile(`(?i)\b(now|today|tomorrow|yesterday)\b\s*[^(\s]`)
)

func examine(sql string) constants {
	switch {
	case !strings.ContainsFunc(sql, func(c rune) bool { return c == '\'' || c >= utf8.RuneSelf }) && !dollarQuote.MatchString(sql):
		return fixed
	case clockWord.MatchString(sql):
		return byTime
	}
	return bySettings
}
