// Package trial runs reads on the server, directly and through a private proxy,
// in transactions that are read-only and never committed.
package trial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/command/serve"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Options say where and how to run.
type Options struct {
	// Upstream, if set, replaces the config's.
	Upstream string
	// Mode is hint or rewrite. If it is "", it is the config's if that steers, and else rewrite.
	Mode config.Mode
	// Timeout bounds each run.
	Timeout time.Duration

	Progress, Warn func(string)
}

// Trial is a private proxy that steers all that it can.
type Trial struct {
	// Config is the one that the proxy runs with.
	Config     *config.Config
	Translator *sqltocq.Translator

	timeout   time.Duration
	proxy     *serve.Private
	records   chan *record.Record
	databases map[string]*Database
}

// Start brings the graphs up to date. It does not change the config.
func Start(ctx context.Context, c *config.Config, o Options) (t *Trial, err error) {
	c = new(*c)
	if c.Upstream = cmp.Or(o.Upstream, c.Upstream); c.Mode != config.Hint {
		c.Mode = config.Rewrite
	}
	if c.Mode = cmp.Or(o.Mode, c.Mode); c.Mode != config.Hint && c.Mode != config.Rewrite {
		return nil, fmt.Errorf("--mode is %q, and must be hint or rewrite", o.Mode)
	}
	if o.Timeout < time.Millisecond {
		return nil, errors.New("--timeout must be a time such as 30s")
	}
	// The guard would leave some runs unsteered, and background work would disturb the times.
	c.Steering.Only, c.Steering.Guard, c.Sample.Fraction, c.Estimate.StdDevBudget.Duration = nil, false, 0, 0
	c.Log, c.Estimate.RevealTo = config.Log{}, []string{"*"} // whoever runs this can read the summary
	t = &Trial{Config: c, timeout: o.Timeout, records: make(chan *record.Record, 1), databases: map[string]*Database{}}
	write := func(r *record.Record) {
		select {
		case t.records <- r:
		default:
		}
	}
	if t.proxy, err = serve.StartPrivate(ctx, c, write, o.Progress, o.Warn); err != nil {
		return nil, err
	}
	var schemas []*sqltocq.Graph
	for _, g := range t.proxy.Graphs {
		schemas = append(schemas, g.Schema)
	}
	t.Translator = sqltocq.NewTranslator(schemas...)
	return t, nil
}

// Databases names those that hold a graph, in the order of the config.
func (t *Trial) Databases() (names []string) {
	for _, g := range t.proxy.Graphs {
		if !slices.Contains(names, g.Schema.Database) {
			names = append(names, g.Schema.Database)
		}
	}
	return names
}

// Close ends the connections, and with them any transaction.
func (t *Trial) Close() {
	for _, d := range t.databases {
		d.close()
	}
	t.proxy.Close()
}

// Database is two sessions on one database.
type Database struct {
	trial           *Trial
	direct, steered *pgx.Conn
	session         sqltocq.Session
	suspects        []string
}

// suspects names what can run a volatile function without the statement naming it:
// aggregates, the types of casts and domains, and tables with policies or foreign partitions.
const suspects = `
	WITH volatile AS (SELECT oid FROM pg_proc WHERE provolatile = 'v'),
	     calling AS (SELECT classid, objid FROM pg_depend WHERE refclassid = 'pg_proc'::regclass AND refobjid IN (TABLE volatile))
	SELECT proname::text FROM pg_proc JOIN pg_aggregate ON aggfnoid = oid
	WHERE ARRAY[aggtransfn, aggfinalfn, aggcombinefn, aggmtransfn, aggminvtransfn, aggmfinalfn]::oid[] && ARRAY(TABLE volatile)
	UNION SELECT typname::text FROM pg_type WHERE oid >= 16384 AND (
		oid IN (SELECT casttarget FROM pg_cast WHERE castfunc IN (TABLE volatile))
		OR oid IN (SELECT contypid FROM pg_constraint WHERE (tableoid, oid) IN (TABLE calling)))
	UNION SELECT relname::text FROM pg_class WHERE
		row_security_active(oid) AND oid IN (SELECT polrelid FROM pg_policy WHERE polcmd IN ('r', '*') AND (tableoid, oid) IN (TABLE calling))
		OR oid IN (SELECT inhparent FROM pg_inherits JOIN pg_foreign_table ON ftrelid = inhrelid)`

// Database connects to one of [Trial.Databases], as the role of upstream.
func (t *Trial) Database(ctx context.Context, name string) (d *Database, err error) {
	if d = t.databases[name]; d != nil {
		return d, nil
	}
	d = &Database{trial: t, session: sqltocq.Session{Database: name}}
	if err = d.connect(ctx); err != nil {
		d.close()
		return nil, err
	}
	t.databases[name] = d
	return d, nil
}

func (d *Database) connect(ctx context.Context) (err error) {
	if d.direct, err = catalog.Connect(ctx, d.trial.Config.Upstream, d.session.Database); err != nil {
		return err
	}
	var path string
	err = d.direct.QueryRow(ctx, "SELECT current_user::text, current_setting('search_path'), ARRAY("+suspects+")").Scan(&d.session.Role, &path, &d.suspects)
	if err != nil {
		return fmt.Errorf("read the catalog: %w", err)
	}
	d.session.SearchPath = sqltocq.ParseSearchPath(path)

	// The proxy chooses the host, and encrypts.
	via := d.direct.Config()
	via.Host, via.TLSConfig, via.Fallbacks, via.SSLNegotiation, via.DialFunc = "/", nil, nil, "", d.trial.proxy.Dial
	if d.steered, err = pgx.ConnectConfig(ctx, via); err != nil {
		return fmt.Errorf("cannot connect through the proxy: %w", cmp.Or(errors.Unwrap(err), err))
	}
	return nil
}

func (d *Database) close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	for _, conn := range []*pgx.Conn{d.direct, d.steered} {
		if conn != nil {
			_ = conn.Close(ctx) // it has no work to lose
		}
	}
}

// Statement is one that reads a mapped table, and has an estimate.
type Statement struct {
	sqltocq.Statement
	SQL    string
	Params []*string
	Graph  *freshness.Graph
	// Unsafe, unless nil, says why it is not certain to be a mere read. Then it can only be planned.
	Unsafe error
}

// ErrNoGraph is for a statement that reads no mapped table.
var ErrNoGraph = errors.New("it reads no mapped table")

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
	s.Unsafe = block.CheckRead(s.Template.Resolved(), func(name string) bool { return slices.Contains(d.suspects, name) })
	return s, nil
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
