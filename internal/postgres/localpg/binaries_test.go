//go:build unix

package localpg

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	embedded "github.com/fergusstrange/embedded-postgres"
	"github.com/ulikunitz/xz"
)

// jar is what the repository serves, with programs that refuse to start a server, as they do for root.
func jar(t *testing.T) []byte {
	t.Helper()
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	var file bytes.Buffer
	outer := zip.NewWriter(&file)
	member, err := outer.Create("postgres.txz")
	must(err)
	compressed, err := xz.NewWriter(member)
	must(err)
	inner := tar.NewWriter(compressed)
	for _, name := range []string{"initdb", "pg_ctl", "postgres"} {
		script := fmt.Sprintf("#!/bin/sh\necho %s; test $# = 0\n", name)
		must(inner.WriteHeader(&tar.Header{Name: "bin/" + name, Mode: 0o755, Size: int64(len(script))}))
		_, err = io.WriteString(inner, script)
		must(err)
	}
	must(errors.Join(inner.Close(), compressed.Close(), outer.Close()))
	return file.Bytes()
}

func TestDownload(t *testing.T) {
	content := jar(t)
	repository := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasPrefix(r.URL.Path, "/full/") || !strings.HasSuffix(r.URL.Path, ".jar") {
			http.NotFound(w, r)
			return
		}
		_, _ = w.Write(content)
	}))
	defer repository.Close()

	s := &Server{}
	var err error
	if s.owner, err = unprivilegedAccount(); err != nil {
		t.Fatal(err)
	}
	if s.dir, err = s.owner.tempDir(); err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	config := embedded.DefaultConfig().CachePath(filepath.Join(s.dir, "download"))

	if _, err := s.download(config.BinaryRepositoryURL(repository.URL + "/empty")); !errors.Is(err, ErrNotInstalled) {
		t.Errorf("a failed download gave %v", err)
	}
	bin, err := s.download(config.BinaryRepositoryURL(repository.URL + "/full"))
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(filepath.Join(bin, "postgres"))
	s.prepare(cmd)
	if out, err := cmd.Output(); err != nil || string(out) != "postgres\n" {
		t.Errorf("the server's account got %q, %v", out, err)
	}
}
