package proxy_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// certificate is self-signed, for 127.0.0.1.
type certificate struct {
	pair      tls.Certificate
	cert, key []byte
	path      string
}

func newCertificate(t testing.TB) *certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = rand.Text()
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	check(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)
	c := &certificate{
		pair: tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key},
		cert: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}),
		key:  pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}),
		path: filepath.Join(t.TempDir(), "root.crt"),
	}
	check(t, os.WriteFile(c.path, c.cert, 0o600))
	return c
}

func (c *certificate) config() *tls.Config {
	return &tls.Config{Certificates: []tls.Certificate{c.pair}}
}

const encrypted = "select ssl from pg_stat_ssl where pid = pg_backend_pid()"

func TestTLS(t *testing.T) {
	own, other := newCertificate(t), newCertificate(t)
	server := pgtest.Start(t, localpg.Options{
		Password: "secret",
		Settings: map[string]string{"ssl": "on"},
		Files:    map[string][]byte{"server.crt": own.cert, "server.key": own.key},
		HBA: []string{
			"host all old 127.0.0.1/32 md5", "host all clear 127.0.0.1/32 password",
			"hostnossl all strict 127.0.0.1/32 reject", "hostssl all lax 127.0.0.1/32 reject",
		},
	})
	db := pgtest.NewDatabaseOn(t, server, `create role clear login password 'secret'; create role strict login password 'secret';
		create role lax login password 'secret'; set password_encryption = md5; create role old login password 'secret'`)
	verified := "sslmode=verify-full&sslrootcert="
	const ok, plain = "t\n", "f\n"

	for _, test := range []struct {
		name             string
		proxy            *certificate
		upstream, client string
		want             string // from libpq: whether the server's side is encrypted, or the error
	}{
		{"plain to plain", nil, "sslmode=disable", "sslmode=disable", plain},
		{"plain to TLS", nil, verified + own.path, "sslmode=prefer", ok},
		{"TLS to plain", other, "sslmode=disable", verified + other.path, plain},
		{"the server's certificate", own, "sslmode=require", "sslmode=require&channel_binding=require", ok},
		{"another certificate", other, "sslmode=require", "sslmode=require", "connect with channel_binding=disable"},
		{"another certificate, no binding", other, "sslmode=require", "sslmode=require&channel_binding=disable", ok},
		{"wrong password", other, "sslmode=require", "sslmode=require&channel_binding=disable&password=x", "failed for user \"postgres\"\n"},
		{"md5", other, "sslmode=require", "sslmode=require&user=old", ok},
		{"clear text", other, "sslmode=require", "sslmode=require&user=clear", ok},
		{"verify-ca", nil, "sslmode=verify-ca&sslrootcert=" + own.path, "", ok},
		{"unknown authority", nil, verified + other.path, "", "cannot connect to the PostgreSQL server"},
		{"wrong host name", nil, verified + own.path + "&host=localhost", "", "cannot connect to the PostgreSQL server"},
		{"allow", nil, "sslmode=allow", "", plain},
		{"allow, but pg_hba wants TLS", nil, "sslmode=allow", "user=strict", ok},
		{"prefer", nil, "sslmode=prefer", "", ok},
		{"prefer, but pg_hba wants none", nil, "sslmode=prefer", "user=lax", plain},
		{"require, but pg_hba wants none", nil, "sslmode=require", "user=lax", "pg_hba.conf rejects"},
	} {
		t.Run(test.name, func(t *testing.T) {
			c := proxy.Config{Upstream: db.URL + "?" + test.upstream}
			if test.proxy != nil {
				c.TLS = test.proxy.config()
			}
			cmd := exec.Command(pgtest.Program(t, "psql"), "-XAtwc", encrypted, start(t, c).via(db.URL)+"?"+test.client)
			cmd.Env = []string{"LC_ALL=C"}
			out, err := cmd.CombinedOutput()
			if wantContains(t, string(out), test.want); (err == nil) != (test.want == ok || test.want == plain) {
				t.Errorf("psql: %v", err)
			}
		})
	}

	p := start(t, proxy.Config{Upstream: db.URL + "?" + verified + own.path, TLS: own.config(), RequireTLS: true})
	for _, negotiation := range []string{"postgres", "direct"} {
		t.Run("pgx and cancel with sslnegotiation="+negotiation, func(t *testing.T) {
			conn := connect(t, fmt.Sprintf("%s?%s%s&sslnegotiation=%s", p.via(db.URL), verified, own.path, negotiation))
			watcher := connect(t, db.URL)
			cancelSleep(t, conn, watcher)

			result := sleepOn(t, conn, watcher)
			c := dial(t, p.addr)
			c.send(&pgproto3.SSLRequest{})
			c.wantByte('S')
			c = over(t, tls.Client(c.Conn, &tls.Config{InsecureSkipVerify: true}))
			c.send(&pgproto3.CancelRequest{ProcessID: conn.PID(), SecretKey: conn.SecretKey()})
			wantCode(t, result.Close(), "57014")
		})
	}
	t.Run("required", func(t *testing.T) {
		_, err := pgconn.Connect(t.Context(), p.via(db.URL)+"?sslmode=disable")
		wantContains(t, err, "only TLS")
	})
	t.Run("direct without ALPN", func(t *testing.T) {
		c := over(t, tls.Client(dial(t, p.addr).Conn, &tls.Config{InsecureSkipVerify: true}))
		c.send(startup("postgres"))
		wantContains(t, c.until("closed"), "ALPN")
	})
	t.Run("a server without TLS", func(t *testing.T) {
		url := pgtest.Shared(t).URL("postgres")
		p := start(t, proxy.Config{Upstream: url + "?sslmode=require"})
		_, err := pgconn.Connect(t.Context(), p.via(url))
		wantCode(t, err, "57P03")
		wantContains(t, p.logged(), "does not offer TLS")
	})
}
