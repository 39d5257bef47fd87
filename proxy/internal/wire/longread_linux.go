package wire

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Go's poller reports only changes, and forgets them at the start of each Read.
// So an ordinary read must first find the socket empty, at the price of a system call
// for each message. A long read is one Read that lasts over many messages, in which the
// poller forgets nothing. It ends at anything but whole frames on an otherwise empty
// socket, and ordinary reads take over.
type longRead struct {
	*Relay
	socket *socket
	handle Handler
	step   func(fd uintptr) bool // bound once, as a closure would be allocated for each call
	err    error

	// The arguments of recvmmsg.
	headers [2]struct {
		unix.Msghdr
		received uint32
	}
	vectors [2]unix.Iovec
}

// longReader returns what handles frames for as long as that is simple, or nil.
func (r *Relay) longReader(handle Handler) func() error {
	socket, ok := r.src.(*socket)
	if !ok {
		return nil
	}
	s := &longRead{Relay: r, socket: socket, handle: handle}
	s.step = s.takeStep
	for i := range s.headers {
		s.headers[i].Iov, s.headers[i].Iovlen = &s.vectors[i], 1
	}
	return s.run
}

func (s *longRead) run() error {
	if !s.rest() {
		return s.err
	}
	if err := s.socket.conn.Read(s.step); err != nil {
		return err
	}
	return s.err
}

// rest makes ready to wait.
func (s *longRead) rest() bool {
	if s.err = s.Flush(); s.err != nil {
		return false
	}
	s.makeRoom(headerSize)
	return true
}

// takeStep reports whether the long read is over.
func (s *longRead) takeStep(fd uintptr) bool {
	drained := s.receive(fd)
	for s.err == nil && s.end-s.pos >= headerSize {
		kind, size, ok := header(s.buf[s.pos:])
		if !ok || size > s.end-s.pos-headerSize {
			break
		}
		// The handler of such a Bind may want to read on, which it cannot inside another Read.
		if s.size = size; kind == Bind && s.ExecuteMayFollow() {
			break
		}
		s.err = s.handle(kind, size)
	}
	return s.err != nil || !drained || s.pos < s.end || !s.rest()
}

// receive reads into the empty buffer, and reports whether that left nothing to
// wait for: no bytes, no end of the stream, no error. recvmmsg tells in one call,
// because it first looks for an error, and then reads until it would have to wait.
// A short read or TCP_INQ would be cheaper, but both can miss a reset behind the bytes.
func (s *longRead) receive(fd uintptr) (drained bool) {
	room := s.buf[s.end:]
	last := len(room) - 1
	s.vectors[0].Base, s.vectors[1].Base = &room[0], &room[last]
	s.vectors[0].SetLen(last)
	s.vectors[1].SetLen(1)
	messages, _, errno := syscall.RawSyscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&s.headers)), uintptr(len(s.headers)), 0, 0, 0)
	s.vectors[0].Base, s.vectors[1].Base = nil, nil
	if errno != 0 {
		s.socket.reset = s.socket.reset || errno == syscall.ECONNRESET
		return errno == syscall.EAGAIN
	}
	n := int(s.headers[0].received)
	if messages == 2 && s.headers[1].received == 1 {
		room[n] = room[last]
		n++
	}
	s.end += n
	s.filled = s.end == len(s.buf)
	return messages == 1 && n > 0
}
