package report

import (
	"fmt"
	"math"
	"strings"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
)

// table is what the terminal and the page both show. Its last column is text,
// and the others are figures.
type table struct {
	Title  string
	Header []string
	Rows   [][]string
	// Code is set when the last column is SQL.
	Code bool
}

// headline says what was read.
func (r *Report) headline() string {
	line := count(r.Records) + " records"
	if r.Records == 1 {
		line = "1 record"
	}
	if !r.From.IsZero() {
		line += " from " + r.From.Format(time.DateTime) + " to " + r.To.Format(time.DateTime+" MST")
	}
	var actions []string
	for _, a := range []record.Action{record.Observed, record.Commented, record.Hinted, record.Rewritten, record.Skipped} {
		if n := r.Actions[a]; n > 0 {
			actions = append(actions, count(n)+" "+string(a))
		}
	}
	if len(actions) > 0 {
		line += ": " + strings.Join(actions, ", ")
	}
	return line
}

// accuracy returns the tables of the q-error's distribution.
func (r *Report) accuracy() []table {
	quantiles := table{Title: "Q-error, the factor by which an estimate is off", Header: []string{"executions", "median", "90%", "99%", "max", "estimator"}}
	bands := table{Title: "Share of executions by q-error", Header: []string{"under 2", "2–10", "10–100", "100–1,000", "beyond", "estimator"}}
	add := func(name string, d *Distribution) {
		quantiles.Rows = append(quantiles.Rows, []string{count(d.Count), figure(d.Median), figure(d.P90), figure(d.P99), figure(d.Max), name})
		var shares []string
		for _, n := range d.Bands {
			shares = append(shares, fmt.Sprintf("%.1f%%", 100*float64(n)/float64(d.Count)))
		}
		bands.Rows = append(bands.Rows, append(shares, name))
	}
	switch {
	case r.SumRDF == nil:
		return nil
	case r.Sampled == nil:
		add("SumRDF", r.SumRDF)
	default:
		add("PostgreSQL", r.Sampled.Postgres)
		add("SumRDF", r.Sampled.SumRDF)
		if r.SumRDF.Count > r.Sampled.SumRDF.Count {
			add("SumRDF, unsampled too", r.SumRDF)
		}
	}
	return []table{quantiles, bands}
}

// details returns the tables of fingerprints and reasons that have rows.
func (r *Report) details() []table {
	var tables []table
	for _, t := range []table{
		shapeTable("Where PostgreSQL is most wrong", r.WorstPostgres),
		shapeTable("Where SumRDF is most wrong", r.WorstSumRDF),
		steeringTable(r.Steering),
		reasonTable("Why statements got no estimate", r.Skipped),
		reasonTable("Why estimated statements were left alone", r.Unsteered),
	} {
		if len(t.Rows) > 0 {
			tables = append(tables, t)
		}
	}
	return tables
}

func shapeTable(title string, shapes []Shape) table {
	t := table{Title: title, Code: true, Header: []string{"q-error", "actual", "SumRDF", "PostgreSQL", "executions", "fingerprint", "worst execution"}}
	for _, s := range shapes {
		postgres := "-"
		if s.PostgresEstimate != nil {
			postgres = figure(*s.PostgresEstimate)
		}
		t.Rows = append(t.Rows, []string{figure(s.QError), count(s.Actual), figure(s.Estimate), postgres, count(s.Executions), s.Fingerprint, s.SQL})
	}
	return t
}

func steeringTable(steering *Steering) table {
	t := table{Title: "What steering saved or lost", Code: true, Header: []string{"saved", "steered", "unsteered", "executions", "fingerprint", "statement"}}
	if steering != nil {
		for _, s := range steering.Shapes {
			t.Rows = append(t.Rows, []string{span(s.SavedMS), span(s.SteeredMS), span(s.UnsteeredMS), count(s.Executions), s.Fingerprint, s.SQL})
		}
	}
	return t
}

func reasonTable(title string, reasons []Reason) table {
	t := table{Title: title, Header: []string{"executions", "reason"}}
	for _, r := range reasons {
		t.Rows = append(t.Rows, []string{count(r.Count), r.Reason})
	}
	return t
}

func count(n int64) string { return message.NewPrinter(language.English).Sprint(n) }

func figure(x float64) string {
	if math.Abs(x) >= 1000 && math.Abs(x) < 1e15 {
		return count(int64(math.Round(x)))
	}
	return record.Figure(x)
}

func span(ms float64) string {
	if math.Abs(ms) >= 1000 {
		return figure(ms/1000) + " s"
	}
	return figure(ms) + " ms"
}
