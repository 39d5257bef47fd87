package catalog

import (
	"errors"
	"regexp"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

var plainIdentifier = regexp.MustCompile(`^[a-z_][a-z0-9_]*$`)

// Spell writes a dotted name for a config or a message, with quotes only where
// its characters need them. It does not know keywords: generated SQL uses [Quote].
func Spell(parts ...string) string {
	spelled := make([]string, len(parts))
	for i, part := range parts {
		if spelled[i] = part; !plainIdentifier.MatchString(part) {
			spelled[i] = Quote(part)
		}
	}
	return strings.Join(spelled, ".")
}

// Quote writes a dotted name for SQL.
func Quote(parts ...string) string { return pgx.Identifier(parts).Sanitize() }

// pattern is a relation's name as a config writes it. As in psql's \d, letters
// outside quotes are folded to lower case, and * and ? there are wildcards.
type pattern struct {
	schema *regexp.Regexp // nil for the search path
	name   *regexp.Regexp
	glob   bool
}

var (
	namePart    = `((?:"(?:[^"]|"")+"|[^".])+)`
	dottedName  = regexp.MustCompile(`^(?:` + namePart + `\.)?` + namePart + `$`)
	nameElement = regexp.MustCompile(`"(?:[^"]|"")+"|[^"]`)
)

func parsePattern(text string) (pattern, error) {
	parts := dottedName.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return pattern{}, errors.New(`write it as table, schema.table or schema."Table"`)
	}
	var p pattern
	compile := func(part string) *regexp.Regexp {
		return regexp.MustCompile("(?s)^" + nameElement.ReplaceAllStringFunc(part, func(element string) string {
			switch c := element[0]; {
			case c == '"':
				return regexp.QuoteMeta(unquote(element))
			case c == '*':
				p.glob = true
				return ".*"
			case c == '?':
				p.glob = true
				return "."
			case 'A' <= c && c <= 'Z':
				return strings.ToLower(element)
			}
			return regexp.QuoteMeta(element)
		}) + "$")
	}
	if parts[1] != "" {
		p.schema = compile(parts[1])
	}
	p.name = compile(parts[2])
	return p, nil
}

func unquote(identifier string) string {
	if len(identifier) < 2 || identifier[0] != '"' || identifier[len(identifier)-1] != '"' {
		return identifier
	}
	return strings.ReplaceAll(identifier[1:len(identifier)-1], `""`, `"`)
}

func (p pattern) matches(r *Relation) bool {
	if p.schema == nil {
		return r.Visible && p.name.MatchString(r.Name)
	}
	return p.name.MatchString(r.Name) && p.schema.MatchString(r.Schema)
}

// Names returns a test for whether text, spelled as in a config, can mean a relation.
func Names(text string) func(schema.QualifiedName) bool {
	p, err := parsePattern(text)
	return func(name schema.QualifiedName) bool {
		return err == nil && !p.glob && p.matches(&Relation{Relation: schema.Relation{QualifiedName: name}, Visible: true})
	}
}
