package advisor

import (
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"unicode/utf8"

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
	// hintsSeen is what the last session to ask has found.
	hintsSeen atomic.Pointer[string]
	noHints   sync.Once
}

// steer gives the advice for the modes hint and rewrite. If it reports false, the record has the reason.
func (s *session) steer(x *execution, mode config.Mode, reveals bool, advice *proxy.Advice) bool {
	steered, err := s.choose(x, mode, reveals)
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
	if mode == config.Rewrite && isOlder(s.conn.Parameter("server_version"), write.OldestRewritten) {
		return nil, reason.OldServer
	}
	if err := x.unsteerable(); err != nil {
		return nil, err
	}
	if err := x.statement.neverSteered(mode); err != nil {
		return nil, err
	}
	if _, hasServer := s.conn.(inquirer); hasServer && x.graph.Schema.Functions == nil {
		return nil, reason.CatalogUnread
	}
	backend := plan.Rewrite
	if mode == config.Hint { // only now, because the probe takes a snapshot, after which SET TRANSACTION would fail
		var err error
		if backend, err = s.hintBackend(); err != nil {
			return nil, err
		}
	}
	steered := s.copyOf(x, backend, reveals)
	if steered.err != nil {
		return nil, steered.err
	}
	return steered, s.admit(x, steered)
}

// isOlder reads versions such as "9.6.24" and "18beta1". It is false without one.
func isOlder(version string, major int) bool {
	digits := len(version) - len(strings.TrimLeft(version, "0123456789"))
	n, err := strconv.Atoi(version[:digits])
	return err == nil && n < major
}

// admit applies the rules that depend on the session, and on how earlier executions went.
func (s *session) admit(x *execution, steered *steeredCopy) error {
	countsRunes := s.encoding() == "" || s.encoding() == "UTF8" && s.conn.Parameter("server_encoding") != "SQL_ASCII"
	switch {
	case !countsRunes && utf8.RuneCountInString(steered.text.SQL) < len(steered.text.SQL):
		return reason.Encoding
	case !x.generation.config.Steering.Guard:
		return nil
	case x.statement.Explain && !s.advisor.steerer.guard.IsStopped(steered.text.Shape):
		return nil
	}
	switch s.advisor.steerer.guard.Decide(steered.text.Shape, x.reuse) {
	case guard.Stopped:
		return reason.Slower
	case guard.Cached:
		return reason.KeptPlan
	case guard.Trial:
		x.guarded = steered
		return reason.Comparison
	default:
		x.guarded = steered
		return nil
	}
}
