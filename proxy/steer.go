package proxy

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// hiddenName is that of the proxy's own statement and portal. Each is closed after
// use, and also before, in case an error made the server skip the last Close.
const hiddenName = "pgsumrdf_hidden"

var plainWord = regexp.MustCompile(`^[\w.-]+$`)

func (c Setting) malformed() bool {
	return !plainWord.MatchString(c.Name) || strings.Contains(c.Value, "\x00")
}

// literal spells the value so that no encoding or setting can make it more than text.
func (c Setting) literal() string {
	if plainWord.MatchString(c.Value) {
		return "'" + c.Value + "'"
	}
	return fmt.Sprintf("pg_catalog.convert_from(pg_catalog.decode('%x', 'hex'), pg_catalog.pg_client_encoding())", c.Value)
}

// checked returns advice without the parts that could not be sent safely.
func (s *session) checked(a Advice) Advice {
	if st := a.Steering; strings.Contains(a.Comment, "\x00") ||
		st != nil && (strings.Contains(st.SQL, "\x00") || slices.ContainsFunc(st.Settings, Setting.malformed)) {
		s.config.Logger.Error("ignored advice with a NUL byte or a malformed setting")
		return Advice{Done: a.Done}
	}
	return a
}

// settingQueries returns a query that applies settings and one that puts them back.
// The old values wait on the server, in placeholders, so that neither needs a round
// trip. All is local to the transaction, so an error in between also undoes it.
func settingQueries(settings []Setting) (apply, restore string) {
	const assign = "pg_catalog.set_config('%s', %s, true)"
	var applies, restores []string
	for i, c := range settings {
		saved := fmt.Sprint("pgsumrdf.saved_", i)
		applies = append(applies,
			fmt.Sprintf(assign, saved, "pg_catalog.current_setting('"+c.Name+"')"),
			fmt.Sprintf(assign, c.Name, c.literal()))
		restores = append(restores, fmt.Sprintf(assign, c.Name, "pg_catalog.current_setting('"+saved+"')"))
	}
	return "SELECT " + strings.Join(applies, ", "), "SELECT " + strings.Join(restores, ", ")
}

// bindSteered binds the portal of r to a copy of the client's statement.
func (s *session) bindSteered(r request, st *statement, arguments []byte, advice Advice) {
	e := r.execution
	e.edit = &edit{steering: advice.Steering, statement: st.name}
	r.edit = e.edit

	// This fails just as the Bind would if the client's statement is gone, or if its columns have changed.
	s.hide(request{}, wire.Frames{}.Describe(wire.Statement, st.name))
	if settings := advice.Steering.Settings; len(settings) > 0 {
		apply, restore := settingQueries(settings)
		s.runHidden(request{}, apply, bound{})
		s.restoreAfter, s.restoreSetting = e, restore
	}
	s.closeHidden(request{}, wire.Statement)
	sql := advice.Steering.SQL + commentSuffix(advice.Steering.SQL, advice.Comment)
	s.hide(request{edit: e.edit, execution: e}, wire.Frames{}.Parse(hiddenName, sql, st.types))
	s.requests.Insert(wire.Frames{}.Bind(e.portal, hiddenName, arguments))
	s.expect(r)
	// The portal keeps its plan.
	s.closeHidden(request{}, wire.Statement)
}

// continuesSteered reports whether a message still needs the steered settings.
// They outlast the Bind because EXPLAIN is planned only when it is executed.
func (s *session) continuesSteered(kind byte, body []byte) bool {
	portal := s.restoreAfter.portal
	name, _, _ := wire.String(body)
	return kind == wire.Execute && string(name) == portal || kind == wire.Describe && string(name) == string(wire.Portal)+portal
}

func (s *session) restoreSettings() {
	s.runHidden(request{}, s.restoreSetting, bound{})
	s.restoreAfter, s.restoreSetting = nil, ""
}

// runHidden runs a query without touching the client's unnamed statement or portal.
func (s *session) runHidden(r request, sql string, with bound) {
	s.closeHidden(r, wire.Statement)
	s.closeHidden(r, wire.Portal)
	s.hide(r, wire.Frames{}.Parse(hiddenName, sql, with.types))
	s.hide(r, wire.Frames{}.Bind(hiddenName, hiddenName, with.arguments))
	s.hide(r, wire.Frames{}.Execute(hiddenName))
	s.closeHidden(r, wire.Portal)
	s.closeHidden(r, wire.Statement)
}

// tidyUp closes a hidden statement that an error left on the server, before the
// client can see it in pg_prepared_statements.
func (s *session) tidyUp() {
	if s.closeSkipped && s.quiet() && !s.muted {
		s.closeSkipped = false
		s.closeHidden(request{}, wire.Statement)
	}
}

func (s *session) closeHidden(r request, object byte) {
	s.hide(r, wire.Frames{}.Close(object, hiddenName))
}

func (s *session) hide(r request, message wire.Frames) {
	r.kind, r.hidden = message[0], true
	s.requests.Insert(message)
	s.expect(r)
}
