// Package params decodes the values of a Bind message into the text that
// PostgreSQL would print for them.
package params

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"strconv"
	"strings"
	"unicode"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/charset"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

var unknown = sqltocq.Param{Unknown: true}

// Text decodes a value in text format. A nil value is NULL.
func Text(value []byte, encoding charset.Charset) sqltocq.Param {
	if value == nil {
		return sqltocq.Param{Null: true}
	}
	text, ok := encoding.Decode(value)
	return sqltocq.Param{Text: text, Unknown: !ok}
}

// Binary decodes a value in binary format. Where the type is 0 or one that the
// user defined, it is told from the bytes, and guessed is set.
func Binary(value []byte, oid uint32, encoding charset.Charset) (p sqltocq.Param, guessed bool) {
	if value == nil {
		return sqltocq.Param{Null: true}, false
	}
	switch oid {
	case pgtype.BoolArrayOID, pgtype.Int2ArrayOID, pgtype.Int4ArrayOID, pgtype.Int8ArrayOID, pgtype.OIDArrayOID,
		pgtype.Float4ArrayOID, pgtype.Float8ArrayOID, pgtype.NumericArrayOID, pgtype.UUIDArrayOID,
		pgtype.TextArrayOID, pgtype.VarcharArrayOID, pgtype.BPCharArrayOID, pgtype.NameArrayOID,
		pgtype.DateArrayOID, pgtype.TimestampArrayOID, pgtype.TimestamptzArrayOID, pgtype.ByteaArrayOID, pgtype.JSONBArrayOID:
		return array(value, encoding), false
	}
	if IsBuiltIn(oid) {
		return scalar(value, oid, encoding), false
	}
	if p := array(value, encoding); !p.Unknown {
		return p, false // an array names the type of its elements
	}
	p = guess(value, encoding)
	return p, !p.Unknown
}

// IsBuiltIn reports whether a type is known, and the same in every database.
func IsBuiltIn(oid uint32) bool {
	const firstUserOID = 16384
	return oid != 0 && oid < firstUserOID
}

// guess relies on ids and hashes hardly ever being printable.
func guess(value []byte, encoding charset.Charset) sqltocq.Param {
	unprintable := func(r rune) bool { return !unicode.IsGraphic(r) && r != '\n' && r != '\t' }
	if p := Text(value, encoding); !p.Unknown && !strings.ContainsFunc(p.Text, unprintable) {
		return p
	}
	for _, oid := range []uint32{pgtype.Int8OID, pgtype.NumericOID, pgtype.UUIDOID, pgtype.BoolOID} {
		if p := scalar(value, oid, encoding); !p.Unknown {
			return p
		}
	}
	return unknown
}

func scalar(value []byte, oid uint32, encoding charset.Charset) sqltocq.Param {
	text := ""
	switch size := len(value); oid {
	case pgtype.TextOID, pgtype.VarcharOID, pgtype.BPCharOID, pgtype.NameOID, pgtype.UnknownOID, pgtype.JSONOID:
		return Text(value, encoding)
	case pgtype.JSONBOID:
		const version = 1
		if size > 0 && value[0] == version {
			return Text(value[1:], encoding)
		}
	case pgtype.ByteaOID:
		text = `\x` + hex.EncodeToString(value)
	case pgtype.DateOID:
		text = printed[pgtype.Date](pgtype.DateCodec{}, oid, value)
	case pgtype.TimeOID:
		text = printed[pgtype.Time](pgtype.TimeCodec{}, oid, value)
	case pgtype.TimestampOID:
		text = printed[pgtype.Timestamp](&pgtype.TimestampCodec{}, oid, value)
	case pgtype.TimestamptzOID:
		text = strings.Replace(printed[pgtype.Timestamptz](&pgtype.TimestamptzCodec{}, oid, value), "Z", "+00", 1)
	case pgtype.IntervalOID:
		text = printed[pgtype.Interval](pgtype.IntervalCodec{}, oid, value)
	case pgtype.Int2OID, pgtype.Int4OID, pgtype.Int8OID:
		switch size {
		case 2:
			text = strconv.Itoa(int(int16(binary.BigEndian.Uint16(value))))
		case 4:
			text = strconv.Itoa(int(int32(binary.BigEndian.Uint32(value))))
		case 8:
			text = strconv.FormatInt(int64(binary.BigEndian.Uint64(value)), 10)
		}
	case pgtype.OIDOID:
		if size == 4 {
			text = strconv.FormatUint(uint64(binary.BigEndian.Uint32(value)), 10)
		}
	case pgtype.Float4OID, pgtype.Float8OID:
		switch size {
		case 4:
			text = strconv.FormatFloat(float64(math.Float32frombits(binary.BigEndian.Uint32(value))), 'f', -1, 32)
		case 8:
			text = strconv.FormatFloat(math.Float64frombits(binary.BigEndian.Uint64(value)), 'f', -1, 64)
		}
	case pgtype.BoolOID:
		if size == 1 {
			text = strconv.FormatBool(value[0] != 0)[:1]
		}
	case pgtype.UUIDOID:
		if size == 16 {
			text = pgtype.UUID{Bytes: [16]byte(value), Valid: true}.String()
		}
	case pgtype.NumericOID:
		text = numeric(value)
	}
	return sqltocq.Param{Text: text, Unknown: text == ""}
}

// printed turns a binary value into text by way of a Go type, or returns "".
func printed[T any](codec pgtype.Codec, oid uint32, value []byte) string {
	var decoded T
	if codec.PlanScan(nil, oid, pgtype.BinaryFormatCode, &decoded).Scan(value, &decoded) != nil {
		return ""
	}
	text, _ := codec.PlanEncode(nil, oid, pgtype.TextFormatCode, decoded).Encode(decoded, nil) // nil after an error
	return string(text)
}

// numeric returns "" unless value is a number of a size that an id could have.
// The limit keeps eight bytes from asking the codec for 131,072 digits.
func numeric(value []byte) string {
	const header, maxGroups = 8, 32 // groups of four digits
	if len(value) < header {
		return ""
	}
	groups, weight := int(binary.BigEndian.Uint16(value)), int16(binary.BigEndian.Uint16(value[2:]))
	scale := binary.BigEndian.Uint16(value[6:])
	if len(value) != header+2*groups || groups > maxGroups || weight > maxGroups || weight < -maxGroups || scale > 4*maxGroups {
		return ""
	}
	var n pgtype.Numeric
	plan := pgtype.NumericCodec{}.PlanScan(nil, pgtype.NumericOID, pgtype.BinaryFormatCode, &n)
	if plan.Scan(value, &n) != nil {
		return ""
	}
	decoded, _ := n.Value()
	text, _ := decoded.(string)
	return text
}

// array flattens an array of any dimensions, as = ANY does.
func array(value []byte, encoding charset.Charset) sqltocq.Param {
	const header, maxDimensions = 12, 6
	if len(value) < header {
		return unknown
	}
	word := func(i int) uint32 { return binary.BigEndian.Uint32(value[4*i:]) }
	dimensions, flags, oid := word(0), word(1), word(2)
	if dimensions > maxDimensions || flags > 1 || oid == 0 || len(value) < header+8*int(dimensions) {
		return unknown
	}
	count := uint64(min(dimensions, 1))
	for d := range int(dimensions) {
		count = min(count*uint64(word(3+2*d)), math.MaxUint32)
	}
	value = value[header+8*dimensions:]
	if count > uint64(len(value)/4) {
		return unknown
	}
	elements := make([]sqltocq.Param, count)
	for i := range elements {
		if len(value) < 4 {
			return unknown
		}
		size := int(int32(word(0)))
		switch value = value[4:]; {
		case size == -1:
			elements[i].Null = true
		case size < 0 || size > len(value):
			return unknown
		default:
			if elements[i] = scalar(value[:size], oid, encoding); elements[i].Unknown {
				return unknown
			}
			value = value[size:]
		}
	}
	if len(value) > 0 {
		return unknown
	}
	return sqltocq.Param{Elements: elements}
}

var quoteElement = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// maxShown is the most bytes of one value that a record holds.
const maxShown = 256 << 10

// Show writes values for a record: nil for NULL, and "?" for what could not be decoded.
func Show(params []sqltocq.Param) []*string {
	if len(params) == 0 {
		return nil
	}
	shown, texts := make([]*string, len(params)), make([]string, len(params))
	for i, p := range params {
		switch {
		case p.Null:
			continue
		case p.Unknown:
			texts[i] = "?"
		case p.Elements != nil:
			elements := make([]string, len(p.Elements))
			for j, e := range p.Elements {
				if elements[j] = "NULL"; !e.Null {
					elements[j] = `"` + quoteElement.Replace(e.Text) + `"`
				}
			}
			texts[i] = "{" + strings.Join(elements, ",") + "}"
		default:
			texts[i] = p.Text
		}
		if len(texts[i]) > maxShown {
			texts[i] = strings.ToValidUTF8(texts[i][:maxShown], "") + "…"
		}
		shown[i] = &texts[i]
	}
	return shown
}
