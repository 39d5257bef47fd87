package replay

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/text/figures"
)

// listed is how many rows of a kind a table shows.
const listed = 10

// WriteJSON writes the result as one JSON object.
func (r *Result) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

// WriteText writes the result for a terminal of the given width. What matters most comes last.
func (r *Result) WriteText(w io.Writer, width int) error {
	var out bytes.Buffer
	gains, losses, unsteered := []Statement{}, []Statement{}, reasons{}
	for _, s := range r.Statements {
		switch s.Verdict {
		case Unsteered:
			unsteered.add(s.Reason, load{s.Executions, s.DirectMS})
		case Slower, Different, Failed:
			losses = append(losses, s)
		case Even:
		case Faster, Unproven:
			gains = append(gains, s)
		}
	}
	slices.Reverse(losses)
	slices.SortStableFunc(losses, func(a, b Statement) int { return cmp.Compare(a.Verdict, b.Verdict) }) // different rows come first
	writeStatements(&out, "Where steering saves most", gains, width)
	writeStatements(&out, "Where it loses, or fails", losses, width)
	writeReasons(&out, "Not steered", "direct", unsteered.costliest())
	writeReasons(&out, "Not run", "logged", r.NotRun)
	r.writeTotals(&out)
	r.writeConfig(&out)
	_, err := out.WriteTo(w)
	return err
}

func writeStatements(out io.Writer, title string, statements []Statement, width int) {
	if len(statements) == 0 {
		return
	}
	rows := [][]string{{"saved", "direct", "steered", "executions", "fingerprint", "verdict"}}
	for _, s := range statements[:min(listed, len(statements))] {
		text := strings.TrimSuffix(string(s.Verdict)+": "+s.Reason, ": ") + "\n      " + record.OneLine(cmp.Or(s.Pattern, s.SQL), 2*width-8)
		rows = append(rows, []string{figures.Span(s.SavedMS), figures.Span(s.DirectMS), figures.Span(s.SteeredMS), figures.Count(s.Executions), s.Fingerprint, text})
	}
	writeTable(out, title, rows, len(statements))
}

func writeReasons(out io.Writer, title, time string, list []Reason) {
	if len(list) == 0 {
		return
	}
	rows := [][]string{{time, "executions", "reason"}}
	for _, r := range list[:min(listed, len(list))] {
		rows = append(rows, []string{figures.Span(r.LoggedMS), figures.Count(r.Executions), r.Reason})
	}
	writeTable(out, title, rows, len(list))
}

func writeTable(out io.Writer, title string, rows [][]string, of int) {
	if of > listed {
		title += fmt.Sprintf(" (%d of %d; --json has all)", listed, of)
	}
	fmt.Fprintln(out, title)
	figures.WriteTable(out, rows)
	fmt.Fprintln(out)
}

func (r *Result) writeTotals(out io.Writer) {
	logged, verdicts := r.LoggedMS, map[Verdict]int{}
	for _, reason := range r.NotRun {
		logged += reason.LoggedMS
	}
	for _, s := range r.Statements {
		verdicts[s.Verdict]++
	}
	var counts []string
	for _, v := range []Verdict{Faster, Even, Slower, Different, Unproven, Unsteered, Failed} {
		if verdicts[v] > 0 {
			counts = append(counts, fmt.Sprint(verdicts[v], " ", v))
		}
	}
	fmt.Fprintf(out, "Replayed %s, for %s", figures.Of(int64(len(r.Statements)), "fingerprint"), figures.Of(r.Executions, "execution"))
	if logged > 0 {
		fmt.Fprintf(out, " and %s of the logged time", figures.Share(r.LoggedMS, logged))
	}
	if len(counts) == 0 {
		fmt.Fprintln(out, ".")
		return
	}
	fmt.Fprintf(out, ": %s.\n", strings.Join(counts, ", "))
	effect := "save"
	if r.SavedMS < 0 {
		effect = "lose"
	}
	fmt.Fprintf(out, "They take %s directly and %s in mode %s, so steering would %s %s (%s).\n", figures.Span(r.DirectMS), figures.Span(r.SteeredMS),
		r.Mode, effect, figures.Span(math.Abs(r.SavedMS)), figures.Share(math.Abs(r.SavedMS), r.DirectMS))
	if r.Different == 0 {
		fmt.Fprintln(out, "No rows differed.")
	}
}

func (r *Result) writeConfig(out io.Writer) {
	proven := 0.0
	for _, s := range r.Statements {
		if s.Verdict == Faster && slices.Contains(r.Only, s.Fingerprint) {
			proven += s.SavedMS
		}
	}
	if !slices.ContainsFunc(r.Statements, func(s Statement) bool { return s.Verdict == Faster }) {
		fmt.Fprintln(out, "No fingerprint is proven faster, so this replay gives no reason to steer.")
	} else {
		fmt.Fprintf(out, "\nTo steer only what is proven, which saves %s, put these in the config, in place of any that it has:\n\n", figures.Span(proven))
		fmt.Fprintf(out, "mode = %q\n", r.Mode)
	}
	if len(r.Only)+len(r.Exclude) > 0 {
		fmt.Fprintln(out, "\n[steering]")
	}
	writeList(out, "only", r.Only)
	writeList(out, "exclude", r.Exclude)
}

func writeList(out io.Writer, key string, fingerprints []string) {
	if len(fingerprints) == 0 {
		return
	}
	const perLine = 5
	fmt.Fprintf(out, "%s = [\n", key)
	for line := range slices.Chunk(fingerprints, perLine) {
		fmt.Fprintf(out, "  \"%s\",\n", strings.Join(line, `", "`))
	}
	fmt.Fprintln(out, "]")
}
