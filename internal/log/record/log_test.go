package record

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

func sqlOnly(out *bytes.Buffer, r *Record) error {
	_, err := out.WriteString(r.SQL + "\n")
	return err
}

var quiet = slog.New(slog.DiscardHandler)

func closeLog(t *testing.T, l *Log) {
	t.Helper()
	if err := l.Close(t.Context()); err != nil {
		t.Fatal(err)
	}
}

func TestStuckOutputDropsAndCounts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, writer := io.Pipe()
		l := NewLog(writer, sqlOnly, quiet)
		const total = 100
		big := &Record{SQL: strings.Repeat("x", 1<<20)}
		for range total {
			l.Write(big)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if l.Close(ctx) == nil {
			t.Error("Close does not say that records are unwritten")
		}
		all, _ := io.ReadAll(reader)
		if written := bytes.Count(all, []byte("\n")); written != queueBytes>>20 || l.Dropped() != int64(total-written) {
			t.Errorf("%d written, %d dropped", written, l.Dropped())
		}
	})
}

// disk takes a limited number of bytes.
type disk struct {
	bytes.Buffer
	free int
}

func (d *disk) Write(b []byte) (int, error) {
	n, _ := d.Buffer.Write(b[:min(len(b), d.free)])
	if d.free -= n; n < len(b) {
		return n, syscall.ENOSPC
	}
	return n, nil
}

func TestFullDiskTearsOneLineOnly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := &disk{free: 6}
		var messages bytes.Buffer
		l := NewLog(Unowned(d), sqlOnly, slog.New(slog.NewTextHandler(&messages, nil)))
		for _, sql := range []string{"one", "two", "three"} {
			l.Write(&Record{SQL: sql})
			time.Sleep(time.Second)
			synctest.Wait()
		}
		d.free = 100
		l.Write(&Record{SQL: "four"})
		closeLog(t, l)
		if d.String() != "one\ntw\nfour\n" || l.Dropped() != 2 || !strings.Contains(messages.String(), "no space left") {
			t.Errorf("wrote %q, dropped %d, said %s", d, l.Dropped(), &messages)
		}
	})
}

func TestRedirectAfterACrash(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	if err := os.WriteFile(path, []byte("torn"), 0o600); err != nil {
		t.Fatal(err)
	}
	file, err := OpenFile(path)
	if err != nil {
		t.Fatal(err)
	}
	l := NewLog(Unowned(io.Discard), sqlOnly, quiet)
	l.Redirect(file, sqlOnly)
	l.Write(&Record{SQL: "next"})
	closeLog(t, l)
	if got, _ := os.ReadFile(path); string(got) != "torn\nnext\n" {
		t.Errorf("the file holds %q", got)
	}
}
