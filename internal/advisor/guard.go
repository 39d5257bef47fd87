package advisor

import (
	"strings"
	"time"
)

// queryCanceled is the SQLSTATE of a timeout, whose duration is still a lower bound.
const queryCanceled = "57014"

// judge tells the guard how an execution went.
func (s *session) judge(x *execution) {
	r, guard := x.record, s.advisor.steerer.guard
	switch {
	case x.guarded == nil || r.DurationMS == nil:
	case r.SQLState == "" || r.SQLState == queryCanceled:
		observe := guard.Observe
		if r.SQLState == queryCanceled {
			observe = guard.TimedOut
		}
		if observe(x.guarded.text.Shape, r.Action.Steered(), time.Duration(*r.DurationMS*float64(time.Millisecond)), x.guarded.text.Cost) {
			s.advisor.logger.Info("steering made a statement slower, and is paused for it", "fingerprint", r.Fingerprint)
		}
	case r.Action.Steered() && blamesSteering(r.SQLState):
		guard.Stop(x.guarded.text.Shape)
	}
}

// blamesSteering reports whether an error is of a class that a plan can cause:
// out of memory or disk, a limit of the server, or an internal error.
func blamesSteering(sqlState string) bool {
	return strings.HasPrefix(sqlState, "53") || strings.HasPrefix(sqlState, "54") || strings.HasPrefix(sqlState, "XX")
}
