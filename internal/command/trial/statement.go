package trial

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/safety"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Statement is one that reads a mapped table, and has an estimate.
type Statement struct {
	sqltocq.Statement
	SQL    string
	Params []*string
	// types are those of the parameters, and 0 where the server infers them.
	types []uint32
	Graph *freshness.Graph
	// Unsafe, unless nil, says why it is not certain to be a mere read. Then it can only be planned.
	Unsafe error
}

// ErrNoGraph is for a statement that reads no mapped table.
var ErrNoGraph = errors.New("it reads no table of the config's graphs, as the role of upstream finds them; give another search path as in PGOPTIONS='-c search_path=kg'")

// Understand translates a statement as the sessions see it. Its error says why the proxy has no estimate.
func (d *Database) Understand(sql string, params []*string) (*Statement, error) {
	all := d.trial.Translator.Translate(sql, d.session)
	switch {
	case !slices.ContainsFunc(all, func(s sqltocq.Statement) bool { return s.ReadsGraph() }):
		return nil, ErrNoGraph
	case len(all) > 1:
		return nil, errors.New("it shares its string with other statements")
	case all[0].Template == nil:
		return nil, errors.New(all[0].Reason)
	}
	s := &Statement{Statement: all[0], SQL: sql, Params: params}
	graphs := d.trial.proxy.Graphs
	s.Graph = graphs[slices.IndexFunc(graphs, func(g *freshness.Graph) bool { return g.Schema == s.Statement.Graph })]
	s.Unsafe = safety.CheckRead(s.Template.Resolved(), func(name string) bool { return slices.Contains(d.suspects, name) })
	return s, nil
}

// Declare gives the parameters their types, as far as those are known. It makes one up where the
// server cannot infer it, as in $1 IS NULL. Any other fault shows when the statement is run.
func (d *Database) Declare(ctx context.Context, s *Statement, known []uint32) {
	s.types = make([]uint32, len(s.Params))
	copy(s.types, known)
	for range s.Params {
		err := d.describe(ctx, s)
		failure, ok := errors.AsType[*pgconn.PgError](err)
		if !ok || failure.Code != indeterminateType && failure.Code != ambiguousParameter {
			return
		}
		n := Parameters(failure.Message)
		if n < 1 || n > len(s.types) || s.types[n-1] != 0 {
			return
		}
		s.types[n-1] = typeOf(s.Params[n-1])
	}
}

const indeterminateType, ambiguousParameter = "42P18", "42P08"

func (d *Database) describe(ctx context.Context, s *Statement) error {
	round, err := d.Begin(ctx)
	if err != nil {
		return err
	}
	defer round.End(ctx)
	_, err = d.direct.PgConn().Prepare(ctx, "", s.SQL, s.types)
	return err
}

func typeOf(value *string) uint32 {
	if value != nil {
		if _, err := strconv.ParseInt(*value, 10, 64); err == nil {
			return pgtype.Int8OID
		}
	}
	return pgtype.TextOID
}

// Rephrase returns another text with the same parameters.
func (s *Statement) Rephrase(sql string) *Statement {
	return &Statement{SQL: sql, Params: s.Params, types: s.types}
}

// Values returns the parameters as the translator takes them.
func (s *Statement) Values() []sqltocq.Param {
	values := make([]sqltocq.Param, len(s.Params))
	for i, p := range s.Params {
		if values[i].Null = p == nil; p != nil {
			values[i].Text = *p
		}
	}
	return values
}

// Pattern is the join with its predicates by name.
func (s *Statement) Pattern() string { return s.Graph.Names.Of(s.Template.Bind(s.Values()).Branches) }

// Parameters returns the highest n of a statement's $n.
func Parameters(sql string) (highest int) {
	for _, t := range pgparse.Tokens(sql) {
		if t.Kind == pgparse.Param {
			n, _ := strconv.Atoi(t.Text[1:]) // the largest value serves for one that is too long
			highest = max(highest, n)
		}
	}
	return highest
}
