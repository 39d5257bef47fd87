package proxy

import (
	"maps"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/proxy/internal/wire"
)

// reports are the settings that the server announces, as it does just before ReadyForQuery.
type reports struct {
	parameters map[string]string
	// untold holds what the client last heard of those announced to the proxy alone since.
	untold map[string]string
}

func (s *session) onParameterStatus(body []byte) (pass bool) {
	key, rest, _ := wire.String(body)
	value, _, _ := wire.String(rest)
	name := string(key)
	_, withheld := s.untold[name]
	if !withheld && s.queue.head().private() {
		if s.untold == nil {
			s.untold = map[string]string{}
		}
		s.untold[name], withheld = s.parameters[name], true
	}
	s.parameters[name] = string(value)
	return !withheld
}

// tellParameters announces the withheld changes that have lasted until the client's own ReadyForQuery.
func (s *session) tellParameters() {
	if s.untold == nil {
		return
	}
	for _, name := range slices.Sorted(maps.Keys(s.untold)) {
		if value := s.parameters[name]; value != s.untold[name] {
			s.replies.Insert(wire.Frames{}.Raw(wire.ParameterStatus, []byte(name+"\x00"+value+"\x00")))
		}
	}
	s.untold = nil
}
