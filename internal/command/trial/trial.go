// Package trial runs reads on the server, directly and through a private proxy,
// in transactions that are read-only and never committed.
package trial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/command/serve"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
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
	// Config is the one that the proxy runs with, and Original the one that serve would.
	Config, Original *config.Config
	Warn             func(string)
	Translator       *sqltocq.Translator

	timeout   time.Duration
	proxy     *serve.Private
	records   chan *record.Record
	databases map[string]*Database
}

// Start brings the graphs up to date. It does not change the config.
func Start(ctx context.Context, c *config.Config, o Options) (t *Trial, err error) {
	original := c
	c = new(*c)
	if c.Upstream = cmp.Or(o.Upstream, c.Upstream); c.Mode != config.Hint {
		c.Mode = config.Rewrite
	}
	if c.Mode = cmp.Or(o.Mode, c.Mode); !c.Mode.Steers() {
		return nil, fmt.Errorf("--mode is %q, and must be hint or rewrite", o.Mode)
	}
	if o.Timeout < time.Millisecond {
		return nil, errors.New("--timeout must be a time such as 30s")
	}
	// The guard would leave some runs unsteered, and background work would disturb the times.
	c.Steering.Only, c.Steering.Guard, c.Sample.Fraction, c.Estimate.StdDevBudget.Duration = nil, false, 0, 0
	c.Log, c.Estimate.RevealTo = config.Log{}, []string{"*"} // whoever runs this can read the summary
	t = &Trial{Config: c, Original: original, Warn: o.Warn, timeout: o.Timeout, records: make(chan *record.Record, 1), databases: map[string]*Database{}}
	write := func(r *record.Record) {
		select {
		case t.records <- r:
		default:
		}
	}
	if t.proxy, err = serve.StartPrivate(ctx, c, write, o.Progress, o.Warn); err != nil {
		return nil, err
	}
	var schemas []*schema.Graph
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
