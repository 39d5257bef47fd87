package record

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"strconv"
)

// rotating is a log file that makes way for a new one when it is full.
type rotating struct {
	file      io.WriteCloser // nil if it could not be opened again
	path      string
	size, max int64
	keep      int
}

// OpenRotating is [OpenFile] for a log of at most so many bytes, or of one write if that is more.
// A full one becomes path.1, which becomes path.2, and so on until keep; the oldest is lost.
func OpenRotating(path string, maxBytes int64, keep int) (io.WriteCloser, error) {
	file, err := OpenFile(path)
	if err != nil {
		return nil, err
	}
	info, err := os.Lstat(path)
	if err != nil || !info.Mode().IsRegular() { // renaming /dev/stdout would help nobody
		return nil, errors.Join(errors.New("the log "+path+" is not a plain file, so log.max_mb cannot apply"), file.Close())
	}
	return &rotating{file, path, info.Size(), maxBytes, keep}, nil
}

// Write takes whole lines.
func (r *rotating) Write(lines []byte) (int, error) {
	if r.file == nil || r.size > 0 && r.size+int64(len(lines)) > r.max {
		if err := r.rotate(); err != nil {
			return 0, err
		}
	}
	n, err := r.file.Write(lines)
	r.size += int64(n)
	return n, err
}

func (r *rotating) rotate() (err error) {
	numbered := func(n int) string {
		if n == 0 {
			return r.path
		}
		return r.path + "." + strconv.Itoa(n)
	}
	if r.file != nil {
		for n := r.keep; n > 0; n-- {
			if err := os.Rename(numbered(n-1), numbered(n)); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
		if err, r.file, r.size = r.file.Close(), nil, 0; err != nil {
			return err
		}
	}
	r.file, err = OpenFile(r.path)
	return err
}

func (r *rotating) Close() error {
	if r.file == nil {
		return nil
	}
	return r.file.Close()
}
