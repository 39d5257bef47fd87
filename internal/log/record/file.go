package record

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
)

// OpenFile opens a log file for appending. Only its owner and group can read a
// new one, because statements hold data.
func OpenFile(path string) (io.WriteCloser, error) {
	// Without O_NONBLOCK, opening a named pipe waits for a reader.
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE|syscall.O_NONBLOCK, 0o640)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot write the log %s: %w", path, pathErr.Err)
	}
	if err != nil {
		return nil, err
	}
	if endsMidLine(path) {
		_, _ = file.WriteString("\n") // a full disk shows when records are dropped
	}
	return file, nil
}

// endsMidLine reports whether a crash left a line unfinished.
func endsMidLine(path string) bool {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var last [1]byte
	_, err = file.ReadAt(last[:], info.Size()-1)
	return err == nil && last[0] != '\n'
}

// Unowned adapts an output that a [Log] must not close, such as standard error.
func Unowned(w io.Writer) io.WriteCloser { return unowned{w} }

type unowned struct{ io.Writer }

func (unowned) Close() error { return nil }
