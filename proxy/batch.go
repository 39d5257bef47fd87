package proxy

import (
	"bytes"
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// restOfBatch holds the client's messages that have arrived behind a Bind and go with
// it. They are sent along with the copy, so that its verdict costs no round trip.
type restOfBatch struct {
	describe, execute wire.Frames
	sync              bool
}

func (s *session) restOfBatch(portal string) (next restOfBatch) {
	for kind, body := range s.requests.Ahead() {
		name, _, _ := wire.String(body)
		switch {
		case kind == wire.Describe && string(name) == string(wire.Portal)+portal && next.describe == nil && next.execute == nil:
			next.describe = wire.Frames{}.Raw(kind, body)
		case kind == wire.Execute && string(name) == portal && next.execute == nil:
			next.execute = wire.Frames{}.Raw(kind, body)
		case kind != wire.Flush:
			next.sync = kind == wire.Sync && len(body) == 0
			return next
		}
	}
	return next
}

// executePatience outlasts a lost TCP segment. It runs out only for a client that
// pauses after a Bind with neither Flush nor Sync, and so is owed no reply yet.
const executePatience = time.Second

// awaitExecute waits for an Execute that the network, or the end of a buffer, may have parted
// from its Bind. Reading moves the Bind, so its arguments are returned in a safe place.
func (s *session) awaitExecute(arguments []byte) []byte {
	if !s.requests.ExecuteMayFollow() {
		return arguments
	}
	arguments = bytes.Clone(arguments)
	s.unlocked(func() {
		_ = s.client.SetReadDeadline(time.Now().Add(executePatience))
		_ = s.requests.AwaitExecute() // the next read finds out if the client has left
		_ = s.client.SetReadDeadline(time.Time{})
		select {
		case <-s.serverGone: // the deadline of repliesEnded may just have been cleared
			_ = s.client.SetReadDeadline(time.Now().Add(linger))
		default:
		}
	})
	return arguments
}
