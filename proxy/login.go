package proxy

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"os"
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// login takes a connection as far as the server's first answer. The exchange of
// credentials that follows is between client and server, and is only relayed.
type login struct {
	*Server
	config   *settings
	client   net.Conn
	socket   net.Conn // what client is, without TLS
	public   bool     // whether other machines can reach the listener
	deadline time.Time
}

func (l *login) run() {
	l.deadline = time.Now().Add(l.config.StartupTimeout)
	_ = l.client.SetDeadline(l.deadline)
	disarm := context.AfterFunc(l.draining, func() { _ = l.socket.SetReadDeadline(time.Now()) })
	packet, early, err := l.greet()
	disarm()
	switch {
	case err != nil:
		l.refuse(err)
	case packet.Code() == wire.CancelRequest:
		ctx, cancel := context.WithDeadline(l.stopping, l.deadline)
		defer cancel()
		if target := l.sessionOf(packet.Key()); target != nil {
			defer target.cancels.note()()
		}
		if err := l.upstreamOf(packet.Key()).cancel(ctx, packet); err != nil {
			l.config.Logger.Warn("cannot pass on a cancel request", "error", err)
		}
	default:
		if err := l.admit(packet, early); err != nil {
			l.refuse(err)
		}
	}
}

// refuse ends a login. A client that has left, or speaks no TLS after all, is told nothing.
func (l *login) refuse(err error) {
	reason, ok := errors.AsType[*fatal](err)
	switch {
	case ok:
	case l.draining.Err() != nil:
		reason = shuttingDown
	case errors.Is(err, os.ErrDeadlineExceeded):
		reason = startupTooSlow
	case errors.Is(err, wire.ErrLength):
		reason = badPacket
	default:
		l.config.Logger.Debug("a client left before logging in", "client", l.client.RemoteAddr(), "error", err)
		return
	}
	l.refused.Add(1)
	l.config.Logger.Warn("refused a client", "client", l.client.RemoteAddr(), "reason", err)
	reason.send(l.client)
	hangUp(l.client)
}

// tlsHandshake is the first byte of a TLS connection. No packet is that long.
const tlsHandshake = 0x16

// greet settles encryption. It returns the start-up message or cancel request,
// and any bytes that the client sent behind it.
func (l *login) greet() (packet wire.Packet, early []byte, err error) {
	in := bufio.NewReaderSize(l.client, 512)
	first, err := in.Peek(1)
	if err != nil {
		return nil, nil, err
	}
	mayAsk := map[uint32]bool{wire.SSLRequest: true, wire.GSSENCRequest: true}
	if first[0] == tlsHandshake && l.config.TLS != nil {
		clear(mayAsk)
		if in, err = l.encrypt(&replayed{l.client, buffered(in)}); err != nil {
			return nil, nil, err
		}
		if l.client.(*tls.Conn).ConnectionState().NegotiatedProtocol != alpnProtocol {
			return nil, nil, noALPN
		}
	}
	for {
		if packet, err = wire.ReadPacket(in); err != nil {
			return nil, nil, err
		}
		switch code := packet.Code(); {
		case code == wire.CancelRequest || code>>16 == 3:
			return packet, buffered(in), nil
		case !mayAsk[code]:
			return nil, nil, badVersion
		case in.Buffered() > 0:
			return nil, nil, earlyData
		case code == wire.SSLRequest && l.config.TLS != nil && !l.overUnixSocket():
			clear(mayAsk)
			if _, err = l.client.Write([]byte{'S'}); err == nil {
				in, err = l.encrypt(l.client)
			}
		default:
			delete(mayAsk, code)
			_, err = l.client.Write([]byte{'N'})
		}
		if err != nil {
			return nil, nil, err
		}
	}
}

func (l *login) encrypt(raw net.Conn) (*bufio.Reader, error) {
	conn := tls.Server(raw, l.config.TLS)
	l.client = conn
	return bufio.NewReaderSize(conn, 512), conn.Handshake()
}

func (l *login) overUnixSocket() bool { return l.client.LocalAddr().Network() == "unix" }

func buffered(in *bufio.Reader) []byte {
	b, _ := in.Peek(in.Buffered()) // cannot fail for what is buffered
	return b
}

// replayed is a connection whose first bytes have been read once already.
type replayed struct {
	net.Conn
	first []byte
}

func (c *replayed) Read(b []byte) (int, error) {
	if len(c.first) == 0 {
		return c.Conn.Read(b)
	}
	n := copy(b, c.first)
	c.first = c.first[n:]
	return n, nil
}

// admit connects to the server and runs the session to its end.
func (l *login) admit(startup wire.Packet, early []byte) error {
	if l.config.RequireTLS && !isTLS(l.client) && !l.overUnixSocket() {
		return tlsRequired
	}
	defer l.sessions.Add(-1)
	if l.sessions.Add(1) > int64(l.config.MaxConnections) {
		return tooManyClients
	}
	b, err := l.connect(startup)
	if err != nil {
		return err
	}
	defer b.conn.Close()
	if b.kind == wire.ErrorResponse {
		_, _ = l.client.Write(wire.Frames{}.Raw(b.kind, b.answer)) // the client may have left
		hangUp(l.client)
		return nil
	}
	if err := l.vet(b); err != nil {
		return err
	}
	newSession(l, b, startup, early).run()
	return nil
}

func isTLS(conn net.Conn) bool {
	_, ok := conn.(*tls.Conn)
	return ok
}
