package pgparse

import "strings"

// Kind is the class of a token.
type Kind uint8

// The kinds of tokens.
const (
	EOF     Kind = iota
	Word         // a keyword or an identifier without quotes
	Quoted       // an identifier in double quotes
	String       // a string constant in any quoting
	Number       // a numeric constant
	Param        // $1
	Symbol       // one character of punctuation or of an operator
	Comment      // either style
)

// Span is a range of bytes.
type Span struct{ Start, End int }

// Token is a piece of a statement.
type Token struct {
	Kind Kind
	Span
	Text string
}

// Is reports whether the token is the given symbol, or the keyword in any case.
func (t Token) Is(text string) bool {
	return (t.Kind == Word || t.Kind == Symbol) && len(t.Text) == len(text) && strings.EqualFold(t.Text, text)
}

// Value is the name that an identifier stands for, or the content of a plain
// string. Other tokens are returned as written.
func (t Token) Value() string {
	switch {
	case t.Kind == Word:
		return FoldName(t.Text)
	case len(t.Text) >= 2 && (t.Text[0] == '"' || t.Text[0] == '\''):
		quote := t.Text[:1]
		return strings.ReplaceAll(t.Text[1:len(t.Text)-1], quote+quote, quote)
	}
	return t.Text
}

// FoldName lowers an unquoted name as PostgreSQL does, which is in ASCII only.
func FoldName(name string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, name)
}

// Lexer cuts SQL into tokens where PostgreSQL does, given that
// standard_conforming_strings is on. It accepts any bytes and does not allocate.
type Lexer struct {
	sql string
	pos int
}

// NewLexer returns a lexer at the start of sql.
func NewLexer(sql string) Lexer { return Lexer{sql: sql} }

// Next returns the next token that is not a comment.
func (l *Lexer) Next() Token {
	for {
		if t := l.NextOrComment(); t.Kind != Comment {
			return t
		}
	}
}

// NextOrComment returns the next token.
func (l *Lexer) NextOrComment() Token {
	l.skip(isSpace)
	start := l.pos
	kind := l.scan()
	return Token{kind, Span{start, l.pos}, l.sql[start:l.pos]}
}

// Tokens returns the tokens of sql, without comments.
func Tokens(sql string) []Token {
	tokens := make([]Token, 0, len(sql)/4)
	l := NewLexer(sql)
	for t := l.Next(); t.Kind != EOF; t = l.Next() {
		tokens = append(tokens, t)
	}
	return tokens
}

func (l *Lexer) scan() Kind {
	if l.pos == len(l.sql) {
		return EOF
	}
	c, next := l.peek(0), l.peek(1)
	switch {
	case (c == 'e' || c == 'E') && next == '\'':
		l.pos++
		l.quotedString(true)
		return String
	case isLetter(c):
		l.skip(IsNameByte)
		return Word
	case c == '\'':
		l.quotedString(false)
		return String
	case c == '"':
		l.quoted('"', false)
		return Quoted
	case isDigit(c) || c == '.' && isDigit(next):
		l.number()
		return Number
	case c == '-' && next == '-':
		l.skip(isInLine)
		return Comment
	case c == '/' && next == '*':
		l.blockComment()
		return Comment
	case c == '$' && isDigit(next):
		l.pos++
		l.skip(isDigit)
		return Param
	case c == '$' && l.dollarString():
		return String
	}
	l.pos++
	return Symbol
}

func (l *Lexer) peek(n int) byte {
	if l.pos+n < len(l.sql) {
		return l.sql[l.pos+n]
	}
	return 0
}

func (l *Lexer) skip(while func(byte) bool) {
	for l.pos < len(l.sql) && while(l.sql[l.pos]) {
		l.pos++
	}
}

func (l *Lexer) quoted(quote byte, backslashes bool) {
	for l.pos++; l.pos < len(l.sql); l.pos++ {
		switch c := l.sql[l.pos]; {
		case c == '\\' && backslashes, c == quote && l.peek(1) == quote:
			l.pos++
		case c == quote:
			l.pos++
			return
		}
	}
	l.pos = len(l.sql)
}

// quotedString also takes the parts that continue a string on later lines,
// because they inherit its treatment of backslashes.
func (l *Lexer) quotedString(backslashes bool) {
	for {
		l.quoted('\'', backslashes)
		end := l.pos
		for l.skip(isSpace); l.peek(0) == '-' && l.peek(1) == '-'; l.skip(isSpace) {
			l.skip(isInLine)
		}
		if l.peek(0) != '\'' || !strings.ContainsAny(l.sql[end:l.pos], "\r\n") {
			l.pos = end
			return
		}
	}
}

func (l *Lexer) dollarString() bool {
	n := 1
	for isLetter(l.peek(n)) || isDigit(l.peek(n)) {
		n++
	}
	if l.peek(n) != '$' {
		return false
	}
	tag, body := l.sql[l.pos:l.pos+n+1], l.sql[l.pos+n+1:]
	if i := strings.Index(body, tag); i >= 0 {
		l.pos += i + 2*len(tag)
	} else {
		l.pos = len(l.sql)
	}
	return true
}

func (l *Lexer) blockComment() {
	for depth := 0; l.pos < len(l.sql); {
		switch {
		case l.peek(0) == '/' && l.peek(1) == '*':
			depth++
			l.pos += 2
		case l.peek(0) == '*' && l.peek(1) == '/':
			l.pos += 2
			if depth--; depth == 0 {
				return
			}
		default:
			l.pos++
		}
	}
}

func (l *Lexer) number() {
	if l.peek(0) == '0' && strings.IndexByte("xXoObB", l.peek(1)) >= 0 {
		l.skip(func(c byte) bool { return isLetter(c) || isDigit(c) })
		return
	}
	l.skip(func(c byte) bool { return isDigit(c) || c == '.' || c == '_' })
	if l.peek(0)|0x20 != 'e' {
		return
	}
	n := 1
	if l.peek(1) == '+' || l.peek(1) == '-' {
		n++
	}
	if isDigit(l.peek(n)) {
		l.pos += n
		l.skip(isDigit)
	}
}

// IsNameByte reports whether c can be part of an identifier without quotes.
func IsNameByte(c byte) bool { return isLetter(c) || isDigit(c) || c == '$' }

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' || c == '_' || c >= 0x80 }
func isDigit(c byte) bool  { return '0' <= c && c <= '9' }
func isSpace(c byte) bool  { return c == ' ' || '\t' <= c && c <= '\r' }
func isInLine(c byte) bool { return c != '\n' && c != '\r' }
