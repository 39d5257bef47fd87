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

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/text/textfile"
)

const (
	maxLine     = 16 << 20 // far above the longest record that serve writes
	maxWarnings = 5
)

// Read adds the records of a log, which may be compressed with gzip. A line
// that is not a record is a warning, unless no line is one.
func (t *Tally) Read(ctx context.Context, name string, log io.Reader, warn func(string)) error {
	text, err := decompress(log)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	var good, bad int64
	var warnings []string
	lines := textfile.NewLines(name, text)
	for lines.NextUnchecked() {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		line := bytes.TrimSpace(lines.Bytes())
		if len(line) == 0 {
			continue
		}
		var r record.Record
		if len(line) <= maxLine && json.Unmarshal(line, &r) == nil && isAction(r.Action) {
			t.Add(&r)
			good++
		} else if bad++; bad <= maxWarnings {
			warnings = append(warnings, fmt.Sprintf("%s:%d: skipped a line that is torn or not a record", name, lines.Number()))
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, io.ErrUnexpectedEOF):
		warn(name + ": the compressed file is cut short")
	case err != nil:
		return err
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

func decompress(log io.Reader) (io.Reader, error) {
	buffered := bufio.NewReaderSize(log, 64<<10)
	if head, _ := buffered.Peek(2); string(head) == "\x1f\x8b" {
		return gzip.NewReader(buffered)
	}
	return buffered, nil
}
