// Package demo shows the whole product on a generated graph in a throwaway PostgreSQL.
package demo

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/pgsumrdf/pgsumrdf/internal/command/load"
	"github.com/pgsumrdf/pgsumrdf/internal/command/serve"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
)

// Options say where the demo prints, and whether it ends by itself.
type Options struct {
	Once           bool
	Stdout, Stderr io.Writer
}

type demo struct {
	Options
	bar *progress.Bar
	// direct and proxied are the URLs of the database.
	direct, proxied string
	cfg             *config.Config
	graph           *freshness.Graph
}

// Run returns when ctx ends, or after the comparison if o.Once is set. It leaves no file or process behind.
func Run(ctx context.Context, o Options) (err error) {
	d := &demo{Options: o, bar: progress.New(o.Stderr)}
	defer d.bar.Clear()
	d.bar.Report("starting PostgreSQL", 0, 0)
	server, err := localpg.Start(ctx, localpg.Options{
		// Anyone on this machine can connect, so only a role without privileges needs no password.
		Password:    rand.Text(),
		HBA:         []string{"host demo demo 127.0.0.1/32 trust"},
		Settings:    map[string]string{"jit": "off"}, // compiling would drown the timings
		Downloading: func() { d.say("PostgreSQL is not installed, so it is being downloaded for this run.") },
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()
	dir, err := os.MkdirTemp("", "pgsumrdf-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	if err := d.prepare(ctx, server, filepath.Join(dir, "pgsumrdf.toml")); err != nil {
		return cmp.Or(ctx.Err(), err)
	}

	serving, stop := context.WithCancel(ctx)
	defer stop()
	ready, ended := make(chan string, 1), make(chan error, 1)
	go func() {
		ended <- serve.Run(serving, d.cfg, serve.Options{Stderr: io.Discard, Ready: func(addr net.Addr) { ready <- addr.String() }})
	}()
	select {
	case err := <-ended:
		return err
	case addr := <-ready:
		d.proxied = "postgres://demo@" + addr + "/demo"
	}
	if err = d.show(ctx); err != nil {
		err = cmp.Or(ctx.Err(), err)
	}
	if err != nil || o.Once {
		stop()
	}
	return errors.Join(err, <-ended)
}

func (d *demo) say(format string, args ...any) {
	d.bar.Clear()
	fmt.Fprintf(d.Stdout, format+"\n", args...)
}

// prepare does what a user does with load and summarize.
func (d *demo) prepare(ctx context.Context, server *localpg.Server, configPath string) error {
	if err := execute(ctx, server.URL("postgres"), "CREATE ROLE demo LOGIN", "CREATE DATABASE demo OWNER demo"); err != nil {
		return err
	}
	d.direct = "postgres://demo@" + server.Addr() + "/demo"
	dataset, err := load.Read(ctx, sampleGraph())
	if err != nil {
		return err
	}
	conn, err := catalog.Connect(ctx, d.direct+plain, "")
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	loaded, err := dataset.Load(ctx, conn, load.Options{Layout: load.Triple, Progress: d.bar.Report})
	if err != nil {
		return err
	}
	version, _, _ := strings.Cut(conn.PgConn().ParameterStatus("server_version"), " ")
	d.say("Loaded %s triples about people, firms and papers into a throwaway PostgreSQL %s.", humanize.Comma(int64(dataset.Len())), version)

	loaded.Graph.Target = summaryTriples
	text := []byte(config.Render(d.direct+plain, loaded.Graph))
	if err := os.WriteFile(configPath, text, 0o600); err != nil {
		return err
	}
	if d.cfg, err = config.Parse(configPath, text); err != nil {
		return err
	}
	if l, err := net.Listen("tcp", d.cfg.Listen); err != nil || l.Close() != nil {
		d.cfg.Listen = "127.0.0.1:0"
	}
	summary, err := summarize.Run(ctx, d.cfg.Upstream, d.cfg.Graphs[0], summarize.Options{Progress: d.bar.Report})
	if err != nil {
		return err
	}
	d.say("Summarised them as %s triples, in %s.", humanize.Comma(summary.Info().SummaryTriples), humanize.Bytes(uint64(summary.Info().Bytes)))
	d.graph, err = freshness.FromSummary(d.cfg.Graphs[0], summary)
	return err
}

const (
	// summaryTriples is small, since the default would be a quarter of this graph.
	summaryTriples = 10_000
	// plain overrides a PGSSLMODE that is meant for the user's own servers.
	plain = "?sslmode=disable"
)

func execute(ctx context.Context, url string, statements ...string) error {
	conn, err := catalog.Connect(ctx, url+plain, "")
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	for _, sql := range statements {
		if _, err := conn.Exec(ctx, sql); err != nil {
			return err
		}
	}
	return nil
}
