// Package wire frames, reads and writes PostgreSQL's protocol messages.
//
// It is the only importer of pgproto3, which it uses to encode. Frames from the
// network are read here instead, in place: that library's decoders allocate,
// have no length limit, and panic on some malformed messages.
package wire

import (
	"encoding/binary"
	"errors"
	"io"
	"iter"
	"math"
	"sync"
)

const (
	// headerSize is a type byte and a length, which counts itself.
	headerSize = 5
	// smallBuffer is all that an idle relay holds.
	smallBuffer = 8 << 10
	// largeBuffer is borrowed while data arrives faster than it leaves.
	largeBuffer = 128 << 10
)

var largeBuffers = sync.Pool{New: func() any { return new([largeBuffer]byte) }}

// ErrLength means that a frame's length is impossible, so the stream cannot be followed.
var ErrLength = errors.New("invalid message length")

// Relay copies frames from a reader to a writer, and lets its user look at, drop
// or precede each one. Frames leave straight from the read buffer, in one write
// just before the next read.
//
// After each [Relay.Next], call [Relay.Pass] or [Relay.Drop] once.
type Relay struct {
	src io.Reader
	dst io.Writer

	// buf[sent:pos] is to be written after out, and buf[pos:end] is yet to be judged.
	buf            []byte
	sent, pos, end int
	out            []byte
	small          []byte
	filled         bool // whether the last read had no room to spare

	size    int  // of the current frame's body
	partial bool // whether only a part of a frame has been passed
}

// NewRelay returns a relay that starts with the bytes already read from src.
func NewRelay(dst io.Writer, src io.Reader, read []byte) *Relay {
	buf := make([]byte, max(smallBuffer, len(read)))
	return &Relay{src: src, dst: dst, buf: buf, small: buf, end: copy(buf, read)}
}

// Next waits for a frame, and returns its type and the size of its body.
func (r *Relay) Next() (kind byte, size int, err error) {
	if err := r.need(headerSize); err != nil {
		return 0, 0, err
	}
	kind, size, ok := header(r.buf[r.pos:])
	if !ok {
		return 0, 0, errors.Join(ErrLength, r.Flush())
	}
	r.size = size
	return kind, size, nil
}

// Handler is given what [Relay.Next] returns, and must pass or drop the frame.
type Handler func(kind byte, size int) error

// Run handles each frame in turn, until there is an error. Closing the source waits for the handler.
func (r *Relay) Run(handle Handler) error {
	longRead := r.longReader(handle)
	for {
		if longRead != nil && r.pos == r.end {
			if err := longRead(); err != nil {
				return err
			}
		}
		kind, size, err := r.Next()
		if err == nil {
			err = handle(kind, size)
		}
		if err != nil {
			return err
		}
	}
}

func header(b []byte) (kind byte, size int, ok bool) {
	length := binary.BigEndian.Uint32(b[1:])
	return b[0], int(length) - 4, length >= 4 && length < math.MaxInt32
}

// Peek returns the frame's body, cut to limit bytes. The slice is valid until the
// next call of Next, Peek, Pass or Drop.
func (r *Relay) Peek(limit int) ([]byte, error) {
	n := headerSize + min(limit, r.size)
	if err := r.need(n); err != nil {
		return nil, err
	}
	return r.buf[r.pos+headerSize : r.pos+n : r.pos+n], nil
}

// Ahead yields the types and bodies of the whole frames that have already
// arrived behind the current one.
func (r *Relay) Ahead() iter.Seq2[byte, []byte] {
	return func(yield func(byte, []byte) bool) {
		rest := r.buf[r.pos:r.end]
		rest = rest[min(headerSize+r.size, len(rest)):]
		for len(rest) >= headerSize {
			kind, size, ok := header(rest)
			if !ok || size > len(rest)-headerSize || !yield(kind, rest[headerSize:headerSize+size]) {
				return
			}
			rest = rest[headerSize+size:]
		}
	}
}

// Insert sends whole frames ahead of the current one. It never blocks.
func (r *Relay) Insert(frames []byte) {
	r.setAside()
	r.out = append(r.out, frames...)
}

func (r *Relay) setAside() {
	r.out = append(r.out, r.buf[r.sent:r.pos]...)
	r.sent = r.pos
}

// Pass sends the frame on, in constant memory however long it is.
func (r *Relay) Pass() error { return r.consume(true) }

// Drop discards the frame.
func (r *Relay) Drop() error {
	r.setAside()
	return r.consume(false)
}

func (r *Relay) consume(keep bool) error {
	for rest := headerSize + r.size; ; {
		n := min(rest, r.end-r.pos)
		r.pos += n
		rest -= n
		if !keep {
			r.sent = r.pos
		}
		r.partial = keep && rest > 0
		if rest == 0 {
			return nil
		}
		if err := r.need(1); err != nil {
			return err
		}
	}
}

// Partial reports whether the relay stopped inside a frame, where no other can follow.
func (r *Relay) Partial() bool { return r.partial }

// WriteError is a failure of a relay's writer, as opposed to its reader.
type WriteError struct{ error }

func (e WriteError) Unwrap() error { return e.error }

// Flush writes what has been passed or inserted.
func (r *Relay) Flush() error {
	pending := r.buf[r.sent:r.pos]
	if len(r.out) > 0 {
		r.setAside()
		pending, r.out = r.out, r.out[:0]
		if cap(r.out) > smallBuffer {
			r.out = nil
		}
	}
	r.sent = r.pos
	if len(pending) == 0 {
		return nil
	}
	if _, err := r.dst.Write(pending); err != nil {
		return WriteError{err}
	}
	return nil
}

// need reads until n bytes await judgement.
func (r *Relay) need(n int) error {
	for r.end-r.pos < n {
		if err := r.Flush(); err != nil {
			return err
		}
		r.makeRoom(n)
		got, err := r.src.Read(r.buf[r.end:])
		r.end += got
		r.filled = r.end == len(r.buf)
		if got == 0 && err != nil {
			return err
		}
	}
	return nil
}

// makeRoom moves the waiting bytes to the front of a buffer of a fitting size.
// A buffer grows with the bytes that arrive, never with a length that is only claimed.
func (r *Relay) makeRoom(n int) {
	waiting, next := r.buf[r.pos:r.end], r.buf
	switch {
	case r.filled && len(r.buf) < largeBuffer:
		next = largeBuffers.Get().(*[largeBuffer]byte)[:]
	case len(waiting) == len(r.buf):
		next = make([]byte, min(n, 2*len(r.buf)))
	case len(waiting) == 0 && !r.partial && (!r.filled || len(r.buf) > largeBuffer):
		next = r.small
	case r.pos == 0:
		return
	}
	r.sent, r.pos, r.end = 0, 0, copy(next, waiting)
	if len(r.buf) == largeBuffer && len(next) != largeBuffer {
		largeBuffers.Put((*[largeBuffer]byte)(r.buf))
	}
	r.buf = next
}
