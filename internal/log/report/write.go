package report

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"fmt"
	"html/template"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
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

// WriteHTML writes the report as a page that loads nothing and runs no script.
func (r *Report) WriteHTML(w io.Writer) error {
	page, err := template.New("page").Funcs(template.FuncMap{
		"last": func(i int, row []string) bool { return i == len(row)-1 },
	}).Parse(pageTemplate)
	if err != nil {
		return err
	}
	return page.Execute(w, struct {
		Headline          string
		Findings          []string
		Plot              *plot
		Accuracy, Details []table
	}{r.headline(), r.findings(), newPlot(r.sumrdfPoints, r.postgresPoints), r.accuracy(), r.details()})
}

// WriteText writes the report as tables for a terminal of the given width.
func (r *Report) WriteText(w io.Writer, width int) error {
	var out bytes.Buffer
	fmt.Fprintf(&out, "%s\n\n%s\n", r.headline(), strings.Join(r.findings(), "\n"))
	for _, t := range append(r.accuracy(), r.details()...) {
		t.writeText(&out, width)
	}
	_, err := out.WriteTo(w)
	return err
}

func (t table) writeText(out *bytes.Buffer, width int) {
	rows, last := append([][]string{t.Header}, t.Rows...), len(t.Header)-1
	widths := make([]int, last)
	for _, row := range rows {
		for i, cell := range row[:last] {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	fmt.Fprintf(out, "\n%s\n", t.Title)
	for n, row := range rows {
		for i, cell := range row[:last] {
			fmt.Fprintf(out, "  %*s", widths[i], cell)
		}
		switch {
		case !t.Code:
			fmt.Fprintf(out, "  %s", row[last])
		case n > 0: // beside the figures, too little of a statement would fit to recognise it
			fmt.Fprintf(out, "\n      %s", record.OneLine(row[last], 2*width-8))
		}
		out.WriteByte('\n')
	}
}
