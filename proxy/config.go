package proxy

import (
	"cmp"
	"crypto/tls"
	"errors"
	"log/slog"
	"time"
)

// Config is how a [Server] treats new connections.
type Config struct {
	// Upstream is a connection string, as libpq reads it. Only its hosts, ports,
	// TLS options and connect_timeout count: clients log in as themselves.
	Upstream string
	// NewAdvisor is called once a client has logged in, but not for replication.
	// If it is nil or returns nil, the session is only relayed.
	NewAdvisor func(Session) Advisor
	// TLS, if set, is offered to clients.
	TLS *tls.Config
	// RequireTLS refuses TCP clients that do not take it up.
	RequireTLS bool
	// AllowNoCredential admits logins for which the server asked for no credential,
	// even on a listener that other machines can reach. The server sees only the
	// proxy's address, which it may well trust.
	AllowNoCredential bool
	// MaxConnections bounds the sessions; 0 means 2,000. Cancel requests do not count.
	MaxConnections int
	// StartupTimeout bounds the time from connecting to having logged in; 0 means a minute.
	StartupTimeout time.Duration
	// Logger hears of refusals, upstream failures and panics; nil means [slog.Default].
	Logger *slog.Logger
}

// alpnProtocol is PostgreSQL's name in a TLS handshake.
const alpnProtocol = "postgresql"

// settings is a Config that has been checked and completed.
type settings struct {
	Config
	upstream *upstream
}

func newSettings(c Config) (*settings, error) {
	if c.RequireTLS && c.TLS == nil {
		return nil, errors.New("TLS is required of clients, but there is no certificate to offer them")
	}
	if c.TLS != nil {
		c.TLS = c.TLS.Clone()
		c.TLS.NextProtos = []string{alpnProtocol}
		// As in the server; channel binding needs the certificate of a full handshake.
		c.TLS.SessionTicketsDisabled = true
	}
	c.MaxConnections = cmp.Or(c.MaxConnections, 2000)
	c.StartupTimeout = cmp.Or(c.StartupTimeout, time.Minute)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	u, err := parseUpstream(c.Upstream)
	return &settings{c, u}, err
}
