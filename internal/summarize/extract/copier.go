package extract

import (
	"cmp"
	"context"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
)

// A few chunks let the server and the socket run on while the sink grows its tables.
const (
	chunkSize = 256 << 10
	chunks    = 8
)

// copier receives on one goroutine and decodes on another, and reuses its buffers.
type copier struct {
	conn        *pgconn.PgConn
	free        chan []byte
	report      progress.Func
	done, total int
}

func newCopier(conn *pgconn.PgConn, m *catalog.Mapping, report progress.Func) *copier {
	c := &copier{conn: conn, free: make(chan []byte, chunks), report: report}
	for range chunks {
		c.free <- make([]byte, 0, chunkSize)
	}
	for _, source := range m.Sources() {
		c.total += int(source.EstimatedRows)
	}
	return c
}

func (c *copier) copy(ctx context.Context, source catalog.Source, columns []string, filter string, emit func(row)) error {
	sql, fields := copyStatement(source, columns, filter)
	w := &chunkWriter{free: c.free, full: make(chan []byte, chunks), chunk: <-c.free}
	var copyErr, decodeErr error
	go func() {
		defer close(w.full)
		_, copyErr = c.conn.CopyTo(ctx, w, sql)
		w.full <- w.chunk
	}()
	d := decoder{fields: fields, emit: emit, row: make(row, len(columns))}
	for chunk := range w.full {
		if decodeErr == nil {
			decodeErr = d.decode(chunk)
		}
		c.free <- chunk[:0]
		c.report.Report("reading", c.done+d.rows, c.total)
	}
	c.done += d.rows
	return cmp.Or(ctx.Err(), copyErr, decodeErr)
}

// chunkWriter gathers COPY messages, and never splits one.
type chunkWriter struct {
	free, full chan []byte
	chunk      []byte
}

func (w *chunkWriter) Write(message []byte) (int, error) {
	if len(w.chunk)+len(message) > chunkSize {
		w.full <- w.chunk
		w.chunk = <-w.free
	}
	w.chunk = append(w.chunk, message...)
	return len(message), nil
}
