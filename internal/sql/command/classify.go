package command

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// AffectsSession reports whether sql may hold a [Command] other than [Other], or a SHOW
// of one of the proxy's settings. It does not allocate.
func AffectsSession(sql string) bool {
	l := pgparse.NewLexer(sql)
	var first pgparse.Token
	for n := 0; ; n++ {
		t := l.Next()
		if n == 0 {
			first = t
		}
		switch {
		case t.Kind == pgparse.EOF:
			return false
		case t.Is(";"):
			n = -1
		case n == 1 && first.Is("show") && (t.Is("pgsumrdf") || strings.HasPrefix(t.Text, `"pgsumrdf`)):
			return true
		case t.Kind != pgparse.Word:
		case n == 0 && slices.ContainsFunc(sessionVerbs, t.Is),
			first.Is("explain") && t.Is("execute"),
			t.Is("temp"), t.Is("temporary"), t.Is("pg_temp"), t.Is("set_config"):
			return true
		}
	}
}

var sessionVerbs = []string{
	"set", "reset", "prepare", "execute", "deallocate", "declare", "fetch", "move", "close", "discard", "drop",
}

// MayHoldQuery tells statements that can read rows from those that only name tables.
func MayHoldQuery(text string) bool {
	w := newWords(text)
	if w.accept("create", "copy") {
		return w.skipPast("select")
	}
	return w.accept("select", "with", "(", "table", "values", "explain", "insert", "update", "delete", "merge",
		"prepare", "declare")
}

// Shown returns the setting that a statement shows, in lower case, or "" if it is no SHOW.
func Shown(text string) string {
	if w := newWords(text); w.accept("show") {
		if name := settingName(w); w.done() {
			return name
		}
	}
	return ""
}

// Classify returns the effect of one statement.
func Classify(text string) Effect {
	w, s := newWords(text), &Effect{}
	switch verb := w.take(); {
	case verb.Is("select"):
		classifySelect(w, s)
	case verb.Is("explain"):
		s.Explain = true
		if w.skip("analyze", "analyse", "verbose"); w.accept("(") {
			w.skipPast(")")
		}
		if w.accept("execute") {
			s.Command, s.Name = Execute, w.take().Value()
		}
	case verb.Is("execute"):
		s.Command, s.Name = Execute, w.take().Value()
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
	return *s
}

func classifyFetch(w *words, s *Effect, returnsRows bool) {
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

func classifySet(w *words, s *Effect) {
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

func classifySelect(w *words, s *Effect) {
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
func classifyCreate(w *words, s *Effect) {
	w.skip("or", "replace", "global", "local")
	temporary := w.accept("temp", "temporary")
	w.skip("recursive", "table", "view", "if", "not", "exists")
	if name := w.dottedName(); temporary || name[0] == "pg_temp" {
		s.Command, s.Name = CreateTemporary, name[len(name)-1]
	}
}

func classifyDrop(w *words, s *Effect) {
	w.skip("if", "exists")
	s.Command = Drop
	for more := true; more; more = w.accept(",") {
		if name := w.dottedName(); len(name) == 1 || name[0] == "pg_temp" {
			s.Values = append(s.Values, name[len(name)-1])
		}
	}
}

// ParseSearchPath splits a value of search_path, such as `"$user", public`.
// The result is never nil.
func ParseSearchPath(value string) []string {
	path := []string{}
	for rest := strings.TrimSpace(value); rest != ""; rest = strings.TrimSpace(rest) {
		if rest[0] == '"' {
			l := pgparse.NewLexer(rest)
			name := l.Next()
			path = append(path, name.Value())
			_, rest, _ = strings.Cut(rest[name.End:], ",")
			continue
		}
		var name string
		name, rest, _ = strings.Cut(rest, ",")
		path = append(path, pgparse.FoldName(strings.TrimSpace(name)))
	}
	return path
}
