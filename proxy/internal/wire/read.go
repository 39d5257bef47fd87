package wire

import (
	"bytes"
	"encoding/binary"
	"strconv"
)

// cursor reads the fields of a body. Past the end it yields zeros and turns bad.
type cursor struct {
	rest []byte
	bad  bool
}

func (c *cursor) bytes(n int) []byte {
	if n < 0 || n > len(c.rest) {
		c.rest, c.bad = nil, true
		return nil
	}
	b := c.rest[:n:n]
	c.rest = c.rest[n:]
	return b
}

func (c *cursor) string() []byte {
	s := c.bytes(bytes.IndexByte(c.rest, 0))
	c.bytes(1)
	return s
}

func (c *cursor) uint16() int {
	if b := c.bytes(2); b != nil {
		return int(binary.BigEndian.Uint16(b))
	}
	return 0
}

func (c *cursor) uint32() uint32 {
	if b := c.bytes(4); b != nil {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

// value reads a length and that many bytes; NULL is nil.
func (c *cursor) value() []byte {
	if n := int32(c.uint32()); n != -1 {
		return c.bytes(int(n))
	}
	return nil
}

func (c *cursor) done() bool { return !c.bad && len(c.rest) == 0 }

// String returns the string that b starts with, and what follows its terminator.
func String(b []byte) (s, rest []byte, ok bool) {
	c := cursor{rest: b}
	s = c.string()
	return s, c.rest, !c.bad
}

// Types reads the list of OIDs that ends a Parse and makes up a ParameterDescription.
func Types(b []byte) (oids []uint32, ok bool) {
	c := cursor{rest: b}
	if n := c.uint16(); c.bad || len(c.rest) != 4*n {
		return nil, false
	}
	oids = make([]uint32, len(c.rest)/4)
	for i := range oids {
		oids[i] = c.uint32()
	}
	return oids, true
}

// Arguments reads what follows the two names in a Bind, and calls each for every
// parameter. It reports whether the first column of the result is to be binary.
func Arguments(b []byte, each func(value []byte, binary bool)) (binaryResult, ok bool) {
	c := cursor{rest: b}
	formats := c.bytes(2 * c.uint16())
	n := c.uint16()
	if len(formats) > 2 && len(formats) != 2*n {
		return false, false
	}
	for i := 0; i < n && !c.bad; i++ {
		each(c.value(), isBinary(formats, i))
	}
	results := c.bytes(2 * c.uint16())
	return isBinary(results, 0), c.done()
}

// isBinary reads a list of format codes, where none means text and one stands for all.
func isBinary(formats []byte, i int) bool {
	return len(formats) > 0 && formats[min(2*i+1, len(formats)-1)] == 1
}

// OnlyValue returns the value of a DataRow that has one column, and that not NULL.
func OnlyValue(row []byte) (value []byte, ok bool) {
	c := cursor{rest: row}
	columns := c.uint16()
	value = c.value()
	return value, columns == 1 && value != nil && c.done()
}

// FirstValue returns the first value of a DataRow, which is nil for NULL.
func FirstValue(row []byte) []byte {
	c := cursor{rest: row}
	c.uint16()
	return c.value()
}

// FirstColumnIsBinary reads a RowDescription.
func FirstColumnIsBinary(description []byte) bool {
	const sourceAndType = 16 // table, column, type, size and modifier
	c := cursor{rest: description}
	c.uint16()
	c.string()
	c.bytes(sourceAndType)
	return c.uint16() == 1
}

// Integer reads a smallint, integer or bigint.
func Integer(value []byte, isBinary bool) (n int64, ok bool) {
	switch {
	case !isBinary:
		n, err := strconv.ParseInt(string(value), 10, 64)
		return n, err == nil
	case len(value) == 2:
		return int64(int16(binary.BigEndian.Uint16(value))), true
	case len(value) == 4:
		return int64(int32(binary.BigEndian.Uint32(value))), true
	case len(value) == 8:
		return int64(binary.BigEndian.Uint64(value)), true
	}
	return 0, false
}

// The fields of errors and notices that the proxy reads.
const (
	FieldSeverity = 'V'
	FieldCode     = 'C'
	FieldMessage  = 'M'
	FieldPosition = 'P'
	FieldContext  = 'W'
	FieldFile     = 'F'
)

// Field returns a field of an error or notice, or nil.
func Field(body []byte, field byte) []byte {
	for c := (cursor{rest: body}); len(c.rest) > 1; {
		if name, value := c.bytes(1)[0], c.string(); name == field {
			return value
		}
	}
	return nil
}

// The requests in an Authentication message that the proxy tells apart.
const (
	AuthOK   = 0
	AuthSASL = 10
)

// AuthRequest reads an Authentication message. Only AuthSASL has mechanisms.
func AuthRequest(body []byte) (request uint32, mechanisms []string, ok bool) {
	c := cursor{rest: body}
	request = c.uint32()
	for request == AuthSASL && len(c.rest) > 1 {
		mechanisms = append(mechanisms, string(c.string()))
	}
	return request, mechanisms, !c.bad
}
