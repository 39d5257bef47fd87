package advisor

import (
	"errors"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/proxy"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// hintsRecheck lets a session that runs LOAD, or sets advice in a function, be noticed.
const hintsRecheck = 10 * time.Second

// hintState is what a session knows about the modules that take hints.
type hintState struct {
	module string
	asked  time.Time
}

func changesHints(s *sqltocq.Statement) bool {
	module, _, _ := strings.Cut(s.Name, ".")
	return (s.Command == sqltocq.Set || s.Command == sqltocq.Reset) && (module == catalog.HintPlan || module == catalog.PlanAdvice)
}

// hintBackend returns the way in which the session takes hints.
func (s *session) hintBackend() (plan.Backend, error) {
	if _, isOffline := s.conn.(offline); isOffline {
		return plan.HintPlan, nil
	}
	shared := &s.advisor.steerer
	if s.hints.module != catalog.HintPlan && time.Since(s.hints.asked) > hintsRecheck {
		if module, ok := s.askForHints(); ok {
			s.hints = hintState{module, time.Now()}
			shared.hintsSeen.Store(&module)
		} else if seen := shared.hintsSeen.Load(); seen != nil {
			s.hints.module = *seen
		} else {
			return 0, reason.HintsUnknown
		}
	}
	switch s.hints.module {
	case catalog.HintPlan:
		return plan.HintPlan, nil
	case catalog.PlanAdvice:
		return plan.PlanAdvice, nil
	case catalog.OwnAdvice:
		return 0, reason.OwnAdvice
	}
	shared.noHints.Do(func() {
		s.advisor.logger.Warn(reason.NoHints.Error() + `, so statements get comments instead of hints; ` +
			`add one to shared_preload_libraries, or set mode = "rewrite"`)
	})
	return 0, reason.NoHints
}

// askForHints takes a role that may not ask for one that has no module.
func (s *session) askForHints() (module string, answered bool) {
	inquirer, ok := s.conn.(proxy.Inquirer)
	if !ok {
		return s.conn.Probe(catalog.HintsQuery)
	}
	module, err := inquirer.Inquire(catalog.HintsQuery, nil)
	failure, failed := errors.AsType[*proxy.ServerError](err)
	return module, err == nil || failed && failure.Code == insufficientPrivilege
}
