// Package scalar evaluates simple conditions on one column, so that they can be
// tried on sampled values. It imitates PostgreSQL closely enough for an estimate,
// and means that nothing a client wrote has to run on the server.
package scalar

import (
	"cmp"
	"encoding/json"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"golang.org/x/text/collate"
	"golang.org/x/text/language"
)

// Type is that of a column.
type Type struct {
	// Name is as in pg_type.
	Name string
	// Collation is a collation's or a locale's name. With "", texts compare by their bytes.
	Collation string
}

// kind groups the types that are evaluated alike.
type kind uint8

const (
	untyped kind = iota // a constant that takes the type of what it meets
	text
	number
	boolean
	document // json and jsonb
	instant
	opaque // equal if it prints alike
)

func kindOf(typeName string) kind {
	switch typeName {
	case "text", "varchar", "bpchar", "name":
		return text
	case "int2", "int4", "int8", "oid", "numeric", "float4", "float8":
		return number
	case "bool":
		return boolean
	case "json", "jsonb":
		return document
	case "date", "timestamp", "timestamptz":
		return instant
	}
	return opaque
}

// datum is a value. Its kind is known from the expression. The zero datum is NULL.
type datum struct {
	valid bool
	text  string
	// number also holds booleans, and instants as seconds.
	number float64
	json   any
}

func truth(b bool) datum {
	if b {
		return datum{valid: true, text: "true", number: 1}
	}
	return datum{valid: true, text: "false"}
}

func textDatum(s string) datum { return datum{valid: true, text: s} }

func numberDatum(x float64) datum {
	return datum{valid: true, text: strconv.FormatFloat(x, 'f', -1, 64), number: x}
}

func (d datum) isTrue() bool { return d.number != 0 }

// parse gives NULL for what PostgreSQL would refuse.
func (k kind) parse(s string) datum {
	d := textDatum(s)
	switch k {
	case number:
		var err error
		d.number, err = strconv.ParseFloat(strings.TrimSpace(s), 64)
		d.valid = err == nil
	case boolean:
		s = strings.ToLower(strings.TrimSpace(s))
		d = truth(s == "on" || strings.IndexAny(s, "ty1") == 0)
	case document:
		d.valid = json.Unmarshal([]byte(s), &d.json) == nil
	case instant:
		d.number, d.valid = parseInstant(s)
	case opaque:
		d.text = strings.ToLower(s) // as uuid and citext would
	case untyped, text:
	}
	if !d.valid {
		return datum{}
	}
	return d
}

// parseInstant reads ISO 8601 as far as the seconds, and ignores the time zone.
func parseInstant(s string) (float64, bool) {
	s = strings.Replace(strings.TrimSpace(s), "T", " ", 1)
	for _, layout := range []string{time.DateTime, "2006-01-02 15:04", time.DateOnly} {
		if t, err := time.Parse(layout, s[:min(len(s), len(layout))]); err == nil {
			return float64(t.Unix()), true
		}
	}
	return 0, false
}

// order compares two values that are not NULL.
func (k kind) order(collation string) func(a, b datum) int {
	switch k {
	case number, boolean, instant:
		return func(a, b datum) int { return cmp.Compare(a.number, b.number) }
	case document:
		compareText := text.order(collation)
		return func(a, b datum) int { return compareJSON(a.json, b.json, compareText) }
	case text, untyped:
		if collator := collatorFor(collation); collator != nil {
			return func(a, b datum) int { return collator.compare(a.text, b.text) }
		}
	case opaque:
	}
	return func(a, b datum) int { return strings.Compare(a.text, b.text) }
}

// collator orders text by the Unicode collation algorithm, which the C library's locales and ICU both follow.
type collator struct{ pool sync.Pool }

var collators sync.Map

// collatorFor returns nil for a collation that compares bytes.
func collatorFor(name string) *collator {
	locale, _, _ := strings.Cut(strings.TrimSuffix(name, "-x-icu"), ".")
	switch locale {
	case "", "C", "POSIX", "ucs_basic", "pg_c_utf8", "pg_unicode_fast":
		return nil
	}
	known, _ := collators.LoadOrStore(locale, &collator{sync.Pool{New: func() any { return collate.New(language.Make(locale)) }}})
	c, _ := known.(*collator)
	return c
}

func (c *collator) compare(a, b string) int {
	// A shared beginning, which for IRIs is most of the text, decides nothing.
	shared := 0
	for shared < min(len(a), len(b)) && a[shared] == b[shared] {
		shared++
	}
	for shared = max(shared-1, 0); shared > 0 && !utf8.RuneStart(a[shared]); {
		shared--
	}
	x, _ := c.pool.Get().(*collate.Collator)
	defer c.pool.Put(x)
	return cmp.Or(x.CompareString(a[shared:], b[shared:]), strings.Compare(a, b))
}
