package proxy

import (
	"io"
	"net"
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// fatal is a reason of the proxy's own to end a connection.
type fatal struct{ code, message, hint string }

var (
	badPacket = &fatal{"08P01", "invalid length of startup packet", ""}
	// Such data would be taken for part of the encrypted stream.
	earlyData      = &fatal{"08P01", "received unencrypted data after an encryption request", ""}
	badVersion     = &fatal{"0A000", "unsupported frontend protocol: only version 3 is relayed", ""}
	noALPN         = &fatal{"08P01", `direct TLS needs the ALPN protocol "postgresql"`, ""}
	tlsRequired    = &fatal{"28000", "this proxy accepts only TLS connections", "Connect with sslmode=require or stricter."}
	tooManyClients = &fatal{"53300", "sorry, too many clients already", "Raise the proxy's limit on connections."}
	startupTooSlow = &fatal{"57014", "the login took longer than the start-up timeout", ""}
	shuttingDown   = &fatal{"57P01", "terminating connection because the proxy is shutting down", ""}
	// With any other code, pg_isready would report a server that accepts connections.
	unreachable  = &fatal{"57P03", "cannot connect to the PostgreSQL server", "The proxy's log has the cause."}
	noCredential = &fatal{
		"28000", "the server asked for no password, and this proxy can be reached from other machines",
		"Make pg_hba.conf ask for a password from the proxy's address, or set allow_no_credential in the proxy's config.",
	}
)

// linger bounds each step of hanging up on a peer that does not play along.
const linger = time.Second

func (f *fatal) Error() string { return f.message }

// send tells the client. It is a courtesy, so a failure changes nothing.
func (f *fatal) send(client net.Conn) {
	_ = client.SetWriteDeadline(time.Now().Add(linger))
	_, _ = client.Write(wire.Frames{}.Fatal(f.code, "pgsumrdf: "+f.message, f.hint))
}

// closeWrite tells the peer that no more will come, and goes on listening if it can.
func closeWrite(conn net.Conn) {
	if half, ok := conn.(interface{ CloseWrite() error }); !ok || half.CloseWrite() != nil {
		_ = conn.SetReadDeadline(time.Now().Add(linger))
	}
}

// hangUp waits for the client to close first. Closing a socket with unread input
// resets it, and that can destroy a last error before the client has read it.
func hangUp(client net.Conn) {
	_ = client.SetDeadline(time.Now().Add(linger))
	closeWrite(client)
	_, _ = io.Copy(io.Discard, client)
}
