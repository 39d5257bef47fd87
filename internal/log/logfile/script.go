package logfile

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/text/textfile"
)

// maxScript bounds a file of SQL, which is held in memory.
const maxScript = 64 << 20

func (f *File) readScript(each func(*Entry)) error {
	var text strings.Builder
	for line, ok := f.next(); ok; line, ok = f.next() {
		if !utf8.ValidString(line) {
			return fmt.Errorf("%s:%d: %w", f.Name, f.number, textfile.CheckUTF8([]byte(line)))
		}
		if text.WriteString(line + "\n"); text.Len() > maxScript {
			return fmt.Errorf("%s is %w of %d MiB for SQL; give it in parts", f.Name, textfile.ErrTooLong, maxScript>>20)
		}
	}
	script := pgparse.WithoutMetaCommands(text.String())
	spans := pgparse.Split(script)
	if f.err() != nil && len(spans) > 0 {
		spans = spans[:len(spans)-1] // it may lack its last conditions
	}
	for _, span := range spans {
		each(&Entry{Record: record.Record{SQL: script[span.Start:span.End]}})
	}
	return nil
}
