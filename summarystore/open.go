package summarystore

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"runtime/debug"

	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// mapFrom is the size from which a file is mapped rather than read. Smaller
// ones are copied, which makes them immune to being overwritten in place.
const mapFrom = 16 << 20

// Open reads a summary file. The memory is released when the summary is no longer used.
func Open(path string) (*Summary, error) {
	s, err := open(path, mapFrom)
	var pathErr *fs.PathError
	switch {
	case err == nil:
		return s, nil
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("summary %s: %w; build it with `pgsumrdf summarize`", path, fs.ErrNotExist)
	case errors.As(err, &pathErr):
		return nil, fmt.Errorf("summary %s: %w; check the path and its permissions", path, pathErr.Err)
	}
	return nil, fmt.Errorf("summary %s: %w; rebuild it with `pgsumrdf summarize`", path, err)
}

func open(path string, mapFrom int64) (*Summary, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	stat, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if stat.Size() >= mapFrom {
		// Some file systems cannot map; reading works everywhere.
		if data, err := mapFile(f, stat.Size()); err == nil {
			return openMapped(data)
		}
	}
	data := make([]byte, stat.Size())
	if _, err := io.ReadFull(f, data); err != nil {
		return nil, err
	}
	content, err := decode(data)
	if err != nil {
		return nil, err
	}
	return describe(content, stat.Size(), versionOf(data)), nil
}

func openMapped(data []byte) (*Summary, error) {
	content, err := decodeMapped(data)
	if err != nil {
		unmapFile(data)
		return nil, err
	}
	runtime.AddCleanup(content, unmapFile, data)
	return describe(content, int64(len(data)), versionOf(data)), nil
}

func decodeMapped(data []byte) (content *summary.Content, err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("it changed while it was read (%v)", r)
		}
	}()
	return decode(data)
}
