package report

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
)

const (
	maxLine     = 16 << 20 // far above the longest record that serve writes
	maxWarnings = 5
)

// Read adds the records of a log, which may be compressed with gzip. A line
// that is not a record is a warning, unless no line is one.
func (t *Tally) Read(ctx context.Context, name string, log io.Reader, warn func(string)) error {
	lines, err := decompress(log)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	var good, bad int64
	var warnings []string
	var line []byte
	for number := 1; err == nil; number++ {
		if line, err = readLine(lines, line[:0]); ctx.Err() != nil {
			return ctx.Err()
		}
		if line = bytes.TrimPrefix(bytes.TrimSpace(line), []byte("\uFEFF")); len(line) == 0 {
			continue
		}
		var r record.Record
		if json.Unmarshal(line, &r) == nil && isAction(r.Action) {
			t.Add(&r)
			good++
		} else if bad++; bad <= maxWarnings {
			warnings = append(warnings, fmt.Sprintf("%s:%d: skipped a line that is torn or not a record", name, number))
		}
	}
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		warn(name + ": the compressed file is cut short")
	case !errors.Is(err, io.EOF):
		return fmt.Errorf("%s: %w", name, err)
	case good == 0 && bad > 1:
		return fmt.Errorf("%s holds no records; report reads the JSON lines that serve writes to the path under [log]", name)
	}
	if bad > maxWarnings {
		warnings = append(warnings, fmt.Sprintf("%s: skipped %s more such lines", name, count(bad-maxWarnings)))
	}
	for _, w := range warnings {
		warn(w)
	}
	t.report.Unreadable += bad
	return nil
}

func isAction(a record.Action) bool {
	return a.Steered() || a == record.Observed || a == record.Commented || a == record.Skipped
}

// decompress also undoes the UTF-16 in which PowerShell saves what it redirects.
func decompress(log io.Reader) (*bufio.Reader, error) {
	buffered := bufio.NewReaderSize(log, 64<<10)
	switch head, _ := buffered.Peek(2); string(head) {
	case "\x1f\x8b":
		plain, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, err
		}
		return bufio.NewReaderSize(plain, 64<<10), nil
	case "\xff\xfe", "\xfe\xff":
		return bufio.NewReader(transform.NewReader(buffered, unicode.BOMOverride(transform.Nop))), nil
	}
	return buffered, nil
}

// readLine appends the next line to line, cut off at about maxLine.
func readLine(r *bufio.Reader, line []byte) ([]byte, error) {
	for {
		part, err := r.ReadSlice('\n')
		if len(line) < maxLine {
			line = append(line, part...)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return line, err
		}
	}
}
