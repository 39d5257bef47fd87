// Package record defines what is logged about a statement, and writes the log.
package record

import (
	"math"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
)

// Action is what the proxy did with a statement.
type Action string

// The actions. Skipped means that there is no estimate.
const (
	Observed  Action = "observed"
	Commented Action = "commented"
	Hinted    Action = "hinted"
	Rewritten Action = "rewritten"
	Skipped   Action = "skipped"
)

// Steered reports whether the action can have changed the plan.
func (a Action) Steered() bool { return a == Hinted || a == Rewritten }

// Record describes one execution of a statement; docs/log.md explains its
// fields. Numbers are pointers because an unknown one is left out, while a true
// zero is kept. What they point to is shared between records and never changed.
type Record struct {
	Time time.Time `json:"time,omitzero"`
	SQL  string    `json:"sql"`
	// Params holds the bound values as text, and nil for NULL.
	Params []*string `json:"params,omitempty"`
	// ParamTypes has their types, and 0 for one that is unknown or not built in.
	ParamTypes  []uint32 `json:"param_types,omitempty"`
	Fingerprint string   `json:"fingerprint,omitempty"`
	// Pattern is the join, with its predicates by name.
	Pattern  string `json:"pattern,omitempty"`
	Graph    string `json:"graph,omitempty"`
	Atoms    int    `json:"atoms,omitempty"`
	Database string `json:"database,omitempty"`
	User     string `json:"user,omitempty"`
	// Explain is set for EXPLAIN, whose duration is not the query's.
	Explain bool `json:"explain,omitempty"`
	// Batch is set for one of several statements in a string.
	Batch bool `json:"batch,omitempty"`

	Estimate          *float64 `json:"estimate,omitempty"`
	Expectation       *float64 `json:"expectation,omitempty"`
	Approximate       string   `json:"approximate,omitempty"`
	StdDev            *float64 `json:"stddev,omitempty"`
	StdDevApproximate string   `json:"stddev_approximate,omitempty"`
	PQError10         *float64 `json:"p_qerror_10,omitempty"`

	Actual           *int64   `json:"actual,omitempty"`
	QError           *float64 `json:"q_error,omitempty"`
	PostgresEstimate *float64 `json:"postgres_estimate,omitempty"`

	// These count the rows after DISTINCT or GROUP BY.
	ResultEstimate         *float64 `json:"result_estimate,omitempty"`
	ResultActual           *int64   `json:"result_actual,omitempty"`
	PostgresResultEstimate *float64 `json:"postgres_result_estimate,omitempty"`

	Action Action `json:"action"`
	Reason string `json:"reason,omitempty"`
	// Unsteered is set if a mode that steers has left the statement alone.
	Unsteered reason.Class `json:"-"`
	// Hint and RewrittenSQL show how a statement was steered.
	Hint         string `json:"hint,omitempty"`
	RewrittenSQL string `json:"rewritten_sql,omitempty"`
	// Settings are those under which RewrittenSQL was planned.
	Settings string `json:"settings,omitempty"`
	// SQLState is the code of the error with which the statement failed.
	SQLState string `json:"sqlstate,omitempty"`

	EstimateMS *float64 `json:"estimate_ms,omitempty"`
	DurationMS *float64 `json:"duration_ms,omitempty"`
	// AbandonedMS is the part of DurationMS that went into runs which were given up.
	AbandonedMS *float64 `json:"abandoned_ms,omitempty"`

	// Unlogged counts the further executions of its fingerprint that the record
	// stands for, and UnloggedMS is the server's time for them all.
	Unlogged   int64   `json:"unlogged,omitempty"`
	UnloggedMS float64 `json:"unlogged_ms,omitempty"`
}

// Paced is the reason of a record that stands for executions which the proxy only counted.
const Paced = "it was relayed as it came (log.per_second)"

// notSteered begins the reason of a statement that a steering mode has left alone.
const notSteered = "not steered: "

// LeaveAlone gives the reason why the statement was not steered.
func (r *Record) LeaveAlone(why error) {
	r.Reason, r.Unsteered = notSteered+why.Error(), reason.Of(why).Class()
}

// WhyNotSteered returns what [Record.LeaveAlone] made a reason of, and whether it did.
func WhyNotSteered(logged string) (why string, found bool) {
	return strings.CutPrefix(logged, notSteered)
}

// Canceled is the SQLSTATE of a cancel or a timeout.
const Canceled = "57014"

// Executions counts those that the record stands for.
func (r *Record) Executions() int64 { return 1 + min(max(r.Unlogged, 0), math.MaxInt32) }

// TotalMS is the server's time for those executions, as far as it is known.
func (r *Record) TotalMS() float64 { return Plausible(r.DurationMS) + Plausible(&r.UnloggedMS) }

// Plausible reads a time from a log so that it can be added up. An unknown one is 0.
func Plausible(ms *float64) float64 {
	if ms == nil {
		return 0
	}
	return min(max(*ms, 0), math.MaxFloat32)
}

// Number makes a field's value. JSON has no NaN, which becomes unknown, and no
// infinity, which a product of many tables can reach.
func Number(x float64) *float64 {
	if math.IsNaN(x) {
		return nil
	}
	if whole := math.Round(x); math.Abs(x-whole) < 1e-13*whole { // an exact count should not read 6.000000000000001
		x = whole
	}
	return new(min(max(x, -math.MaxFloat64), math.MaxFloat64))
}

// Milliseconds makes a field's value from a duration.
func Milliseconds(d time.Duration) *float64 { return new(float64(d) / 1e6) }

// QError is the factor by which an estimate is off. As in the paper, a figure
// below one row counts as one.
func QError(estimate, actual float64) float64 {
	estimate, actual = max(estimate, 1), max(actual, 1)
	return max(estimate/actual, actual/estimate)
}

// SetActual records the true size of the join, and how far off the estimate was.
func (r *Record) SetActual(rows int64) {
	r.Actual = &rows
	if r.Estimate != nil {
		r.QError = Number(QError(*r.Estimate, float64(rows)))
	}
}

// Compared returns the figures of the step whose true size is known: the join, or else DISTINCT or GROUP BY.
func (r *Record) Compared() (actual int64, estimate float64, postgres *float64, ok bool) {
	switch {
	case r.Actual != nil && r.Estimate != nil:
		return *r.Actual, *r.Estimate, r.PostgresEstimate, true
	case r.ResultActual != nil && r.ResultEstimate != nil:
		return *r.ResultActual, *r.ResultEstimate, r.PostgresResultEstimate, true
	}
	return 0, 0, nil, false
}

// Size is about how many bytes the record keeps alive.
func (r *Record) Size() int {
	const fixed = 400
	size := fixed + len(r.SQL) + len(r.Pattern) + len(r.Hint) + len(r.RewrittenSQL)
	for _, p := range r.Params {
		size += 24
		if p != nil {
			size += len(*p)
		}
	}
	return size
}
