package params

import (
	"math/big"
	"net"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/charset"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

func show(p sqltocq.Param) string {
	if text := Show([]sqltocq.Param{p})[0]; text != nil {
		return *text
	}
	return "NULL"
}

var hash, _ = new(big.Int).SetString("17293555568464351021", 10)

var moment = time.Date(2026, 1, 2, 3, 4, 5, 678e6, time.UTC)

var binaryCases = []struct {
	oid     uint32
	value   any
	want    string
	untyped string // what it reads as without its type, if that differs
}{
	{pgtype.Int2OID, -2, "-2", ""},
	{pgtype.Int4OID, 70000, "70000", ""},
	{pgtype.Int8OID, int64(-1) << 62, "-4611686018427387904", ""},
	{pgtype.TextOID, "worksFor", "worksFor", ""},
	{pgtype.VarcharOID, "", "", ""},
	{pgtype.BoolOID, false, "f", ""},
	{pgtype.Float8OID, 7.0, "7", "4619567317775286272"},
	{pgtype.NumericOID, pgtype.Numeric{Int: hash, Valid: true}, hash.String(), ""},
	{pgtype.NumericOID, 20000, "20000", ""},
	{pgtype.NumericOID, -0.25, "-0.25", ""},
	{pgtype.NumericOID, pgtype.Numeric{Int: big.NewInt(1), Exp: 9000, Valid: true}, "?", ""},
	{pgtype.UUIDOID, [16]byte{0: 0xAB, 15: 1}, "ab000000-0000-0000-0000-000000000001", ""},
	{pgtype.Int8OID, nil, "NULL", ""},
	{pgtype.Int2ArrayOID, []*int16{new(int16(1)), nil}, `{"1",NULL}`, ""},
	{pgtype.Int8ArrayOID, [][]int64{{1, 2}, {3, 4}}, `{"1","2","3","4"}`, ""},
	{pgtype.TextArrayOID, []string{`a"b`, ""}, `{"a\"b",""}`, ""},
	{pgtype.TextArrayOID, []string{}, `{}`, ""},
	{pgtype.ByteaOID, []byte{0, 1, 2}, `\x000102`, "?"},
	{pgtype.JSONBOID, `{"a": 1}`, `{"a": 1}`, "?"},
	{pgtype.DateOID, moment, "2026-01-02", "9498"},
	{pgtype.TimestampOID, moment, "2026-01-02 03:04:05.678", "820638245678000"},
	{pgtype.TimestamptzOID, moment, "2026-01-02 03:04:05.678+00", "820638245678000"},
	{pgtype.TimestamptzArrayOID, []pgtype.Timestamptz{{InfinityModifier: pgtype.Infinity, Valid: true}}, `{"infinity"}`, ""},
	{pgtype.IntervalOID, pgtype.Interval{Days: 2, Microseconds: 1e6, Valid: true}, "2 day 00:00:01", "00000000-000f-4240-0000-000200000000"},
	{pgtype.MacaddrOID, net.HardwareAddr{0, 1, 2, 3, 4, 5}, "?", ""},
}

func encode(t testing.TB, oid uint32, value any) []byte {
	encoded, err := pgtype.NewMap().Encode(oid, pgtype.BinaryFormatCode, value, []byte{})
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func TestBinary(t *testing.T) {
	for _, c := range binaryCases {
		value := encode(t, c.oid, c.value)
		if p, guessed := Binary(value, c.oid, "UTF8"); show(p) != c.want || guessed {
			t.Errorf("%v reads as %s (guessed: %v), want %s", c.value, show(p), guessed, c.want)
		}
		want := c.want
		if c.untyped != "" {
			want = c.untyped
		}
		p, guessed := Binary(value, 0, "UTF8")
		if certain := p.Null || p.Unknown || p.Elements != nil; show(p) != want || guessed == certain {
			t.Errorf("%v without a type reads as %s (guessed: %v), want %s", c.value, show(p), guessed, want)
		}
	}
}

func TestClientEncodings(t *testing.T) {
	for _, c := range []struct {
		encoding    charset.Charset
		value, want string
	}{
		{"UTF8", "é", "é"},
		{"UTF8", "\xe9", "?"},
		{"LATIN1", "\xe9", "é"},
		{"LATIN1", "é", "Ã©"},
		{"SJIS", "\x95\x5c", "表"},
		{"JOHAB", "plain", "plain"},
		{"JOHAB", "\x88\x61", "?"},
	} {
		if got := show(Text([]byte(c.value), c.encoding)); got != c.want {
			t.Errorf("%q in %s reads as %q, want %q", c.value, c.encoding, got, c.want)
		}
	}
}

func FuzzBinary(f *testing.F) {
	for _, c := range binaryCases {
		f.Add(encode(f, c.oid, c.value), c.oid)
	}
	f.Fuzz(func(t *testing.T, value []byte, oid uint32) {
		if p, _ := Binary(value, oid, "UTF8"); len(show(p)) > 400+40*len(value) {
			t.Errorf("%d bytes grew to %d", len(value), len(show(p)))
		}
	})
}
