package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/conninfo"
	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// upstream lists the ways to reach the server, in the order in which libpq would
// try them: each host, and with sslmode allow or prefer, both with and without TLS.
type upstream struct{ routes []route }

type route struct {
	network, address string
	tls              *tls.Config // nil for plain text
	directTLS        bool
	timeout          time.Duration
	dial             pgconn.DialFunc
}

func parseUpstream(connString string) (*upstream, error) {
	c, err := conninfo.Parse(connString)
	if err != nil {
		return nil, err
	}
	u := &upstream{}
	for _, f := range conninfo.Routes(&c.Config) {
		network, address := pgconn.NetworkAddress(f.Host, f.Port)
		u.routes = append(u.routes, route{network, address, f.TLSConfig, c.SSLNegotiation == "direct", c.ConnectTimeout, c.DialFunc})
	}
	return u, nil
}

// open connects and sends the first packet.
func (r route) open(ctx context.Context, first wire.Packet) (_ net.Conn, err error) {
	if r.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, r.timeout)
		defer cancel()
	}
	raw, err := r.dial(ctx, r.network, r.address)
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = raw.Close() })
	conn := raw
	if r.tls != nil {
		conn, err = r.encrypt(raw)
	}
	if err == nil {
		_, err = conn.Write(first)
	}
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		_ = raw.Close()
		return nil, fmt.Errorf("%s: %w", r.address, err)
	}
	return conn, nil
}

func (r route) encrypt(raw net.Conn) (net.Conn, error) {
	if !r.directTLS {
		if _, err := raw.Write(wire.NewPacket(wire.SSLRequest, nil)); err != nil {
			return nil, err
		}
		// Reading one byte leaves any plain text behind it to fail the handshake.
		var answer [1]byte
		if _, err := io.ReadFull(raw, answer[:]); err != nil {
			return nil, err
		}
		if answer[0] != 'S' {
			return nil, errors.New("the server does not offer TLS")
		}
	}
	conn := tls.Client(raw, r.tls)
	return conn, conn.Handshake()
}

// cancel sends a cancel request and waits for the server to hang up. Until then
// the request might still hit the client's next statement.
func (u *upstream) cancel(ctx context.Context, request wire.Packet) (err error) {
	for _, r := range u.routes {
		var conn net.Conn
		if conn, err = r.open(ctx, request); err != nil {
			continue
		}
		stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
		_, _ = io.Copy(io.Discard, conn) // any end will do
		stop()
		_ = conn.Close()
		return nil
	}
	return err
}
