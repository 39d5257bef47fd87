package speed

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/command/bench"
	"github.com/pgsumrdf/pgsumrdf/internal/command/load"
	"github.com/pgsumrdf/pgsumrdf/internal/command/serve"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
)

// direct stands for the route that has no proxy.
const direct config.Mode = ""

// configure returns the config that load would print, with its files in dir.
func configure(db *bench.Database, layout load.Layout, dir string) (*config.Config, error) {
	return config.Parse(filepath.Join(dir, "pgsumrdf.toml"), []byte(config.Render(db.URL, db.Layouts[layout].Graph)))
}

// onRoute lends a new connection, which goes through a new proxy unless mode is direct.
// It returns what that proxy did with each statement.
func onRoute(ctx context.Context, c config.Config, mode config.Mode, limit time.Duration, use func(*pgconn.PgConn) error) ([]record.Action, error) {
	address, err := url.Parse(c.Upstream)
	if err != nil {
		return nil, err
	}
	address.RawQuery = "sslmode=disable&statement_timeout=" + strconv.FormatInt(limit.Milliseconds(), 10)
	lend := func() error {
		conn, err := pgconn.Connect(ctx, address.String())
		if err != nil {
			return err
		}
		defer conn.Close(ctx)
		return use(conn)
	}
	if mode == direct {
		return nil, lend()
	}
	defer os.Remove(c.Log.Path)
	var stop func() error
	if address.Host, stop, err = startProxy(ctx, c, mode); err != nil {
		return nil, err
	}
	if err := errors.Join(lend(), stop()); err != nil {
		return nil, err
	}
	return readActions(c.Log.Path)
}

func readActions(path string) (actions []record.Action, err error) {
	log, err := os.ReadFile(path)
	for line := range bytes.Lines(log) {
		var r record.Record
		if err := json.Unmarshal(line, &r); err != nil {
			return nil, err
		}
		actions = append(actions, r.Action)
	}
	return actions, err
}

func startProxy(ctx context.Context, c config.Config, mode config.Mode) (address string, stop func() error, err error) {
	c.Listen, c.Mode = "127.0.0.1:0", mode
	c.Log.PerSecond, c.Log.MaxMB = 0, 0 // each statement's record is read back
	ctx, cancel := context.WithCancel(ctx)
	ready, stopped := make(chan net.Addr, 1), make(chan error, 1)
	go func() { stopped <- serve.Run(ctx, &c, serve.Options{Ready: func(a net.Addr) { ready <- a }}) }()
	select {
	case a := <-ready:
		return a.String(), func() error { cancel(); return <-stopped }, nil
	case err := <-stopped:
		cancel()
		return "", nil, errors.Join(err, errors.New("the proxy did not start"))
	}
}
