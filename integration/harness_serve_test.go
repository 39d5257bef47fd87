package integration

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

// proxyProcess is a running pgsumrdf serve.
type proxyProcess struct {
	*process
	*workspace
	// Addr is the host:port that it listens on.
	Addr string
}

// logRecord has the documented fields of a record. It is written out here, not
// imported, so that renaming a field breaks a test.
type logRecord struct {
	SQL              string          `json:"sql"`
	Fingerprint      string          `json:"fingerprint"`
	Graph            string          `json:"graph"`
	Atoms            int             `json:"atoms"`
	Estimate         *float64        `json:"estimate"`
	Expectation      *float64        `json:"expectation"`
	StdDev           *float64        `json:"stddev"`
	PQError10        *float64        `json:"p_qerror_10"`
	Approximate      json.RawMessage `json:"approximate"`
	Actual           *float64        `json:"actual"`
	QError           *float64        `json:"q_error"`
	PostgresEstimate *float64        `json:"postgres_estimate"`
	Action           string          `json:"action"`
	Reason           string          `json:"reason"`
	Hint             string          `json:"hint"`
	RewrittenSQL     string          `json:"rewritten_sql"`
	SQLState         string          `json:"sqlstate"`
	EstimateMS       *float64        `json:"estimate_ms"`
	DurationMS       *float64        `json:"duration_ms"`
	AbandonedMS      *float64        `json:"abandoned_ms"`
}

// configure writes pgsumrdf.toml: a free port, the upstream, the log
// estimates.jsonl, and then rest, which may start with top-level keys.
func (w *workspace) configure(upstream, rest string) {
	w.t.Helper()
	head := fmt.Sprintf("listen = \"127.0.0.1:0\"\nupstream = %q\n", upstream)
	if !strings.Contains(rest, "[log]") {
		rest += "\n[log]\npath = \"estimates.jsonl\"\n"
	}
	w.write("pgsumrdf.toml", head+rest)
}

var listening = regexp.MustCompile(`listening\D*(\d+\.\d+\.\d+\.\d+:\d+)\D`)

// serve starts the proxy on pgsumrdf.toml and waits until it says where it listens.
func (w *workspace) serve(args ...string) *proxyProcess {
	w.t.Helper()
	return w.start(w.command(append([]string{"serve"}, args...)...))
}

func (w *workspace) start(serve *exec.Cmd) *proxyProcess {
	w.t.Helper()
	p := startProcess(w.t, serve)
	p.waitForOutput("listening")
	eventually(w.t, "the address", func() bool { return listening.MatchString(p.output()) })
	return &proxyProcess{p, w, listening.FindStringSubmatch(p.output())[1]}
}

// via changes only the host and port of a direct URL, so that it leads through the proxy.
func (p *proxyProcess) via(direct string) string {
	u, err := url.Parse(direct)
	if err != nil {
		p.process.t.Fatal(err)
	}
	u.Host = p.Addr
	return u.String()
}

// stop sends SIGTERM and expects a clean exit, after which the log is complete.
func (p *proxyProcess) stop() {
	p.process.t.Helper()
	p.signal(syscall.SIGTERM)
	if code := p.wait(); code != 0 {
		p.process.t.Errorf("serve exited with code %d", code)
	}
}

// records returns the whole lines of estimates.jsonl so far.
func (w *workspace) records() []logRecord {
	w.t.Helper()
	content, err := os.ReadFile(w.path("estimates.jsonl"))
	if err != nil && !os.IsNotExist(err) {
		w.t.Fatal(err)
	}
	return parseRecords(w.t, string(content))
}

// waitForRecords returns the log once it has at least n records.
func (w *workspace) waitForRecords(n int) []logRecord {
	w.t.Helper()
	eventually(w.t, fmt.Sprint(n, " records"), func() bool { return len(w.records()) >= n })
	return w.records()
}

func parseRecords(t testing.TB, text string) []logRecord {
	t.Helper()
	var records []logRecord
	for line := range strings.Lines(text[:strings.LastIndexByte(text, '\n')+1]) {
		var r logRecord
		if err := json.Unmarshal([]byte(line), &r); err != nil {
			t.Fatalf("%v in %s", err, line)
		}
		records = append(records, r)
	}
	return records
}
