package sqltocq

import (
	"context"
	"fmt"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/command"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/prefilter"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Translator translates statements over some graphs. It is safe for concurrent use.
type Translator struct {
	graphs []*graphIndex
	names  prefilter.Names
}

// NewTranslator returns a translator for the graphs, which must not change afterwards.
func NewTranslator(graphs ...*Graph) *Translator {
	t := &Translator{}
	for _, g := range graphs {
		t.graphs = append(t.graphs, newGraphIndex(g))
		for i := range g.Tables {
			t.names.Add(g.Tables[i].Name)
		}
		for i := range g.Views {
			t.names.Add(g.Views[i].Name)
		}
	}
	for _, g := range t.graphs {
		for _, other := range t.graphs {
			if other != g && other.Database == g.Database {
				g.neighbours = append(g.neighbours, other)
			}
		}
	}
	return t
}

// Mentions reports whether sql has a word that spells the name of a mapped table
// or view. It does not allocate, and its time does not depend on their number.
func (t *Translator) Mentions(sql []byte) bool { return t.names.FoundIn(pgparse.Borrow(sql)) }

// Translate describes each statement of sql. It parses only those that name a
// mapped table or view. A statement that changes the search path, or creates a
// temporary table, bears on the ones after it.
func (t *Translator) Translate(sql string, session Session) []Statement {
	return t.TranslateContext(context.Background(), sql, session)
}

// TranslateContext is [Translator.Translate] until ctx ends. The statements that
// are left by then have its cause for their Reason.
func (t *Translator) TranslateContext(ctx context.Context, sql string, session Session) []Statement {
	spans := pgparse.Split(sql)
	statements := make([]Statement, len(spans))
	for i, span := range spans {
		text, s := sql[span.Start:span.End], &statements[i]
		s.Start, s.End, s.Fingerprint = span.Start, span.End, pgparse.Fingerprint(text)
		effect := command.Classify(text)
		s.Command, s.Name, s.Values, s.Count, s.Local, s.Explain = effect.Command, effect.Name, effect.Values, effect.Count, effect.Local, effect.Explain
		if s.Command == Execute {
			s.execute = text
		}
		if command.MayHoldQuery(text) && t.names.FoundIn(text) {
			t.translate(ctx, text, &session, s)
		}
		switch {
		case s.Command == Set && s.Name == "search_path":
			session.SearchPath = s.Values
		case s.Command == Reset && (s.Name == "search_path" || s.Name == ""):
			session.SearchPath = nil
		case s.Command == CreateTemporary:
			session.Temporary = append(slices.Clip(session.Temporary), s.Name)
		}
	}
	return statements
}

func (t *Translator) translate(ctx context.Context, text string, session *Session, s *Statement) {
	var graphs []*graphIndex
	for _, g := range t.graphs {
		if session.Database == "" || g.Database == "" || g.Database == session.Database {
			graphs = append(graphs, g)
		}
	}
	if len(graphs) == 0 {
		return
	}
	parsed, err := resolve.Parse(text)
	if err != nil {
		s.Reason = err.Error()
		return
	}
	for _, g := range graphs {
		template, reason := translateStatement(ctx, g, session, parsed)
		if template != nil || reason != "" && s.Reason == "" {
			s.Graph, s.Template, s.Reason = g.Graph, template, reason
		}
		if template != nil {
			return
		}
	}
}

// refusal is a reason why a statement has no translation. It travels up the
// recursive descent as a panic, which catchRefusal recovers.
type refusal string

func refuse(format string, args ...any) { panic(refusal(fmt.Sprintf(format, args...))) }

// catchRefusal must be deferred.
func catchRefusal(reason *string) {
	switch r := recover().(type) {
	case nil:
	case refusal:
		*reason = string(r)
	default:
		panic(r)
	}
}
