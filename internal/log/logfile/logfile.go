// Package logfile reads the statements in our log, in PostgreSQL's own, or in a file of SQL.
package logfile

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/text/textfile"
)

// Entry is an execution. From any source but our log it has no fingerprint, estimate or action.
type Entry struct {
	record.Record
	// Damage, if set, says why the text or the values may not be those that ran.
	Damage string
	// AtMost bounds the time of a cancelled run, for which PostgreSQL logs none. It is 0 if unknown.
	AtMost time.Duration
	// Prepared is the statement behind an EXECUTE, where PostgreSQL's log gives it.
	Prepared string
}

const (
	damagedEncoding = "it has bytes that are not UTF-8, or replacement characters"
	damagedSpace    = "it has a no-break space outside its strings"
	damagedCut      = "the log has cut its text or a value short"
	damagedTorn     = "its line in the log has no end, or the next one is not PostgreSQL's, so its text may be incomplete"
	damagedMissing  = "the log lacks its text"
	damagedValue    = "the log has a value that could not be decoded; PostgreSQL's own log would have it"
)

// File is an input whose format is known.
type File struct {
	Name   string
	Format Format
	// Unreadable counts the lines that were skipped.
	Unreadable int64

	lines *textfile.Lines
	// ahead holds the pieces that were read to tell the format.
	ahead []piece
	// end is how the file's lines end, and unfinished is set if the latest does not.
	end        string
	unfinished bool
	// number is that of the last line that next has returned.
	number int
	// warned holds the kinds of damage that have been reported.
	warned []string

	ctx  context.Context
	warn func(string)
}

// piece is the text up to a line feed or a carriage return, which may be a line's end or part of a value.
type piece struct{ text, end string }

// These bound what is read to tell the format.
const maxAhead, maxAheadBytes = 200, 1 << 20

// Open reads enough to tell the format. The input may be compressed with gzip. Unless
// it is empty or has a format that holds statements, the error says what it is instead.
func Open(ctx context.Context, name string, input io.Reader, warn func(string)) (*File, error) {
	buffered := bufio.NewReaderSize(input, 64<<10)
	head, _ := buffered.Peek(8) // the next read repeats a failure
	input = buffered
	if bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		var err error
		if input, err = gzip.NewReader(buffered); err != nil {
			return nil, fmt.Errorf("%s is damaged: %w", name, err)
		}
	} else if err := refusePacked(name, head); err != nil {
		return nil, err
	}
	f := &File{Name: name, lines: textfile.NewLines(name, input), ctx: ctx, warn: warn}
	lines := f.readAhead()
	if err := f.err(); err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, err
	}
	var err error
	f.Format, err = recognise(name, lines)
	return f, err
}

// readAhead returns the first lines, and finds how they end.
func (f *File) readAhead() (lines []string) {
	for size, filled := 0, 0; filled < maxAhead && (size < maxAheadBytes || filled < 3) && len(lines) < maxAheadBytes; {
		p, ok := f.read()
		if !ok {
			break
		}
		if f.ahead, lines, size = append(f.ahead, p), append(lines, p.text), size+len(p.text); strings.TrimSpace(p.text) != "" {
			filled++
		}
	}
	// A file that was converted has no bare line feed left. In any other, a carriage return is a client's.
	for _, f.end = range []string{"\n", "\r\n", "\r"} {
		if slices.ContainsFunc(f.ahead, func(p piece) bool { return p.end == f.end }) {
			break
		}
	}
	return lines
}

// Read passes on each execution. A line that cannot be read is a warning.
func (f *File) Read(each func(*Entry)) error {
	checked := func(e *Entry) {
		if strings.ContainsRune(e.SQL, utf8.RuneError) || slices.ContainsFunc(e.Params, func(p *string) bool { return p != nil && strings.ContainsRune(*p, utf8.RuneError) }) {
			e.Damage = damagedEncoding
		} else if hasOddSpace(e.SQL) {
			e.Damage = damagedSpace
			f.warnOnce(damagedSpace, "a statement has a no-break space, which SQL takes for a letter; use plain spaces")
		}
		each(e)
	}
	var err error
	switch f.Format {
	case Records:
		f.readRecords(checked)
	case Script:
		err = f.readScript(checked)
	case Stderr, CSV, JSON:
		f.readServerLog(checked)
	case Empty:
	}
	if errors.Is(f.err(), io.ErrUnexpectedEOF) {
		f.warn(f.Name + ": the compressed file is cut short")
	} else if err := cmp.Or(f.err(), err); err != nil {
		return err
	}
	if f.Unreadable > maxWarnings {
		f.warn(fmt.Sprintf("%s: skipped %d more such lines", f.Name, f.Unreadable-maxWarnings))
	}
	return nil
}

func (f *File) err() error { return cmp.Or(f.ctx.Err(), f.lines.Err()) }

func (f *File) read() (piece, bool) {
	if f.ctx.Err() != nil || !f.lines.NextUnchecked() {
		return piece{}, false
	}
	raw := f.lines.Raw()
	return piece{string(f.lines.Bytes()), string(raw[len(bytes.TrimRight(raw, "\r\n")):])}, true
}

// next returns a line. A carriage return is part of it, unless that is how the file's lines end.
func (f *File) next() (string, bool) {
	var line strings.Builder
	for line.Len() < textfile.MaxLine {
		var p piece
		var ok bool
		if len(f.ahead) > 0 {
			p, f.ahead = f.ahead[0], f.ahead[1:]
		} else if p, ok = f.read(); !ok && line.Len() == 0 {
			return "", false
		}
		line.WriteString(p.text)
		if f.unfinished = p.end == ""; p.end != f.end && strings.HasPrefix(p.end, "\r") {
			line.WriteByte('\r')
		}
		if p.end != "\r" || p.end == f.end {
			break
		}
	}
	f.number++
	return line.String(), true
}

const maxWarnings = 5

func (f *File) skip(line int, what string) {
	if f.Unreadable++; f.Unreadable <= maxWarnings {
		f.warn(fmt.Sprintf("%s:%d: skipped a line that is torn or not %s", f.Name, line, what))
	}
}

func (f *File) warnOnce(kind, message string) {
	if !slices.Contains(f.warned, kind) {
		f.warned = append(f.warned, kind)
		f.warn(f.Name + ": " + message)
	}
}

// checkEncoding only warns, because one database in a legacy encoding must not make a server's whole log useless.
func (f *File) checkEncoding(line string) {
	if err := textfile.CheckUTF8([]byte(line)); err != nil {
		f.warnOnce(damagedEncoding, fmt.Sprintf("in line %d, %v; statements with such bytes show replacement characters, and are never replayed", f.number, err))
	}
}

// hasOddSpace finds the trace of a web page or a word processor.
func hasOddSpace(sql string) bool {
	const noBreak = '\u00A0'
	return strings.ContainsRune(sql, noBreak) && slices.ContainsFunc(pgparse.Tokens(sql), func(t pgparse.Token) bool {
		return t.Kind != pgparse.String && t.Kind != pgparse.Quoted && strings.ContainsRune(t.Text, noBreak)
	})
}
