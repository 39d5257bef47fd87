// Package literal lets statements that differ only in their constants share one
// translation, by turning those into parameters where that changes nothing.
package literal

import (
	"strconv"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// class is as much of a literal as decides how the parser takes it.
type class byte

const (
	text    class = 's'
	integer class = 'i'
	long    class = 'l' // an integer that the parser keeps as it does a decimal
	decimal class = 'd'
)

// Literal is a constant in its plainest spelling, with any minus sign before it.
type Literal struct {
	pgparse.Span
	Value string
	class class
}

// Outline is a statement taken apart.
type Outline struct {
	// Key is equal for statements that differ only in the values of their literals, and in
	// comments that say nothing to the proxy or the planner.
	Key      []byte
	Literals []Literal
	// Params is the highest n of its own $n.
	Params int
}

// Read fills the outline, reusing its memory. keep picks the comments that matter.
func (o *Outline) Read(sql string, keep func(comment string) bool) {
	o.Key, o.Literals, o.Params = o.Key[:0], o.Literals[:0], 0
	var previous pgparse.Token
	copied, lexer := 0, pgparse.NewLexer(sql)
	for t := lexer.NextOrComment(); t.Kind != pgparse.EOF; previous, t = t, lexer.NextOrComment() {
		l := Literal{Span: t.Span}
		switch t.Kind {
		case pgparse.Comment:
			if !keep(t.Text) {
				o.Key, copied = append(append(o.Key, sql[copied:t.Start]...), "/**/"...), t.End
			}
		case pgparse.Param:
			n, _ := strconv.Atoi(t.Text[1:])
			o.Params = max(o.Params, n)
		case pgparse.Number:
			if previous.Is("-") && previous.End == t.Start {
				l.Start--
			}
			// The parser drops the sign of -0, which a parameter would keep.
			if l.Value = sql[l.Start:l.End]; l.Value != "-0" {
				l.class = classOf(t.Text)
			}
		case pgparse.String:
			if body, closed := strings.CutSuffix(t.Text[1:], "'"); t.Text[0] == '\'' && closed && strings.Count(body, "'")%2 == 0 && !strings.ContainsAny(body, "\\\r\n\x00") {
				l.class, l.Value = text, t.Value()
			}
		default:
		}
		if l.class != 0 {
			// The sign stays in the key, because it can be part of an operator.
			o.Key, copied = append(append(o.Key, sql[copied:t.Start]...), 0, byte(l.class)), t.End
			o.Literals = append(o.Literals, l)
		}
	}
	o.Key = append(o.Key, sql[copied:]...)
}

// classOf returns 0 for a number in any but the usual spelling.
func classOf(number string) class {
	whole, fraction, isDecimal := strings.Cut(number, ".")
	isDigits := func(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }
	switch {
	case !isDigits(whole) || whole[0] == '0' && len(whole) > 1 || isDecimal && !isDigits(fraction):
		return 0
	case isDecimal:
		return decimal
	case len(whole) < 10 || len(whole) == 10 && whole <= "2147483647":
		return integer
	}
	return long
}
