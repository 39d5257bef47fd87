package wire

import (
	"encoding/binary"
	"io"
)

// The codes that stand in place of a protocol version.
const (
	CancelRequest = 1234<<16 | 5678
	SSLRequest    = 1234<<16 | 5679
	GSSENCRequest = 1234<<16 | 5680
)

// maxPacket is the server's own limit on a start-up packet.
const maxPacket = 10_004

// Packet is a message without a type byte, as a connection starts with: its
// length, a version or a request code, and the rest.
type Packet []byte

// NewPacket encodes a packet.
func NewPacket(code uint32, rest []byte) Packet {
	p := binary.BigEndian.AppendUint32(nil, uint32(8+len(rest)))
	return append(binary.BigEndian.AppendUint32(p, code), rest...)
}

// ReadPacket reads one packet and not a byte more.
func ReadPacket(r io.Reader) (Packet, error) {
	var head [4]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return nil, err
	}
	length := binary.BigEndian.Uint32(head[:])
	if length < 8 || length > maxPacket {
		return nil, ErrLength
	}
	p := make(Packet, length)
	if _, err := io.ReadFull(r, p[copy(p, head[:]):]); err != nil {
		return nil, err
	}
	return p, nil
}

// Code is the request code, or the major version in the high half and the minor in the low.
func (p Packet) Code() uint32 { return binary.BigEndian.Uint32(p[4:]) }

// Key is the process ID and secret of a cancel request, as BackendKeyData had them.
func (p Packet) Key() []byte { return p[8:] }

// Parameter returns a parameter of a start-up message. As in the server, the last one counts.
func (p Packet) Parameter(name string) string {
	var found []byte
	for c := (cursor{rest: p[8:]}); len(c.rest) > 1; {
		if key, value := c.string(), c.string(); string(key) == name {
			found = value
		}
	}
	return string(found)
}
