package summarystore

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"
)

// abandonedAfter is how long an untouched temporary file is taken to have a live writer.
const abandonedAfter = time.Hour

// WriteFile replaces the file at path in one step: a reader, or a crash, sees
// the old summary or the new one. It keeps the old file's permissions, and
// follows a symbolic link. It refuses to replace a file that neither starts
// like a summary nor is named *.sumrdf.
func (s *Summary) WriteFile(path string) error {
	if isForeign(path) {
		return fmt.Errorf("%s is not a summary, and is left as it is; choose another path for the summary, or remove the file", path)
	}
	if err := s.replace(path); err != nil {
		return fmt.Errorf("writing summary %s: %w; check that its folder exists, is writable and has room", path, err)
	}
	return nil
}

func isForeign(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	start := make([]byte, len(magic))
	n, _ := f.Read(start)
	return filepath.Ext(path) != ".sumrdf" && !strings.HasPrefix(magic, string(start[:n]))
}

func (s *Summary) replace(path string) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	dir, prefix := filepath.Dir(path), "."+filepath.Base(path)+".tmp-"
	removeAbandoned(dir, prefix)

	f, err := os.OpenFile(filepath.Join(dir, prefix+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(f.Name()) }()
	if old, err := os.Stat(path); err == nil {
		_ = f.Chmod(old.Mode().Perm()) // Not every file system has permissions.
	}
	if _, err = encode(f, s.content); err == nil {
		err = f.Sync()
	}
	runtime.KeepAlive(s)
	if err := errors.Join(err, f.Close()); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), path); err != nil {
		return err
	}
	// Without this the rename may not outlive a power cut, which leaves the old summary.
	if d, err := os.Open(dir); err == nil {
		_, _ = d.Sync(), d.Close()
	}
	return nil
}

// removeAbandoned clears up after writers that were killed.
func removeAbandoned(dir, prefix string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), prefix) {
			continue
		}
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > abandonedAfter {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}
