package proxy

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

const (
	// maxInspected is the size of the largest message that is held whole. Longer ones stream.
	maxInspected = 1 << 20
	// prefixInspected is enough of a message for the names or the one value in it.
	prefixInspected = 1 << 10
)

// session is a client's connection with its server connection.
type session struct {
	*login
	backend  *backend
	startup  wire.Packet
	requests *wire.Relay // used only by pumpRequests
	replies  *wire.Relay // used only by pumpReplies
	// serverGone is closed when no more replies will come.
	serverGone chan struct{}
	cancels    cancels

	// The rows of the result in progress. Only pumpReplies uses these, without the lock.
	rows     int64
	hideRows bool
	// withholding is set while each row is to be looked at, and not only the first.
	withholding bool

	// mu guards the rest, and is never held while waiting for the network.
	mu        sync.Mutex
	advisor   Advisor        // nil before login, and in a session that is only relayed
	advice    *adviceContext // nil unless the advisor has asked for it in this call
	notices   wire.Frames
	cancelKey []byte
	forgetKey func()
	loggedIn  bool
	closing   *fatal // why the proxy is ending the session
	reports
	conversation
	prepared
}

func newSession(l *login, b *backend, startup wire.Packet, early []byte) *session {
	s := &session{
		login: l, backend: b, startup: startup,
		requests: wire.Connect(b.conn, l.client, early), replies: b.replies,
		serverGone: make(chan struct{}),
		reports:    reports{parameters: map[string]string{}},
		forgetKey:  func() {},
	}
	// Logging in ends with ReadyForQuery, like a query.
	s.queue.push(request{kind: wire.Query})
	return s
}

// isReplication reads the start-up parameter, which is "database" or a Boolean.
func isReplication(startup wire.Packet) bool {
	value := strings.ToLower(startup.Parameter("replication"))
	return !slices.ContainsFunc([]string{"false", "no", "off", "0"}, func(no string) bool { return strings.HasPrefix(no, value) })
}

func (s *session) run() {
	_ = s.client.SetReadDeadline(time.Time{})
	_ = s.backend.conn.SetReadDeadline(s.deadline)
	defer context.AfterFunc(s.draining, s.endIfIdle)()
	defer context.AfterFunc(s.stopping, s.endNow)()
	defer s.release()

	var requests sync.WaitGroup
	defer requests.Wait()
	requests.Go(func() {
		err := errPanicked
		defer func() { s.requestsEnded(err) }()
		defer s.survive("a session")
		err = s.pumpRequests()
	})
	err := errPanicked
	defer func() { s.repliesEnded(err) }()
	err = s.pumpReplies()
}

var (
	errPanicked = errors.New("the session panicked")
	errClosing  = errors.New("the session is being closed")
)

// requestsEnded leaves pumpReplies to finish whenever the client may still be listening.
func (s *session) requestsEnded(err error) {
	_, serverDeaf := errors.AsType[wire.WriteError](err)
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, wire.ErrLength):
		closeWrite(s.backend.conn)
	case serverDeaf, errors.Is(err, errClosing):
	default:
		_ = s.backend.conn.Close()
		return
	}
	_, _ = io.Copy(io.Discard, s.client) // see hangUp; repliesEnded sets the deadline
}

// repliesEnded says the last words to both sides, and makes pumpRequests end.
func (s *session) repliesEnded(err error) {
	close(s.serverGone)
	s.mu.Lock()
	reason, idle, key := s.closing, s.idle(), s.cancelKey
	s.mu.Unlock()

	if errors.Is(err, os.ErrDeadlineExceeded) {
		if reason == nil {
			reason = startupTooSlow
			s.refused.Add(1)
		}
		if _, clientDeaf := errors.AsType[wire.WriteError](err); !clientDeaf && !s.replies.Partial() {
			reason.send(s.client)
		}
		if idle {
			_, _ = s.backend.conn.Write(wire.Frames{}.Terminate()) // spares the server's log a complaint
		} else if key != nil {
			s.cancelOnServer(key, linger)
		}
	}
	_ = s.backend.conn.Close()
	_ = s.client.SetDeadline(time.Now().Add(linger))
	closeWrite(s.client)
}

func (s *session) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.forgetKey()
	s.loseTrack()
	if s.advisor != nil {
		s.consult(s.advisor.Close)
	}
}

func (s *session) endIfIdle() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.idle() {
		s.interrupt()
	}
}

func (s *session) endNow() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.interrupt()
}

// interrupt stops both pumps: the one at its next message, the other by a deadline.
func (s *session) interrupt() {
	s.closing = shuttingDown
	for _, conn := range []net.Conn{s.client, s.backend.conn} {
		_ = conn.SetWriteDeadline(time.Now().Add(linger))
	}
	_ = s.backend.conn.SetReadDeadline(time.Now())
}

// beginWork follows the first ReadyForQuery.
func (s *session) beginWork() {
	s.loggedIn = true
	s.accepted.Add(1)
	if s.closing == nil {
		_ = s.client.SetWriteDeadline(time.Time{})
		_ = s.backend.conn.SetReadDeadline(time.Time{})
	}
	if isReplication(s.startup) {
		s.loseTrack()
	} else if s.config.NewAdvisor != nil {
		s.consult(func() { s.advisor = s.config.NewAdvisor(advisorView{s}) })
	}
}

// consult runs the advisor's code, which cannot bring the session down.
func (s *session) consult(call func()) {
	defer s.survive("an advisor")
	call()
}
