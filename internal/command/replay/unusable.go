package replay

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/command/trial"
	"github.com/pgsumrdf/pgsumrdf/internal/log/logfile"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

const (
	redacted = "the log is redacted, so its constants are gone; set redact = false under [log] for a while, or give PostgreSQL's own log"
	unbound  = "the log lacks the values of its parameters; PostgreSQL needs log_parameter_max_length and log_parameter_max_length_on_error at -1, and a file of SQL needs constants"
	batched  = "it shares its string with other statements, so serve would not steer it"
	indirect = "it goes through PREPARE or a cursor, so serve would not steer it"
)

// whyUnusable says why running an entry would not show what steering does for it, or returns "".
func whyUnusable(e *logfile.Entry) string {
	lexer := pgparse.NewLexer(e.SQL)
	first, lacksValues := lexer.Next(), len(e.Params) == 0 && trial.Parameters(e.SQL) > 0
	switch {
	case e.Damage != "":
		return e.Damage
	case e.SQLState != "" && e.SQLState != record.Canceled:
		return "it failed in the log"
	case e.Batch || len(pgparse.Split(e.SQL)) > 1:
		return batched
	case first.Is("prepare") || first.Is("execute") || first.Is("declare"):
		return indirect
	case lacksValues && e.Action == record.Skipped && e.Reason != "":
		return notEstimated + e.Reason // which is why serve has not decoded them
	case e.Action != "" && (lacksValues || e.Params == nil && isRedacted(e.SQL)):
		return redacted
	case lacksValues:
		return unbound
	}
	return ""
}

// isRedacted reports whether a text has question marks, and no constant.
func isRedacted(sql string) bool {
	return sql == pgparse.Redact(sql) && slices.ContainsFunc(pgparse.Tokens(sql), func(t pgparse.Token) bool { return t.Text[len(t.Text)-1] == '?' })
}
