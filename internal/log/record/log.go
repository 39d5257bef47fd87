package record

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// queueBytes bounds the records that wait for the disk.
	queueBytes = 16 << 20
	// batchDelay lets records gather, so that a busy proxy wakes the writer and
	// calls the kernel once for many of them.
	batchDelay = 20 * time.Millisecond
	// writeBytes is the size from which a batch is written out.
	writeBytes = 128 << 10
)

// Log writes records in the background. When the output is slow or fails it
// drops and counts them, so that no query ever waits for it.
type Log struct {
	logger *slog.Logger

	mu      sync.Mutex
	queue   []*Record
	waiting int     // bytes in queue and in the batch being written
	next    *output // replaces the output before the next batch
	closed  bool

	wake    chan struct{}
	done    chan struct{}
	dropped atomic.Int64
}

// NewLog starts a log that owns out. It tells logger when it loses records.
func NewLog(out io.WriteCloser, format Format, logger *slog.Logger) *Log {
	l := &Log{logger: logger, wake: make(chan struct{}, 1), done: make(chan struct{})}
	go l.run(&output{WriteCloser: out, format: format})
	return l
}

// Write queues a record, which must not change afterwards. It never blocks.
func (l *Log) Write(r *Record) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || l.waiting >= queueBytes {
		l.dropped.Add(1)
		return
	}
	l.waiting += r.Size()
	l.queue = append(l.queue, r)
	if len(l.queue) == 1 {
		l.signal()
	}
}

// Redirect sends later records to out, and closes the previous output.
func (l *Log) Redirect(out io.WriteCloser, format Format) {
	l.mu.Lock()
	unused := &output{WriteCloser: out, format: format}
	if !l.closed {
		unused, l.next = l.next, unused
		l.signal()
	}
	l.mu.Unlock()
	if unused != nil {
		_ = unused.Close() // nothing was written to it
	}
}

// Dropped counts the records that were lost.
func (l *Log) Dropped() int64 { return l.dropped.Load() }

// Close writes what is queued, unless ctx ends first.
func (l *Log) Close(ctx context.Context) error {
	l.mu.Lock()
	l.closed = true
	l.signal()
	l.mu.Unlock()
	select {
	case <-l.done:
		return nil
	case <-ctx.Done():
		return errors.New("the log's output is stuck; its last records are lost")
	}
}

func (l *Log) signal() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

func (l *Log) run(out *output) {
	defer close(l.done)
	var batch []*Record
	var reported int64
	var reportedAt time.Time
	for closed := false; !closed; {
		<-l.wake
		time.Sleep(batchDelay)
		l.mu.Lock()
		batch, l.queue = l.queue, batch[:0]
		size, next := l.waiting, l.next
		closed, l.next = l.closed, nil
		l.mu.Unlock()

		if next != nil {
			l.close(out)
			out = next
		}
		l.writeBatch(out, batch)
		clear(batch)

		l.mu.Lock()
		l.waiting -= size
		l.mu.Unlock()
		if dropped := l.Dropped(); dropped > reported && (closed || time.Since(reportedAt) > time.Minute) {
			cause := "the output is too slow"
			if out.err != nil {
				cause = out.err.Error()
			}
			l.logger.Warn(fmt.Sprintf("dropped %d log records: %s", dropped-reported, cause))
			reported, reportedAt, out.err = dropped, time.Now(), nil
		}
	}
	l.close(out)
}

func (l *Log) close(out *output) {
	if err := out.Close(); err != nil {
		l.logger.Warn("closing the log: " + err.Error())
	}
}

func (l *Log) writeBatch(out *output, batch []*Record) {
	for i, r := range batch {
		if err := out.format(&out.buffer, r); err != nil {
			out.err = err
			l.dropped.Add(1)
		}
		if out.buffer.Len() >= writeBytes || i == len(batch)-1 {
			l.dropped.Add(int64(out.flush()))
		}
	}
}

// output keeps a failed write from spoiling the lines after it.
type output struct {
	io.WriteCloser
	format Format
	buffer bytes.Buffer
	torn   bool  // the last line has no end
	err    error // the latest failure
}

// flush writes the buffer and returns how many of its lines were lost.
func (o *output) flush() int {
	lines := o.buffer.Bytes()
	defer o.buffer.Reset()
	if o.torn {
		if _, err := o.Write([]byte{'\n'}); err != nil {
			o.err = err
			return bytes.Count(lines, []byte{'\n'})
		}
	}
	n, err := o.Write(lines)
	if err != nil {
		o.err = err
	}
	o.torn = n > 0 && lines[n-1] != '\n'
	return bytes.Count(lines[n:], []byte{'\n'})
}
