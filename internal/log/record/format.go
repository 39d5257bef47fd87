package record

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/pgsumrdf/pgsumrdf/internal/text/terminal"
)

// Format appends a record to a buffer as one line.
type Format func(*bytes.Buffer, *Record) error

// JSON is the format of a log file.
func JSON(out *bytes.Buffer, r *Record) error {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false) // keeps <iri> searchable with grep
	return encoder.Encode(r)
}

var quotes = strings.NewReplacer(`"`, `\"`, `\`, `\\`)

// Readable is the format for a terminal. It starts with the figures and ends with the SQL.
func Readable(out *bytes.Buffer, r *Record) error {
	if !r.Time.IsZero() {
		out.WriteString(r.Time.Local().Format(time.TimeOnly) + " ")
	}
	out.WriteString(string(r.Action))
	figure := func(name string, x *float64) {
		if x != nil {
			fmt.Fprintf(out, " %s=%s", name, Figure(*x))
		}
	}
	text := func(name, s string) {
		if s != "" {
			fmt.Fprintf(out, ` %s="%s"`, name, terminal.Escape(quotes.Replace(s)))
		}
	}
	figure("estimate", r.Estimate)
	figure("stddev", r.StdDev)
	figure("postgres_estimate", r.PostgresEstimate)
	if r.Actual != nil {
		fmt.Fprintf(out, " actual=%d", *r.Actual)
	}
	figure("q_error", r.QError)
	figure("result_estimate", r.ResultEstimate)
	if r.ResultActual != nil {
		fmt.Fprintf(out, " result_actual=%d", *r.ResultActual)
	}
	figure("duration_ms", r.DurationMS)
	text("approximate", r.Approximate)
	text("stddev_approximate", r.StdDevApproximate)
	text("reason", r.Reason)
	text("sqlstate", r.SQLState)
	_, err := out.WriteString(" | " + r.OneLine(400) + "\n")
	return err
}

// Detailed is the format for one statement at a time: a field a line, and a blank line after.
func Detailed(out *bytes.Buffer, r *Record) error {
	out.WriteString(r.OneLine(400) + "\n")
	text := func(name, s string) {
		if s != "" {
			fmt.Fprintf(out, "  %-12s %s\n", name, OneLine(s, len(s)))
		}
	}
	figure := func(name string, x *float64, remark string) {
		if x != nil && remark != "" {
			text(name, Figure(*x)+" (approximate: "+remark+")")
		} else if x != nil {
			text(name, Figure(*x))
		}
	}
	figure("estimate", r.Estimate, r.Approximate)
	figure("result", r.ResultEstimate, "")
	figure("expectation", r.Expectation, "")
	figure("stddev", r.StdDev, r.StdDevApproximate)
	figure("p_qerror_10", r.PQError10, "")
	if r.Atoms > 0 {
		text("atoms", fmt.Sprintf("%d, of graph %s", r.Atoms, r.Graph))
	}
	text("action", strings.TrimSuffix(string(r.Action)+": "+r.Reason, ": "))
	text("hint", r.Hint)
	if r.RewrittenSQL != "" { // as it is, so that it can be pasted
		fmt.Fprintf(out, "  %-12s %s\n", "rewritten", r.RewrittenSQL)
	}
	text("settings", r.Settings)
	return out.WriteByte('\n')
}

// OneLine shows about width characters of the statement, and then its first bound values.
func (r *Record) OneLine(width int) string {
	line := OneLine(r.SQL, width)
	limit := len(line) + width/2
	for i, p := range r.Params {
		if len(line) > limit {
			return line + " …"
		}
		value := "NULL"
		if p != nil {
			value = "'" + OneLine(*p, 100) + "'"
		}
		line += fmt.Sprintf(" $%d=%s", i+1, value)
	}
	return line
}

// Figure writes a number for people: whole from 100 on, and with three digits below.
func Figure(x float64) string {
	if size := math.Abs(x); size >= 100 && size < 1e15 {
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return strconv.FormatFloat(x, 'g', 3, 64)
}

// OneLine makes a user's text safe for a terminal: white space is collapsed,
// control characters are escaped, and it ends after about width characters.
func OneLine(s string, width int) string {
	var line strings.Builder
	count, gap := 0, false
	for _, c := range s {
		if unicode.IsSpace(c) {
			gap = count > 0
			continue
		}
		if count >= width {
			line.WriteRune('…')
			break
		}
		if gap {
			line.WriteByte(' ')
			count, gap = count+1, false
		}
		line.WriteRune(c)
		count++
	}
	return terminal.Escape(line.String())
}
