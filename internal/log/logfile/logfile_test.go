package logfile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"
	"golang.org/x/text/encoding/unicode"
)

func describe(t *testing.T, input string) string {
	var out strings.Builder
	f, err := Open(t.Context(), "log", strings.NewReader(input), func(w string) { fmt.Fprintln(&out, "warning:", w) })
	if err != nil {
		return err.Error()
	}
	fmt.Fprintln(&out, f.Format)
	err = f.Read(func(e *Entry) {
		fmt.Fprintf(&out, "%q", e.SQL)
		for _, p := range e.Params {
			if p == nil {
				out.WriteString(" NULL")
			} else {
				fmt.Fprintf(&out, " %q", *p)
			}
		}
		fmt.Fprintln(&out, "", strings.Join(strings.Fields(fmt.Sprint(e.TotalMS(), "ms ", e.Database, " ", e.SQLState, " ", e.Damage)), " "))
	})
	if err != nil {
		return err.Error()
	}
	return out.String()
}

// TestGolden takes -rewrite to update testdata/logs.
func TestGolden(t *testing.T) {
	datadriven.RunTest(t, "testdata/logs", func(t *testing.T, d *datadriven.TestData) string {
		input := d.Input + "\n"
		want := describe(t, input)
		utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(input)
		for name, saved := range map[string]string{
			"UTF-16": utf16, "a mark and CRLF": "\uFEFF" + strings.ReplaceAll(input, "\n", "\r\n"), "CR": strings.ReplaceAll(input, "\n", "\r"),
		} {
			if got := describe(t, saved); got != want {
				t.Errorf("%s: with %s:\n%s", d.Pos, name, got)
			}
		}
		return want
	})
}

func TestBytesOfValues(t *testing.T) {
	const (
		stderr = "LOG:  execute <unnamed>: SELECT $1\nDETAIL:  parameters: $1 = '%s'\n"
		csv    = "2026-01-02 03:04:05.678 UTC,,,7,,5f.7,1,,,,0,LOG,00000,start,,,,,,,,,\n" +
			`2026-01-02 03:04:05.678 UTC,,,7,,5f.7,2,,,,0,LOG,00000,"execute <unnamed>: SELECT $1","parameters: $1 = '%s'",,,,,,,,` + "\n"
	)
	for _, c := range []struct{ format, value, want string }{
		{stderr, "a\r\n\tb\rc", `"a\r\nb\rc" 0ms` + "\n"},
		{csv, "a\r\nb\rc", `"a\r\nb\rc" 0ms` + "\n"},
		{stderr, "caf\xe9", damagedEncoding},
		{csv, "caf\xe9", damagedEncoding},
		{`{"sql":"SELECT $1","params":["%s"],"action":"observed"}`, "caf\xe9", damagedEncoding},
		{`{"sql":"SELECT $1","params":["%s"],"action":"observed"}`, strings.Repeat("x", 4096) + "…", damagedCut},
		{`{"error_severity":"LOG","message":"statement: SELECT '%s'"}`, "caf\xe9", "in line 1, byte 0xE9 is not UTF-8"},
		{"SELECT 1 FROM%st;", "\u00A0", damagedSpace},
		{`{"error_severity":"LOG","message":"duration: 1%s5 ms  statement: SELECT 1"}`, ",", "skipped a line"},
		{"LOG:  statement: SELECT 1 WHERE s = %s", "12", "the last line has no end"},
		{"SELECT '%s';", "caf\xe9", "log:1: byte 0xE9 is not UTF-8"},
	} {
		if got := describe(t, fmt.Sprintf(c.format, c.value)); !strings.Contains(got, c.want) {
			t.Errorf("%.80q gives %.300q, want %q", c.value, got, c.want)
		}
	}
}
