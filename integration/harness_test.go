package integration

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

// patience bounds every wait. It is generous because it only matters when a test fails.
const patience = 90 * time.Second

// outcome is what a finished program left behind.
type outcome struct {
	Stdout, Stderr string
	Code           int
}

// ok fails the test unless the program succeeded, and returns its standard output.
func (o outcome) ok(t testing.TB) string {
	t.Helper()
	if o.Code != 0 {
		t.Fatalf("exit code %d\n%s%s", o.Code, o.Stdout, o.Stderr)
	}
	return o.Stdout
}

// workspace is a user's folder, outside the checkout, in which pgsumrdf runs.
type workspace struct {
	t   testing.TB
	Dir string
}

func newWorkspace(t testing.TB) *workspace { return &workspace{t, t.TempDir()} }

func (w *workspace) path(name string) string { return filepath.Join(w.Dir, name) }

func (w *workspace) write(name, content string) {
	w.t.Helper()
	if err := os.WriteFile(w.path(name), []byte(content), 0o600); err != nil {
		w.t.Fatal(err)
	}
}

func (w *workspace) read(name string) string {
	w.t.Helper()
	return readFile(w.t, w.path(name))
}

// command prepares pgsumrdf, for a caller that sets its input or environment.
func (w *workspace) command(args ...string) *exec.Cmd {
	w.t.Helper()
	cmd := exec.Command(binary(w.t), args...)
	cmd.Dir, cmd.Env = w.Dir, cleanEnvironment()
	return cmd
}

// run runs pgsumrdf to its end. Commands read pgsumrdf.toml unless told otherwise.
func (w *workspace) run(args ...string) outcome {
	w.t.Helper()
	return runToEnd(w.t, w.command(args...))
}

// psql runs the real psql, unaligned and without headers.
func psql(t testing.TB, url string, args ...string) outcome {
	t.Helper()
	cmd := exec.Command(pgtest.Program(t, "psql"), append([]string{"-XAtw", "-d", url}, args...)...)
	cmd.Env = cleanEnvironment()
	return runToEnd(t, cmd)
}

func runToEnd(t testing.TB, cmd *exec.Cmd) outcome {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatal(err)
	}
	return outcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// cleanEnvironment drops the developer's own PGHOST, PGPASSWORD and the like.
func cleanEnvironment() []string {
	return slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "PG") && !strings.HasPrefix(v, "PGSUMRDF_")
	})
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// eventually waits until a condition holds.
func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// process is a program that runs beside the test, and is killed when the test ends.
type process struct {
	t      testing.TB
	Cmd    *exec.Cmd
	exited chan struct{}

	mu     sync.Mutex
	buffer bytes.Buffer
}

func startProcess(t testing.TB, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, Cmd: cmd, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = p, p
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = cmd.Wait() // wait reports the exit code
		close(p.exited)
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		<-p.exited
		if strings.Contains(p.output(), "WARNING: DATA RACE") {
			t.Error("the race detector reported a race")
		}
		if t.Failed() {
			t.Logf("output of %s:\n%s", cmd, p.output())
		}
	})
	return p
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.buffer.Write(b)
}

// output is the standard output and error so far.
func (p *process) output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.buffer.String()
}

func (p *process) running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

func (p *process) waitForOutput(text string) {
	p.t.Helper()
	eventually(p.t, "the output "+text, func() bool { return !p.running() || strings.Contains(p.output(), text) })
	if !strings.Contains(p.output(), text) {
		p.t.Fatalf("the process ended without printing %q", text)
	}
}

func (p *process) signal(signal os.Signal) {
	p.t.Helper()
	if err := p.Cmd.Process.Signal(signal); err != nil {
		p.t.Fatal(err)
	}
}

// wait returns the exit code.
func (p *process) wait() int {
	p.t.Helper()
	eventually(p.t, "the process to end", func() bool { return !p.running() })
	return p.Cmd.ProcessState.ExitCode()
}
