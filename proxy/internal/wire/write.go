package wire

import (
	"encoding/binary"

	"github.com/jackc/pgproto3/v2"
)

// Frames is a run of encoded messages. Each method returns it with one more.
type Frames []byte

// add panics if the message exceeds the protocol's limits, which nothing made
// from a frame that was small enough to inspect can.
func (f Frames) add(message pgproto3.Message) Frames {
	f, err := message.Encode(f)
	if err != nil {
		panic(err)
	}
	return f
}

// Raw adds a message whose body is already encoded.
func (f Frames) Raw(kind byte, body []byte) Frames {
	return append(binary.BigEndian.AppendUint32(append(f, kind), uint32(len(body)+4)), body...)
}

// Query adds a simple query.
func (f Frames) Query(sql string) Frames { return f.add(&pgproto3.Query{String: sql}) }

// Parse adds a Parse.
func (f Frames) Parse(name, sql string, types []uint32) Frames {
	return f.add(&pgproto3.Parse{Name: name, Query: sql, ParameterOIDs: types})
}

// Bind adds a Bind whose [Arguments] are copied from another, or are none if nil.
func (f Frames) Bind(portal, statement string, arguments []byte) Frames {
	if arguments == nil {
		return f.add(&pgproto3.Bind{DestinationPortal: portal, PreparedStatement: statement})
	}
	return f.Raw(Bind, append([]byte(portal+"\x00"+statement+"\x00"), arguments...))
}

// Describe adds a Describe of a [Statement] or a [Portal].
func (f Frames) Describe(object byte, name string) Frames {
	return f.add(&pgproto3.Describe{ObjectType: object, Name: name})
}

// Execute adds an Execute of all rows.
func (f Frames) Execute(portal string) Frames { return f.add(&pgproto3.Execute{Portal: portal}) }

// ExecuteOne adds an Execute of one row.
func (f Frames) ExecuteOne(portal string) Frames {
	return f.add(&pgproto3.Execute{Portal: portal, MaxRows: 1})
}

// Close adds a Close of a [Statement] or a [Portal].
func (f Frames) Close(object byte, name string) Frames {
	return f.add(&pgproto3.Close{ObjectType: object, Name: name})
}

// Sync adds a Sync.
func (f Frames) Sync() Frames { return f.add(&pgproto3.Sync{}) }

// Flush adds a Flush.
func (f Frames) Flush() Frames { return f.add(&pgproto3.Flush{}) }

// Terminate adds a Terminate.
func (f Frames) Terminate() Frames { return f.add(&pgproto3.Terminate{}) }

// OfferSASL adds an offer of mechanisms.
func (f Frames) OfferSASL(mechanisms []string) Frames {
	return f.add(&pgproto3.AuthenticationSASL{AuthMechanisms: mechanisms})
}

// Notice adds a NOTICE.
func (f Frames) Notice(message string) Frames {
	return f.add(&pgproto3.NoticeResponse{Severity: "NOTICE", SeverityUnlocalized: "NOTICE", Code: "00000", Message: message})
}

// Fatal adds the error that ends a session.
func (f Frames) Fatal(code, message, hint string) Frames {
	return f.add(&pgproto3.ErrorResponse{Severity: "FATAL", SeverityUnlocalized: "FATAL", Code: code, Message: message, Hint: hint})
}

// Edited adds an error or notice with each field, in its place, put through edit.
// A field for which edit returns "" is left out.
func (f Frames) Edited(kind byte, body []byte, edit func(field byte, value string) string) Frames {
	var edited []byte
	for c := (cursor{rest: body}); len(c.rest) > 1; {
		field, old := c.bytes(1)[0], string(c.string())
		if value := edit(field, old); value != "" || old == "" {
			edited = append(append(append(edited, field), value...), 0)
		}
	}
	return f.Raw(kind, append(edited, 0))
}

// ErrorBody returns the body of an ERROR.
func ErrorBody(code, message string) []byte {
	return Frames{}.add(&pgproto3.ErrorResponse{Severity: "ERROR", SeverityUnlocalized: "ERROR", Code: code, Message: message})[headerSize:]
}

// TextArguments returns the [Arguments] for values in text.
func TextArguments(values []string) []byte {
	bind := &pgproto3.Bind{}
	for _, value := range values {
		bind.Parameters = append(bind.Parameters, append([]byte{}, value...))
	}
	const emptyNames = 2
	return Frames{}.add(bind)[headerSize+emptyNames:]
}

// WithoutPlace returns the body of an error without its position and context.
func WithoutPlace(body []byte) []byte {
	return Frames{}.Edited(ErrorResponse, body, func(field byte, value string) string {
		if field == FieldPosition || field == FieldContext {
			return ""
		}
		return value
	})[headerSize:]
}

// WithTextResults returns well-formed [Arguments] with the same parameters, and all results as text.
func WithTextResults(arguments []byte) []byte {
	c := cursor{rest: arguments}
	c.bytes(2 * c.uint16())
	for range c.uint16() {
		c.value()
	}
	n := len(arguments) - len(c.rest)
	return append(arguments[:n:n], 0, 0)
}

// Row appends a DataRow. A nil value is NULL.
func (f Frames) Row(values []*string) Frames {
	row := &pgproto3.DataRow{Values: make([][]byte, len(values))}
	for i, v := range values {
		if v != nil {
			row.Values[i] = append([]byte{}, *v...)
		}
	}
	return f.add(row)
}

// Complete appends a CommandComplete.
func (f Frames) Complete(tag string) Frames {
	return f.add(&pgproto3.CommandComplete{CommandTag: []byte(tag)})
}
