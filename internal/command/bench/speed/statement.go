package speed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/zeebo/xxh3"
)

// statement is what is timed.
type statement struct {
	id, form, sql string
	args          []int64
	extended      bool
	// count is the true answer of a count(*), or -1.
	count float64
	// ordered is set if the order of its rows matters, and anyRows if only their number does.
	ordered, anyRows bool
}

// reply stands for the rows of a statement. It is zero if the statement was cancelled.
type reply struct {
	complete bool
	rows     int
	digest   uint64
}

// run returns the milliseconds that the client waited.
func (s statement) run(ctx context.Context, conn *pgconn.PgConn, limit time.Duration) (float64, reply, error) {
	params := make([][]byte, len(s.args))
	for i, arg := range s.args {
		params[i] = strconv.AppendInt(nil, arg, 10)
	}
	var (
		results []*pgconn.Result
		err     error
	)
	started := time.Now()
	if s.extended {
		results = append(results, conn.ExecParams(ctx, s.sql, params, nil, nil, nil).Read())
		err = results[0].Err
	} else {
		results, err = conn.Exec(ctx, s.sql).ReadAll()
	}
	ms := float64(min(time.Since(started), limit)) / float64(time.Millisecond)
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok && failure.Code == "57014" && ctx.Err() == nil {
		return float64(limit) / float64(time.Millisecond), reply{}, nil
	} else if err != nil || len(results) != 1 {
		return 0, reply{}, cmp.Or(err, errors.New("it is not one statement"))
	}
	rows := results[0].Rows
	if s.count >= 0 && string(rows[0][0]) != strconv.FormatFloat(s.count, 'f', 0, 64) {
		return 0, reply{}, fmt.Errorf("the count is %s, but its file says %.0f", rows[0][0], s.count)
	}
	return ms, s.replyOf(rows), nil
}

// uncapped gets the rows of a statement that was too slow, to compare them. It forbids
// the nested loops that are the usual cause, and allows ten times as long.
func (s statement) uncapped(ctx context.Context, conn *pgconn.PgConn, limit time.Duration) (reply, error) {
	if _, err := conn.Exec(ctx, fmt.Sprint("SET enable_nestloop = off; SET statement_timeout = ", 10*limit.Milliseconds())).ReadAll(); err != nil {
		return reply{}, err
	}
	_, got, err := s.run(ctx, conn, limit)
	if err == nil {
		_, err = conn.Exec(ctx, "RESET ALL").ReadAll()
	}
	return got, err
}

func (s statement) replyOf(rows [][][]byte) reply {
	r := reply{complete: true, rows: len(rows)}
	if s.anyRows {
		return r
	}
	for i, row := range rows {
		var text []byte
		if s.ordered {
			text = strconv.AppendInt(text, int64(i), 10)
		}
		for _, value := range row {
			text = fmt.Appendf(text, "%q%t", value, value == nil)
		}
		r.digest += xxh3.Hash(text)
	}
	return r
}
