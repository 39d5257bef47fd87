//go:build !race

package proxy_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// indifferent wants nothing.
type indifferent struct{ panicking }

func (indifferent) Wants([]byte) bool     { return false }
func (indifferent) TransactionEnded(bool) {}
func (indifferent) Close()                {}

func TestRelayingAllocatesNothing(t *testing.T) {
	p, _ := relay(t, proxy.Config{NewAdvisor: func(proxy.Session) proxy.Advisor { return indifferent{} }})
	c := logIn(t, p.addr, "postgres")
	const rows = "select generate_series(1, 100)"
	request := encode(t, slices.Concat(
		script{query(rows), parse("a", rows), bind("p", "a"), execute("p", 0), closeObject('S', "a"), syncMessage},
		run("select $1::text", "x"), script{query("begin; rollback; select 'last'")})...)
	const last = "lastC\x00\x00\x00\x0dSELECT 1\x00Z\x00\x00\x00\x05I"
	replies := make([]byte, 64<<10)
	allocations := testing.AllocsPerRun(200, func() {
		_, err := c.Write(request)
		for got := 0; err == nil && !bytes.HasSuffix(replies[:got], []byte(last)); {
			var n int
			n, err = c.Read(replies[got:])
			got += n
		}
		if err != nil {
			t.Fatal(err)
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations for each round", allocations)
	}
}
