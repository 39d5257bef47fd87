package proxy

import (
	"context"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// shortenTimeout lowers statement_timeout to $1 until the transaction or savepoint ends, and returns
// the value in force. Unlike a cancel request, that cannot come late and hit the client's statement.
const shortenTimeout = `SELECT pg_catalog.set_config('statement_timeout', CASE
	WHEN pg_catalog.interval_gt(own::interval, '0') AND pg_catalog.interval_lt(own::interval, $1::interval) THEN own
	ELSE $1 END, true) FROM pg_catalog.current_setting('statement_timeout') own`

// limitTime bounds the next hidden statement by the context's deadline, if it has one, and has the
// server say which timeout applies. The server starts its timer at a Parse or Bind unless it is
// running, and stops it when an Execute completes, so the next statement gets that time afresh.
func (s *session) limitTime(ctx context.Context, q *inquiry) (shortened bool) {
	r := request{inquiry: q, yields: &q.timeout}
	deadline, ok := ctx.Deadline()
	if !ok {
		s.runHidden(r, "SHOW statement_timeout", bound{})
		return false
	}
	// Rounding up keeps the timer from firing early, and from being 0, which means none.
	left := min(max(time.Until(deadline).Milliseconds(), 0)+1, math.MaxInt32)
	s.runHidden(r, shortenTimeout, bound{[]uint32{textOID}, wire.TextArguments([]string{strconv.FormatInt(left, 10) + "ms"})})
	return true
}

var timeUnits = map[string]time.Duration{
	"ms": time.Millisecond, "s": time.Second, "min": time.Minute, "h": time.Hour, "d": 24 * time.Hour,
}

// timedOut tells a timeout from a cancel, which has the same SQLSTATE and differs only in a message
// that may be translated. A timeout cannot come early. A pg_cancel_backend within a round trip
// of it is taken for it, and is lost as it would be a moment later, on an idle server.
func (q *inquiry) timedOut() bool {
	unit := strings.TrimLeft(q.timeout, "0123456789")
	count, _ := strconv.Atoi(strings.TrimSuffix(q.timeout, unit)) // 0 until the server has said
	limit := time.Duration(count) * timeUnits[unit]
	return limit > 0 && time.Since(q.began) >= limit
}
