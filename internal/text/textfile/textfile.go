// Package textfile reads text as editors save it. Byte-order marks, UTF-16 and
// CRLF or CR line ends all become plain UTF-8 with LF.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// MaxLine is the size from which a line, with its end, is refused. The longest
// real ones, RDF literals that hold a country's border, are a fraction of it.
const MaxLine = 64 << 20

// ReadFile returns the decoded text of a file of at most limit bytes.
func ReadFile(path string, limit int) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return ReadAll(path, f, limit)
}

// ErrTooLong is the cause of refusing a line or a whole text for its size.
var ErrTooLong = errors.New("longer than the limit")

// ReadAll returns the decoded text of r, which errors call name, unless it is over limit bytes.
func ReadAll(name string, r io.Reader, limit int) ([]byte, error) {
	var text bytes.Buffer
	lines := NewLines(name, r)
	for lines.Next() {
		if text.Len()+len(lines.Bytes()) >= limit {
			return nil, fmt.Errorf("%s is %w of %d MiB", name, ErrTooLong, limit>>20)
		}
		text.Write(lines.Bytes())
		text.WriteByte('\n')
	}
	return text.Bytes(), lines.Err()
}

// Lines streams the decoded lines of a text.
type Lines struct {
	name    string
	source  firstError
	scanner *bufio.Scanner
	// searched counts the bytes of an unfinished line that hold no line end.
	searched int

	raw, line []byte
	number    int
	err       error
}

// NewLines reads r, which errors call name.
func NewLines(name string, r io.Reader) *Lines {
	l := &Lines{name: name, source: firstError{Reader: r}}
	l.scanner = bufio.NewScanner(decode(bufio.NewReader(&l.source)))
	l.scanner.Buffer(make([]byte, 64<<10), MaxLine)
	l.scanner.Split(l.split)
	return l
}

// Next advances to the next line, and reports false at the end or after an error.
// A line that is not UTF-8, or holds a zero byte, is an error.
func (l *Lines) Next() bool {
	if !l.NextUnchecked() {
		return false
	}
	if err := CheckUTF8(l.line); err != nil {
		l.err = l.Errorf("%w", err)
	} else if bytes.IndexByte(l.line, 0) >= 0 {
		l.err = l.Errorf("a zero byte, which PostgreSQL text cannot hold; is this a text file?")
	}
	return l.err == nil
}

// NextUnchecked is [Lines.Next] for a reader that can go on after a line of any bytes.
func (l *Lines) NextUnchecked() bool {
	if l.err != nil {
		return false
	}
	if !l.scanner.Scan() {
		err := l.scanner.Err()
		if errors.Is(err, bufio.ErrTooLong) {
			err = fmt.Errorf("the line is %w of %d MiB; break it up, or check that this is the right file", ErrTooLong, MaxLine>>20)
		}
		if err != nil {
			l.number++
			l.err = l.Errorf("%w", err)
		}
		return false
	}
	l.number++
	l.raw = l.scanner.Bytes()
	// A mark can start any line of files that were joined with cat.
	l.line = bytes.TrimPrefix(l.raw, []byte("\uFEFF"))
	l.line = bytes.TrimSuffix(bytes.TrimSuffix(l.line, []byte("\n")), []byte("\r"))
	return true
}

// Raw is [Lines.Bytes] with the line's end, and any mark at its start.
func (l *Lines) Raw() []byte { return l.raw }

// Bytes is the current line without its end, valid until the next call of Next.
func (l *Lines) Bytes() []byte { return l.line }

// Number is the current line's number, from 1.
func (l *Lines) Number() int { return l.number }

// Err is the error that ended the reading, if any.
func (l *Lines) Err() error { return l.err }

// Errorf makes an error that starts with the file and the current line.
func (l *Lines) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", l.name, l.number, fmt.Errorf(format, args...))
}

// decode recognises UTF-16 and UTF-32 by their mark, and UTF-16 also by the
// zero bytes of two leading ASCII characters.
func decode(r *bufio.Reader) io.Reader {
	head, _ := r.Peek(4) // firstError repeats a failure on the next read
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	asciiAt := func(i int) bool {
		return len(head) == 4 && head[i] != 0 && head[i+2] != 0 && head[1-i] == 0 && head[3-i] == 0
	}
	switch {
	case starts("\xFF\xFE\x00\x00"), starts("\x00\x00\xFE\xFF"):
		return transform.NewReader(r, utf32.UTF32(utf32.BigEndian, utf32.ExpectBOM).NewDecoder())
	case starts("\xFF\xFE"), asciiAt(0):
		return transform.NewReader(r, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder())
	case starts("\xFE\xFF"), asciiAt(1):
		return transform.NewReader(r, unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder())
	}
	return r
}

// split looks at no byte more than a few times, however the text arrives and its lines end.
func (l *Lines) split(data []byte, atEOF bool) (advance int, raw []byte, err error) {
	// What precedes a read error is not a last line: report the error, not the torn text.
	atEOF = atEOF && l.source.err == nil
	l.searched += lineEnd(data[l.searched:])
	switch end := data[l.searched:]; {
	case bytes.HasPrefix(end, []byte("\r\n")):
		advance = l.searched + 2
	case len(end) > 1, string(end) == "\n":
		advance = l.searched + 1
	case atEOF && len(data) > 0:
		advance = len(data)
	default:
		return 0, nil, nil
	}
	l.searched = 0
	return advance, data[:advance], nil
}

// lineEnd returns the index of the first CR or LF, or the length of data.
// It is several times as fast as bytes.IndexAny.
func lineEnd(data []byte) int {
	const step = 512
	for start := 0; start < len(data); start += step {
		window := data[start:min(start+step, len(data))]
		before, _, found := bytes.Cut(window, []byte("\n"))
		if cr := bytes.IndexByte(before, '\r'); cr >= 0 {
			return start + cr
		}
		if found {
			return start + len(before)
		}
	}
	return len(data)
}

// CheckUTF8 names the first byte that is not UTF-8, and the fix.
func CheckUTF8(line []byte) error {
	if utf8.Valid(line) {
		return nil
	}
	for {
		r, size := utf8.DecodeRune(line)
		if r == utf8.RuneError && size == 1 {
			return fmt.Errorf("byte 0x%02X is not UTF-8; save the file as UTF-8, or convert it with iconv", line[0])
		}
		line = line[size:]
	}
}

// firstError remembers a reader's failure and keeps returning it.
type firstError struct {
	io.Reader
	err error
}

func (r *firstError) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	n, err := r.Reader.Read(p)
	if !errors.Is(err, io.EOF) {
		r.err = err
	}
	return n, err
}
