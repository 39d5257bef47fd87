package proxy

import (
	"context"
	"errors"
	"net"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"
)

// spareConnections may be open beyond MaxConnections, to cancel or to be refused properly.
const spareConnections = 256

// Server accepts clients and relays their sessions. It is safe for concurrent use.
type Server struct {
	settings atomic.Pointer[settings]

	// draining ends when Shutdown is called, and stopping when it may wait no longer.
	draining, stopping context.Context
	drain, stop        context.CancelFunc

	open, sessions            atomic.Int64
	accepted, refused, panics atomic.Uint64

	mu      sync.Mutex
	running sync.WaitGroup
	// backends says where to send the cancel request for a key.
	backends map[string]*session
}

// Stats counts what a server has done.
type Stats struct {
	// Connections is the number of sessions at this moment.
	Connections int64
	// Accepted counts logins, and Refused the clients that the proxy itself turned away.
	Accepted, Refused uint64
	// Panics counts those recovered from, in advisors or in sessions.
	Panics uint64
}

// New returns a server. It does not connect to the upstream until a client comes.
func New(c Config) (*Server, error) {
	s := &Server{backends: map[string]*session{}}
	if err := s.Reconfigure(c); err != nil {
		return nil, err
	}
	s.draining, s.drain = context.WithCancel(context.Background())
	s.stopping, s.stop = context.WithCancel(context.Background())
	return s, nil
}

// Reconfigure applies to connections from now on. After an error the old config stays.
func (s *Server) Reconfigure(c Config) error {
	checked, err := newSettings(c)
	if err == nil {
		s.settings.Store(checked)
	}
	return err
}

// Stats returns the counts so far.
func (s *Server) Stats() Stats {
	return Stats{s.sessions.Load(), s.accepted.Load(), s.refused.Load(), s.panics.Load()}
}

// Serve accepts clients until [Server.Shutdown], and then returns nil. It closes
// the listener, and may be called for several.
func (s *Server) Serve(l net.Listener) error {
	defer l.Close()
	defer context.AfterFunc(s.draining, func() { _ = l.Close() })()
	public := isPublic(l.Addr())
	for {
		conn, err := l.Accept()
		switch {
		case err == nil:
			s.start(conn, public)
		case s.draining.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		default: // such as a lack of file descriptors, which passes
			s.settings.Load().Logger.Warn("cannot accept a connection", "error", err)
			select {
			case <-time.After(250 * time.Millisecond):
			case <-s.draining.Done():
			}
		}
	}
}

func isPublic(addr net.Addr) bool {
	if tcp, ok := addr.(*net.TCPAddr); ok {
		return !tcp.IP.IsLoopback()
	}
	return addr.Network() != "unix"
}

func (s *Server) start(conn net.Conn, public bool) {
	l := &login{Server: s, config: s.settings.Load(), client: conn, socket: conn, public: public}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.draining.Err() != nil {
		_ = conn.Close()
		return
	}
	crowded := s.open.Add(1) > int64(l.config.MaxConnections+spareConnections)
	s.running.Go(func() {
		defer s.open.Add(-1)
		defer conn.Close()
		defer s.survive("a session")
		if crowded {
			s.refused.Add(1)
			tooManyClients.send(conn)
			return
		}
		l.run()
	})
}

// survive, when deferred, confines a panic to the function that deferred it.
func (s *Server) survive(where string) {
	if cause := recover(); cause != nil {
		s.panics.Add(1)
		s.settings.Load().Logger.Error("recovered from a panic in "+where, "panic", cause, "stack", string(debug.Stack()))
	}
}

// Shutdown stops accepting, and ends each session as soon as it is idle outside a
// transaction. When ctx ends, so do the rest, their statements are cancelled, and
// its error is returned. Clients are told with SQLSTATE 57P01. Shutdown returns
// once every advisor is closed.
func (s *Server) Shutdown(ctx context.Context) error {
	s.mu.Lock()
	s.drain()
	s.mu.Unlock()
	disarm := context.AfterFunc(ctx, s.stop)
	s.running.Wait()
	if !disarm() {
		return ctx.Err()
	}
	return nil
}

// remember notes the session of a cancel key, until the function returned is called.
func (s *Server) remember(key string, of *session) (forget func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.backends[key] = of
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.backends, key)
	}
}

func (s *Server) sessionOf(key []byte) *session {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.backends[string(key)]
}

// upstreamOf finds the server that issued a cancel key. An unknown key may belong
// to a session of another proxy behind the same address, so it is sent on too.
func (s *Server) upstreamOf(key []byte) *upstream {
	if target := s.sessionOf(key); target != nil {
		return &upstream{[]route{target.backend.route}}
	}
	return s.settings.Load().upstream
}
