package wire

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// socket reads or writes a connection without telling Go's scheduler of the system
// calls, which cannot block. An ordinary call wakes the runtime's monitor thread
// whenever the process was idle, and a proxy is idle before nearly every message.
// Waiting, deadlines and closing work as ever.
type socket struct {
	conn syscall.RawConn
	try  func(fd uintptr) bool // bound once, as a closure would be allocated for each call
	// reset is set if a long read has been told of a reset, which the kernel says only once.
	reset bool
	// The call in progress:
	trap  uintptr
	bytes []byte
	done  int
	errno syscall.Errno
}

// quicken returns conn for the given system call alone, and for one goroutine.
func quicken(conn net.Conn, trap uintptr) io.ReadWriter {
	switch conn.(type) {
	case *net.TCPConn, *net.UnixConn:
		if raw, err := conn.(syscall.Conn).SyscallConn(); err == nil {
			s := &socket{conn: raw, trap: trap}
			s.try = s.transfer
			return s
		}
	}
	return conn
}

// Connect returns a relay between two connections, like [NewRelay] but quicker.
func Connect(dst, src net.Conn, read []byte) *Relay {
	// Unlike read and write, these calls skip the kernel's file layer.
	return NewRelay(quicken(dst, unix.SYS_SENDTO), quicken(src, unix.SYS_RECVFROM), read)
}

// transfer reports false if the socket is not ready.
func (s *socket) transfer(fd uintptr) bool {
	for {
		rest := s.bytes[s.done:]
		n, _, errno := syscall.RawSyscall6(s.trap, fd, uintptr(unsafe.Pointer(unsafe.SliceData(rest))), uintptr(len(rest)), 0, 0, 0)
		switch errno {
		case syscall.EINTR:
		case syscall.EAGAIN:
			return false
		case 0:
			if s.done += int(n); s.trap == unix.SYS_RECVFROM || s.done == len(s.bytes) {
				return true
			}
		default:
			s.errno = errno
			return true
		}
	}
}

func (s *socket) Read(b []byte) (int, error) {
	s.bytes, s.done, s.errno = b, 0, 0
	n, err := s.result("read", s.conn.Read(s.try))
	switch {
	case n > 0 || err != nil:
		return n, err
	case s.reset:
		return 0, os.NewSyscallError("read", syscall.ECONNRESET)
	}
	return 0, io.EOF
}

func (s *socket) Write(b []byte) (int, error) {
	s.bytes, s.done, s.errno = b, 0, 0
	return s.result("write", s.conn.Write(s.try))
}

func (s *socket) result(call string, err error) (int, error) {
	if s.bytes = nil; s.errno != 0 {
		err = os.NewSyscallError(call, s.errno)
	}
	return s.done, err
}

// HungUp reports whether the peer has closed its end, even if its last bytes are unread.
func HungUp(conn net.Conn) (closed bool) {
	withSocket, ok := conn.(syscall.Conn)
	if !ok {
		return false
	}
	raw, err := withSocket.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) {
			n, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}, 0) // a failure is tried again later
			closed = n > 0
		})
	}
	return closed || err != nil
}
