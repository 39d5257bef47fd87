// Package report sums up a log: where the time goes, what steering did, why it
// did not, and how good both estimators are.
package report

import (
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

	// Next says what to do.
	Next string `json:"next"`
	Totals
	Slowest []Timed `json:"slowest"`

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

// Totals counts executions, also those that a record only stands for, and the server's time for them.
type Totals struct {
	Executions int64   `json:"executions"`
	TotalMS    float64 `json:"total_ms"`
	// Canceled includes timeouts, and Failed has the other errors.
	Canceled int64 `json:"canceled"`
	Failed   int64 `json:"failed"`
}

func (t *Totals) add(r *record.Record) {
	t.Executions += r.Executions()
	t.TotalMS += r.TotalMS()
	if r.SQLState == record.Canceled {
		t.Canceled++
	} else if r.SQLState != "" {
		t.Failed++
	}
}

// Timed is the time behind a fingerprint, with its slowest execution.
type Timed struct {
	Fingerprint string `json:"fingerprint"`
	Totals
	Steered int64   `json:"steered"`
	MaxMS   float64 `json:"max_ms"`
	Pattern string  `json:"pattern,omitempty"`
	SQL     string  `json:"sql"`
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
	Pattern          string   `json:"pattern,omitempty"`
	SQL              string   `json:"sql"`
}

// Steering compares steered executions with unsteered ones of the same fingerprint.
type Steering struct {
	Executions int64 `json:"executions"`
	// Compared counts the completed ones whose fingerprint also ran unsteered,
	// and Unfinished those that failed or were cancelled.
	Compared   int64   `json:"compared"`
	Unfinished int64   `json:"unfinished"`
	SavedMS    float64 `json:"saved_ms"`
	LostMS     float64 `json:"lost_ms"`
	// Shapes holds the largest gains and losses.
	Shapes []SteeredShape `json:"fingerprints"`

	// failing is a fingerprint that was unfinished only when it was steered.
	failing string
}

// SteeredShape is what steering did to one fingerprint. The two durations are means.
type SteeredShape struct {
	Fingerprint string  `json:"fingerprint"`
	Executions  int64   `json:"executions"`
	SteeredMS   float64 `json:"steered_ms"`
	UnsteeredMS float64 `json:"unsteered_ms"`
	// SavedMS is the total, and negative for a loss.
	SavedMS float64 `json:"saved_ms"`
	Pattern string  `json:"pattern,omitempty"`
	SQL     string  `json:"sql"`
}

// Reason counts the executions that give one reason, and their time.
type Reason struct {
	Reason  string  `json:"reason"`
	Count   int64   `json:"count"`
	TotalMS float64 `json:"total_ms"`
}
