package advisor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// scope is the part of a session's state that bears on its statements.
type scope struct {
	sqltocq.Session
	// key is equal for scopes in which names mean the same.
	key string
	// mode is "" unless the session has chosen its own.
	mode   config.Mode
	notice bool
}

func (s *scope) rekey() {
	s.key = fmt.Sprintf("%q%q%q%t%q", s.Database, s.Role, s.SearchPath, s.SearchPath == nil, s.Temporary)
}

// settings follows SET and its kin, which a transaction can undo.
type settings struct {
	// initial is what RESET returns to, and committed what ROLLBACK does.
	initial, committed scope
	// lasting is what COMMIT keeps; current also has the effect of SET LOCAL.
	lasting, current scope
	// dirty is set if the transaction has changed anything.
	dirty bool
}

// newSettings reads a session's start-up parameters.
func newSettings(startup func(name string) string) settings {
	s := scope{Session: sqltocq.Session{Database: startup("database"), Role: startup("user")}}
	assign := func(name, value string) {
		values := []string{value}
		if name = strings.ToLower(name); name == "search_path" {
			values = sqltocq.ParseSearchPath(value)
		}
		s.set(name, values)
	}
	options := splitOptions(startup("options"))
	for i, option := range options {
		if i > 0 && options[i-1] == "-c" || strings.HasPrefix(option, "-c") || strings.HasPrefix(option, "--") {
			name, value, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(option, "-c"), "--"), "=")
			assign(strings.ReplaceAll(name, "-", "_"), value)
		}
	}
	for _, name := range []string{"search_path", "role", modeSetting, noticeSetting} {
		if value := startup(name); value != "" {
			assign(name, value)
		}
	}
	s.rekey()
	return settings{initial: s, committed: s, lasting: s, current: s}
}

// splitOptions splits at white space, unless a backslash escapes it.
func splitOptions(text string) []string {
	var options []string
	var option []byte
	for i := 0; i <= len(text); i++ {
		switch {
		case i+1 < len(text) && text[i] == '\\':
			i++
			option = append(option, text[i])
		case i < len(text) && text[i] > ' ':
			option = append(option, text[i])
		case len(option) > 0:
			options, option = append(options, string(option)), option[:0]
		}
	}
	return options
}

const (
	modeSetting   = "pgsumrdf.mode"
	noticeSetting = "pgsumrdf.notice"
)

// followed reports whether a command can change a scope.
func followed(s *sqltocq.Statement) bool {
	switch s.Command {
	case sqltocq.Set, sqltocq.Reset:
		return slices.Contains([]string{"", "search_path", "role", "session_authorization"}, s.Name) || strings.HasPrefix(s.Name, "pgsumrdf.")
	case sqltocq.Discard, sqltocq.CreateTemporary, sqltocq.Drop:
		return true
	}
	return false
}

// set returns a complaint if the setting is ours and cannot be used. The server
// accepts any value for a name with a dot, so nobody else would say.
func (s *scope) set(name string, values []string) (complaint string) {
	value := strings.Join(values, ",")
	switch name {
	case "search_path":
		s.SearchPath = values
	case "role", "session_authorization":
		s.Role = value
	case modeSetting:
		mode := config.Mode(strings.ToLower(value))
		if !mode.Valid() && mode != "" {
			return modeSetting + " is unchanged: it must be observe, comment, hint or rewrite"
		}
		s.mode = mode
	case noticeSetting:
		switch strings.ToLower(value) {
		case "on", "true", "yes", "1", "t", "y":
			s.notice = true
		case "off", "false", "no", "0", "f", "n", "":
			s.notice = false
		default:
			return noticeSetting + " is unchanged: it must be on or off"
		}
	default:
		if strings.HasPrefix(name, "pgsumrdf.") {
			return "pgsumrdf has no such setting; it has " + modeSetting + " and " + noticeSetting
		}
	}
	return ""
}

// reset takes "" for ALL, which leaves the role alone.
func (s *scope) reset(name string, initial *scope) {
	if name == "" || name == "search_path" {
		s.SearchPath = initial.SearchPath
	}
	if name == "" || name == modeSetting {
		s.mode = initial.mode
	}
	if name == "" || name == noticeSetting {
		s.notice = initial.notice
	}
	if name == "role" || name == "session_authorization" {
		s.Role = initial.Role
	}
}

// apply takes in a command. Until the server has confirmed it, it lasts only as
// long as the transaction. A temporary table matters only if it hides a mapped one.
func (s *settings) apply(c *sqltocq.Statement, confirmed bool, mapped func(name string) bool) {
	if !followed(c) || c.Command == sqltocq.CreateTemporary && !mapped(c.Name) {
		return
	}
	s.change(c.Local || !confirmed, func(to *scope) {
		switch {
		case c.Command == sqltocq.Set:
			to.set(c.Name, c.Values)
		case c.Command == sqltocq.Reset:
			to.reset(c.Name, &s.initial)
		case c.Command == sqltocq.CreateTemporary && !slices.Contains(to.Temporary, c.Name):
			to.Temporary = append(slices.Clip(to.Temporary), c.Name)
		case c.Command == sqltocq.Drop:
			to.Temporary = slices.DeleteFunc(slices.Clone(to.Temporary), func(name string) bool { return slices.Contains(c.Values, name) })
		case c.Command == sqltocq.Discard && c.Name == "all":
			*to = s.initial
		case c.Command == sqltocq.Discard && c.Name == "temp":
			to.Temporary = nil
		}
	})
}

func (s *settings) change(local bool, edit func(*scope)) {
	s.dirty = true
	edit(&s.current)
	s.current.rekey()
	if !local {
		edit(&s.lasting)
		s.lasting.rekey()
	}
}

// learnPath fills in the search path where no statement has set one, or else everywhere.
func (s *settings) learnPath(path []string, everywhere bool) {
	for _, in := range []*scope{&s.initial, &s.committed, &s.lasting, &s.current} {
		if in.SearchPath == nil || everywhere && in != &s.initial {
			in.SearchPath = path
			in.rekey()
		}
	}
}

func (s *settings) endTransaction(committed bool) {
	if !s.dirty {
		return
	}
	if committed {
		s.committed = s.lasting
	}
	s.lasting, s.current, s.dirty = s.committed, s.committed, false
}
