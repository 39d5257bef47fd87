//go:build !linux

package wire

import "net"

// Connect returns a relay between two connections.
func Connect(dst, src net.Conn, read []byte) *Relay { return NewRelay(dst, src, read) }

func (*Relay) longReader(Handler) func() error { return nil }

// HungUp reports whether the peer is known to have closed its end, which here it never is.
func HungUp(net.Conn) bool { return false }
