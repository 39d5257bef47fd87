package catalog

import (
	"context"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// pureStable names the built-in stable functions whose value depends only on their arguments, the start
// of the transaction, and settings that steering never changes, such as the time zone or the role.
// Any other may tell the steered statement from the client's: statement_timestamp and current_setting do.
var pureStable = strings.Fields(`
	now transaction_timestamp
	age date_add date_part date_subtract date_trunc extract generate_series in_range make_timestamptz overlaps timezone
	interval_pl_timestamptz
	date money numeric regclass time timestamp timestamptz timetz xml
	to_char to_date to_number to_timestamp
	anytextcat textanycat array_to_string concat concat_ws format quote_literal quote_nullable
	convert convert_from convert_to length xml_is_well_formed
	array_to_json row_to_json to_json to_jsonb json_build_array json_build_object jsonb_build_array jsonb_build_object
	json_populate_record json_populate_recordset json_to_record json_to_recordset
	jsonb_populate_record jsonb_populate_record_valid jsonb_populate_recordset jsonb_to_record jsonb_to_recordset
	jsonb_path_exists_tz jsonb_path_match_tz jsonb_path_query_array_tz jsonb_path_query_first_tz jsonb_path_query_tz
	get_current_ts_config json_to_tsvector jsonb_to_tsvector phraseto_tsquery plainto_tsquery to_tsquery to_tsvector
	ts_headline ts_parse ts_token_type websearch_to_tsquery
	current_database current_schema current_schemas current_user session_user system_user`)

// functionsSQL judges each name by the worst of its overloads in any schema. An aggregate is always
// marked immutable, so one of a user's is judged by its support functions. An operator does not
// vouch for a built-in function unless it is built in too.
const functionsSQL = `
	WITH named(name, oid, vouched) AS (
		SELECT proname, oid, false FROM pg_proc
		UNION ALL
		SELECT oprname, oprcode, oprcode::oid >= ` + firstUserOID + ` OR oprcode IN (SELECT oprcode FROM pg_operator WHERE oid < ` + firstUserOID + `)
		FROM pg_operator),
	impure_aggregate AS (
		SELECT aggfnoid FROM pg_aggregate JOIN pg_proc support
		ON support.oid IN (aggtransfn, aggfinalfn, aggcombinefn, aggserialfn, aggdeserialfn, aggmtransfn, aggminvtransfn, aggmfinalfn)
		WHERE aggfnoid::oid >= ` + firstUserOID + ` AND provolatile <> 'i')
	SELECT name::text,
	       bool_and(CASE WHEN prokind = 'a' THEN oid NOT IN (TABLE impure_aggregate)
	                     WHEN provolatile = 's' THEN vouched AND prolang IN (` + compiledLanguages + `) OR oid < ` + firstUserOID + ` AND proname = ANY ($1)
	                     ELSE provolatile = 'i' END),
	       bool_and(proleakproof), bool_and(prokind IN ('a', 'w')), bool_or(prokind = 'a'), bool_and(proretset), bool_or(proretset)
	FROM named JOIN pg_proc USING (oid)
	WHERE prokind <> 'p' GROUP BY name`

// impureCastsSQL names the types to which a cast may run a user's function that is not immutable: the cast's
// own, or one in a domain's check. A cast to a type that is built from such a type runs it too.
// A statement spells an array type by its element, so that is named as well.
const impureCastsSQL = `
	WITH RECURSIVE mutable AS (SELECT oid FROM pg_proc WHERE provolatile <> 'i'),
	checked AS (
		SELECT contypid, refclassid, refobjid FROM pg_constraint c JOIN pg_depend ON classid = 'pg_constraint'::regclass AND objid = c.oid
		WHERE contypid <> 0),
	built_from(whole, part) AS MATERIALIZED (
		SELECT oid, CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END FROM pg_type WHERE typtype = 'd' OR typcategory = 'A'
		UNION ALL
		SELECT t.oid, atttypid FROM pg_type t JOIN pg_attribute ON attrelid = typrelid AND attnum > 0 WHERE t.oid IN (` + userTypes + `)
		UNION ALL
		SELECT objid, refobjid FROM pg_depend WHERE classid = 'pg_type'::regclass AND refclassid = 'pg_type'::regclass
		UNION ALL
		SELECT contypid, refobjid FROM checked WHERE refclassid = 'pg_type'::regclass),
	impure(oid) AS (
		SELECT casttarget FROM pg_cast WHERE oid >= ` + firstUserOID + ` AND castfunc IN (TABLE mutable)
		UNION
		SELECT contypid FROM checked LEFT JOIN pg_operator o ON o.oid = refobjid AND refclassid = 'pg_operator'::regclass
		WHERE refclassid IN ('pg_proc'::regclass, 'pg_operator'::regclass) AND refobjid >= ` + firstUserOID + `
		  AND coalesce(oprcode::oid, refobjid) IN (TABLE mutable)
		UNION
		SELECT whole FROM impure JOIN built_from ON part = impure.oid)
	SELECT typname::text FROM pg_type WHERE oid IN (TABLE impure) OR typarray IN (TABLE impure)`

// readFunctions classifies the functions and operators by their names, without schemas. It also
// has "::" and the name of each type to which a cast is impure.
func readFunctions(ctx context.Context, conn *pgx.Conn) (map[string]resolve.FunctionKind, error) {
	var name string
	var pure, total, aggregates, someAggregate, sets, someSet bool
	kinds := map[string]resolve.FunctionKind{}
	rows, _ := conn.Query(ctx, functionsSQL, pureStable)
	_, err := pgx.ForEachRow(rows, []any{&name, &pure, &total, &aggregates, &someAggregate, &sets, &someSet}, func() error {
		switch {
		case someAggregate && !pure:
			kinds[name] = resolve.Impure
		case aggregates && someAggregate:
			kinds[name] = resolve.OrderedAggregate
		case sets && pure:
			kinds[name] = resolve.SetReturning
		case someAggregate, someSet:
		case !pure:
			kinds[name] = resolve.Impure
		case total:
			kinds[name] = resolve.Total
		default:
			kinds[name] = resolve.Pure
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	rows, _ = conn.Query(ctx, impureCastsSQL)
	_, err = pgx.ForEachRow(rows, []any{&name}, func() error {
		kinds["::"+name] = resolve.Impure
		return nil
	})
	return kinds, err
}
