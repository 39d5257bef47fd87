package serve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"os"
	"path/filepath"

	"github.com/pgsumrdf/pgsumrdf/internal/advisor"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// Private is the proxy of [Run] for a command's own use. It has no port and no log, and its summaries do not change.
type Private struct {
	Graphs []*freshness.Graph

	folder  string
	server  *proxy.Server
	advisor *advisor.Advisor
}

// StartPrivate builds the summaries that are missing. It calls write as [advisor.New] does.
func StartPrivate(ctx context.Context, c *config.Config, write func(*record.Record), progress, warn func(string)) (p *Private, err error) {
	p, quiet := &Private{}, slog.New(slog.DiscardHandler)
	if p.Graphs, err = currentGraphs(ctx, c, quiet, progress, warn); err != nil {
		return nil, err
	}
	pgparse.Warm()
	open := func(s proxy.Session) proxy.Advisor { return p.advisor.Open(s) }
	if p.server, err = proxy.New(proxy.Config{Upstream: c.Upstream, NewAdvisor: open, Logger: quiet}); err != nil {
		return nil, c.Errorf("upstream", "%v", err)
	}
	// The server may trust this process, so no other user may reach the socket.
	if p.folder, err = os.MkdirTemp("", "pgsumrdf"); err != nil {
		return nil, err
	}
	listener, err := net.Listen("unix", p.socket())
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%w; set TMPDIR to a folder with a short path", err), os.RemoveAll(p.folder))
	}
	p.advisor = advisor.New(c, write, quiet)
	p.advisor.Use(c, p.Graphs)
	go func() { _ = p.server.Serve(listener) }() // a failure shows when dialling
	return p, nil
}

func currentGraphs(ctx context.Context, c *config.Config, logger *slog.Logger, progress, warn func(string)) ([]*freshness.Graph, error) {
	set, err := openGraphs(c, nil)
	if err != nil {
		return nil, err
	}
	for i, keeper := range set.keepers {
		name := set.graphs[i].Name
		if keeper.Graph() == nil {
			progress("summarising " + name)
		}
		err := keeper.Update(ctx, freshness.Options{Upstream: c.Upstream, Freshness: c.Freshness, Logger: logger, Swapped: func() {}, Built: func(error) {}})
		switch g := keeper.Graph(); {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case g == nil || g.Estimator == nil || g.Schema.Functions == nil || math.IsInf(g.Drift(), 1):
			return nil, fmt.Errorf("graph %s: %w", name, cmp.Or(err, errors.New("the catalog could not be read; run `pgsumrdf check`")))
		case err != nil:
			warn(fmt.Sprintf("graph %s: %v", name, err))
		}
	}
	return set.current(), nil
}

func (p *Private) socket() string { return filepath.Join(p.folder, "socket") }

// Dial connects a client, whatever address it asks for.
func (p *Private) Dial(ctx context.Context, _, _ string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "unix", p.socket())
}

// Close ends the sessions at once.
func (p *Private) Close() {
	now, cancel := context.WithCancel(context.Background())
	cancel()
	_ = p.server.Shutdown(now) // it only says that it did not wait
	p.advisor.Close()
	_ = os.RemoveAll(p.folder) // it is empty
}
