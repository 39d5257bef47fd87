package report

import (
	"bytes"
	"cmp"
	_ "embed"
	"encoding/json"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/text/figures"
)

// WriteJSON writes the report as one JSON object.
func (r *Report) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

//go:embed page.html
var pageTemplate string

// IsPage reports whether a file that starts so was written by [Report.WriteHTML], of any version.
func IsPage(head []byte) bool {
	return bytes.HasPrefix(head, []byte("<!doctype html>")) && bytes.Contains(head, []byte("<title>pgsumrdf report</title>"))
}

// WriteHTML writes the report as a page that loads nothing and runs no script.
func (r *Report) WriteHTML(w io.Writer) error {
	page, err := template.New("page").Funcs(template.FuncMap{
		"split": strings.Split,
		"odd":   func(i int) bool { return i%2 == 1 },
		"atoms": func(pattern string) []string { return strings.SplitAfter(pattern, " . ") },
	}).Parse(pageTemplate)
	if err != nil {
		return err
	}
	return page.Execute(w, struct {
		Headline, Next                 string
		TimeFindings, AccuracyFindings []string
		Plot                           *plot
		Times, Accuracy, Worst         []table
	}{r.headline(), r.Next, r.timeFindings(), r.accuracyFindings(), newPlot(r.sumrdfPoints, r.postgresPoints), r.times(), r.accuracy(), r.worst()})
}

// WriteText writes the report as tables for a terminal of the given width.
func (r *Report) WriteText(w io.Writer, width int) error {
	var out bytes.Buffer
	section := func(sentences []string, tables []table) {
		if len(sentences) > 0 {
			fmt.Fprintf(&out, "\n%s\n", strings.Join(sentences, "\n"))
		}
		for _, t := range tables {
			t.writeText(&out, width)
		}
	}
	fmt.Fprintln(&out, r.headline())
	section(append(r.timeFindings(), r.Next), r.times())
	section(r.accuracyFindings(), append(r.accuracy(), r.worst()...))
	_, err := out.WriteTo(w)
	return err
}

func (t table) writeText(out *bytes.Buffer, width int) {
	rows := [][]string{slices.Clone(t.Header)}
	for _, r := range t.Rows {
		text := r.Text
		if r.SQL != "" { // beside the figures, too little of a join would fit to recognise it
			text, rows[0][len(r.Figures)] = "\n      "+record.OneLine(cmp.Or(r.Text, r.SQL), 2*width-8), ""
		}
		rows = append(rows, append(r.Figures, text))
	}
	fmt.Fprintf(out, "\n%s\n", t.Title)
	figures.WriteTable(out, rows)
}
