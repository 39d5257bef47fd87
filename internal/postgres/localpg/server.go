// Package localpg runs a throwaway PostgreSQL server on a free loopback port,
// for the demo, the benchmarks and the tests.
package localpg

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Superuser is the role that owns a new server.
const Superuser = "postgres"

// Options adjust a new server. The zero value trusts every local connection.
type Options struct {
	// Settings are added to postgresql.conf.
	Settings map[string]string
	// Password, if set, is the superuser's, and every login needs one.
	Password string
	// HBA holds pg_hba.conf lines that take precedence over the default ones.
	HBA []string
	// Files are written to the data directory, private to the server. TLS needs
	// "server.crt" and "server.key" here and ssl = on in Settings.
	Files map[string][]byte
	// Libraries are paths of shared libraries to preload.
	Libraries []string
	// Downloading is called before binaries are fetched because none are installed.
	Downloading func()
}

// Server is a running PostgreSQL. Its methods that start or stop it must not be called concurrently.
type Server struct {
	// Port is the TCP port on 127.0.0.1. It stays the same across restarts.
	Port int
	// BinDir holds the server's programs.
	BinDir string

	dir      string
	password string
	owner    *account
	process  *postmaster
}

// Start creates a cluster in a temporary folder and waits until it accepts connections.
func Start(ctx context.Context, opts Options) (_ *Server, err error) {
	s := &Server{password: opts.Password}
	if s.owner, err = unprivilegedAccount(); err != nil {
		return nil, err
	}
	if s.dir, err = s.owner.tempDir(); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, s.Close())
		}
	}()
	if s.BinDir, err = s.binaries(opts.Downloading); err != nil {
		return nil, err
	}
	if err := s.initdb(ctx); err != nil {
		return nil, err
	}
	if err := s.configure(opts); err != nil {
		return nil, err
	}
	// Another process can take the port between our look and the server's bind.
	for range 5 {
		if s.Port, err = FreePort(); err != nil {
			return nil, err
		}
		if err = s.Resume(ctx); !errors.Is(err, errPortTaken) {
			break
		}
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Addr is the server's host:port.
func (s *Server) Addr() string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(s.Port)) }

// SocketDir is the folder of the server's Unix socket.
func (s *Server) SocketDir() string { return s.dir }

// DataDir is the cluster's data directory.
func (s *Server) DataDir() string { return filepath.Join(s.dir, "data") }

// URL connects the superuser to a database. It has no query string.
func (s *Server) URL(database string) string {
	u := url.URL{Scheme: "postgres", User: url.User(Superuser), Host: s.Addr(), Path: "/" + database}
	if s.password != "" {
		u.User = url.UserPassword(Superuser, s.password)
	}
	return u.String()
}

// Log returns what the server has logged so far.
func (s *Server) Log() string {
	log, err := os.ReadFile(s.logPath())
	if err != nil {
		return err.Error()
	}
	return string(log)
}

// Restart disconnects every client, as a fast shutdown does, and starts the server again.
func (s *Server) Restart(ctx context.Context) error {
	s.Stop()
	return s.Resume(ctx)
}

// Close stops the server and removes all its files.
func (s *Server) Close() error {
	s.signalAndWait(immediateShutdown)
	return os.RemoveAll(s.dir)
}

// FreePort returns a loopback port that nothing listens on at this moment.
func FreePort() (int, error) {
	l, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return 0, fmt.Errorf("find a free port: %w", err)
	}
	return l.Addr().(*net.TCPAddr).Port, l.Close()
}

func (s *Server) logPath() string { return filepath.Join(s.dir, "server.log") }

func (s *Server) initdb(ctx context.Context) error {
	args := []string{"-D", s.DataDir(), "-U", Superuser, "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"}
	if s.password != "" {
		file := filepath.Join(s.dir, "password")
		if err := s.owner.writeFile(file, []byte(s.password)); err != nil {
			return err
		}
		args = append(args, "--pwfile", file)
	}
	cmd := exec.CommandContext(ctx, filepath.Join(s.BinDir, "initdb"), args...)
	s.prepare(cmd)
	cmd.Cancel = func() error { return cmd.Process.Signal(fastShutdown) } // lets it stop its child
	if out, err := cmd.CombinedOutput(); err != nil {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		return fmt.Errorf("%s: %w: %s", cmd.Path, err, lastLines(string(out)))
	}
	return nil
}

func (s *Server) configure(opts Options) error {
	settings := map[string]string{
		"listen_addresses":        "127.0.0.1",
		"unix_socket_directories": s.dir,
		"timezone":                "UTC",
		// The data is thrown away, so durability buys nothing.
		"fsync":              "off",
		"synchronous_commit": "off",
		"full_page_writes":   "off",
	}
	files := map[string][]byte{}
	maps.Copy(files, opts.Files)
	// Libraries are copied because the server's account may not be able to read the originals.
	var preload []string
	for _, path := range opts.Libraries {
		content, err := os.ReadFile(path)
		if err != nil {
			return fmt.Errorf("library to preload: %w", err)
		}
		files[filepath.Base(path)] = content
		preload = append(preload, filepath.Join(s.DataDir(), filepath.Base(path)))
	}
	settings["shared_preload_libraries"] = strings.Join(preload, ",")
	maps.Copy(settings, opts.Settings)

	conf, err := os.ReadFile(filepath.Join(s.DataDir(), "postgresql.conf"))
	if err != nil {
		return err
	}
	quote := strings.NewReplacer(`'`, `''`, `\`, `\\`)
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		conf = fmt.Appendf(conf, "%s = '%s'\n", name, quote.Replace(settings[name]))
	}
	files["postgresql.conf"] = conf

	method := "trust"
	if s.password != "" {
		method = "scram-sha-256"
	}
	hba := slices.Concat(opts.HBA, []string{
		"local all all " + method,
		"host all all 127.0.0.1/32 " + method,
		"host replication all 127.0.0.1/32 " + method,
	})
	files["pg_hba.conf"] = []byte(strings.Join(hba, "\n") + "\n")

	for name, content := range files {
		if err := s.owner.writeFile(filepath.Join(s.DataDir(), name), content); err != nil {
			return err
		}
	}
	return nil
}

// lastLines shortens a program's output to the part that holds its complaint.
func lastLines(output string) string {
	lines := strings.Split(strings.TrimSpace(output), "\n")
	return strings.Join(lines[max(0, len(lines)-4):], "; ")
}
