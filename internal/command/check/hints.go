package check

import (
	"fmt"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
)

// firstWithAdvice is the version of PostgreSQL from which pg_plan_advice comes with it.
const firstWithAdvice = 19

// hints reports the answer to [catalog.HintsQuery].
func (c *checker) hints(module, database, version string) {
	var major int
	_, _ = fmt.Sscanf(version, "%d", &major) // 0 if a pooler reports none
	const missing = `mode = "hint", but neither pg_hint_plan nor pg_plan_advice is loaded, so statements only get comments`
	alter := "ALTER DATABASE " + catalog.Quote(database)
	switch {
	case module == catalog.HintPlan, module == catalog.PlanAdvice:
		c.add(OK, module+` is loaded, so mode = "hint" can steer plans`)
	case c.cfg.Mode != config.Hint:
		c.add(OK, `neither pg_hint_plan nor pg_plan_advice is available; only mode = "hint" needs one, and "rewrite" steers without`)
	case module == catalog.HintPlanOff:
		c.add(Failure, `mode = "hint", but pg_hint_plan is switched off`, alter+" SET pg_hint_plan.enable_hint = on;")
	case module == catalog.OwnAdvice:
		c.add(Failure, `mode = "hint", but pg_plan_advice.advice is set, and the proxy does not replace it`, "remove that setting from the role, the database or the server")
	case major >= firstWithAdvice:
		c.add(Failure, missing, alter+" SET session_preload_libraries = pg_plan_advice; -- and any that it has now")
	default:
		c.add(Failure, missing, `install pg_hint_plan, add it to shared_preload_libraries and restart PostgreSQL; or use mode = "rewrite"`)
	}
}
