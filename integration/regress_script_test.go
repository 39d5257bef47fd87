package integration

import (
	"regexp"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// regressFiles are those of PostgreSQL's regression tests that are about queries and types. Others call programs,
// test limits or security, or change the whole server, so a file is run only if it is named here.
var regressFiles = strings.Fields(`
	join subselect with union aggregates groupingsets window limit case rowtypes arrays collate inherit
	select select_distinct select_distinct_on select_having select_implicit
	partition_aggregate partition_join partition_prune functional_deps equivclass rangefuncs tsrf
	json jsonb jsonb_jsonpath boolean char varchar text enum domain expressions box rangetypes`)

var (
	// copyData is a COPY with the lines that psql would send it.
	copyData = regexp.MustCompile(`(?ims)^copy [^;]*from stdin[^;]*;.*?^\\\.$`)
	// temporary tables are made permanent, so that both sessions and the proxy see the same ones.
	temporary = regexp.MustCompile(`(?i)^(create (?:or replace )?)temp(?:orary)? `)

	regressQuery = regexp.MustCompile(`(?i)^(select|with|values|table|\()`)
	// Only plans are shown for some of the most awkward queries.
	regressExplain = regexp.MustCompile(`(?i)^explain\s*(\([a-z\s,]*\))?\s*`)
	regressSetting = regexp.MustCompile(`(?i)^(re)?set (search_path|enable_\w+|extra_float_digits|datestyle|time ?zone)\b`)
	regressSetUp   = regexp.MustCompile(`(?i)^(insert|update|delete|truncate|analyze|vacuum|(create|alter|drop)( or replace| unique| unlogged| recursive)* ` +
		`(table|view|index|type|domain|function|aggregate|operator|schema|sequence|collation|cast))\b`)
	// regressRandom may give the same reply several times by chance, so asking again does not rule it out.
	regressRandom      = regexp.MustCompile(`(?i)\brandom\s*\(`)
	regressTransaction = regexp.MustCompile(`(?i)^(begin|commit|rollback|abort|end)( work| transaction)?$`)
	// regressUndoing changes what the queries before it would return.
	regressUndoing = regexp.MustCompile(`(?i)^(drop|alter|truncate|delete|set|reset)\b`)
	// regressForbidden reaches outside the database, writes to the catalog, or tests the depth of the stack.
	regressForbidden = regexp.MustCompile(`(?is)language\s+'?c\b|regresslib|\b(copy|tablespace|lo_\w+|pg_read_\w+|pg_ls_\w+|pg_stat_file|pg_sleep|` +
		`pg_terminate_backend|pg_cancel_backend|pg_reload_conf|set_config)\b|(update|into|delete from)\s+pg_|repeat\([^;]*\d{4}`)
)

// regressBatch is queries that can all run after the same set-up.
type regressBatch struct {
	setUp []string
	// settings are all of the file's so far.
	settings []string
	queries  []string
}

// regressBatches reads a script. It holds queries back for as long as their tables last, because each batch takes a new proxy.
// Transactions are left out, so what one would have rolled back stays.
func regressBatches(script string) (batches []regressBatch) {
	var next regressBatch
	inTransaction := false
	for _, sql := range statementsOf(pgparse.WithoutMetaCommands(copyData.ReplaceAllString(script, ""))) {
		sql = regressExplain.ReplaceAllString(temporary.ReplaceAllString(sql, "$1"), "")
		isSetting := regressSetting.MatchString(sql)
		switch {
		case regressForbidden.MatchString(sql):
		case regressTransaction.MatchString(sql):
			inTransaction = strings.HasPrefix(strings.ToLower(sql), "begin")
		case inTransaction && strings.HasPrefix(strings.ToLower(sql), "create operator"):
			// These are odd on purpose. One that stayed could keep the rest of the file from being steered.
		case regressQuery.MatchString(sql):
			if !regressRandom.MatchString(sql) && !slices.Contains(next.queries, sql) {
				next.queries = append(next.queries, sql)
			}
		case isSetting || regressSetUp.MatchString(sql):
			if len(next.queries) > 0 && regressUndoing.MatchString(sql) {
				batches, next = append(batches, next), regressBatch{settings: slices.Clone(next.settings)}
			}
			if next.setUp = append(next.setUp, sql); isSetting {
				next.settings = append(next.settings, sql)
			}
		}
	}
	return append(batches, next)
}
