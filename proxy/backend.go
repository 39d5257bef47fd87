package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// backend is a server connection, whose first answer is the current frame of replies.
type backend struct {
	route   route
	conn    net.Conn
	replies *wire.Relay
	kind    byte
	answer  []byte
	// foreignBinding is set if SCRAM's channel binding is offered but cannot succeed.
	foreignBinding bool
}

func (l *login) connect(startup wire.Packet) (*backend, error) {
	ctx, cancel := context.WithDeadline(l.stopping, l.deadline)
	defer cancel()
	var causes []error
	routes := l.config.upstream.routes
	for i, r := range routes {
		b, err := l.try(ctx, r, startup)
		if err != nil {
			causes = append(causes, err)
			continue
		}
		// Like libpq, try the other of TLS and plain text if pg_hba.conf rejects this one.
		rejected := b.kind == wire.ErrorResponse && string(wire.Field(b.answer, wire.FieldCode)) == "28000"
		if rejected && i+1 < len(routes) && routes[i+1].address == r.address {
			if other, err := l.try(ctx, routes[i+1], startup); err == nil {
				_ = b.conn.Close()
				return other, nil
			}
		}
		return b, nil
	}
	return nil, errors.Join(unreachable, errors.Join(causes...))
}

func (l *login) try(ctx context.Context, r route, startup wire.Packet) (*backend, error) {
	conn, err := r.open(ctx, startup)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	b := &backend{route: r, conn: conn, replies: wire.Connect(l.client, conn, nil)}
	// Nothing reaches the client before a route is chosen.
	var negotiation wire.Frames
	for {
		if b.kind, _, err = b.replies.Next(); err == nil {
			b.answer, err = b.replies.Peek(maxInspected)
		}
		if err == nil && b.kind == wire.NegotiateProtocolVersion && negotiation == nil {
			negotiation = negotiation.Raw(b.kind, b.answer)
			err = b.replies.Drop()
		} else if err == nil {
			b.replies.Insert(negotiation)
			return b, nil
		}
		if err != nil {
			_ = conn.Close()
			return nil, err
		}
	}
}

// vet passes the server's first answer to the client, if it may go. So far the
// server has had nothing from the client but the start-up message.
func (l *login) vet(b *backend) error {
	request, offered, ok := wire.AuthRequest(b.answer)
	if b.kind != wire.Authentication || !ok {
		return errors.Join(unreachable, errors.New(b.route.address+" does not answer as PostgreSQL does"))
	}
	if request == wire.AuthOK && l.public && !l.config.AllowNoCredential {
		_, _ = b.conn.Write(wire.Frames{}.Terminate()) // spares the server's log a complaint
		return noCredential
	}
	switch {
	case !slices.ContainsFunc(offered, bindsChannel):
	case isTLS(l.client):
		b.foreignBinding = !l.sharesCertificate(b.conn)
	default: // libpq refuses an offer of channel binding that comes in plain text
		b.replies.Insert(wire.Frames{}.OfferSASL(slices.DeleteFunc(offered, bindsChannel)))
		return b.replies.Drop()
	}
	return b.replies.Pass()
}

func bindsChannel(mechanism string) bool { return strings.HasSuffix(mechanism, "-PLUS") }

func (l *login) sharesCertificate(server net.Conn) bool {
	conn, ok := server.(*tls.Conn)
	return ok && slices.ContainsFunc(l.config.TLS.Certificates, func(ours tls.Certificate) bool {
		return slices.Equal(ours.Certificate[0], conn.ConnectionState().PeerCertificates[0].Raw)
	})
}
