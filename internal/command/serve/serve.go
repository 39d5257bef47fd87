// Package serve runs the proxy: it ties the listener, the advisor, the
// summaries, the log and the metrics together, and reloads and stops them.
package serve

import (
	"context"
	"io"
	"log/slog"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/advisor"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/metrics"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// flushTimeout is how long a stuck disk can delay the exit.
const flushTimeout = 5 * time.Second

// Options are all optional.
type Options struct {
	// Stderr gets messages, and the records if the config names no log. It must be
	// safe for concurrent use.
	Stderr io.Writer
	// Ready is called once clients can connect.
	Ready func(net.Addr)
	// Reload makes the proxy read its config file again, and reopen its log.
	Reload <-chan os.Signal
}

type server struct {
	stderr  io.Writer
	logger  *slog.Logger
	log     *record.Log
	metrics *metrics.Metrics
	advisor *advisor.Advisor
	front   *front
	graphs  atomic.Pointer[graphSet]
}

// Run serves until ctx ends. It then drains the sessions and writes their records.
func Run(ctx context.Context, c *config.Config, o Options) error {
	if o.Stderr == nil {
		o.Stderr = io.Discard
	}
	s := &server{stderr: o.Stderr, logger: slog.New(slog.NewTextHandler(o.Stderr, nil))}
	warm := make(chan struct{})
	go func() { pgparse.Warm(); close(warm) }()
	graphs, err := openGraphs(c, nil)
	if err != nil {
		return err
	}
	s.graphs.Store(graphs)
	out, format, err := s.openLog(c)
	if err != nil {
		return err
	}
	s.log, s.metrics = record.NewLog(out, format, s.logger), metrics.New(s.state)
	defer s.closeLog()
	s.advisor = advisor.New(c, func(r *record.Record) { s.metrics.Count(r); s.log.Write(r) }, s.logger)
	defer s.advisor.Close()

	stopHTTP, err := s.startHTTP(ctx, c)
	if err != nil {
		return err
	}
	defer stopHTTP()
	if s.front, err = listen(c, s.advisor.Open, s.logger); err != nil {
		return err
	}
	graphs.start(s.advisor.Use, s.metrics, s.logger)
	graphs.awaitChecks(ctx)
	<-warm
	s.logger.Info("listening on "+s.front.Addr().String(), "mode", c.Mode)
	if o.Ready != nil {
		o.Ready(s.front.Addr())
	}

	stopped := make(chan error, 1)
	go func() { stopped <- s.front.run(ctx) }()
	for {
		select {
		case <-o.Reload:
			s.reload()
		case err := <-stopped:
			s.graphs.Load().stop()
			return err
		}
	}
}

func (s *server) openLog(c *config.Config) (io.WriteCloser, record.Format, error) {
	if c.Log.Path == "" {
		return record.Unowned(s.stderr), record.Readable, nil
	}
	open := record.OpenFile
	if c.Log.MaxMB > 0 {
		open = func(path string) (io.WriteCloser, error) {
			return record.OpenRotating(path, c.Log.MaxMB<<20, c.Log.Keep)
		}
	}
	file, err := open(c.Log.Path)
	if err != nil {
		return nil, nil, c.Errorf("log.path", "%w; create its folder, or choose another path", err)
	}
	return file, record.JSON, nil
}

func (s *server) closeLog() {
	ctx, cancel := context.WithTimeout(context.Background(), flushTimeout)
	defer cancel()
	if err := s.log.Close(ctx); err != nil && s.graphs.Load().config.Log.Path != "" { // or else it is standard error that is stuck
		s.logger.Warn(err.Error())
	}
}

// reload applies the config file whole or not at all. It reopens the log either way.
func (s *server) reload() {
	old := s.graphs.Load()
	err := s.switchConfig(old)
	if err == nil {
		s.logger.Info("reloaded " + old.config.Path())
		return
	}
	s.logger.Error("the previous config stays in force: " + err.Error())
	out, format, err := s.openLog(old.config)
	if err != nil {
		s.logger.Error("the log stays where it was: " + err.Error())
		return
	}
	s.log.Redirect(out, format)
}

func (s *server) switchConfig(old *graphSet) error {
	c, err := config.Load(old.config.Path())
	if err != nil {
		return err
	}
	graphs, err := openGraphs(c, old)
	if err != nil {
		return err
	}
	out, format, err := s.openLog(c)
	if err != nil {
		return err
	}
	if err := s.front.reload(c); err != nil {
		_ = out.Close() // nothing was written to it
		return err
	}
	if c.HTTP != old.config.HTTP {
		s.logger.Warn("http.listen changes at the next start")
	}
	s.log.Redirect(out, format)
	old.stop()
	s.graphs.Store(graphs)
	graphs.start(s.advisor.Use, s.metrics, s.logger)
	return nil
}
