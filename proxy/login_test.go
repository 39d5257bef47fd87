package proxy_test

import (
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// relay returns a proxy without an advisor, in front of the shared server.
func relay(t *testing.T, c proxy.Config) (*running, *localpg.Server) {
	server := pgtest.Shared(t)
	c.Upstream = server.URL("postgres")
	return start(t, c), server
}

func (c *client) wantByte(want byte) {
	c.t.Helper()
	var got [1]byte
	if _, err := io.ReadFull(c, got[:]); err != nil || got[0] != want {
		c.t.Fatalf("got %q, %v; want %q", got, err, want)
	}
}

func wantCode(t testing.TB, err error, code string) {
	t.Helper()
	if e, ok := errors.AsType[*pgconn.PgError](err); !ok || e.Code != code {
		t.Errorf("got %v, want SQLSTATE %s", err, code)
	}
}

func TestEncryptionRequestsInEitherOrderAndInPieces(t *testing.T) {
	p, _ := relay(t, proxy.Config{})
	ssl, gss := &pgproto3.SSLRequest{}, &pgproto3.GSSEncRequest{}
	for _, requests := range []script{{ssl, gss}, {gss, ssl}} {
		c := dial(t, p.addr)
		trickle := func(m message) {
			for _, b := range encode(t, m) {
				c.write([]byte{b})
				time.Sleep(time.Millisecond)
			}
		}
		for _, request := range requests {
			trickle(request)
			c.wantByte('N')
		}
		trickle(startup("postgres"))
		c.until("ReadyForQuery")
		trickle(query("select 41 + 1"))
		wantContains(t, c.until("ReadyForQuery"), `"42"`)
	}
}

func TestBadStartsAreRefused(t *testing.T) {
	p, _ := relay(t, proxy.Config{TLS: newCertificate(t).config()})
	for _, test := range []struct {
		send script
		want string
	}{
		{script{&pgproto3.SSLRequest{}, startup("postgres")}, "unencrypted data"},
		{script{&pgproto3.GSSEncRequest{}, startup("postgres")}, "unencrypted data"},
		{script{raw("GET / HTTP/1.1\r\n\r\n")}, "invalid length"},
		{script{raw("\x00\x00\x00\x04")}, "invalid length"},
		{script{raw("\x00\x00\x00\x08\x00\x02\x00\x00")}, "0A000"},
	} {
		c := dial(t, p.addr)
		c.send(test.send...)
		wantContains(t, c.until("closed"), test.want)
	}
	c := dial(t, p.addr)
	c.send(&pgproto3.GSSEncRequest{})
	c.wantByte('N')
	c.send(&pgproto3.GSSEncRequest{})
	wantContains(t, c.until("closed"), "0A000")
	if got := p.Stats().Refused; got != 6 {
		t.Errorf("%d refusals were counted, want 6", got)
	}
}

func TestStartUpIsRelayedUntouched(t *testing.T) {
	p, server := relay(t, proxy.Config{})
	newer := startup("postgres", "_pq_.unheard_of", "1", "application_name", "é")
	newer.ProtocolVersion = 3<<16 | 2
	for name, first := range map[string]script{
		"3.2 with an option": {newer},
		"no such database":   {startup("nope")},
		"no such role":       {startup("postgres", "user", "nope")},
		"bad option":         {startup("postgres", "options", "-c nope=1")},
		"query behind it":    {startup("postgres"), query("select 1")},
	} {
		transcript := func(addr string) string {
			c := dial(t, addr)
			c.send(first...)
			got := c.until("ReadyForQuery")
			if strings.Contains(got, "ReadyForQuery") {
				got += c.play(query("select 2"))
			}
			return got
		}
		if diff := cmp.Diff(transcript(server.Addr()), transcript(p.addr)); diff != "" {
			t.Errorf("%s (-direct +proxy)\n%s", name, diff)
		}
	}
}

func TestUnixSocketsOnBothSides(t *testing.T) {
	server := pgtest.Shared(t)
	dir := t.TempDir()
	l, err := net.Listen("unix", filepath.Join(dir, ".s.PGSQL.1"))
	check(t, err)
	upstream := fmt.Sprintf("host=%s port=%d", server.SocketDir(), server.Port)
	startOn(t, l, proxy.Config{Upstream: upstream, TLS: newCertificate(t).config(), RequireTLS: true})
	if got := value(t, connect(t, "user=postgres port=1 host="+dir), "select inet_client_addr() is null"); got != "t" {
		t.Error("the server was not reached through its socket")
	}
}

// public is a loopback listener that claims to be reachable from elsewhere.
type public struct{ net.Listener }

func (l public) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4zero} }

func TestPublicAddressNeedsACredential(t *testing.T) {
	server := pgtest.Start(t, localpg.Options{HBA: []string{"host all careful 127.0.0.1/32 scram-sha-256"}})
	db := pgtest.NewDatabaseOn(t, server, "create role careful login password 'secret'")
	l := listen(t)
	p := startOn(t, public{l}, proxy.Config{Upstream: db.URL})
	p.addr = l.Addr().String()

	c := dial(t, p.addr)
	c.send(startup(db.Name), query("create table too_early ()"))
	got := c.until("closed")
	if wantContains(t, got, "allow_no_credential"); strings.Contains(got, "AuthenticationOK") {
		t.Error(got)
	}
	connect(t, "postgres://careful:secret@"+p.addr+"/postgres")

	check(t, p.Reconfigure(proxy.Config{Upstream: db.URL, AllowNoCredential: true}))
	if value(t, connect(t, p.via(db.URL)), "select to_regclass('too_early')") != "" {
		t.Error("the refused client's statement ran")
	}
}

func TestConnectionLimitSparesCancel(t *testing.T) {
	p, server := relay(t, proxy.Config{MaxConnections: 1})
	url := p.via(server.URL("postgres"))
	first := connect(t, url)
	_, err := pgconn.Connect(t.Context(), url)
	wantCode(t, err, "53300")
	cancelSleep(t, first, connect(t, server.URL("postgres")))
	check(t, first.Close(t.Context()))
	eventually(t, "the session to end", func() bool { return p.Stats().Connections == 0 })
	connect(t, url)
}

// sleepOn starts a long statement, and returns once the server is running it.
func sleepOn(t *testing.T, conn, watcher *pgconn.PgConn) *pgconn.MultiResultReader {
	t.Helper()
	result := conn.Exec(t.Context(), "select pg_sleep(600)")
	eventually(t, "the statement to start", func() bool { return sleeps(t, watcher, conn.PID()) })
	return result
}

func sleeps(t *testing.T, watcher *pgconn.PgConn, pid uint32) bool {
	return value(t, watcher, fmt.Sprint("select wait_event from pg_stat_activity where pid = ", pid)) == "PgSleep"
}

func cancelSleep(t *testing.T, conn, watcher *pgconn.PgConn) {
	t.Helper()
	result := sleepOn(t, conn, watcher)
	check(t, conn.CancelRequest(t.Context()))
	wantCode(t, result.Close(), "57014")
	if value(t, conn, "select 1") != "1" {
		t.Error("the session did not survive")
	}
}

func TestCancelWithTheNewestProtocol(t *testing.T) {
	p, server := relay(t, proxy.Config{})
	url := server.URL("postgres") + "?max_protocol_version=3.2"
	conn, direct := connect(t, p.via(url)), connect(t, url)
	if got, want := len(conn.SecretKey()), len(direct.SecretKey()); got != want {
		t.Errorf("the key has %d bytes, want %d", got, want)
	}
	cancelSleep(t, conn, direct)
}

func TestCancelEndsOnlyAfterTheServerHasClosed(t *testing.T) {
	server := listen(t)
	p := start(t, proxy.Config{Upstream: "postgres://" + server.Addr().String() + "?sslmode=disable"})
	request := &pgproto3.CancelRequest{ProcessID: 7, SecretKey: []byte(strings.Repeat("k", 256))}
	c := dial(t, p.addr)
	c.send(request)
	conn, err := server.Accept()
	check(t, err)
	got := make([]byte, 12+256)
	_, err = io.ReadFull(conn, got)
	if check(t, err); string(got) != string(encode(t, request)) {
		t.Errorf("the server got %q", got)
	}
	check(t, c.SetReadDeadline(time.Now().Add(100*time.Millisecond)))
	if _, err := c.Read(got); errors.Is(err, io.EOF) {
		t.Error("the proxy closed before the server")
	}
	check(t, conn.Close())
	wantContains(t, over(t, c.Conn).next(), "closed")
}

func TestStartUpTimeout(t *testing.T) {
	server := listen(t)
	p := start(t, proxy.Config{Upstream: "postgres://" + server.Addr().String() + "?sslmode=disable", StartupTimeout: time.Second})
	silent, slow := dial(t, p.addr), dial(t, p.addr)
	slow.send(startup("postgres"))
	conn, err := server.Accept()
	check(t, err)
	defer conn.Close()
	_, err = conn.Write([]byte("R\x00\x00\x00\x08\x00\x00\x00\x03")) // a password, please
	check(t, err)
	wantContains(t, silent.until("closed"), "start-up timeout")
	wantContains(t, slow.until("closed"), "FATAL")
}

func TestUnreachableServer(t *testing.T) {
	server := pgtest.Shared(t)
	closed := listen(t)
	check(t, closed.Close())
	p := start(t, proxy.Config{Upstream: "postgres://me:hunter2@" + closed.Addr().String()})
	_, err := pgconn.Connect(t.Context(), p.via(server.URL("postgres")))
	wantCode(t, err, "57P03")
	if log := p.logged(); !strings.Contains(log, "connection refused") || strings.Contains(log, "hunter2") {
		t.Errorf("want the cause, and no password, in %s", log)
	}

	check(t, p.Reconfigure(proxy.Config{Upstream: "postgres://" + closed.Addr().String() + "," + server.Addr()}))
	cancelSleep(t, connect(t, p.via(server.URL("postgres"))), connect(t, server.URL("postgres")))

	if err := p.Reconfigure(proxy.Config{Upstream: "postgres://me:hunter2@[bad"}); err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("want an error without the password, got %v", err)
	}
}

func TestReplicationIsNeverTouched(t *testing.T) {
	server := pgtest.Shared(t)
	a := &advisors{policy: commenting}
	p := start(t, a.config(server.URL("postgres")))
	for value, advised := range map[string]bool{"database": false, "true": false, "ON": false, "off": true} {
		c := logIn(t, p.addr, "postgres", "replication", value)
		wantContains(t, c.ask(query("SHOW wal_level")), "replica")
		if got := len(a.take("#")) > 0; got != advised {
			t.Errorf("replication=%s: advised is %v", value, got)
		}
	}
	c := logIn(t, p.addr, "postgres", "replication", "true")
	c.send(query("START_REPLICATION " + value(t, connect(t, server.URL("postgres")), "select pg_current_wal_flush_lsn()")))
	wantContains(t, c.next(), "CopyBothResponse")
	wantContains(t, c.ask(copyDone), "START_STREAMING")
}
