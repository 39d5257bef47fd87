package textfile_test

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/pgsumrdf/pgsumrdf/internal/text/textfile"
)

func TestEverySpellingReadsAlike(t *testing.T) {
	const clean = "name = 'Zoë'\n\n😀\n"
	for name, enc := range map[string]encoding.Encoding{
		"UTF-8":              unicode.UTF8,
		"UTF-8 with mark":    unicode.UTF8BOM,
		"UTF-16LE":           unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":           unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE with mark": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE with mark": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE with mark": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			whole := strings.ReplaceAll(clean, "\n", end)
			for _, text := range []string{whole, strings.TrimSuffix(whole, end)} {
				saved, err := enc.NewEncoder().String(text)
				if err != nil {
					t.Fatal(err)
				}
				for _, r := range []io.Reader{strings.NewReader(saved), iotest.OneByteReader(strings.NewReader(saved))} {
					if got, err := textfile.ReadAll("f", r, 1<<20); err != nil || string(got) != clean {
						t.Errorf("%s %q: got %q, %v", name, text, got, err)
					}
				}
			}
		}
	}
}

func TestFaultsNameTheLine(t *testing.T) {
	for want, r := range map[string]io.Reader{
		"f:2: byte 0xEB is not UTF-8": strings.NewReader("first\nZo\xEB\n"),
		"f:3: a zero byte":            strings.NewReader("first\r\n\r\na\x00b"),
		"f:2: disk fault":             io.MultiReader(strings.NewReader("first\ntorn"), iotest.ErrReader(errors.New("disk fault"))),
	} {
		if _, err := textfile.ReadAll("f", r, 1<<20); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// endless repeats one byte, and counts what it gave.
type endless struct {
	c    byte
	read int
}

func (e *endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = e.c
	}
	e.read += len(p)
	return len(p), nil
}

func TestEndlessInputIsRefusedAtTheLimit(t *testing.T) {
	for c, want := range map[byte]string{
		'x':  "f:1: the line is longer than the limit of 64 MiB",
		'\r': "f is longer than the limit of 1 MiB",
	} {
		r := &endless{c: c}
		_, err := textfile.ReadAll("f", r, 1<<20)
		if !errors.Is(err, textfile.ErrTooLong) || !strings.HasPrefix(err.Error(), want) || r.read > textfile.MaxLine {
			t.Errorf("%q: got %v after %d bytes", c, err, r.read)
		}
	}
}
