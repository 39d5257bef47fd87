package load

import (
	"encoding/binary"
	"io"
)

// The framing of COPY's binary format. pgx's CopyFrom writes it too, but cannot ask for FREEZE.
const (
	copyHeader  = "PGCOPY\n\xFF\r\n\x00" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00"
	copyTrailer = "\xFF\xFF"
)

// copyStream encodes a table's rows as they are read.
type copyStream struct {
	table    table
	advanced func(rows int)

	next   int // row
	buffer []byte
	sent   int // of buffer
	ended  bool
}

func (c *copyStream) Read(p []byte) (int, error) {
	if c.sent == len(c.buffer) {
		if c.ended {
			return 0, io.EOF
		}
		c.refill(len(p))
	}
	n := copy(p, c.buffer[c.sent:])
	c.sent += n
	return n, nil
}

func (c *copyStream) refill(size int) {
	c.buffer, c.sent = c.buffer[:0], 0
	if c.next == 0 {
		c.buffer = append(c.buffer, copyHeader...)
	}
	first := c.next
	for ; c.next < c.table.rows && (c.next == first || len(c.buffer) < size/2); c.next++ {
		c.buffer = c.table.appendRow(c.buffer, c.next)
	}
	if c.ended = c.next == c.table.rows; c.ended {
		c.buffer = append(c.buffer, copyTrailer...)
	}
	c.advanced(c.next - first)
}

func appendRowStart(buffer []byte, fields int) []byte {
	return binary.BigEndian.AppendUint16(buffer, uint16(fields))
}

func appendText(buffer []byte, text string) []byte {
	return append(binary.BigEndian.AppendUint32(buffer, uint32(len(text))), text...)
}

func appendBigint(buffer []byte, n uint32) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(buffer, 8), uint64(n))
}
