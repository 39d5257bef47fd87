package sqltocq

import (
	"math/big"
	"strconv"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/scalar"
)

// typeClass groups the types whose values compare, and print, alike.
type typeClass uint8

const (
	classUnknown typeClass = iota // an untyped literal or parameter
	classText
	classInteger
	classNumeric
	classUUID
	classBool
	// For the rest, equal values may print differently, as with citext, or 1 and 1.0 in jsonb.
	classJSONB
	classOther
)

func classOf(typeName string) typeClass {
	switch typeName {
	case "text", "varchar":
		return classText
	case "int2", "int4", "int8", "oid":
		return classInteger
	case "numeric":
		return classNumeric
	case "uuid":
		return classUUID
	case "bool":
		return classBool
	case "jsonb":
		return classJSONB
	}
	return classOther
}

func (c typeClass) isNumber() bool { return c == classInteger || c == classNumeric }

func (c typeClass) comparesWith(d typeClass) bool { return c == d || c.isNumber() && d.isNumber() }

// canonical returns text as PostgreSQL would print it in a column of the class.
// It reports false for text that is no such value.
func (c typeClass) canonical(text string) (string, bool) {
	switch c {
	case classInteger, classNumeric:
		return canonicalNumber(text)
	case classUUID:
		hex := strings.ToLower(strings.ReplaceAll(strings.Trim(text, "{}"), "-", ""))
		if len(hex) != 32 {
			return "", false
		}
		return hex[:8] + "-" + hex[8:12] + "-" + hex[12:16] + "-" + hex[16:20] + "-" + hex[20:], true
	case classBool:
		switch strings.ToLower(strings.TrimSpace(text)) {
		case "t", "true", "y", "yes", "on", "1":
			return "t", true
		case "f", "false", "n", "no", "off", "0":
			return "f", true
		}
		return "", false
	case classJSONB:
		return scalar.PrintJSONB(text)
	default:
		return text, strings.IndexByte(text, 0) < 0
	}
}

func isCanonicalInteger(text string) bool {
	digits := strings.TrimPrefix(text, "-")
	for i := range len(digits) {
		if digits[i] < '0' || digits[i] > '9' {
			return false
		}
	}
	return text == "0" || digits != "" && digits[0] != '0'
}

func hasFraction(text string) bool {
	number, _ := canonicalNumber(text)
	return strings.Contains(number, ".")
}

// maxDigits keeps a constant such as 1e999999 from costing time and memory.
const maxDigits = 200

func canonicalNumber(text string) (string, bool) {
	if isCanonicalInteger(text) {
		return text, true
	}
	text = strings.ToLower(strings.ReplaceAll(strings.TrimSpace(text), "_", ""))
	if len(text) > maxDigits || strings.ContainsAny(text, "/p") { // big.Rat would accept these
		return "", false
	}
	if _, exponent, ok := strings.Cut(text, "e"); ok && !strings.Contains(text, "x") {
		if e, err := strconv.Atoi(exponent); err != nil || e > maxDigits || e < -maxDigits {
			return "", false
		}
	}
	number, ok := new(big.Rat).SetString(text)
	if !ok {
		return "", false
	}
	decimals, _ := number.FloatPrec()
	return number.FloatString(decimals), true
}

// parseArray returns the elements of an array literal, or one unknown value.
// Unlike the drivers' decoders, which only see what the server prints, it takes
// what people type: spaces around elements, and escapes outside quotes.
func parseArray(literal string) []Param {
	literal = strings.TrimSpace(literal)
	if !strings.HasPrefix(literal, "{") || !strings.HasSuffix(literal, "}") {
		return []Param{{Unknown: true}}
	}
	var (
		elements        []Param
		text            []byte
		length          int // of text without its trailing spaces
		quoted, escaped bool
	)
	for i := 0; i < len(literal); i++ {
		switch c := literal[i]; {
		case c == '\\' && i+1 < len(literal):
			i++
			text, escaped = append(text, literal[i]), true
			length = len(text)
		case c == '"':
			quoted, escaped = !quoted, true
		case quoted || !strings.ContainsRune("{,} \t\n\r\v\f", rune(c)):
			text = append(text, c)
			length = len(text)
		case c == ',' || c == '}':
			if element := string(text[:length]); escaped || length > 0 {
				elements = append(elements, Param{Text: element, Null: !escaped && strings.EqualFold(element, "null")})
			}
			text, length, escaped = text[:0], 0, false
		case c != '{' && length > 0:
			text = append(text, c)
		}
	}
	return elements
}

func classOfColumn(c *Column) typeClass {
	if c.Nondeterministic {
		return classOther
	}
	return classOf(c.Type)
}
