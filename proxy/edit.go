package proxy

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// edit is how the text that was sent differs from the client's.
type edit struct {
	steering *Steering
	// statement is the client's name for the statement of a steered Bind.
	statement string
	// suffix was appended to text that is otherwise the client's, which has so many bytes and runes.
	suffix       string
	bytes, runes int
}

// withComment appends a comment to a text. The edit is nil if nothing changes.
func withComment(sql, comment string) (string, *edit) {
	if comment == "" {
		return sql, nil
	}
	e := &edit{suffix: commentSuffix(sql, comment), bytes: len(sql), runes: utf8.RuneCountInString(sql)}
	return sql + e.suffix, e
}

func commentSuffix(sql, comment string) string {
	switch lastLine := sql[strings.LastIndexByte(sql, '\n')+1:]; {
	case comment == "":
		return ""
	case strings.Contains(lastLine, "--"):
		return "\n" + comment
	default:
		return " " + comment
	}
}

// undo returns an error or notice as it would read for the client's text.
func (s *session) undo(e *edit, kind byte, body []byte) wire.Frames {
	return wire.Frames{}.Edited(kind, body, func(field byte, value string) string {
		switch {
		case field == wire.FieldPosition:
			position, _ := strconv.Atoi(value) // 0 if the server talks nonsense
			if position = s.originalPosition(e, position); position > 0 {
				return strconv.Itoa(position)
			}
			return ""
		case field != wire.FieldMessage:
			return value
		case e.steering != nil:
			return strings.Replace(value, hiddenName, e.statement, 1)
		default: // the error for an unterminated string quotes all the rest
			return strings.Replace(value, e.suffix, "", 1)
		}
	})
}

func (s *session) originalPosition(e *edit, position int) (original int) {
	switch {
	case e.steering == nil:
		// Only an error at the end of the input has moved.
		if end := position - utf8.RuneCountInString(e.suffix); end == e.runes+1 || end == e.bytes+1 {
			return end
		}
		return position
	case e.steering.Position != nil && position > 0:
		s.consult(func() { original = e.steering.Position(position) })
	}
	return original
}

// isHintChatter recognises pg_hint_plan's remarks on hints. Its debug output, which
// a client gets only by asking for LOG messages, is not among them.
func isHintChatter(notice []byte) bool {
	return string(wire.Field(notice, wire.FieldFile)) == "pg_hint_plan.c" && string(wire.Field(notice, wire.FieldSeverity)) != "LOG"
}
