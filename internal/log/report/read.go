package report

import (
	"context"
	"fmt"
	"io"

	"github.com/pgsumrdf/pgsumrdf/internal/log/logfile"
)

// Read adds the records of a log, which may be compressed with gzip. A line that is not a record is a warning.
func (t *Tally) Read(ctx context.Context, name string, log io.Reader, warn func(string)) error {
	file, err := logfile.Open(ctx, name, log, warn)
	if err != nil {
		return err
	}
	if file.Format != logfile.Records && file.Format != logfile.Empty {
		return fmt.Errorf("%s is %s, which has no estimates; `pgsumrdf replay` reads it, and report reads the log that serve writes", name, file.Format)
	}
	err = file.Read(func(e *logfile.Entry) { t.Add(&e.Record) })
	t.report.Unreadable += file.Unreadable
	return err
}
