package bench

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
)

// WriteTable writes Markdown that also lines up on a terminal. The first row is the header.
func WriteTable(w io.Writer, title string, rows [][]string) {
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell), 3)
		}
	}
	rule := []string{strings.Repeat("-", widths[0])}
	for _, width := range widths[1:] {
		rule = append(rule, strings.Repeat("-", width-1)+":")
	}
	fmt.Fprintf(w, "%s\n\n", title)
	for _, row := range slices.Insert(slices.Clone(rows), 1, rule) {
		fmt.Fprintf(w, "| %-*s |", widths[0], row[0])
		for i, cell := range row[1:] {
			fmt.Fprintf(w, " %*s |", widths[i+1], cell)
		}
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w)
}

// figure has about three significant digits, and is blank for what was not measured.
func figure(x float64) string {
	switch {
	case x == 0:
		return ""
	case x >= 1e5:
		return strings.NewReplacer("e+0", "e", "e+", "e").Replace(strconv.FormatFloat(x, 'e', 1, 64))
	case x >= 99.5:
		return strconv.FormatFloat(math.Round(x), 'f', 0, 64)
	case x >= 9.995:
		return strconv.FormatFloat(x, 'f', 1, 64)
	case x >= 0.1:
		return strconv.FormatFloat(x, 'f', 2, 64)
	}
	return strconv.FormatFloat(x, 'f', 3, 64)
}

func share(n, of int) string {
	if of == 0 {
		return ""
	}
	return fmt.Sprintf("%d (%.0f%%)", n, math.Floor(100*float64(n)/float64(of)))
}

// WriteText writes the result as Markdown.
func (r *Result) WriteText(w io.Writer) {
	version, _, _ := strings.Cut(r.PostgreSQL, " ")
	fmt.Fprintf(w, "### %s\n\n%s triples, %d queries, PostgreSQL %s.\n\n", r.Graph, humanize.Comma(int64(r.Triples)), len(r.Queries), version)
	for _, set := range r.querySets() {
		WriteTable(w, "q-error on "+set+".jsonl, median / 90th percentile / maximum:", r.byShape(set, func(g Group) string {
			return figure(g.Median) + " / " + figure(g.P90) + " / " + figure(g.Max)
		}))
		WriteTable(w, "Median time for an estimate on "+set+".jsonl, in ms:", r.byShape(set, func(g Group) string { return figure(g.Millis) }))
	}
	r.writeCosts(w)
	r.writeBounds(w)
}

// byShape has a row for each estimator and a column for each group of a set.
func (r *Result) byShape(set string, describe func(Group) string) [][]string {
	keys := r.groups(set)
	rows := [][]string{{"Estimator"}}
	sizes := make([]int, len(keys))
	for i, key := range keys {
		for _, q := range r.Queries {
			if key.has(q) {
				sizes[i]++
			}
		}
		rows[0] = append(rows[0], fmt.Sprintf("%s (%d)", key.shape, sizes[i]))
	}
	for _, e := range r.Estimators {
		row := []string{e.Name}
		for i, key := range keys {
			cell := ""
			if g, ok := e.group(key); ok {
				if cell = describe(g); g.Queries < sizes[i] {
					cell += fmt.Sprintf(" (%d)", g.Queries)
				}
			}
			row = append(row, cell)
		}
		rows = append(rows, row)
	}
	return rows
}

func (r *Result) writeCosts(w io.Writer) {
	title := "Time and size:"
	if r.IndexSeconds > 0 {
		title = fmt.Sprintf("Time and size (three B-tree indexes take %s s):", figure(r.IndexSeconds))
	}
	rows := [][]string{{"Estimator", "Estimate, ms", "First time", "÷ planning", "Build, s", "÷ indexes", "Triples", "Buckets", "File / limit, MB"}}
	for _, e := range r.Estimators {
		row := []string{e.Name, figure(e.Millis), figure(e.FirstMillis), figure(e.OverPlanning), figure(e.BuildSeconds), figure(e.OverIndexes), "", "", ""}
		if s := e.Summary; s != nil {
			row = append(row[:6], humanize.Comma(s.Triples), humanize.Comma(s.Buckets), figure(float64(s.Bytes)/1e6)+" / "+figure(float64(s.ByteLimit)/1e6))
		}
		rows = append(rows, row)
	}
	WriteTable(w, title, rows)
}

func (r *Result) writeBounds(w io.Writer) {
	rows := [][]string{{"Method", "σ within 1 s", "σ exact", "Has a bound", "Bound ≤ 5%", "Held for E", "Held for the estimate"}}
	for _, e := range r.Estimators {
		if b, n := e.Bounds, len(r.Queries); b != nil {
			rows = append(rows, []string{
				e.Name, share(b.InTime, n), share(b.Exact, n), share(b.Bounded, n), share(b.Confident, n),
				share(b.HeldForExpectation, b.Confident), share(b.HeldForEstimate, b.Confident),
			})
		}
	}
	if len(rows) > 1 {
		WriteTable(w, "The bound on P(q-error ≥ 10), in queries:", rows)
	}
}
