package sqltocq

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// words reads a statement's tokens. Session commands are simple enough to be
// recognised this way, and frequent enough to be worth keeping from the parser.
type words struct {
	lexer pgparse.Lexer
	next  pgparse.Token
}

func newWords(text string) *words {
	w := &words{lexer: pgparse.NewLexer(text)}
	w.take()
	return w
}

func (w *words) take() pgparse.Token {
	t := w.next
	w.next = w.lexer.Next()
	return t
}

func (w *words) done() bool { return w.next.Kind == pgparse.EOF }

// accept takes the next token if it is one of the keywords or symbols.
func (w *words) accept(choices ...string) bool {
	found := slices.ContainsFunc(choices, w.next.Is)
	if found {
		w.take()
	}
	return found
}

// skip takes tokens for as long as they are among the keywords.
func (w *words) skip(keywords ...string) {
	for slices.ContainsFunc(keywords, w.next.Is) {
		w.take()
	}
}

// skipPast takes tokens up to and including the keyword.
func (w *words) skipPast(keyword string) bool {
	for !w.done() {
		if w.take().Is(keyword) {
			return true
		}
	}
	return false
}

// dottedName takes a name such as schema.table.
func (w *words) dottedName() []string {
	parts := []string{w.take().Value()}
	for w.accept(".") {
		parts = append(parts, w.take().Value())
	}
	return parts
}

func (w *words) nameOrAll() string {
	if w.accept("all") {
		return ""
	}
	return w.take().Value()
}

// mayHoldQuery tells statements that can read rows from those that only name tables.
func mayHoldQuery(text string) bool {
	w := newWords(text)
	if w.accept("create", "copy") {
		return w.skipPast("select")
	}
	return w.accept("select", "with", "(", "table", "values", "explain", "insert", "update", "delete", "merge",
		"prepare", "declare")
}

// classify sets the fields of s that describe its effect on the session.
func classify(text string, s *Statement) {
	w := newWords(text)
	switch verb := w.take(); {
	case verb.Is("select"):
		classifySelect(w, s)
	case verb.Is("explain"):
		s.Explain = true
		if w.skip("analyze", "analyse", "verbose"); w.accept("(") {
			w.skipPast(")")
		}
		if w.accept("execute") {
			s.Command, s.Name, s.execute = Execute, w.take().Value(), text
		}
	case verb.Is("execute"):
		s.Command, s.Name, s.execute = Execute, w.take().Value(), text
	case verb.Is("prepare"):
		if name := w.take(); w.next.Kind != pgparse.String { // not PREPARE TRANSACTION 'id'
			s.Command, s.Name = Prepare, name.Value()
		}
	case verb.Is("deallocate"):
		w.accept("prepare")
		s.Command, s.Name = Deallocate, w.nameOrAll()
	case verb.Is("declare"):
		s.Command, s.Name = Declare, w.take().Value()
	case verb.Is("fetch"), verb.Is("move"):
		classifyFetch(w, s, verb.Is("fetch"))
	case verb.Is("close"):
		s.Command, s.Name = Close, w.nameOrAll()
	case verb.Is("discard"):
		s.Command, s.Name = Discard, strings.TrimSuffix(w.take().Value(), "orary")
	case verb.Is("set"):
		classifySet(w, s)
	case verb.Is("reset"):
		s.Command = Reset
		if !w.accept("all") {
			s.Name = settingName(w)
		}
	case verb.Is("create"):
		classifyCreate(w, s)
	case verb.Is("drop") && w.accept("table", "view"):
		classifyDrop(w, s)
	}
}

func classifyFetch(w *words, s *Statement, returnsRows bool) {
	s.Count = 1
	w.accept("next", "forward")
	if w.accept("all") {
		s.Count = -1
	} else if w.next.Kind == pgparse.Number {
		s.Count, _ = strconv.ParseInt(w.take().Text, 10, 64)
	}
	w.accept("from", "in")
	s.Command, s.Name = Fetch, w.take().Value()
	if !returnsRows || !w.done() || s.Count == 0 {
		s.Command, s.Count = Move, 0
	}
	for !w.done() {
		s.Name = w.take().Value()
	}
}

func settingName(w *words) string {
	if w.accept("session") && w.accept("authorization") {
		return "session_authorization"
	}
	return strings.ToLower(strings.Join(w.dottedName(), "."))
}

func classifySet(w *words, s *Statement) {
	s.Local = w.accept("local")
	s.Command, s.Name, s.Values = Set, settingName(w), []string{}
	if s.Name == "schema" {
		s.Name = "search_path"
	}
	w.accept("to", "=")
	if w.accept("default") || s.Name == "role" && w.accept("none") {
		s.Command, s.Values = Reset, nil
		return
	}
	for !w.done() {
		if t := w.take(); !t.Is(",") {
			s.Values = append(s.Values, t.Value())
		}
	}
}

func classifySelect(w *words, s *Statement) {
	if w.accept("pg_catalog") {
		w.accept(".")
	}
	if w.accept("set_config") && w.accept("(") {
		name, _, value, _, local := w.take(), w.take(), w.take(), w.take(), w.take()
		if name.Kind == pgparse.String && value.Kind == pgparse.String && (local.Is("true") || local.Is("false")) {
			s.Command, s.Name, s.Values, s.Local = Set, strings.ToLower(name.Value()), []string{value.Value()}, local.Is("true")
			if s.Name == "search_path" {
				s.Values = ParseSearchPath(value.Value())
			}
		}
	} else if w.skipPast("into") {
		classifyCreate(w, s)
	}
}

// classifyCreate reads what follows CREATE, or the INTO of a SELECT.
func classifyCreate(w *words, s *Statement) {
	w.skip("or", "replace", "global", "local")
	temporary := w.accept("temp", "temporary")
	w.skip("recursive", "table", "view", "if", "not", "exists")
	if name := w.dottedName(); temporary || name[0] == "pg_temp" {
		s.Command, s.Name = CreateTemporary, name[len(name)-1]
	}
}

func classifyDrop(w *words, s *Statement) {
	w.skip("if", "exists")
	s.Command = Drop
	for more := true; more; more = w.accept(",") {
		if name := w.dottedName(); len(name) == 1 || name[0] == "pg_temp" {
			s.Values = append(s.Values, name[len(name)-1])
		}
	}
}

// Arguments returns the arguments of an [Execute]. Those that are not constants are unknown.
func (s *Statement) Arguments() []Param {
	parsed, err := resolve.Parse(s.execute)
	if err != nil {
		return nil
	}
	var params []Param
	for _, arg := range parsed.Arguments() {
		params = append(params, argument(arg))
	}
	return params
}

func argument(arg *resolve.Expr) Param {
	if v, ok := constantOf(arg); ok {
		return v.resolve(nil)
	}
	values, ok := arrayOf(arg)
	if !ok {
		return Param{Unknown: true}
	}
	array := Param{Elements: []Param{}}
	for _, v := range values {
		array.Elements = append(array.Elements, v.expand(nil)...)
	}
	return array
}
