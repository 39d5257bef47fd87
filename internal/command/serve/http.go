package serve

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/metrics"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/conninfo"
)

// startHTTP serves the metrics and the health checks, if the config asks for them.
// The end of ctx fails the readiness check; stop ends the listener.
func (s *server) startHTTP(ctx context.Context, c *config.Config) (stop func(), err error) {
	if c.HTTP.Listen == "" {
		return func() {}, nil
	}
	listener, err := net.Listen("tcp", c.HTTP.Listen)
	if err != nil {
		return nil, c.Errorf("http.listen", "%w; choose another address", err)
	}
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", s.metrics.Handler())
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		switch {
		case ctx.Err() != nil:
			http.Error(w, "shutting down", http.StatusServiceUnavailable)
		case !reachable(r.Context(), s.graphs.Load().config.Upstream):
			http.Error(w, "the server cannot be reached", http.StatusServiceUnavailable)
		default:
			fmt.Fprintln(w, "ok")
		}
	})
	web := &http.Server{
		Handler: routes, ErrorLog: slog.NewLogLogger(s.logger.Handler(), slog.LevelWarn),
		ReadTimeout: 10 * time.Second, WriteTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
	}
	go func() {
		if err := web.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			s.logger.Error("the HTTP listener has failed: " + err.Error())
		}
	}()
	s.logger.Info("metrics at http://" + listener.Addr().String() + "/metrics")
	return func() { _ = web.Close() }, nil
}

// reachable does not log in: clients bring their own credentials, so ours say nothing about theirs.
func reachable(ctx context.Context, upstream string) bool {
	c, err := conninfo.Parse(upstream)
	if err != nil {
		return false
	}
	dialer := net.Dialer{Timeout: time.Second}
	for _, host := range conninfo.Routes(&c.Config) {
		network, address := pgconn.NetworkAddress(host.Host, host.Port)
		if conn, err := dialer.DialContext(ctx, network, address); err == nil {
			_ = conn.Close() // it was only opened
			return true
		}
	}
	return false
}

func (s *server) state() metrics.State {
	state := metrics.State{Sessions: s.advisor.Sessions(), DroppedRecords: s.log.Dropped(), CacheBytes: s.advisor.CacheBytes()}
	for _, g := range s.graphs.Load().current() {
		if g.Estimator != nil {
			state.Graphs = append(state.Graphs, metrics.Graph{Name: g.Schema.Name, Rows: g.Info.Rows, Drift: g.Drift()})
		}
	}
	return state
}
