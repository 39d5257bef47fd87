package advisor

import (
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
)

const hiddenReason = "the role may not see estimates (estimate.reveal_to)"

// maySee reports whether the session may learn what the summary says of a statement.
func (s *session) maySee(x *execution) bool {
	if x.graph == nil || s.user == "" { // offline, the user has the summary anyway
		return true
	}
	return MaySee(x.generation.config, x.graph, x.generation.upstreamRole, s.user, s.settings.current.Role)
}

// MaySee reports whether a user, acting as a role, may see a graph's estimates. The summariser has seen all its rows.
func MaySee(c *config.Config, g *freshness.Graph, summariser, user, role string) bool {
	if c.Estimate.RevealTo != nil {
		return c.Estimate.Reveals(user)
	}
	reads := func(role string) bool { return role == summariser || g.ReadableBy(role) }
	return reads(user) && reads(role)
}
