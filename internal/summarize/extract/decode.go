package extract

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"strconv"
)

// format is how a column arrives in binary COPY.
type format uint8

const (
	asText format = iota
	asInteger
	asUUID
	asDecimalText
)

// formatOf also returns the cast, if any, that brings a type into that format.
func formatOf(typeName string) (format, string) {
	switch typeName {
	case "text", "varchar", "name":
		return asText, ""
	case "int2", "int4", "int8":
		return asInteger, ""
	case "uuid":
		return asUUID, ""
	case "numeric":
		return asDecimalText, "::text"
	}
	return asText, "::text"
}

type field struct {
	position int // in a row
	format   format
	buffer   [36]byte // holds a uuid, the longest value that is respelled
}

// resource spells a value as cq.Resource asks.
func (f *field) resource(value []byte) []byte {
	switch {
	case f.format == asText:
	case f.format == asInteger && len(value) == 8:
		return strconv.AppendInt(f.buffer[:0], int64(binary.BigEndian.Uint64(value)), 10)
	case f.format == asInteger && len(value) == 4:
		return strconv.AppendInt(f.buffer[:0], int64(int32(binary.BigEndian.Uint32(value))), 10)
	case f.format == asInteger && len(value) == 2:
		return strconv.AppendInt(f.buffer[:0], int64(int16(binary.BigEndian.Uint16(value))), 10)
	case f.format == asUUID && len(value) == 16:
		text := hex.AppendEncode(f.buffer[:0], value[:4])
		for _, group := range [...][]byte{value[4:6], value[6:8], value[8:10], value[10:]} {
			text = hex.AppendEncode(append(text, '-'), group)
		}
		return text
	case f.format == asDecimalText && bytes.IndexByte(value, '.') >= 0:
		return bytes.TrimSuffix(bytes.TrimRight(value, "0"), []byte("."))
	}
	return value
}

const (
	copySignature = "PGCOPY\n\xFF\r\n\x00"
	// The signature is followed by flags and the length of an extension, which is always 0.
	copyHeaderSize = len(copySignature) + 8
	endOfRows      = 0xFFFF
	nullLength     = 0xFFFFFFFF
)

var errMalformed = errors.New("the server sent malformed COPY data")

// decoder turns binary COPY data into rows.
type decoder struct {
	fields []field
	emit   func(row)
	row    row
	rows   int
}

// decode takes whole rows, which is what the protocol's messages hold.
func (d *decoder) decode(data []byte) error {
	if d.rows == 0 && len(data) >= copyHeaderSize && bytes.HasPrefix(data, []byte(copySignature)) {
		data = data[copyHeaderSize:]
	}
	for len(data) >= 2 {
		count := int(binary.BigEndian.Uint16(data))
		if data = data[2:]; count == endOfRows {
			break
		}
		if count != len(d.fields) {
			return errMalformed
		}
		for i := range d.fields {
			f := &d.fields[i]
			if len(data) < 4 {
				return errMalformed
			}
			size := binary.BigEndian.Uint32(data)
			switch data = data[4:]; {
			case size == nullLength:
				d.row[f.position] = nil
			case uint64(size) > uint64(len(data)):
				return errMalformed
			default:
				d.row[f.position], data = f.resource(data[:size]), data[size:]
			}
		}
		d.emit(d.row)
		d.rows++
	}
	if len(data) > 0 {
		return errMalformed
	}
	return nil
}
