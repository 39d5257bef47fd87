package advisor

import (
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/guard"
)

// judge tells the guard how an execution went.
func (s *session) judge(x *execution) {
	r, g := x.record, s.advisor.steerer.guard
	switch {
	case x.guarded == nil || r.DurationMS == nil:
	case r.SQLState == "" || r.SQLState == record.Canceled:
		run := guard.Run{
			Steered: r.Action.Steered(), TimedOut: r.SQLState == record.Canceled,
			Took: x.outcome.Duration, Cost: x.guarded.text.Cost, Reuse: x.reuse,
		}
		if g.Observe(x.guarded.text.Shape, run) {
			s.advisor.logger.Info("steering made a statement slower, and is paused for it", "fingerprint", r.Fingerprint)
		}
	case r.Action.Steered() && blamesSteering(r.SQLState):
		g.Stop(x.guarded.text.Shape)
	}
}

// blamesSteering reports whether an error is of a class that a plan can cause:
// out of memory or disk, a limit of the server, or an internal error.
func blamesSteering(sqlState string) bool {
	return strings.HasPrefix(sqlState, "53") || strings.HasPrefix(sqlState, "54") || strings.HasPrefix(sqlState, "XX")
}
