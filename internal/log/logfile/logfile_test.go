package logfile

import (
	"fmt"
	"strings"
	"testing"
	"time"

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
		fmt.Fprintln(&out, "", strings.Join(strings.Fields(fmt.Sprint(e.TotalMS(), "ms ", e.User, " ", e.Database, " ", e.SQLState, " ", e.Damage)), " "))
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
		{`{"sql":%s,"action":"observed"}`, "null", damagedMissing},
		{`{"error_severity":"LOG","message":%s}`, "null", "skipped a line"},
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

func TestLineEnds(t *testing.T) {
	row := func(sql, end string) string {
		return `2026-01-02 03:04:05.678 UTC,,,7,,5f.7,2,,,,0,LOG,00000,"statement: ` + sql + `",,,,,,,,,"psql"` + end
	}
	const csv, stderr = string(CSV) + "\n", string(Stderr) + "\n"
	for name, c := range map[string]struct{ input, want string }{
		"rows end in CR, values in LF":       {row("a\nb", "\r") + row("c", "\r"), csv + `"a\nb" 0ms` + "\n" + `"c" 0ms` + "\n"},
		"rows end in CRLF, values in LF":     {row("a\nb", "\r\n") + row("c", "\r\n"), csv + `"a\nb" 0ms` + "\n" + `"c" 0ms` + "\n"},
		"the first row has a client's CRLF":  {row("'a\r\nb'", "\n"), csv + `"'a\r\nb'" 0ms` + "\n"},
		"the first line has a client's CRLF": {"LOG:  statement: 'a\r\n\tb'\n", stderr + `"'a\r\nb'" 0ms` + "\n"},
		"a CR in a value after a torn row": {
			row("a", "\n")[:60] + "\n" + row("b", "\n") + row("'c\rd'", "\n"),
			csv + "warning: log:2: skipped a line that is torn or not of a csvlog\n" + `"'c\rd'" 0ms` + "\n",
		},
		"two rows with no end between them": {
			strings.TrimSuffix(row("a", ""), `"psql"`) + row("b", "\n"), csv + "warning: log:1: skipped a line that is torn or not of a csvlog\n",
		},
	} {
		if got := describe(t, c.input); got != c.want {
			t.Errorf("%s:\n%s\nwant:\n%s", name, got, c.want)
		}
	}
}

func TestHowLongATimeoutRan(t *testing.T) {
	const timeout = " [7] ERROR:  canceling statement due to statement timeout\n"
	for log, want := range map[string]time.Duration{
		"@01.000 [7] LOG:  statement: BEGIN\n@02.000 [8] LOG:  statement: BEGIN\n@03.499" + timeout: 2500 * time.Millisecond,
		"@02.000 [8] LOG:  statement: BEGIN\n@03.499" + timeout:                                     1500 * time.Millisecond,
		"@01 [7] LOG:  statement: BEGIN\n@01" + timeout:                                             time.Second,
		"@03.499" + timeout: 0,
	} {
		f, err := Open(t.Context(), "log", strings.NewReader(strings.ReplaceAll(log, "@", "2026-01-02 03:04:")+"[7] STATEMENT:  SELECT 1\n"), func(string) {})
		got := time.Duration(-1)
		if err == nil {
			err = f.Read(func(e *Entry) {
				if e.SQL == "SELECT 1" {
					got = e.AtMost
				}
			})
		}
		if err != nil || got != want {
			t.Errorf("%s gives %v, %v; want %v", log, got, err, want)
		}
	}
}
