package sqltocq_test

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/cqsql"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/explain"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }

// world is a database whose graphs are small enough for exact summaries.
type world struct {
	conn       *pgx.Conn
	translator *sqltocq.Translator
	estimators map[*sqltocq.Graph]*estimator.Estimator
}

// newWorld runs testdata/NAME.sql and summarises the graphs of testdata/NAME.toml.
func newWorld(t *testing.T, name string) *world {
	t.Helper()
	db := pgtest.NewDatabase(t, string(readFile(t, "testdata/"+name+".sql")))
	cfg, err := config.Load("testdata/" + name + ".toml")
	if err != nil {
		t.Fatal(err)
	}
	w := &world{conn: db.Connect(t), estimators: map[*sqltocq.Graph]*estimator.Estimator{}}
	var graphs []*sqltocq.Graph
	for _, g := range cfg.Graphs {
		summary, err := summarize.Build(t.Context(), db.URL, g, summarize.Options{})
		if err != nil {
			t.Fatal(err)
		}
		graph := &sqltocq.Graph{}
		if err := json.Unmarshal(summary.Schema(), graph); err != nil {
			t.Fatal(err)
		}
		graphs, w.estimators[graph] = append(graphs, graph), estimator.New(summary)
	}
	w.translator = sqltocq.NewTranslator(graphs...)
	return w
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

// run returns the number of rows of a query, and the last row's first value.
func (w *world) run(t *testing.T, sql string, args []string) (rows int64, value float64) {
	t.Helper()
	params := make([][]byte, len(args))
	for i, arg := range args {
		params[i] = []byte(arg)
	}
	result := w.conn.PgConn().ExecParams(t.Context(), sql, params, nil, nil, nil).Read()
	if result.Err != nil {
		t.Fatalf("%s %q: %v", sql, args, result.Err)
	}
	if n := len(result.Rows); n > 0 && len(result.Rows[n-1]) > 0 && json.Unmarshal(result.Rows[n-1][0], &value) != nil {
		value = math.NaN()
	}
	return int64(len(result.Rows)), value
}

// verify translates a query and holds every claim of the translation against
// PostgreSQL. It returns nil if there is no translation.
func (w *world) verify(t *testing.T, sql string, args []string) *sqltocq.Bound {
	t.Helper()
	s := w.translator.Translate(sql, sqltocq.Session{})[0]
	if s.Template == nil {
		return nil
	}
	params := make([]sqltocq.Param, len(args))
	for i, arg := range args {
		params[i].Text = arg
	}
	bound := s.Template.Bind(params)
	if len(bound.Approximate) > 0 || !explain.Covers(bound.Branches) && bound.Branches != nil {
		return &bound
	}
	report := func(what string, got float64, want int64) {
		t.Helper()
		if math.Abs(got-float64(want)) > 1e-6 {
			t.Errorf("%s is %v, want %d\n%s %q\n%s", what, got, want, sql, args, describe(&s, params))
		}
	}

	rendered, renderedArgs := cqsql.Select(s.Graph, bound.Branches)
	size, _ := w.run(t, rendered, renderedArgs)
	if s.Command == sqltocq.Other {
		rows, value := w.run(t, sql, args)
		if actual, ok := bound.JoinSize(rows); ok {
			report("the size of the translation", float64(size), actual)
		} else if bound.Result == sqltocq.Count {
			report("the size of the translation", float64(size), int64(value))
		}
	}
	estimate := 0.0
	for _, b := range bound.Branches {
		result := w.estimators[s.Graph].Estimate(b.Query, time.Time{})
		if len(result.Approximate) > 0 && !result.UnknownConstant {
			return &bound
		}
		estimate += result.Rows * b.Selectivity
	}
	report("the estimate", estimate, size)
	return &bound
}

type clientStatement struct {
	Form   string   `json:"form"`
	SQL    string   `json:"sql"`
	Params []string `json:"params"`
}

func clientStatements(t testing.TB) []clientStatement {
	t.Helper()
	var statements []clientStatement
	for line := range bytes.Lines(readFile(t, "testdata/clients.jsonl")) {
		var s clientStatement
		if err := json.Unmarshal(line, &s); err != nil {
			t.Fatal(err)
		}
		statements = append(statements, s)
	}
	return statements
}

func TestRealClients(t *testing.T) {
	w := newWorld(t, "clients")
	exact, statements := 0, clientStatements(t)
	for _, s := range statements {
		switch bound := w.verify(t, s.SQL, s.Params); {
		case bound == nil:
			t.Errorf("no translation of %s", s.SQL)
		case len(bound.Approximate) == 0:
			exact++
		case s.Form != "range" && !bytes.Contains([]byte(s.SQL), []byte("DISTINCT")):
			t.Errorf("%s\nis approximate: %q", s.SQL, bound.Approximate)
		}
	}
	t.Logf("%d of %d statements are exact", exact, len(statements))
}
