// Package conninfo reads connection strings as libpq does.
package conninfo

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// Parse reads the config's upstream. pgx sends the server every parameter that it does
// not know as a setting, so libpq's own are taken out here. No error holds the password.
func Parse(upstream string) (*pgx.ConnConfig, error) {
	c, err := parse(upstream)
	if err != nil {
		return nil, err
	}
	if addresses := cmp.Or(c.RuntimeParams["hostaddr"], os.Getenv("PGHOSTADDR")); addresses != "" {
		if c, err = atAddresses(upstream, c, addresses); err != nil {
			return nil, err
		}
	}
	p := parameters(c.RuntimeParams)
	if fallback := p.take("fallback_application_name"); p["application_name"] == "" && fallback != "" {
		p["application_name"] = fallback
	}
	return c, errors.Join(p.keepAlive(&c.Config), p.limitTLS(&c.Config), p.dropUnused())
}

func parse(upstream string) (*pgx.ConnConfig, error) {
	c, err := pgx.ParseConfig(upstream)
	if file, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("upstream names a file that cannot be read: %w", file)
	} else if err != nil {
		// The library's message quotes the string, and can miss a malformed password in it.
		return nil, errors.New("upstream is not a valid connection string; write it as postgres://user@host:5432/database, " +
			"with special characters in the password percent-encoded")
	}
	return c, nil
}

// Routes lists the hosts in the order in which to try them, each with or without TLS.
func Routes(c *pgconn.Config) []*pgconn.FallbackConfig {
	return append([]*pgconn.FallbackConfig{{Host: c.Host, Port: c.Port, TLSConfig: c.TLSConfig}}, c.Fallbacks...)
}

// atAddresses connects to the addresses of hostaddr. The hosts' names still find
// the password, and are what a certificate must show.
func atAddresses(upstream string, named *pgx.ConnConfig, list string) (*pgx.ConnConfig, error) {
	addresses := strings.Split(list, ",")
	for _, address := range addresses {
		if _, err := netip.ParseAddr(address); err != nil || strings.ContainsAny(address, `'\`) {
			return nil, errors.New("hostaddr in upstream must be an IP address for each host; put names in host")
		}
	}
	switch isURL := strings.HasPrefix(upstream, "postgres://") || strings.HasPrefix(upstream, "postgresql://"); {
	case !isURL:
		upstream += " host='" + list + "'"
	case strings.Contains(upstream, "?"):
		upstream += "&host=" + url.QueryEscape(list)
	default:
		upstream += "?host=" + url.QueryEscape(list)
	}
	c, err := parse(upstream)
	if err != nil {
		return nil, err
	}
	c.Password = cmp.Or(named.Password, c.Password)
	names, routes := Routes(&named.Config), Routes(&c.Config)
	for i := range min(len(names), len(routes)) {
		if name, route := names[i].TLSConfig, routes[i].TLSConfig; name != nil && route != nil {
			route.ServerName = name.ServerName
		}
	}
	return c, nil
}

// parameters are those that pgx has not understood.
type parameters map[string]string

func (p parameters) take(name string) string {
	defer delete(p, name)
	return p[name]
}

func (p parameters) keepAlive(c *pgconn.Config) error {
	var errs []error
	number := func(name, otherwise string) int {
		n, err := strconv.ParseInt(cmp.Or(p.take(name), otherwise), 10, 32)
		if err != nil {
			errs = append(errs, fmt.Errorf("%s in upstream must be a whole number", name))
		}
		return max(int(n), 0)
	}
	dialer := &net.Dialer{Timeout: c.ConnectTimeout, KeepAlive: -1, KeepAliveConfig: net.KeepAliveConfig{
		Enable:   number("keepalives", "1") != 0,
		Idle:     time.Duration(number("keepalives_idle", "0")) * time.Second,
		Interval: time.Duration(number("keepalives_interval", "0")) * time.Second,
		Count:    number("keepalives_count", "0"),
	}}
	c.DialFunc = dialer.DialContext
	return errors.Join(errs...)
}

var tlsVersions = map[string]uint16{
	"": 0, "tlsv1": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11, "tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13,
}

func (p parameters) limitTLS(c *pgconn.Config) error {
	oldest, oldestKnown := tlsVersions[strings.ToLower(p.take("ssl_min_protocol_version"))]
	newest, newestKnown := tlsVersions[strings.ToLower(p.take("ssl_max_protocol_version"))]
	if !oldestKnown || !newestKnown {
		return errors.New("ssl_min_protocol_version and ssl_max_protocol_version in upstream must be one of TLSv1 to TLSv1.3")
	}
	for _, route := range Routes(c) {
		if route.TLSConfig != nil {
			route.TLSConfig.MinVersion, route.TLSConfig.MaxVersion = oldest, newest
		}
	}
	return nil
}

// unused are the parameters that it is safe to go without.
var unused = []string{
	"hostaddr", "tcp_user_timeout", "load_balance_hosts", "sslcompression", "sslkeylogfile", "gsslib", "gssdelegation",
	"oauth_issuer", "oauth_client_id", "oauth_client_secret", "oauth_scope", "oauth_ca_file", "scram_client_key", "scram_server_key",
}

// safeguards are those that must not be ignored, with the values that ask for nothing.
var safeguards = map[string][]string{
	"gssencmode": {"disable", "prefer"}, "requiressl": {"0"}, "requirepeer": nil, "sslcrl": nil, "sslcrldir": nil,
}

func (p parameters) dropUnused() error {
	for _, name := range unused {
		delete(p, name)
	}
	for _, name := range slices.Sorted(maps.Keys(safeguards)) {
		if value := p.take(name); value != "" && !slices.Contains(safeguards[name], value) {
			return fmt.Errorf("pgsumrdf cannot make the check that %s in upstream asks for; remove it, and rely on sslmode=verify-full", name)
		}
	}
	return nil
}
