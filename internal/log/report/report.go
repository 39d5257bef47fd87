// Package report sums up a log: how good both estimators are, where they are
// worst, what steering did, and why statements were skipped.
package report

import (
	"fmt"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
)

// Report is the result of reading logs. Its JSON is described in docs/log.md.
type Report struct {
	Records int64 `json:"records"`
	// Unreadable counts the lines that are not records.
	Unreadable int64                   `json:"unreadable_lines"`
	From       time.Time               `json:"from,omitzero"`
	To         time.Time               `json:"to,omitzero"`
	Actions    map[record.Action]int64 `json:"actions"`

	// SumRDF covers every record with an estimate and an actual count. Sampled
	// covers those that also have PostgreSQL's estimate, so it compares like with like.
	SumRDF  *Distribution `json:"sumrdf,omitempty"`
	Sampled *Comparison   `json:"sampled,omitempty"`

	WorstPostgres []Shape   `json:"worst_postgres"`
	WorstSumRDF   []Shape   `json:"worst_sumrdf"`
	Steering      *Steering `json:"steering,omitempty"`
	// Skipped says why statements got no estimate, and Unsteered why those that
	// got one were left alone.
	Skipped   []Reason `json:"skipped"`
	Unsteered []Reason `json:"unsteered"`
	// ForgottenShapes counts the fingerprints that were dropped to bound memory.
	ForgottenShapes int64 `json:"forgotten_fingerprints,omitempty"`

	sumrdfPoints, postgresPoints cloud
}

// Comparison holds both estimators' errors on the same executions.
type Comparison struct {
	SumRDF         *Distribution `json:"sumrdf"`
	Postgres       *Distribution `json:"postgres"`
	SumRDFCloser   int64         `json:"sumrdf_closer"`
	PostgresCloser int64         `json:"postgres_closer"`
}

// Shape is a fingerprint, with the execution on which an estimator did worst.
type Shape struct {
	Fingerprint      string   `json:"fingerprint"`
	Executions       int64    `json:"executions"`
	QError           float64  `json:"q_error"`
	Actual           int64    `json:"actual"`
	Estimate         float64  `json:"estimate"`
	PostgresEstimate *float64 `json:"postgres_estimate,omitempty"`
	SQL              string   `json:"sql"`
}

// Steering compares steered executions with unsteered ones of the same fingerprint.
type Steering struct {
	Executions int64 `json:"executions"`
	// Compared counts the steered executions whose fingerprint also ran unsteered.
	Compared int64   `json:"compared"`
	SavedMS  float64 `json:"saved_ms"`
	LostMS   float64 `json:"lost_ms"`
	// Shapes holds the largest gains and losses.
	Shapes []SteeredShape `json:"fingerprints"`
}

// SteeredShape is what steering did to one fingerprint. The two durations are means.
type SteeredShape struct {
	Fingerprint string  `json:"fingerprint"`
	Executions  int64   `json:"executions"`
	SteeredMS   float64 `json:"steered_ms"`
	UnsteeredMS float64 `json:"unsteered_ms"`
	// SavedMS is the total, and negative for a loss.
	SavedMS float64 `json:"saved_ms"`
	SQL     string  `json:"sql"`
}

// Reason counts the records that give one reason.
type Reason struct {
	Reason string `json:"reason"`
	Count  int64  `json:"count"`
}

// findings answers the reader's questions in sentences.
func (r *Report) findings() []string {
	var lines []string
	say := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	switch s := r.Sampled; {
	case r.Records == 0:
		say("The log has no records yet. Send a query that reads a mapped table through the proxy.")
	case r.SumRDF == nil:
		say("No record has an actual count. Run a join without LIMIT, or its count(*), through the proxy.")
	case s == nil:
		say("No record has both an actual count and PostgreSQL's estimate. Check [sample] in the config, and the messages of serve.")
	default:
		say("SumRDF was closer on %s of %s sampled executions, and PostgreSQL on %s.",
			count(s.SumRDFCloser), count(s.SumRDF.Count), count(s.PostgresCloser))
		theirs, ours := s.Postgres.offTenfold(), s.SumRDF.offTenfold()
		say("PostgreSQL was off tenfold or more on %s of them, and SumRDF on %s.", count(theirs), count(ours))
		if r.Steering == nil && theirs > 2*ours {
			say(`If those statements are slow, steering is worth a try: set mode = "hint" or "rewrite", keep this log, and report again.`)
		}
	}
	switch s := r.Steering; {
	case s == nil:
	case s.Compared == 0:
		say("%s executions were steered. None has an unsteered one to compare with; report on a log of mode observe as well.", count(s.Executions))
	default:
		say("Steering saved %s and lost %s on the %s of %s steered executions whose fingerprint also ran unsteered.",
			span(s.SavedMS), span(s.LostMS), count(s.Compared), count(s.Executions))
	}
	if r.ForgottenShapes > 0 {
		say("The log has over %s fingerprints; the counts of the least notable were dropped.", count(maxShapes))
	}
	return lines
}
