package report

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/text/figures"
)

// table is what the terminal and the page both show. Its last column is text,
// and the others are figures.
type table struct {
	Title  string
	Header []string
	Rows   []row
}

// row ends in Text, which is the pattern of its SQL if it has both.
type row struct {
	Figures   []string
	Text, SQL string
}

// headline says what was read.
func (r *Report) headline() string {
	line := figures.Of(r.Records, "record")
	if !r.From.IsZero() {
		line += " from " + r.From.Format(time.DateTime) + " to " + r.To.Format(time.DateTime+" MST")
	}
	var actions []string
	for _, a := range []record.Action{record.Observed, record.Commented, record.Hinted, record.Rewritten, record.Skipped} {
		if n := r.Actions[a]; n > 0 {
			actions = append(actions, figures.Count(n)+" "+string(a))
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
		quantiles.Rows = append(quantiles.Rows, row{Figures: []string{figures.Count(d.Count), figures.Number(d.Median), figures.Number(d.P90), figures.Number(d.P99), figures.Number(d.Max)}, Text: name})
		var shares []string
		for _, n := range d.Bands {
			shares = append(shares, fmt.Sprintf("%.1f%%", 100*float64(n)/float64(d.Count)))
		}
		bands.Rows = append(bands.Rows, row{Figures: shares, Text: name})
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

// times returns the tables of where the time goes.
func (r *Report) times() []table {
	return filled(
		r.slowestTable(),
		steeringTable(r.Steering),
		reasonTable("Why estimated statements were left alone", r.Unsteered),
		reasonTable("Why statements got no estimate", r.Skipped))
}

// worst returns the tables of the largest errors.
func (r *Report) worst() []table {
	return filled(shapeTable("Where PostgreSQL is most wrong", r.WorstPostgres), shapeTable("Where SumRDF is most wrong", r.WorstSumRDF))
}

func filled(tables ...table) []table {
	return slices.DeleteFunc(tables, func(t table) bool { return len(t.Rows) == 0 })
}

func (r *Report) slowestTable() table {
	t := table{Title: "Where the time goes", Header: []string{"total", "share", "executions", "slowest", "unfinished", "steered", "fingerprint", "join"}}
	for _, s := range r.Slowest[:min(listed, len(r.Slowest))] {
		t.Rows = append(t.Rows, row{[]string{
			figures.Span(s.TotalMS), figures.Share(s.TotalMS, r.TotalMS), figures.Count(s.Executions), figures.Span(s.MaxMS), figures.Count(s.Canceled + s.Failed), figures.Count(s.Steered), s.Fingerprint,
		}, s.Pattern, s.SQL})
	}
	return t
}

func shapeTable(title string, shapes []Shape) table {
	t := table{Title: title, Header: []string{"q-error", "actual", "SumRDF", "PostgreSQL", "executions", "fingerprint", "worst execution"}}
	for _, s := range shapes {
		postgres := "-"
		if s.PostgresEstimate != nil {
			postgres = figures.Number(*s.PostgresEstimate)
		}
		t.Rows = append(t.Rows, row{[]string{figures.Number(s.QError), figures.Count(s.Actual), figures.Number(s.Estimate), postgres, figures.Count(s.Executions), s.Fingerprint}, s.Pattern, s.SQL})
	}
	return t
}

func steeringTable(steering *Steering) table {
	t := table{Title: "What steering saved or lost", Header: []string{"saved", "steered", "unsteered", "executions", "fingerprint", "join"}}
	if steering != nil {
		for _, s := range steering.Shapes {
			t.Rows = append(t.Rows, row{[]string{figures.Span(s.SavedMS), figures.Span(s.SteeredMS), figures.Span(s.UnsteeredMS), figures.Count(s.Executions), s.Fingerprint}, s.Pattern, s.SQL})
		}
	}
	return t
}

func reasonTable(title string, reasons []Reason) table {
	t := table{Title: title, Header: []string{"total", "executions", "reason"}}
	for _, r := range reasons {
		t.Rows = append(t.Rows, row{Figures: []string{figures.Span(r.TotalMS), figures.Count(r.Count)}, Text: r.Reason})
	}
	return t
}
