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

// ReadFile returns the decoded text of a file.
func ReadFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return ReadAll(path, f)
}

// ReadAll returns the decoded text of r, which errors call name.
func ReadAll(name string, r io.Reader) ([]byte, error) {
	var text []byte
	lines := NewLines(name, r)
	for lines.Next() {
		text = append(append(text, lines.Bytes()...), '\n')
	}
	return text, lines.Err()
}

// maxLine is PostgreSQL's limit on a value.
const maxLine = 1 << 30

// Lines streams the decoded lines of a text.
type Lines struct {
	name    string
	scanner *bufio.Scanner
	line    []byte
	number  int
	err     error
}

// NewLines reads r, which errors call name.
func NewLines(name string, r io.Reader) *Lines {
	source := &firstError{Reader: r}
	scanner := bufio.NewScanner(decode(bufio.NewReader(source)))
	scanner.Buffer(make([]byte, 64<<10), maxLine)
	scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		// What precedes a read error is not a last line: report the error, not the torn text.
		return splitLine(data, atEOF && source.err == nil)
	})
	return &Lines{name: name, scanner: scanner}
}

// Next advances to the next line, and reports false at the end or after an error.
func (l *Lines) Next() bool {
	if l.err != nil {
		return false
	}
	l.number++
	if !l.scanner.Scan() {
		if err := l.scanner.Err(); err != nil {
			l.err = l.Errorf("%w", err)
		}
		return false
	}
	// A mark can start any line of files that were joined with cat.
	l.line = bytes.TrimPrefix(l.scanner.Bytes(), []byte("\uFEFF"))
	switch {
	case !utf8.Valid(l.line):
		l.err = l.Errorf("byte 0x%02X is not UTF-8; save the file as UTF-8, or convert it with iconv", firstInvalid(l.line))
	case bytes.IndexByte(l.line, 0) >= 0:
		l.err = l.Errorf("a zero byte, which PostgreSQL text cannot hold; is this a text file?")
	}
	return l.err == nil
}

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

func splitLine(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexByte(data, '\n')
	if end < 0 {
		end = len(data)
	}
	if cr := bytes.IndexByte(data[:end], '\r'); cr >= 0 && cr < end-1 {
		return cr + 1, data[:cr], nil
	}
	if end == len(data) && (!atEOF || end == 0) {
		return 0, nil, nil
	}
	return min(end+1, len(data)), bytes.TrimSuffix(data[:end], []byte("\r")), nil
}

func firstInvalid(line []byte) byte {
	for {
		r, size := utf8.DecodeRune(line)
		if r == utf8.RuneError && size == 1 {
			return line[0]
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
