package integration

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/localpg"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

func number(t testing.TB, text, pattern string) float64 {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if match == nil {
		t.Fatalf("no %s in %s", pattern, text)
	}
	n, err := strconv.ParseFloat(match[1], 64)
	must(t, err)
	return n
}

// memory returns a field of /proc/PID/status, such as VmRSS, in bytes.
func (p *process) memory(field string) float64 {
	return 1024 * number(p.t, readFile(p.t, fmt.Sprintf("/proc/%d/status", p.Cmd.Process.Pid)), field+`:\s*(\d+)`)
}

// cpuSeconds reads the user and system time, which /proc gives in hundredths.
func (p *process) cpuSeconds() float64 {
	fields := strings.Fields(readFile(p.t, fmt.Sprintf("/proc/%d/stat", p.Cmd.Process.Pid)))
	return (number(p.t, fields[13], `(.*)`) + number(p.t, fields[14], `(.*)`)) / 100
}

// repeated yields a text for ever.
type repeated struct {
	text []byte
	at   int
}

func (r *repeated) Read(b []byte) (int, error) {
	n := copy(b, r.text[r.at:])
	r.at = (r.at + n) % len(r.text)
	return n, nil
}

// BenchmarkStream reports how far a gigabyte raises the proxy's peak memory.
func BenchmarkStream(b *testing.B) {
	db := joinsDatabase(b, pgtest.Shared(b))
	db.Exec(b, "CREATE TABLE sink (line text)")
	const rows, width = 1 << 20, 1 << 10
	result := fmt.Sprintf("SELECT repeat('x', %d), generate_series(1, %d)", width, rows)
	for _, kind := range []string{"rows", "one-row", "copy-out", "copy-in"} {
		b.Run(kind, func(b *testing.B) {
			p := serveJoins(b, db.URL, "")
			conn := pgtest.Connect(b, p.via(db.URL)).PgConn()
			before := p.memory("VmHWM")
			b.SetBytes(rows * width)
			for b.Loop() {
				var err error
				switch kind {
				case "rows":
					err = conn.Exec(b.Context(), result).Close()
				case "one-row":
					err = conn.Exec(b.Context(), "SELECT repeat(repeat('x', 1000), 1000000)").Close()
				case "copy-out":
					_, err = conn.CopyTo(b.Context(), io.Discard, "COPY ("+result+") TO STDOUT")
				case "copy-in":
					lines := &repeated{text: bytes.Repeat([]byte(strings.Repeat("x", width-1)+"\n"), 64)}
					_, err = conn.CopyFrom(b.Context(), io.LimitReader(lines, rows*width), "COPY sink FROM STDIN WHERE line = ''")
				}
				must(b, err)
			}
			b.ReportMetric((p.memory("VmHWM")-before)/1e6, "MB-growth")
		})
	}
}

// BenchmarkIdleConnections reports the resident memory of connections that have each run one join.
func BenchmarkIdleConnections(b *testing.B) {
	const connections = 1000
	db := joinsDatabase(b, pgtest.Start(b, localpg.Options{Settings: map[string]string{"max_connections": "1100"}}))
	p := serveJoins(b, db.URL, "")
	before := p.memory("VmRSS")
	for range connections {
		_, err := pgtest.Connect(b, p.via(db.URL)).Exec(b.Context(), "SELECT count(*) FROM triples a, triples b WHERE a.o = b.s AND a.s = 1 AND b.s = 2")
		must(b, err)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric((p.memory("VmRSS")-before)/connections/1e3, "KB/connection")
}

func (p *process) openFiles() int {
	entries, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", p.Cmd.Process.Pid))
	must(p.t, err)
	return len(entries)
}
