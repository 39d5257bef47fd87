package advisor

const hiddenReason = "the role may not see estimates (estimate.reveal_to)"

// maySee reports whether the session may learn what the summary says of a statement.
func (s *session) maySee(x *execution) bool {
	if x.graph == nil || s.user == "" { // offline, the user has the summary anyway
		return true
	}
	if limits := &x.generation.config.Estimate; limits.RevealTo != nil {
		return limits.Reveals(s.user)
	}
	reads := func(role string) bool { return role == x.generation.upstreamRole || x.graph.ReadableBy(role) }
	return reads(s.user) && reads(s.settings.current.Role)
}
