package speed

import (
	"context"
	"errors"
	"net"
	"net/url"
	"path/filepath"
	"strconv"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/bench"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/load"
	"github.com/pgsumrdf/pgsumrdf/internal/serve"
)

// route is a connection to the server: direct if mode is "", or else through a proxy of its own.
type route struct {
	mode config.Mode
	conn *pgconn.PgConn
	stop func() error
}

// configure returns the config that load would print, with its files in dir.
func configure(db *bench.Database, layout load.Layout, dir string) (*config.Config, error) {
	return config.Parse(filepath.Join(dir, "pgsumrdf.toml"), []byte(config.Render(db.URL, db.Layouts[layout].Graph)))
}

// openRoutes returns what it opened even with an error, for closeRoutes.
func openRoutes(ctx context.Context, c *config.Config, o Options) ([]*route, error) {
	var routes []*route
	for _, mode := range append([]config.Mode{""}, o.Modes...) {
		r := &route{mode: mode, stop: func() error { return nil }}
		routes = append(routes, r)
		address, err := url.Parse(c.Upstream)
		if err == nil && mode != "" {
			address.Host, err = r.startProxy(ctx, *c)
		}
		if err != nil {
			return routes, err
		}
		address.RawQuery = "sslmode=disable&statement_timeout=" + strconv.FormatInt(o.Cap.Milliseconds(), 10)
		if r.conn, err = pgconn.Connect(ctx, address.String()); err != nil {
			return routes, err
		}
	}
	return routes, nil
}

func (r *route) startProxy(ctx context.Context, c config.Config) (address string, err error) {
	c.Listen, c.Mode, c.Log.Path = "127.0.0.1:0", r.mode, ""
	ctx, cancel := context.WithCancel(ctx)
	ready, stopped := make(chan net.Addr, 1), make(chan error, 1)
	go func() { stopped <- serve.Run(ctx, &c, serve.Options{Ready: func(a net.Addr) { ready <- a }}) }()
	select {
	case a := <-ready:
		r.stop = func() error { cancel(); return <-stopped }
		return a.String(), nil
	case err := <-stopped:
		cancel()
		return "", errors.Join(err, errors.New("the proxy did not start"))
	}
}

func closeRoutes(routes []*route) (err error) {
	for _, r := range routes {
		if r.conn != nil {
			_ = r.conn.Close(context.Background()) // the server goes anyway
		}
		err = errors.Join(err, r.stop())
	}
	return err
}
