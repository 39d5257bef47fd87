// Package check tests a config against its database and files, and says how to fix what it finds.
package check

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/text/terminal"
)

// Level says how much a finding matters.
type Level string

const (
	// OK needs nothing.
	OK Level = "ok"
	// Warning is something that works, but less well than it could.
	Warning Level = "warn"
	// Failure is something that will not work.
	Failure Level = "FAIL"
)

// Finding is the outcome of one test.
type Finding struct {
	Level Level
	Text  string
	// Fixes are instructions or statements. Text may already hold the fix.
	Fixes []string
}

// Findings are in the order of the tests.
type Findings []Finding

// Run makes all the tests. It changes nothing.
func Run(ctx context.Context, cfg *config.Config) Findings {
	c := &checker{cfg: cfg, databases: map[string]*database{}}
	c.add(OK, "config "+cfg.Path()+" is valid")
	if cfg.Log.Path != "" {
		if err := appendable(cfg.Log.Path); err != nil {
			c.add(Failure, fmt.Sprintf("the log cannot be written: %v", err), "create its folder, or change path under [log]")
		}
	}
	databases := map[string]*pgx.Conn{}
	for _, g := range cfg.Graphs {
		conn, tried := databases[g.Database]
		if !tried {
			if conn = c.connect(ctx, g.Database); conn != nil {
				defer conn.Close(ctx)
			}
			databases[g.Database] = conn
		}
		if conn != nil {
			c.graph(ctx, conn, g)
		}
	}
	return c.findings
}

// Count returns the number of findings of a level.
func (list Findings) Count(level Level) (n int) {
	for _, f := range list {
		if f.Level == level {
			n++
		}
	}
	return n
}

// maxFixes keeps hundreds of tables with one fault from burying the other findings.
const maxFixes = 10

// Print writes a line for each finding, with its fixes below it.
func (list Findings) Print(w io.Writer) {
	for _, f := range list {
		fmt.Fprintf(w, "%-4s  %s\n", f.Level, terminal.Escape(f.Text))
		for _, fix := range f.Fixes[:min(len(f.Fixes), maxFixes)] {
			fmt.Fprintf(w, "        %s\n", terminal.Escape(fix))
		}
		if len(f.Fixes) > maxFixes {
			fmt.Fprintf(w, "        and %d more like these\n", len(f.Fixes)-maxFixes)
		}
	}
}

type checker struct {
	cfg       *config.Config
	findings  Findings
	databases map[string]*database
}

func (c *checker) add(level Level, text string, fixes ...string) {
	c.findings = append(c.findings, Finding{level, text, fixes})
}

// connect also tests the server. It returns nil after a failure.
func (c *checker) connect(ctx context.Context, database string) *pgx.Conn {
	conn, err := catalog.Connect(ctx, c.cfg.Upstream, database)
	if err != nil {
		c.add(Failure, err.Error())
		return nil
	}
	var role, hints string
	err = conn.QueryRow(ctx, "SELECT current_database(), current_user, ("+catalog.HintsQuery+")").Scan(&database, &role, &hints)
	if err != nil {
		c.add(Failure, "read the server's settings: "+err.Error())
		return conn
	}
	c.add(OK, fmt.Sprintf("connected to database %s as %s, PostgreSQL %s", database, role, conn.PgConn().ParameterStatus("server_version")))
	c.hints(hints, database, conn.PgConn().ParameterStatus("server_version"))
	return conn
}

// appendable tests a file without creating it.
func appendable(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return creatable(path)
	}
	if err != nil {
		return err
	}
	return f.Close()
}

// creatable tests whether a file can be made beside path.
func creatable(path string) error {
	f, err := os.CreateTemp(filepath.Dir(path), ".pgsumrdf-check-")
	if err != nil {
		return fmt.Errorf("%s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	return errors.Join(f.Close(), os.Remove(f.Name()))
}
