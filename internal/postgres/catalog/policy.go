package catalog

// policiesThatPlan lists the tables with a row policy that can reach a function which keeps plans of
// its own: one in a procedural language, or from PostgreSQL 18 on one in SQL that reads a table. The
// catalog does not say what a function in SQL calls, so it is taken to call each that its text names.
const policiesThatPlan = `
	WITH RECURSIVE reached(relation, function) AS (
		SELECT polrelid, coalesce(oprcode::oid, refobjid)
		FROM pg_policy p JOIN pg_depend ON objid = p.oid AND classid = 'pg_policy'::regclass
		LEFT JOIN pg_operator o ON o.oid = refobjid AND refclassid = 'pg_operator'::regclass
		WHERE polcmd IN ('r', '*') AND refclassid IN ('pg_proc'::regclass, 'pg_operator'::regclass)
		UNION
		SELECT relation, called.oid
		FROM reached JOIN pg_proc f ON f.oid = function JOIN pg_language l ON l.oid = f.prolang AND lanname = 'sql',
		     LATERAL (SELECT regexp_replace(lower(pg_get_functiondef(f.oid)), '[[:space:]"]', '', 'g') OFFSET 0) d(body),
		     pg_proc called
		WHERE called.oid >= ` + firstUserOID + ` AND strpos(body, lower(called.proname) || '(') > 0)
	SELECT relation FROM reached JOIN pg_proc f ON f.oid = function JOIN pg_language l ON l.oid = prolang
	WHERE CASE lanname WHEN 'sql' THEN current_setting('server_version_num')::int >= 180000 AND pg_get_functiondef(f.oid) ~* '[[:<:]]from[[:>:]]'
	      ELSE lanname NOT IN ('internal', 'c') END`
