package localpg

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	embedded "github.com/fergusstrange/embedded-postgres"
)

// BinVariable names the environment variable that chooses the folder of initdb and postgres.
const BinVariable = "PGSUMRDF_PG_BIN"

// ErrNotInstalled means that no server binaries were found.
var ErrNotInstalled = errors.New("PostgreSQL's server programs are not installed")

// Package managers keep the server's programs off the PATH.
var usualFolders = []string{
	"/usr/lib/postgresql/*/bin",
	"/usr/pgsql-*/bin",
	"/usr/libexec/postgresql*",
	"/usr/local/pgsql/bin",
	"/opt/homebrew/opt/postgresql*/bin",
	"/usr/local/opt/postgresql*/bin",
	"/Applications/Postgres.app/Contents/Versions/*/bin",
}

// Installed returns the folder of the installed server: the one chosen by
// [BinVariable], else the one on the PATH, else the newest in the usual places.
func Installed() (string, error) {
	if dir := os.Getenv(BinVariable); dir != "" {
		if !holdsServer(dir) {
			return "", fmt.Errorf("%s is %s, which does not hold initdb and postgres", BinVariable, dir)
		}
		return filepath.Abs(dir)
	}
	if path, err := exec.LookPath("initdb"); err == nil {
		if path, err = filepath.EvalSymlinks(path); err == nil && holdsServer(filepath.Dir(path)) {
			return filepath.Dir(path), nil
		}
	}
	var found []string
	for _, pattern := range usualFolders {
		dirs, _ := filepath.Glob(pattern) // the patterns are well-formed
		found = append(found, slices.DeleteFunc(dirs, func(dir string) bool { return !holdsServer(dir) })...)
	}
	if len(found) == 0 {
		return "", ErrNotInstalled
	}
	return slices.MaxFunc(found, func(a, b string) int { return majorVersion(a) - majorVersion(b) }), nil
}

func majorVersion(dir string) int {
	version, _ := strconv.Atoi(regexp.MustCompile(`\d+`).FindString(dir))
	return version
}

func holdsServer(dir string) bool {
	_, initdb := exec.LookPath(filepath.Join(dir, "initdb"))
	_, postgres := exec.LookPath(filepath.Join(dir, "postgres"))
	return initdb == nil && postgres == nil
}

func (s *Server) binaries(downloading func()) (string, error) {
	dir, err := Installed()
	if !errors.Is(err, ErrNotInstalled) {
		return dir, err
	}
	if downloading != nil {
		downloading()
	}
	return s.download(embedded.DefaultConfig().CachePath(filepath.Join(s.dir, "download")))
}

// download unpacks embedded-postgres's binaries into the server's folder. The
// library has no call for that alone, and its own start fails for root, so the
// outcome is judged by the files.
func (s *Server) download(config embedded.Config) (string, error) {
	port, err := FreePort()
	if err != nil {
		return "", err
	}
	root := filepath.Join(s.dir, "postgresql")
	server := embedded.NewDatabase(config.Port(uint32(port)).Logger(io.Discard).
		BinariesPath(root).RuntimePath(filepath.Join(s.dir, "runtime")))
	startErr := server.Start()
	if startErr == nil {
		if err := server.Stop(); err != nil {
			return "", err
		}
	}
	bin := filepath.Join(root, "bin")
	if !holdsServer(bin) {
		return "", fmt.Errorf("%w, and downloading them failed (%w); install PostgreSQL, or set %s to the folder of initdb",
			ErrNotInstalled, startErr, BinVariable)
	}
	return bin, filepath.WalkDir(root, func(path string, entry os.DirEntry, err error) error {
		if err != nil || entry.Type()&os.ModeSymlink != 0 {
			return err
		}
		return s.owner.own(path)
	})
}
