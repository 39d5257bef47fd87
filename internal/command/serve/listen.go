package serve

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// front is the proxy with the sockets on which it meets clients.
type front struct {
	*proxy.Server
	listeners  []net.Listener // TCP first
	newAdvisor func(proxy.Session) proxy.Advisor
	logger     *slog.Logger
	// opened is the config that the listeners came from, and current the latest.
	opened  *config.Config
	current atomic.Pointer[config.Config]
}

// listen opens the sockets. Clients wait until run is called.
func listen(c *config.Config, newAdvisor func(proxy.Session) proxy.Advisor, logger *slog.Logger) (*front, error) {
	f := &front{newAdvisor: newAdvisor, logger: logger, opened: c}
	f.current.Store(c)
	settings, err := f.settings(c)
	if err != nil {
		return nil, err
	}
	if f.Server, err = proxy.New(settings); err != nil {
		return nil, c.Errorf("upstream", "%v", err)
	}
	tcp, err := net.Listen("tcp", c.Listen)
	if err != nil {
		return nil, c.Errorf("listen", "cannot listen on %s: %v; choose another address, or stop what is using it", c.Listen, socketCause(err))
	}
	f.listeners = []net.Listener{tcp}
	if c.SocketDir != "" {
		path := filepath.Join(c.SocketDir, fmt.Sprint(".s.PGSQL.", tcp.Addr().(*net.TCPAddr).Port))
		unix, err := listenUnix(path)
		if err != nil {
			_ = tcp.Close()
			return nil, c.Errorf("socket_dir", "cannot create the socket %s: %v; name a writable folder with a short path", path, socketCause(err))
		}
		f.listeners = append(f.listeners, unix)
	}
	return f, nil
}

// socketCause strips the operation and address, which the caller's message has.
func socketCause(err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}

// listenUnix replaces a socket that a killed process left behind, but nothing else.
func listenUnix(path string) (net.Listener, error) {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		if conn, err := net.Dial("unix", path); err == nil {
			_ = conn.Close()
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(path) // Listen reports it if this fails
		}
	}
	l, err := net.Listen("unix", path)
	if err != nil {
		return nil, err
	}
	// As with PostgreSQL's own, the folder's permissions decide who may connect.
	if err := os.Chmod(path, 0o777); err != nil {
		_ = l.Close()
		return nil, err
	}
	return l, nil
}

func (f *front) settings(c *config.Config) (proxy.Config, error) {
	settings := proxy.Config{
		Upstream:          c.Upstream,
		NewAdvisor:        f.newAdvisor,
		RequireTLS:        c.TLS.Require,
		AllowNoCredential: c.AllowNoCredential,
		MaxConnections:    c.Limits.Connections,
		StartupTimeout:    c.Limits.Startup.Duration,
		Logger:            f.logger,
	}
	if c.TLS.Certificate != "" {
		pair, err := tls.LoadX509KeyPair(c.TLS.Certificate, c.TLS.Key)
		if err != nil {
			return settings, c.Errorf("tls.certificate", "cannot load the certificate: %v; tls.certificate and tls.key must name a matching pair of PEM files", err)
		}
		settings.TLS = &tls.Config{Certificates: []tls.Certificate{pair}}
	}
	return settings, nil
}

// Addr is the TCP address, with the real port.
func (f *front) Addr() net.Addr { return f.listeners[0].Addr() }

// run serves until ctx ends, and then drains.
func (f *front) run(ctx context.Context) (err error) {
	ended := make(chan error, len(f.listeners))
	for _, l := range f.listeners {
		go func() { ended <- f.Serve(l) }()
	}
	serving := len(f.listeners)
	select {
	case <-ctx.Done():
	case err = <-ended:
		serving--
	}
	limit := f.current.Load().Limits.Drain.Duration
	if open := f.Stats().Connections; open > 0 {
		f.logger.Info("waiting for transactions to end", "connections", open, "at_most", limit)
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), limit)
	defer cancel()
	if f.Shutdown(drain) != nil && limit > 0 {
		f.logger.Warn("ended the sessions that were still busy after limits.drain", "drain", limit)
	}
	for range serving {
		err = errors.Join(err, <-ended)
	}
	return err
}

// reload applies a config, and rereads the certificate, for connections from now on.
func (f *front) reload(c *config.Config) error {
	settings, err := f.settings(c)
	if err != nil {
		return err
	}
	if err := f.Reconfigure(settings); err != nil {
		return c.Errorf("upstream", "%v", err)
	}
	f.current.Store(c)
	if c.Listen != f.opened.Listen || c.SocketDir != f.opened.SocketDir {
		f.logger.Warn("a change of listen or socket_dir takes a restart", "still_on", f.Addr().String())
	}
	return nil
}
