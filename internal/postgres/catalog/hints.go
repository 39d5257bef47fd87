package catalog

// HintsQuery asks which module takes hints in a session, and needs no privilege. It tests
// a setting that people do not set, since one of a module that is absent still has a value.
const HintsQuery = `SELECT CASE
	WHEN pg_catalog.current_setting('pg_hint_plan.parse_messages', true) <> ''
	 AND pg_catalog.current_setting('pg_hint_plan.enable_hint', true) = 'on' THEN '` + HintPlan + `'
	WHEN pg_catalog.current_setting('pg_plan_advice.always_store_advice_details', true) <> '' THEN
		CASE pg_catalog.current_setting('pg_plan_advice.advice', true) WHEN '' THEN '` + PlanAdvice + `' ELSE '` + OwnAdvice + `' END
	WHEN pg_catalog.current_setting('pg_hint_plan.parse_messages', true) <> '' THEN '` + HintPlanOff + `'
	ELSE '' END`

// The answers to [HintsQuery], besides "" for none.
const (
	HintPlan    = "pg_hint_plan"
	PlanAdvice  = "pg_plan_advice"
	HintPlanOff = "off"
	// OwnAdvice means that pg_plan_advice is loaded, and has been given advice already.
	OwnAdvice = "own"
)
