package advisor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/maypok86/otter/v2"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/steer"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// generation is a config and a set of summaries, with what was worked out from them.
// It is replaced whole, so no cache ever needs invalidating. Sessions look it up
// for each statement and do not keep it, or idle ones would pin old summaries.
type generation struct {
	config       *config.Config
	translator   *sqltocq.Translator
	graphs       map[*schema.Graph]*freshness.Graph
	translations *otter.Cache[translationKey, []statement]
	shapes       *otter.Cache[shapeKey, shape]
	estimates    *otter.Cache[estimateKey, *estimate]
	copies       *otter.Cache[copyKey, *steeredCopy]
	// Texts and values go into the caches only once they repeat, unless they were dear.
	repeatedTexts  repeats[translationKey]
	repeatedValues repeats[estimateKey]
	repeatedCopies repeats[copyKey]
	live           *live
	// upstreamRole has read the tables to summarise them.
	upstreamRole string
	// pathMatters is set if a wrong guess at a session's search path could miss or mistake a table.
	pathMatters bool
}

type translationKey struct {
	scope string
	text
}

type shapeKey struct{ scope, outline string }

// statement is one translated statement of a string. It never changes.
type statement struct {
	sqltocq.Statement
	// id tells it from every other translation.
	id uint64
	// logged is its text as records show it.
	logged string
	// arguments returns those of an EXECUTE, which is not parsed until it is known to read a graph.
	arguments func() []sqltocq.Param
	// never says why it is not steered, whatever its values: by a rewrite, and by hints.
	never [2]func() error

	// shared is set if the translation is its shape's, in which literals follow the ownParams.
	shared    bool
	ownParams int
	literals  []sqltocq.Param
}

func (s *statement) size() int {
	size := entryBytes + 2*len(s.logged) + 64*len(s.literals)
	if s.Template != nil && !s.shared {
		size += s.Template.Size()
	}
	return size
}

var lastStatementID atomic.Uint64

// entryBytes is about what a cache spends on an entry besides its variable parts.
const entryBytes = 400

func newGeneration(c *config.Config, graphs []*freshness.Graph) *generation {
	gen := &generation{config: c, graphs: map[*schema.Graph]*freshness.Graph{}}
	var schemas []*schema.Graph
	for _, g := range graphs {
		schemas, gen.graphs[g.Schema] = append(schemas, g.Schema), g
	}
	gen.translator = sqltocq.NewTranslator(schemas...)
	gen.pathMatters = pathMatters(schemas)
	if upstream, err := pgconn.ParseConfig(c.Upstream); err == nil {
		gen.upstreamRole = upstream.User
	}
	quarter := uint64(c.Estimate.CacheMB) << 18
	gen.copies = newCopies(quarter)
	gen.translations = otter.Must(&otter.Options[translationKey, []statement]{
		MaximumWeight: quarter,
		Weigher: func(key translationKey, statements []statement) uint32 {
			size := len(key.scope) + len(key.sql)
			for i := range statements {
				size += statements[i].size()
			}
			return weight(size)
		},
	})
	gen.shapes = otter.Must(&otter.Options[shapeKey, shape]{
		MaximumWeight: quarter,
		Weigher: func(key shapeKey, sh shape) uint32 {
			size := entryBytes + len(key.outline) + 24*len(sh.places)
			if sh.statement != nil {
				size += sh.statement.size()
			}
			return weight(size)
		},
	})
	gen.estimates = otter.Must(&otter.Options[estimateKey, *estimate]{
		MaximumWeight: quarter,
		Weigher:       func(key estimateKey, e *estimate) uint32 { return weight(len(key.values) + e.size()) },
	})
	return gen
}

func pathMatters(schemas []*schema.Graph) bool {
	homes := map[[2]string]string{} // the schema of each database's name
	for _, g := range schemas {
		names := make([]schema.QualifiedName, 0, len(g.Tables)+len(g.Views))
		for _, t := range g.Tables {
			names = append(names, t.QualifiedName)
		}
		for _, d := range g.Dictionaries {
			names = append(names, d.QualifiedName)
		}
		for _, v := range g.Views {
			names = append(names, v.QualifiedName)
		}
		for _, name := range names {
			home, seen := homes[[2]string{g.Database, name.Name}]
			if len(g.Namesakes) > 0 || !slices.Contains(g.SearchPath, name.Schema) || seen && home != name.Schema {
				return true
			}
			homes[[2]string{g.Database, name.Name}] = name.Schema
		}
		for _, r := range g.Others {
			if home, seen := homes[[2]string{g.Database, r.Name}]; seen && home != r.Schema {
				return true
			}
			homes[[2]string{g.Database, r.Name}] = r.Schema
		}
	}
	return false
}

// isMapped reports whether a relation that the translator knows has the name.
func (gen *generation) isMapped(name string) bool {
	for g := range gen.graphs {
		if slices.ContainsFunc(g.Dictionaries, func(d schema.Dictionary) bool { return d.Name == name }) ||
			slices.ContainsFunc(g.Others, func(r schema.Relation) bool { return r.Name == name }) ||
			slices.ContainsFunc(g.OtherViews, func(v schema.View) bool { return v.Name == name }) {
			return true
		}
	}
	return gen.translator.Mentions([]byte(pgx.Identifier{name}.Sanitize()))
}

func weight(bytes int) uint32 { return uint32(min(bytes, 1<<31-1)) }

// translate returns the statements of a text as a session in the given scope sees them.
func (gen *generation) translate(a *allowance, t text, in *scope) []statement {
	key := translationKey{in.key, t}
	if statements, ok := gen.translations.GetIfPresent(key); ok {
		return statements
	}
	statements := gen.share(a, t, in)
	if statements == nil {
		return gen.translateAlone(a, t, in)
	}
	if gen.repeatedTexts.again(key) {
		gen.translations.Set(key, statements)
	}
	return statements
}

// translateAlone is translate for a tree that has the text's own literals and places.
func (gen *generation) translateAlone(a *allowance, t text, in *scope) []statement {
	key := translationKey{in.key, t}
	statements, ok := gen.translations.GetIfPresent(key)
	if !ok || len(statements) == 1 && statements[0].shared {
		if statements = gen.parse(a, t, in); a.isLeft() {
			gen.translations.Set(key, statements)
		}
	}
	return statements
}

func (gen *generation) parse(a *allowance, t text, in *scope) []statement {
	sql := t.sql
	var statements []statement
	reason := cmp.Or(t.unreadable, gen.pastLimits(sql))
	if reason != "" {
		statements = gen.decline(sql, reason)
	} else {
		for _, s := range gen.translator.TranslateContext(a.context(), sql, in.Session) {
			statements = append(statements, statement{Statement: s})
		}
	}
	gen.label(sql, statements, reason == "")
	return statements
}

// pastLimits returns why sql must not be parsed, if it must not.
func (gen *generation) pastLimits(sql string) string {
	switch limits := gen.config.Estimate; {
	case len(sql) > limits.MaxStatementKB<<10:
		return fmt.Sprintf("the statement is longer than estimate.max_statement_kb, %d KiB", limits.MaxStatementKB)
	case limits.MaxStatementDepth < pgparse.MaxDepth && pgparse.DeeperThan(sql, limits.MaxStatementDepth):
		return fmt.Sprintf("the statement nests or chains more than estimate.max_statement_depth, %d operations", limits.MaxStatementDepth)
	}
	return ""
}

// noGraphs recognises session commands, and parses nothing.
var noGraphs = sqltocq.NewTranslator()

// decline is translation without the parser: each query that names a mapped table gets the reason.
func (gen *generation) decline(sql, reason string) []statement {
	var statements []statement
	for _, s := range noGraphs.Translate(sql, sqltocq.Session{}) {
		if text := sql[s.Start:s.End]; isQuery(text) && gen.translator.Mentions([]byte(text)) {
			s.Reason = reason
		}
		statements = append(statements, statement{Statement: s})
	}
	return statements
}

// isQuery keeps a load's INSERTs, and commands that may hold a password, out of the log.
func isQuery(text string) bool {
	lexer := pgparse.NewLexer(text)
	first := lexer.Next()
	return first.Is("select") || first.Is("with") || first.Is("(") || first.Is("explain") || first.Is("prepare") || first.Is("declare")
}

// maxLogged is the most bytes of a statement that a record holds.
const maxLogged = pgparse.MaxBytes

func (gen *generation) label(sql string, statements []statement, parse bool) {
	for i := range statements {
		s := &statements[i]
		s.id = lastStatementID.Add(1)
		if !s.ReadsGraph() && s.Command != sqltocq.Execute {
			continue
		}
		if s.arguments = func() []sqltocq.Param { return nil }; s.Command == sqltocq.Execute && parse {
			s.arguments = sync.OnceValue(s.Arguments)
		}
		if s.logged = gen.forLog(sql); len(statements) > 1 {
			s.logged = gen.forLog(sql[s.Start:s.End])
		}
		r := steer.Request{SQL: sql, Statement: &s.Statement, AnyOrder: gen.config.Steering.AnyOrder, Cheap: gen.config.Steering.Cheap.Duration}
		hinted := r
		hinted.Backend = plan.HintPlan
		s.never = [2]func() error{sync.OnceValue(func() error { return steer.Never(r) }), sync.OnceValue(func() error { return steer.Never(hinted) })}
	}
}

func (gen *generation) forLog(sql string) string {
	if gen.config.Log.Redact {
		sql = pgparse.Redact(sql)
	}
	if len(sql) > maxLogged {
		sql = strings.ToValidUTF8(sql[:maxLogged], "") + "…"
	}
	return sql
}

// neverSteered returns why no values would get the statement steered in a mode, or nil. It must have a template.
func (s *statement) neverSteered(mode config.Mode) error {
	if mode == config.Rewrite {
		return s.never[0]()
	}
	return s.never[1]()
}
