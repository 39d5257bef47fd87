package conninfo

import (
	"crypto/tls"
	"fmt"
	"strings"
	"testing"
)

func TestLibpqParametersAreNoSettings(t *testing.T) {
	c, err := Parse("host=db.invalid keepalives=1 keepalives_idle=30 gssencmode=disable tcp_user_timeout=9 sslcompression=0 " +
		"fallback_application_name=x ssl_min_protocol_version=TLSv1.3 sslmode=require work_mem=1MB")
	if err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprint(c.RuntimeParams); got != "map[application_name:x work_mem:1MB]" || c.TLSConfig.MinVersion != tls.VersionTLS13 {
		t.Errorf("the settings are %s, and the oldest TLS %x", got, c.TLSConfig.MinVersion)
	}
}

func TestHostaddr(t *testing.T) {
	for upstream, want := range map[string]string{
		"hostaddr=127.0.0.2 port=7 sslmode=disable":                                     "127.0.0.2:7 ",
		"postgres://u@db.invalid:7/d?hostaddr=::1&sslmode=verify-full":                  "::1:7 db.invalid ",
		"host=a.invalid,b.invalid hostaddr=127.0.0.2,127.0.0.3 port=7,8 sslmode=prefer": "127.0.0.2:7 a.invalid 127.0.0.2:7 127.0.0.3:8 b.invalid 127.0.0.3:8 ",
	} {
		c, err := Parse(upstream)
		if err != nil {
			t.Fatal(err)
		}
		got := ""
		for _, r := range Routes(&c.Config) {
			if got += fmt.Sprint(r.Host, ":", r.Port, " "); r.TLSConfig != nil {
				got += r.TLSConfig.ServerName + " "
			}
		}
		if got != want {
			t.Errorf("%s leads to %q, want %q", upstream, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, parameter := range []string{"gssencmode=require", "sslcrl=x", "requirepeer=x", "keepalives=yes", "hostaddr=db", "ssl_max_protocol_version=2"} {
		name, _, _ := strings.Cut(parameter, "=")
		if _, err := Parse("password=secret " + parameter); err == nil || !strings.Contains(err.Error(), name) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v", parameter, err)
		}
	}
}
