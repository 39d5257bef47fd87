package advisor

import (
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"unicode/utf8"

	"github.com/maypok86/otter/v2"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/guard"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/steer"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/write"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

// steerer is what sessions share about steering. It outlasts generations.
type steerer struct {
	guard  *guard.Guard
	memory *steer.Memory
	// planned has the fingerprints that have been steered.
	planned *otter.Cache[string, struct{}]
	// hintsSeen is what the last session to ask has found.
	hintsSeen atomic.Pointer[string]
	noHints   sync.Once
}

// steer gives the advice for the modes hint and rewrite. If it reports false, the record has the reason.
func (s *session) steer(x *execution, mode config.Mode, reveals bool, advice *proxy.Advice) bool {
	steered, err := s.choose(x, mode, reveals)
	if err == nil {
		advice.Turns, err = s.turns(x, steered)
	}
	if err != nil {
		x.record.LeaveAlone(err)
		return false
	}
	advice.Steering = steered.steering
	if x.record.Action, x.record.Settings = record.Rewritten, steered.settings; mode == config.Hint {
		x.record.Action, x.record.Hint = record.Hinted, steered.text.Hint
	}
	if steered.text.Rewritten {
		if x.record.RewrittenSQL = steered.text.SQL; x.generation.config.Log.Redact {
			x.record.RewrittenSQL = pgparse.Redact(steered.text.SQL)
		}
	}
	return true
}

func (s *session) choose(x *execution, mode config.Mode, reveals bool) (*steeredCopy, error) {
	if err := x.unsteerable(); err != nil {
		return nil, err
	}
	if err := x.statement.neverSteered(mode); err != nil {
		return nil, err
	}
	if _, hasServer := s.conn.(inquirer); hasServer && x.graph.Schema.Functions == nil {
		return nil, reason.CatalogUnread
	}
	backend, err := s.backend(mode) // only now, because its probe takes a snapshot, after which SET TRANSACTION would fail
	if err != nil {
		return nil, err
	}
	way := way{backend: backend, reveals: reveals}
	steered := s.copyOf(x, way)
	if way.insists = s.isOverruled(x, steered.err); way.insists {
		steered, x.watched = s.copyOf(x, way), nil
	}
	if steered.err != nil {
		return nil, steered.err
	}
	countsRunes := s.encoding() == "" || s.encoding() == "UTF8" && s.conn.Parameter("server_encoding") != "SQL_ASCII"
	if !countsRunes && utf8.RuneCountInString(steered.text.SQL) < len(steered.text.SQL) {
		return nil, reason.Encoding
	}
	return steered, nil
}

// backend returns the way in which the session's server is steered in a mode.
func (s *session) backend(mode config.Mode) (plan.Backend, error) {
	switch {
	case mode == config.Hint:
		return s.hintBackend()
	case isOlder(s.conn.Parameter("server_version"), write.OldestRewritten):
		return 0, reason.OldServer
	}
	return plan.Rewrite, nil
}

// isOlder reads versions such as "9.6.24" and "18beta1". It is false without one.
func isOlder(version string, major int) bool {
	digits := len(version) - len(strings.TrimLeft(version, "0123456789"))
	n, err := strconv.Atoi(version[:digits])
	return err == nil && n < major
}
